package lines

import (
	"context"
	"time"

	"nut/pkg/clock"
)

const (
	// A cable's inputs mean nothing until the outputs that feed it have charged it.
	powerUp = 100 * time.Millisecond
	// A relay bounces, and the pins of a plug part one after another.
	bounce     = 50 * time.Millisecond
	maxBounces = 5
)

// KillTime is how long a kill signal gets to cut the power before it counts as failed.
const KillTime = 10 * time.Second

// A Signal is a condition on the inputs. The zero Signal is not wired, and never on.
type Signal struct{ High, Low State }

// On reports whether the condition holds.
func (s Signal) On(inputs State) bool { return s != Signal{} && inputs&s.Lines() == s.High }

// Lines returns the lines that the condition reads.
func (s Signal) Lines() State { return s.High | s.Low }

// A Watcher reads contacts through a port.
type Watcher struct {
	port  Port
	clock clock.Clock
	idle  State
	used  State

	ready time.Time // when the cable has its power
	last  State
	known bool
}

// Watch opens a port to read the inputs in used. Others may float.
func Watch(open Opener, c Config, used State, clk clock.Clock) (*Watcher, error) {
	port, err := open(c)
	if err != nil {
		return nil, err
	}
	return &Watcher{port: port, clock: clk, idle: c.Idle, used: used, ready: clk.Now().Add(powerUp)}, nil
}

// Read returns the inputs that are high. It believes a change once the next
// reading confirms it, or once it has waited long enough for one that does.
func (w *Watcher) Read(ctx context.Context) (State, error) {
	pause := w.ready.Sub(w.clock.Now())
	for try := 0; ; try++ {
		if pause > 0 {
			if err := clock.Sleep(ctx, w.clock, pause); err != nil {
				return 0, err
			}
		}
		high, err := w.port.Read()
		if err != nil {
			return 0, err
		}
		if high &= w.used; w.known && high == w.last || try == maxBounces {
			w.last = high
			return high, nil
		}
		w.last, w.known, pause = high, true, bounce
	}
}

// Drive sets the outputs, to give the kill signal.
func (w *Watcher) Drive(outputs State) error { return w.port.Write(outputs) }

// Rest takes the kill signal back.
func (w *Watcher) Rest() error {
	w.ready = w.clock.Now().Add(powerUp)
	return w.port.Write(w.idle)
}

// Close closes the port.
func (w *Watcher) Close() error { return w.port.Close() }
