// Package driver is the runtime that all drivers share: polling, staleness,
// reconnecting, default.* and override.*, ignorelb, and commands.
//
// A driver is a [Spec] that makes a [Device]. The device knows its protocol and
// nothing else; a [Runner] decides when to call it and what to believe.
package driver

import (
	"context"
	"io"
	"strings"
	"time"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/logs"
	"nut/pkg/port"
)

// A Spec describes a driver.
type Spec struct {
	Name    string // the classic program name, such as "belkinunv"
	Title   string // the devices it is for, in a few words
	Version string // driver.version.internal
	Options []Option
	// Simulated marks a driver with no real device behind it, which never
	// triggers a shutdown that nobody configured.
	Simulated bool
	// CannotAwaitMains marks a UPS whose power-off order brings the load back
	// after a fixed time. The late hook waits for mains itself instead.
	CannotAwaitMains bool
	// New checks the options and returns a closed device. It does no I/O
	// on the device, so that a configuration can be checked harmlessly.
	New func(Env) (Device, error)
}

// An Env is all that a device is given.
type Env struct {
	Name    string // the UPS's name
	Port    string
	NoLock  bool
	ConfDir string // for ports that name a file
	Options *Options
	Ports   port.Set
	Clock   clock.Clock
	Log     *logs.Logger
}

// A Device speaks one protocol. One goroutine calls its methods, and each must
// return within a few seconds, whatever the hardware does. An error should say
// what to do about it, and be worded the same each time so it is logged once.
type Device interface {
	// Open connects, identifies the device, and sets what does not change:
	// names, ratings, commands. It never sends anything that cuts power. It is
	// called again after Close with an empty update; if it fails it has cleaned up.
	Open(ctx context.Context, u *Update) error
	// Status reads ups.status in as few exchanges as possible, and may set the
	// readings that come with it. If it fails it has changed nothing.
	Status(ctx context.Context, u *Update) error
	// Readings reads the rest, calling u.Yield between slow exchanges. It
	// deletes a variable for which the device has no reading.
	Readings(ctx context.Context, u *Update) error
	Close() error
}

// What a device can do beyond being read. It implements those that apply.
type (
	// A Commander runs the instant commands that it has added to the update.
	// The error is the device's real answer; info.ErrInvalid marks a bad argument.
	Commander interface {
		Command(ctx context.Context, name, arg string) error
	}
	// A Setter writes the variables that it has made writable. The runner has
	// checked the value against the variable's type.
	Setter interface {
		Set(ctx context.Context, name, value string) error
	}
	// A PowerOffer gives the order that ends an outage: cut the load, and
	// restore it when mains is there. The runner has tried Status and Readings first.
	PowerOffer interface {
		PowerOff(ctx context.Context) error
	}
	// An Alerter asks through its channel for an immediate Status, after an interrupt
	// report, a trap or an unasked character. Give it a buffer of one.
	Alerter interface {
		Alerts() <-chan struct{}
	}
	// A Pacer chooses its own intervals.
	Pacer interface {
		Pace() Pace
	}
	// A Program is a device whose options ask for a one-off job instead of a
	// daemon. It may return an [ExitError].
	Program interface {
		RunProgram(ctx context.Context, stdout io.Writer) error
	}
)

// A Pace says how often to read when pollinterval is not set. Zero means the default.
type Pace struct {
	Mains    time.Duration // between status reads on mains; 2 s
	Battery  time.Duration // the pause between status reads on battery; 250 ms
	Readings time.Duration // between passes over the readings; as Mains or pollinterval
}

// An ExitError gives a Program's failure its exit code.
type ExitError struct {
	Code int
	Err  error
}

func (e *ExitError) Error() string { return e.Err.Error() }

// Unwrap returns the cause.
func (e *ExitError) Unwrap() error { return e.Err }

// ExitCode returns the code that the process should end with.
func (e *ExitError) ExitCode() int { return e.Code }

// An Update is a device's own view of its variables while it is open.
type Update struct {
	info.Draft
	alarmed bool
	yield   func() error
}

// SetOrDelete sets a variable, or deletes it if there is no value.
func (u *Update) SetOrDelete(name, value string) {
	if value == "" {
		u.Delete(name)
	} else {
		u.Set(name, value)
	}
}

// SetStatus sets ups.status.
func (u *Update) SetStatus(s info.Status) { u.Set("ups.status", string(s)) }

// SetAlarms sets ups.alarm and puts ALARM in front of the status; with no alarms it clears both.
func (u *Update) SetAlarms(alarms ...string) {
	if u.alarmed = len(alarms) > 0; u.alarmed {
		u.Set("ups.alarm", strings.Join(alarms, " "))
	} else {
		u.Delete("ups.alarm")
	}
}

// Yield lets the runner call Status if that is due, so that slow readings never
// delay a power event. Readings must return its error.
func (u *Update) Yield() error {
	if u.yield == nil {
		return nil
	}
	return u.yield()
}
