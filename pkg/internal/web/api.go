// Package web is the page and its JSON interface, served by the server itself
// ([Site]) or through a web server ([CGI]).
//
// There are no cookies or sessions: each order carries a user of upsd.users,
// so another site has nothing to borrow, and a reload revokes rights at once.
package web

import (
	"context"
	"net/http"
	"net/netip"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/internal/bridge"
)

// The page sends its credentials here, which leaves Authorization to a proxy in front.
const credentialHeader = "Nut-Authorization"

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

// An api is the routes that the server and the CGI programs share.
type api struct {
	source source
	clock  clock.Clock
	page   page
}

func (a api) routes() *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", handler(a.home))
	mux.Handle("GET /api/v1/devices", handler(a.devices))
	mux.Handle("GET /api/v1/devices/{device}", handler(a.device))
	mux.Handle("POST /api/v1/login", handler(a.login))
	mux.Handle("POST /api/v1/devices/{device}/commands/{command}", handler(a.order))
	mux.Handle("POST /api/v1/devices/{device}/variables/{variable}", handler(a.order))
	return mux
}

func (a api) home(w http.ResponseWriter, r *http.Request) error {
	a.page.write(w, a.source.all(r.Context()))
	return nil
}

func (a api) devices(w http.ResponseWriter, r *http.Request) error {
	return writeJSON(w, http.StatusOK, listOf(a.source.all(r.Context()), a.clock.Now()))
}

func (a api) device(w http.ResponseWriter, r *http.Request) error {
	found, err := a.source.one(r.Context(), r.PathValue("device"))
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, found.detailed())
}

func (a api) login(w http.ResponseWriter, r *http.Request) error {
	by, err := callerOf(r)
	if err != nil {
		return err
	}
	granted, err := a.source.login(by)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, granted)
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
