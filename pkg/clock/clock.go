// Package clock is the source of time that long-running parts are given.
package clock

import (
	"context"
	"time"
)

// A Clock tells the time and wakes its caller.
type Clock interface {
	Now() time.Time
	After(d time.Duration) <-chan time.Time
}

// System is the machine's clock. Inside a testing/synctest bubble it is fake.
type System struct{}

// Now returns the time with its monotonic reading, so differences survive a clock step.
func (System) Now() time.Time { return time.Now() }

// After returns a channel that delivers once d has passed.
func (System) After(d time.Duration) <-chan time.Time { return time.After(d) }

// Sleep waits for d. It returns the context's error if that ends first.
func Sleep(ctx context.Context, c Clock, d time.Duration) error {
	select {
	case <-c.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
