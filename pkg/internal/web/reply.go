package web

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

	"nut/pkg/client"
	"nut/pkg/info"
)

// errUntracked is the result of an order to a server too old to say what the device answered.
var errUntracked = errors.New("passed on")

// A refusal is an error with its status code, and words that say what to do.
type refusal struct {
	code int
	text string
}

func (r refusal) Error() string { return r.text }

func refusalOf(err error) refusal {
	if r, ok := errors.AsType[refusal](err); ok {
		return r
	}
	is := func(targets ...error) bool {
		for _, target := range targets {
			if errors.Is(err, target) {
				return true
			}
		}
		return false
	}
	switch {
	case is(client.ErrAccessDenied):
		return refusal{http.StatusForbidden, "access denied; check the user's password, actions, instcmds and allowfrom in upsd.users"}
	case is(client.ErrUnknownUPS):
		return refusal{http.StatusNotFound, "there is no device of that name"}
	case is(client.ErrCommandNotSupported, client.ErrVarNotSupported, info.ErrUnknown):
		return refusal{http.StatusNotFound, "the device has no such command or variable"}
	case is(client.ErrReadOnly, client.ErrTooLong, client.ErrInvalidValue, client.ErrInvalidArgument, info.ErrInvalid):
		return refusal{http.StatusBadRequest, err.Error()}
	case is(client.ErrDataStale, client.ErrDriverNotConnected):
		return refusal{http.StatusServiceUnavailable, "the device cannot be reached, so nothing was sent"}
	case is(context.DeadlineExceeded):
		return refusal{http.StatusGatewayTimeout, "the device has not answered; it may yet act on the order"}
	}
	return refusal{http.StatusBadGateway, err.Error()}
}

// A handler's error is sent as JSON.
type handler func(http.ResponseWriter, *http.Request) error

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	err := h(w, r)
	if err == nil {
		return
	}
	refused := refusalOf(err)
	if refused.code == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", `Basic realm="nut"`)
	}
	_ = writeJSON(w, refused.code, map[string]string{"error": refused.text}) // strings always marshal
}

func writeJSON(w http.ResponseWriter, code int, value any) error {
	text, err := json.Marshal(value)
	if err == nil {
		write(w, code, "application/json", append(text, '\n'))
	}
	return err
}

func write(w http.ResponseWriter, code int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(code)
	_, _ = w.Write(body) // a client that has gone needs no answer
}

// guarded keeps other sites from framing, embedding or commanding next.
func guarded(next http.Handler) handler {
	origins := http.NewCrossOriginProtection()
	return func(w http.ResponseWriter, r *http.Request) error {
		h := w.Header()
		h.Set("Cache-Control", "no-store")
		h.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("X-Content-Type-Options", "nosniff")
		if origins.Check(r) != nil {
			return refusal{http.StatusForbidden, "this request came from another site; if a proxy is in front, have it pass the Host header on"}
		}
		next.ServeHTTP(w, r)
		return nil
	}
}
