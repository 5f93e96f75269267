// Package web is the page and its JSON interface, served by the server itself
// ([Site]) or through a web server ([CGI]).
//
// There are no cookies or sessions: each order carries a user of upsd.users,
// so another site has nothing to borrow, and a reload revokes rights at once.
package web

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/describe"
	"nut/pkg/internal/wire"
)

const (
	maxBody = 4 << 10
	// The page sends its credentials here, which leaves Authorization to a proxy in front.
	credentialHeader = "Nut-Authorization"
)

// A source is where the devices are: in this process, or on the hosts in hosts.conf.
type source interface {
	all(context.Context) []reading
	one(ctx context.Context, name string) (reading, error)
	login(caller) (rights, error)
	// give returns once the device has answered.
	give(ctx context.Context, by caller, device string, o order) error
}

// A reading is a device, and why it cannot be read if that is known.
type reading struct {
	bridge.Reading
	problem string
}

type caller struct {
	name     string
	password conf.Secret
	addr     netip.Addr
}

type rights struct {
	User     string   `json:"user"`
	Set      bool     `json:"set"`
	Commands []string `json:"commands"`
	// Verified is false where the password is checked only along with an order.
	Verified bool `json:"verified"`
}

// A device is a reading as the interface shows it.
type device struct {
	Name        string            `json:"name"`
	Description string            `json:"description"`
	State       string            `json:"state"`
	Problem     string            `json:"problem,omitempty"`
	Confirmed   time.Time         `json:"confirmed,omitzero"`
	Status      []string          `json:"status"`
	Forced      bool              `json:"forced_shutdown"`
	Watts       *float64          `json:"watts,omitempty"`
	Load        *float64          `json:"load,omitempty"`
	Clients     []string          `json:"clients"`
	Variables   map[string]string `json:"variables"`

	Details  map[string]detail `json:"details,omitzero"`
	Commands []command         `json:"commands,omitzero"`
}

type detail struct {
	Description string   `json:"description"`
	Writable    bool     `json:"writable,omitempty"`
	Risk        risk     `json:"risk,omitempty"`
	MaxLength   int      `json:"max_length,omitempty"`
	Enum        []string `json:"enum,omitempty"`
	Ranges      [][2]int `json:"ranges,omitempty"`
}

type command struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	Risk        risk   `json:"risk"`
}

func (r reading) summary() device {
	d := device{
		Name: r.Name, Description: r.Desc, State: r.State().String(), Problem: r.problem, Confirmed: r.Confirmed.UTC(),
		Status: strings.Fields(strings.ToUpper(string(r.Status()))), Forced: r.Forced, Clients: append([]string{}, r.Clients...), Variables: r.Values(),
	}
	if watts, ok := r.Watts(); ok {
		d.Watts = &watts
	}
	if load, ok := r.Load(); ok {
		d.Load = &load
	}
	return d
}

func (r reading) detailed() device {
	d := r.summary()
	d.Details, d.Commands = make(map[string]detail), []command{}
	for v := range r.Vars() {
		x := detail{Description: describe.Variable(v.Name)}
		if v.Writable {
			x.Writable, x.Risk, x.MaxLength, x.Enum = true, settingRisk(v.Name), v.MaxLen, v.Enum
			for _, span := range v.Ranges {
				x.Ranges = append(x.Ranges, [2]int{span.Min, span.Max})
			}
		}
		d.Details[v.Name] = x
	}
	for name := range r.Commands() {
		d.Commands = append(d.Commands, command{name, describe.Command(name), commandRisk(name)})
	}
	return d
}

type deviceList struct {
	Time    time.Time `json:"time"`
	Devices []device  `json:"devices"`
}

func listOf(readings []reading, now time.Time) deviceList {
	list := deviceList{now.UTC(), []device{}}
	for _, r := range readings {
		list.Devices = append(list.Devices, r.summary())
	}
	return list
}

// An api is the routes that the server and the CGI programs share.
type api struct {
	source source
	clock  clock.Clock
	page   page
}

func (a api) routes() *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", handler(func(w http.ResponseWriter, r *http.Request) error {
		a.page.write(w, a.source.all(r.Context()))
		return nil
	}))
	mux.Handle("GET /api/v1/devices", handler(func(w http.ResponseWriter, r *http.Request) error {
		return writeJSON(w, http.StatusOK, listOf(a.source.all(r.Context()), a.clock.Now()))
	}))
	mux.Handle("GET /api/v1/devices/{device}", handler(func(w http.ResponseWriter, r *http.Request) error {
		found, err := a.source.one(r.Context(), r.PathValue("device"))
		if err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, found.detailed())
	}))
	mux.Handle("POST /api/v1/login", handler(func(w http.ResponseWriter, r *http.Request) error {
		by, err := callerOf(r)
		if err != nil {
			return err
		}
		granted, err := a.source.login(by)
		if err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, granted)
	}))
	mux.Handle("POST /api/v1/devices/{device}/commands/{name}", handler(a.order))
	mux.Handle("POST /api/v1/devices/{device}/variables/{variable}", handler(a.order))
	return mux
}

func callerOf(r *http.Request) (caller, error) {
	own := r.Header.Get(credentialHeader)
	if own != "" {
		r = &http.Request{Header: http.Header{"Authorization": {own}}, RemoteAddr: r.RemoteAddr}
	}
	name, password, ok := r.BasicAuth()
	if !ok {
		return caller{}, refusal{http.StatusUnauthorized, "give a user of upsd.users and the password, by Basic authentication"}
	}
	return caller{name, conf.NewSecret(password), bridge.Peer(r.RemoteAddr)}, nil
}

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
	o, danger := order{name: r.PathValue("name")}, commandRisk(r.PathValue("name"))
	if o.set = o.name == ""; o.set {
		o.name, danger = r.PathValue("variable"), settingRisk(r.PathValue("variable"))
	}
	if body.Value != nil {
		o.value = *body.Value
	}
	switch {
	case o.set && body.Value == nil:
		return o, refusal{http.StatusBadRequest, `give the new value, as in {"value": "30"}`}
	case !wire.IsASCII(o.name + o.value):
		return o, refusal{http.StatusBadRequest, "devices take only printable ASCII; leave out accents and control characters"}
	case danger != harmless && !body.Confirm:
		return o, refusal{http.StatusPreconditionRequired, o.name + ` can affect the power to the load; send it with "confirm": true`}
	}
	return o, nil
}

// publish makes a fresh snapshot of a draft.
func publish(d *info.Draft) *info.Snapshot {
	var a info.Array
	a.Publish(d, info.Fresh)
	return a.Snapshot()
}
