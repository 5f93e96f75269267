package lines_test

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"nut/pkg/clock"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/lines"
	"nut/pkg/port/serial"
)

func TestStatesSurviveTheirText(t *testing.T) {
	for s := range lines.Inputs | lines.Outputs + 1 {
		if got, err := lines.ParseState(strings.ToLower(s.String())); got != s || err != nil {
			t.Errorf("%v came back as %v, %v", s, got, err)
		}
	}
	for _, bad := range []string{"", "DTR+", "RxD", "none+DTR"} {
		if _, err := lines.ParseState(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func TestOpenSaysWhatIsWrong(t *testing.T) {
	dir := t.TempDir()
	_, err := lines.Open(lines.Config{Path: filepath.Join(dir, "ttyUSB9")})
	if !errors.Is(err, serial.ErrGone) || !strings.Contains(err.Error(), "does not exist") {
		t.Errorf("a missing port gave %v", err)
	}
	path := testenv.WriteFile(t, dir, "plain", "")
	_, err = lines.Open(lines.Config{Path: path})
	if errors.Is(err, serial.ErrGone) || !strings.Contains(err.Error(), "has no modem lines") {
		t.Errorf("a plain file gave %v", err)
	}
	holder, err := serial.OpenLocked(path, false)
	testenv.Must(t, err)
	defer holder.Close()
	if _, err = lines.Open(lines.Config{Path: path}); err == nil || !strings.Contains(err.Error(), "is locked by") {
		t.Errorf("a locked port gave %v", err)
	}
}

// readings is a port that gives its states in turn.
type readings []lines.State

func (r *readings) Read() (s lines.State, err error) {
	s, *r = (*r)[0], (*r)[1:]
	return s, nil
}
func (*readings) Write(lines.State) error { return nil }
func (*readings) Close() error            { return nil }

func TestWatcherWaitsForContactsToSettle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const a, b = lines.CTS, lines.DCD
		port := new(readings)
		w, err := lines.Watch(func(lines.Config) (lines.Port, error) { return port, nil }, lines.Config{}, a|b, clock.System{})
		testenv.Must(t, err)
		for _, c := range []struct {
			what string
			give readings
			want lines.State
		}{
			{"the first reading is confirmed", readings{0, a, a}, a},
			{"no change takes one reading", readings{a}, a},
			{"an unused line may float", readings{a | lines.RI}, a},
			{"a glitch is ignored", readings{b, a, a}, a},
			{"a change is confirmed", readings{b, b}, b},
			{"endless bouncing does not hang", readings{a, b, a, b, a, a | b}, a | b},
		} {
			*port = c.give
			if got, err := w.Read(t.Context()); got != c.want || err != nil || len(*port) > 0 {
				t.Errorf("%s: got %v, %v with %v unread; want %v", c.what, got, err, *port, c.want)
			}
		}
	})
}
