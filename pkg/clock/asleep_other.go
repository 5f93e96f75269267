//go:build !linux

package clock

import "time"

// Asleep returns 0: only Linux's clocks are known to tell suspension from a clock step.
func Asleep() time.Duration { return 0 }
