//go:build !linux

package halt

import (
	"errors"

	"nut/pkg/clock"
)

func stopSystem(bool, clock.Clock) error {
	return errors.New("neither poweroff nor shutdown works here; give --shutdown-cmd")
}
