package scheduler

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/internal/testenv"
)

// A step is a request and the second at which it is made.
type step struct {
	at int
	request
}

func start(at int, verb conf.SchedVerb, name string, delay int, ups string) step {
	return step{at, request{verb: verb, name: name, delay: time.Duration(delay) * time.Second, event: event{"ONBATT", ups, ups + " is on battery"}}}
}

func cancel(at int, verb conf.SchedVerb, name, late, ups string) step {
	return step{at, request{verb: verb, name: name, late: late, event: event{kind: "ONLINE", ups: ups}}}
}

// play returns what ran and when, the answers, and when the keeper ended. The script "slow" takes a minute.
func play(t *testing.T, steps ...step) string {
	var story testenv.Buffer
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		k := &keeper{clock: clock.System{}, run: func(j job) {
			fmt.Fprintf(&story, "%v %s(%s), ", time.Since(began), j.name, j.summary().ups)
			if j.name == "slow" {
				time.Sleep(time.Minute)
			}
		}}
		calls := make(chan call)
		go func() {
			for _, s := range steps {
				time.Sleep(time.Duration(s.at)*time.Second - time.Since(began))
				calls <- call{s.request, func(text string, err error) {
					if fmt.Fprint(&story, text); err != nil {
						fmt.Fprint(&story, err)
					}
				}}
			}
		}()
		k.keep(t.Context(), calls)
		fmt.Fprintf(&story, "%v end", time.Since(began))
	})
	return story.String()
}

func TestTimers(t *testing.T) {
	for name, c := range map[string]struct {
		steps []step
		want  string
	}{
		"each start is a timer of its own": {
			[]step{start(0, conf.StartTimer, "x", 30, "a"), start(5, conf.StartTimer, "x", 30, "b"), start(6, conf.StartTimer, "y", 1, "c")},
			"7s y(c), 30s x(a), 35s x(b), 37s end",
		},
		"a shared timer keeps its first end": {
			[]step{start(0, conf.StartTimerShared, "x", 30, "a"), start(5, conf.StartTimerShared, "x", 30, "b"), start(6, conf.StartTimerShared, "x", 30, "a")},
			"30s x(a,b), 32s end",
		},
		"cancelling takes all of a name": {
			[]step{start(0, conf.StartTimer, "x", 30, "a"), start(1, conf.StartTimer, "x", 30, "b"), start(2, conf.StartTimer, "y", 30, "a"), cancel(29, conf.CancelTimer, "x", "late", "a")},
			"32s y(a), 34s end",
		},
		"a matched cancel takes only its UPS's": {
			[]step{start(0, conf.StartTimer, "x", 30, "a"), start(1, conf.StartTimer, "x", 30, "b"), cancel(9, conf.CancelTimerMatched, "x", "", "a"), cancel(10, conf.CancelTimerMatched, "x", "late", "c")},
			"10s late(c), 31s x(b), 33s end",
		},
		"a late cancel runs its command": {
			[]step{start(0, conf.StartTimer, "x", 30, "a"), cancel(31, conf.CancelTimer, "x", "late", "a")},
			"30s x(a), 31s late(a), 33s end",
		},
		"a hung script holds up another for a second": {
			[]step{start(0, conf.StartTimer, "slow", 1, "a"), start(0, conf.StartTimer, "x", 10, "a")},
			"1s slow(a), 11s x(a), 1m3s end",
		},
		"the list": {
			[]step{start(0, conf.StartTimer, "x", 30, "a"), start(0, conf.StartTimer, "y", 9, ""), {4, request{verb: listTimers}}},
			"y\t946684809\t5\tONBATT\t\"\"\t is on battery\nx\t946684830\t26\tONBATT\ta\ta is on battery\n9s y(), 30s x(a), 32s end",
		},
	} {
		if got := play(t, c.steps...); got != c.want {
			t.Errorf("%s:\n got %q\nwant %q", name, got, c.want)
		}
	}
}

// At the very moment that a timer ends either may win, but never both or neither.
func TestATimerFiresOrIsCancelled(t *testing.T) {
	for at := 4; at <= 6; at++ {
		for range 20 {
			got := play(t, start(0, conf.StartTimer, "x", 5, "a"), cancel(at, conf.CancelTimer, "x", "late", "a"))
			fired, late := strings.Contains(got, "x("), strings.Contains(got, "late(")
			if fired != late || at < 5 && fired || at > 5 && !fired {
				t.Fatalf("cancelled at %d s: %s", at, got)
			}
		}
	}
}

func TestTooManyTimersAreRefused(t *testing.T) {
	k := &keeper{clock: clock.System{}}
	for i := range maxTimers + 1 {
		if _, err := k.handle(request{verb: conf.StartTimer, name: "x"}); (err != nil) != (i == maxTimers) {
			t.Fatalf("timer %d: %v", i, err)
		}
	}
}
