package web

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"

	"nut/pkg/internal/wire"
)

const maxBody = 4 << 10

// An order is an instant command, or a variable's new value.
type order struct {
	set         bool
	name, value string
}

func (a api) order(w http.ResponseWriter, r *http.Request) error {
	by, err := callerOf(r)
	if err != nil {
		return err
	}
	o, err := readOrder(w, r)
	if err == nil {
		err = a.source.give(r.Context(), by, r.PathValue("device"), o)
	}
	if errors.Is(err, errUntracked) {
		return writeJSON(w, http.StatusAccepted, map[string]string{"result": "sent"})
	} else if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, map[string]string{"result": "done"})
}

func readOrder(w http.ResponseWriter, r *http.Request) (order, error) {
	// No form on another site can send this type without asking first.
	if kind, _, _ := strings.Cut(r.Header.Get("Content-Type"), ";"); !strings.EqualFold(strings.TrimSpace(kind), "application/json") {
		return order{}, refusal{http.StatusUnsupportedMediaType, "send the order with Content-Type: application/json"}
	}
	var body struct {
		Value   *string `json:"value"`
		Confirm bool    `json:"confirm"`
	}
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&body); err != nil && !errors.Is(err, io.EOF) {
		return order{}, refusal{http.StatusBadRequest, `send at most 4 KiB of the form {"value": "text", "confirm": true}: ` + err.Error()}
	}
	o, riskOf := order{name: r.PathValue("command")}, commandRisk
	if variable := r.PathValue("variable"); variable != "" {
		o, riskOf = order{set: true, name: variable}, settingRisk
	}
	if body.Value != nil {
		o.value = *body.Value
	}
	switch {
	case o.set && body.Value == nil:
		return o, refusal{http.StatusBadRequest, `give the new value, as in {"value": "30"}`}
	case !wire.IsASCII(o.name + o.value):
		return o, refusal{http.StatusBadRequest, "devices take only printable ASCII; leave out accents and control characters"}
	case riskOf(o.name) != harmless && !body.Confirm:
		return o, refusal{http.StatusPreconditionRequired, o.name + ` can affect the power to the load; send it with "confirm": true`}
	}
	return o, nil
}
