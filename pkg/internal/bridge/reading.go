// Package bridge holds what the web page and the bridges to other systems
// share: a safe view of a device, word of its changes, bounded listeners, and
// supervision that keeps their failures away from protection.
package bridge

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/nudge"
	"nut/pkg/server"
)

// A Reading is one device at one moment.
type Reading struct {
	// Snapshot is empty unless it is fresh, so no bridge can pass old readings on.
	*info.Snapshot
	Name, Desc string
	Forced     bool      // FSD, which holds even without readings
	Confirmed  time.Time // zero if the device has never been read
	Clients    []string  // addresses
}

// Read returns a device as it is now.
func Read(u *server.UPS) Reading {
	r := Reading{Snapshot: u.Snapshot(), Name: u.Name(), Desc: u.Desc(), Forced: u.Forced(), Confirmed: u.Confirmed()}
	if !r.Fresh() {
		r.Snapshot = Empty(r.State())
	}
	r.Forced = r.Forced || r.Status().Has(info.ForcedShutdown)
	for _, addr := range u.Clients() {
		r.Clients = append(r.Clients, addr.String())
	}
	return r
}

// ReadAll reads each of the server's devices.
func ReadAll(srv *server.Server) []Reading {
	var all []Reading
	for _, u := range srv.UPSes() {
		all = append(all, Read(u))
	}
	return all
}

// Empty returns a snapshot that has only a state.
func Empty(state info.State) *info.Snapshot {
	var a info.Array
	a.SetState(state)
	return a.Snapshot()
}

// Fresh reports whether there are readings.
func (r Reading) Fresh() bool { return r.State() == info.Fresh }

// Same reports whether nothing but the time differs. No reading is the same as the zero one.
func (r Reading) Same(o Reading) bool {
	return o.Snapshot != nil && (r.Snapshot == o.Snapshot || !r.Fresh() && r.State() == o.State()) &&
		r.Name == o.Name && r.Desc == o.Desc && r.Forced == o.Forced && slices.Equal(r.Clients, o.Clients)
}

// Values returns the variables by name.
func (r Reading) Values() map[string]string {
	values := make(map[string]string)
	for v := range r.Vars() {
		values[v.Name] = v.Value
	}
	return values
}

// Identity returns "mfr", "model" or "serial", which drivers put under device. or ups.
func (r Reading) Identity(field string) string {
	return strings.TrimSpace(cmp.Or(r.Value("device."+field), r.Value("ups."+field)))
}

// Watts returns the real power drawn: measured, or else worked out from the load.
func (r Reading) Watts() (float64, bool) {
	for _, name := range []string{"ups.realpower", "output.realpower", "outlet.realpower", "input.realpower"} {
		if watts, ok := r.Number(name); ok {
			return watts, true
		}
	}
	if phases := r.byPhase("realpower"); len(phases) == 3 {
		return phases[0] + phases[1] + phases[2], true
	}
	load, ok := r.Number("ups.load")
	nominal, _ := r.Number("ups.realpower.nominal")
	return load * nominal / 100, ok && nominal > 0
}

// Load returns the load in percent. Where it is given only by phase, the busiest one is what limits the unit.
func (r Reading) Load() (float64, bool) {
	for _, name := range []string{"ups.load", "input.load"} {
		if load, ok := r.Number(name); ok {
			return load, true
		}
	}
	phases := r.byPhase("power.percent")
	return slices.Max(append(phases, 0)), len(phases) > 0
}

func (r Reading) byPhase(quantity string) (values []float64) {
	for _, phase := range []string{"output.L1.", "output.L2.", "output.L3."} {
		if n, ok := r.Number(phase + quantity); ok {
			values = append(values, n)
		}
	}
	return values
}

// A Watcher waits for a change in any of a server's devices.
type Watcher struct {
	server  *server.Server
	clock   clock.Clock
	changed chan struct{}
	upses   []*server.UPS
	cancels []func()
}

// Watch starts watching. The caller must call Close.
func Watch(srv *server.Server, clk clock.Clock) *Watcher {
	w := &Watcher{server: srv, clock: clk, changed: make(chan struct{}, 1)}
	w.follow()
	return w
}

func (w *Watcher) follow() (changed bool) {
	upses := w.server.UPSes()
	if slices.Equal(upses, w.upses) {
		return false
	}
	w.Close()
	for _, u := range upses {
		w.cancels = append(w.cancels, u.Subscribe(w.changed))
	}
	w.upses = upses
	return true
}

// Wait returns after a change, or after limit, which is also how long a new
// device may go unnoticed. It reports whether ctx is still live.
func (w *Watcher) Wait(ctx context.Context, limit time.Duration) bool {
	if !w.follow() {
		select {
		case <-w.changed:
		case <-w.clock.After(limit):
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

// Wake makes Wait return. Any goroutine may call it.
func (w *Watcher) Wake() { nudge.Send(w.changed) }

// Close ends the subscriptions.
func (w *Watcher) Close() {
	for _, cancel := range w.cancels {
		cancel()
	}
	w.upses, w.cancels = nil, nil
}
