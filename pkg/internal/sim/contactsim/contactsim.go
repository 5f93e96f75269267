// Package contactsim emulates a contact-closure UPS with its cable.
package contactsim

import (
	"sync"
	"time"

	"nut/pkg/port"
	"nut/pkg/port/lines"
	"nut/pkg/port/serial"
)

// A Wiring says what the computer sees of a unit.
type Wiring struct {
	Power lines.State // the outputs that feed the cable; without them every input is low
	Mains lines.State // the inputs that are high on mains with a good battery
	Fail  lines.State // those that flip on battery
	Low   lines.State // those that flip at low battery
	Kill  lines.State // the output whose being high on battery cuts the load
}

// PullUps is the cable that dumbupsd expects: DTR holds DSR high, and through
// resistors DCD and CTS, which the unit's relays pull to ground.
func PullUps() Wiring {
	return Wiring{Power: lines.DTR, Mains: lines.DSR | lines.DCD | lines.CTS, Fail: lines.DCD, Low: lines.CTS, Kill: lines.RTS}
}

// A Change says which of the computer's outputs were high from a moment on.
type Change struct {
	At      time.Time
	Outputs lines.State
}

// A UPS is a unit, on mains at first. It is a sim.ContactDevice, and safe for concurrent use.
type UPS struct {
	wiring Wiring

	mu                       sync.Mutex
	failed, low, loose, gone bool
	cut                      bool
	outputs                  lines.State
	changes                  []Change
	stay                     int // counts the adapter's removals
}

// New returns a unit behind the given cable.
func New(w Wiring) *UPS { return &UPS{wiring: w} }

func (u *UPS) change(edit func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	edit()
	u.cut = u.cut || u.failed && !u.loose && u.outputs&u.wiring.Kill != 0
}

// Set moves the two relays at once.
func (u *UPS) Set(onBattery, low bool) { u.change(func() { u.failed, u.low = onBattery, low }) }

// SetConnected pulls or restores the cable.
func (u *UPS) SetConnected(connected bool) { u.change(func() { u.loose = !connected }) }

// SetPlugged pulls or restores the adapter that Ports stands for. Pulling it fails the open port.
func (u *UPS) SetPlugged(plugged bool) {
	u.change(func() {
		if u.gone = !plugged; u.gone {
			u.stay++
		}
	})
}

// Cut reports whether the unit has been made to drop its load.
func (u *UPS) Cut() (cut bool) {
	u.change(func() { cut = u.cut })
	return cut
}

// Changes returns the changes of the computer's outputs since it was last called.
func (u *UPS) Changes() (changes []Change) {
	u.change(func() { changes, u.changes = u.changes, nil })
	return changes
}

// Sense returns the computer's inputs that are high.
func (u *UPS) Sense() lines.State {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.loose || u.wiring.Power&^u.outputs != 0 {
		return 0
	}
	high := u.wiring.Mains
	if u.failed {
		high ^= u.wiring.Fail
	}
	if u.low {
		high ^= u.wiring.Low
	}
	return high
}

// Drive takes the computer's outputs.
func (u *UPS) Drive(outputs lines.State) {
	u.change(func() {
		if outputs != u.outputs {
			u.outputs, u.changes = outputs, append(u.changes, Change{time.Now(), outputs})
		}
	})
}

// Ports returns transports in which every port leads to this unit, in memory.
func (u *UPS) Ports() port.Set { return port.Set{Lines: u.open} }

func (u *UPS) open(c lines.Config) (lines.Port, error) {
	u.mu.Lock()
	e := &end{ups: u, stay: u.stay}
	u.mu.Unlock()
	if err := e.Write(c.Idle); err != nil {
		return nil, err
	}
	return e, nil
}

type end struct {
	ups     *UPS
	stay    int
	outputs lines.State
}

func (e *end) check() error {
	e.ups.mu.Lock()
	defer e.ups.mu.Unlock()
	if e.ups.gone || e.ups.stay != e.stay {
		return serial.ErrGone
	}
	return nil
}

func (e *end) Read() (lines.State, error) { return e.ups.Sense(), e.check() }

func (e *end) Write(outputs lines.State) error {
	if err := e.check(); err != nil {
		return err
	}
	e.outputs = outputs
	e.ups.Drive(outputs)
	return nil
}

func (e *end) Close() error { return e.Write(e.outputs &^ lines.TxD) }
