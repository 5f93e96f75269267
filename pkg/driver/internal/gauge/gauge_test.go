package gauge

import (
	"errors"
	"slices"
	"testing"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/info"
	"nut/pkg/port/serial"
)

func TestPassesInWhichASilentQueryIsMade(t *testing.T) {
	for status, want := range map[info.Status][]int{"OL": {0, 1, 34, 99}, "OB": {0, 1}} {
		var u driver.Update
		var r Record
		var asked []int
		u.SetStatus(status)
		for pass := range 100 {
			_ = r.Poll(&u, func() error { asked = append(asked, pass); return serial.ErrTimeout }, func() {})
		}
		if !slices.Equal(asked, want) {
			t.Errorf("%s: made in the passes %v, want %v", status, asked, want)
		}
	}
}

func TestQueryThatHasWorked(t *testing.T) {
	var u driver.Update
	var r Record
	u.SetStatus("OB")
	for i, step := range []struct {
		answer error
		shown  bool
	}{
		{nil, true}, {serial.ErrTimeout, true}, {serial.ErrTimeout, false}, {serial.ErrTimeout, false},
		{nil, true}, {talk.ErrRefused, false}, {nil, true}, {serial.ErrGone, true},
	} {
		err := r.Poll(&u, func() error {
			if step.answer == nil {
				u.Set("ups.load", "7")
			}
			return step.answer
		}, func() { u.Delete("ups.load") })
		if _, shown := u.Lookup("ups.load"); shown != step.shown || (err != nil) != errors.Is(step.answer, serial.ErrGone) {
			t.Errorf("step %d: shown is %v, and the error %v", i, shown, err)
		}
	}
}
