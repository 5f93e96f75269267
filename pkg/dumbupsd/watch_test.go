package dumbupsd

import (
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"nut/pkg/clock"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim/contactsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/lines"
)

// A rig is a watch on an emulated unit, with a script that only takes time.
type rig struct {
	*contactsim.UPS
	t             *testing.T
	status, power chan os.Signal
	stop          func()
	console       testenv.Buffer

	mu      sync.Mutex
	takes   time.Duration
	refuse  error
	running bool
	runs    []string
}

func newRig(t *testing.T) *rig {
	return &rig{UPS: contactsim.New(contactsim.PullUps()), t: t, status: make(chan os.Signal, 1), power: make(chan os.Signal, 1)}
}

func (r *rig) begin(c Config) {
	log, _ := testenv.Log(r.t)
	w := newWatch(c, r.Ports().Lines, clock.System{}, log)
	w.start, w.announce = r.start, func(text string) { _, _ = r.console.Write([]byte(text)) }
	r.stop = drivertest.Background(r.t, func(ctx context.Context) { w.run(ctx, r.status, r.power) })
}

func (r *rig) script(takes time.Duration, refuse error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.takes, r.refuse = takes, refuse
}

func (r *rig) start(e event) (job, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.refuse != nil {
		return job{}, r.refuse
	}
	if r.running {
		r.t.Errorf("%v started beside another script", e)
	}
	r.running, r.runs = true, append(r.runs, e.name+" "+strings.Join(e.env, " "))
	ctx, kill := context.WithTimeout(r.t.Context(), r.takes)
	done := make(chan struct{})
	context.AfterFunc(ctx, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.running = false
		close(done)
	})
	return job{done, kill}, nil
}

// expect lets time pass and checks the runs of the script in it.
func (r *rig) expect(seconds int, want ...string) {
	r.t.Helper()
	time.Sleep(time.Duration(seconds) * time.Second)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Equal(r.runs, want) {
		r.t.Fatalf("the script ran as %q, want %q", r.runs, want)
	}
	r.runs = nil
}

func (r *rig) outputs() (names []string) {
	for _, c := range r.Changes() {
		names = append(names, c.Outputs.String())
	}
	return names
}

func scene(t *testing.T, play func(r *rig)) {
	synctest.Test(t, func(t *testing.T) { play(newRig(t)) })
}

const calm = "init LINEFAIL=0 BATTLOW=0"

func TestOutage(t *testing.T) {
	scene(t, func(r *rig) {
		r.begin(Defaults())
		r.expect(100, calm)
		r.Set(true, false)
		r.expect(2, "linechange LINEFAIL=1 BATTLOW=0")
		r.Set(true, true)
		r.expect(2, "battchange LINEFAIL=1 BATTLOW=1")
		r.Set(false, false)
		r.expect(2, "linechange LINEFAIL=0 BATTLOW=1", "battchange LINEFAIL=0 BATTLOW=0")
		r.Set(true, true)
		r.expect(2, "linechange LINEFAIL=1 BATTLOW=0", "battchange LINEFAIL=1 BATTLOW=1")
		r.status <- nil
		r.expect(2, "status CONNECTION=2 LINEFAIL=1 BATTLOW=1")
		if r.stop(); r.Cut() || !slices.Equal(r.outputs(), []string{"DTR"}) {
			t.Error("watching moved an output")
		}
	})
}

func TestCable(t *testing.T) {
	for name, connect := range map[string]func(*rig, bool){"cable": (*rig).SetConnected, "adapter": (*rig).SetPlugged} {
		t.Run(name, func(t *testing.T) {
			scene(t, func(r *rig) {
				connect(r, false)
				r.Set(true, false)
				r.begin(Defaults())
				r.expect(59, "cable CONNECTION=0")
				r.expect(60, "cable CONNECTION=1")
				r.expect(3, "cable CONNECTION=1")
				connect(r, true)
				r.expect(2, "cable CONNECTION=2", "init LINEFAIL=1 BATTLOW=0")
				connect(r, false)
				r.expect(2, "cable CONNECTION=0")
				r.Set(false, false)
				r.status <- nil
				r.expect(2, "status CONNECTION=0 LINEFAIL=1 BATTLOW=0")
				connect(r, true)
				r.expect(200, "cable CONNECTION=2", "linechange LINEFAIL=0 BATTLOW=0")
			})
		})
	}
}

func TestSlowScriptHearsOnlyWhatStillHolds(t *testing.T) {
	scene(t, func(r *rig) {
		r.script(30*time.Second, nil)
		r.begin(Defaults())
		r.expect(1, calm)
		r.status <- nil
		r.Set(true, false)
		r.expect(10)
		r.Set(false, true)
		r.expect(100, "battchange LINEFAIL=0 BATTLOW=1", "status CONNECTION=2 LINEFAIL=0 BATTLOW=1")
	})
}

func TestScriptThatCannotStartLosesNoEvent(t *testing.T) {
	scene(t, func(r *rig) {
		r.begin(Defaults())
		r.expect(1, calm)
		r.script(0, errors.New("out of memory"))
		r.Set(true, false)
		r.expect(5)
		r.script(0, nil)
		r.expect(2, "linechange LINEFAIL=1 BATTLOW=0")
	})
}

func TestHungScriptGivesWayOnlyToALowBattery(t *testing.T) {
	for patience, want := range map[time.Duration][]string{0: nil, time.Minute: {"battchange LINEFAIL=1 BATTLOW=1"}} {
		scene(t, func(r *rig) {
			c := Defaults()
			c.Patience = patience
			r.script(time.Hour, nil)
			r.Set(true, false)
			r.begin(c)
			r.expect(600, "init LINEFAIL=1 BATTLOW=0")
			r.Set(true, true)
			r.expect(59)
			r.expect(3, want...)
			r.status <- nil
			r.expect(600) // a script that knows may be shutting the host down
		})
	}
}

func TestKill(t *testing.T) {
	for _, line := range []lines.State{lines.RTS, lines.TxD} {
		scene(t, func(r *rig) {
			c := Defaults()
			c.KillLine = line
			r.script(time.Hour, nil) // it must not wait for the script
			r.begin(c)
			r.expect(1, calm)
			r.power <- nil
			r.expect(1)
			r.stop() // nor be cut short
			got := r.Changes()
			if len(got) != 3 || got[1].Outputs != lines.DTR|line || got[2].Outputs != lines.DTR || got[2].At.Sub(got[1].At) != 10*time.Second {
				t.Errorf("the outputs were %v", got)
			}
			if text := r.console.String(); !strings.Contains(text, "the power kill failed") {
				t.Errorf("the console says %q", text)
			}
		})
	}
}

func TestWatchingGoesOnThroughAKill(t *testing.T) {
	scene(t, func(r *rig) {
		r.begin(Defaults())
		r.expect(1, calm)
		r.power <- nil
		r.Set(false, true)
		r.expect(2, "battchange LINEFAIL=0 BATTLOW=1")
		r.expect(9)
		r.Set(true, true)
		if r.expect(2, "linechange LINEFAIL=1 BATTLOW=1"); r.Cut() {
			t.Error("the kill line was still high in the next outage")
		}
		r.power <- nil
		if r.expect(1); !r.Cut() {
			t.Error("the load was not cut")
		}
	})
}

// Whatever the lines do, the script hears of one change at a time, never of an
// emergency that is not there, and in the end of the truth.
func TestStoryProperties(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := story{reading: reading{connected: true}, begun: true}
		for range 30 {
			r := reading{true, rapid.Bool().Draw(t, "line"), rapid.Bool().Draw(t, "battery")}
			steps := rapid.IntRange(1, 2).Draw(t, "steps")
			for range steps {
				_, after, due := s.next(r, time.Time{})
				switch {
				case due != (s.reading != r):
					t.Fatalf("from %+v to %+v: due is %v", s, r, due)
				case after.lineFail != s.lineFail && after.battLow != s.battLow, after.critical() && !r.critical():
					t.Fatalf("from %+v to %+v by way of %+v", s, r, after)
				case due:
					s = after
				}
			}
			if steps == 2 && s.reading != r {
				t.Fatalf("two runs told %+v, not %+v", s, r)
			}
		}
	})
}
