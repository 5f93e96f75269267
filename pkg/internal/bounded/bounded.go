// Package bounded puts a deadline on work that has none, such as a write to a disk that may hang.
package bounded

import (
	"time"

	"nut/pkg/clock"
)

// Run reports whether work has ended within the limit. If not, it is left
// running, and what it writes to must not be read.
func Run(clk clock.Clock, limit time.Duration, work func()) bool {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	select {
	case <-done:
		return true
	case <-clk.After(limit):
		return false
	}
}
