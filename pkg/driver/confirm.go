package driver

import (
	"context"
	"time"
)

const (
	soonestRepeat = 3 * time.Second
	latestRepeat  = 15 * time.Second
)

// poweringOff is the key of a context in which commands come from sdcommands.
type poweringOff struct{}

// A Confirmation holds back a command that cuts power until it is given a
// second time, as some of NUT's drivers do. The zero value is ready for use.
type Confirmation struct {
	command string
	given   time.Time
}

// Confirmed reports whether the command may run, and otherwise logs how to
// confirm it. The power-off order has nobody to repeat it, and so always may.
func (c *Confirmation) Confirmed(ctx context.Context, env Env, command string) bool {
	now := env.Clock.Now()
	since := now.Sub(c.given)
	if PoweringOff(ctx) || command == c.command && soonestRepeat <= since && since <= latestRepeat {
		*c = Confirmation{}
		return true
	}
	*c = Confirmation{command, now}
	env.Log.Warnf("%s cuts the power, and so takes effect only if it is given again in %v to %v", command, soonestRepeat, latestRepeat)
	return false
}
