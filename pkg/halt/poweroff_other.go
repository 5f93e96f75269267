//go:build !linux

package halt

import (
	"errors"

	"nut/pkg/clock"
)

func stopSystem(clock.Clock) error {
	return errors.New("neither poweroff nor shutdown works here; give --shutdown-cmd")
}

func rebootNow() error { return errors.New("there is no reboot program that works") }

// WriteLate runs write. Only on Linux is a read-only disk remounted for it.
func WriteLate(_ string, _ bool, write func() error) error { return write() }
