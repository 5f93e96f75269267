package scheduler

import (
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/internal/testenv"
)

// inProcess returns a socket whose keepers are goroutines, and their count.
func inProcess(t *testing.T, run runner) (socket, *atomic.Int32) {
	dir := filepath.Join(testenv.Dir(t), "missing")
	s := socket{path: dir + "/pipe", lockPath: dir + "/lock", clock: clock.System{}}
	var keepers sync.WaitGroup
	t.Cleanup(keepers.Wait)
	started := new(atomic.Int32)
	s.spawn = func(file *os.File) error {
		listener, err := net.FileListener(file)
		if started.Add(1); err == nil {
			keepers.Go(func() { (&keeper{clock: s.clock, run: run}).serve(t.Context(), listener, s.path) })
		}
		return err
	}
	return s, started
}

func TestManyEventsStartOneKeeperAndLoseNothing(t *testing.T) {
	s, started := inProcess(t, nil)
	testenv.WriteFile(t, filepath.Dir(s.path), "pipe", "") // left by a crash
	testenv.WriteFile(t, filepath.Dir(s.path), "lock", "")
	var events sync.WaitGroup
	for i := range 100 {
		events.Go(func() {
			if _, err := s.ask(t.Context(), request{verb: conf.StartTimer, name: strconv.Itoa(i), delay: time.Hour}); err != nil {
				t.Error(err)
			}
		})
	}
	events.Wait()
	table, err := s.ask(t.Context(), request{verb: listTimers})
	if n := strings.Count(table, "\n"); n != 100 || started.Load() != 1 || err != nil {
		t.Errorf("%d timers in %d keepers; %v", n, started.Load(), err)
	}
	if stat, err := os.Stat(s.path); err != nil || stat.Mode().Perm() != 0o600 {
		t.Errorf("the socket: %v, %v", stat, err)
	}
}

func TestARequestToAnEndingKeeperGoesToTheNext(t *testing.T) {
	s, started := inProcess(t, nil)
	testenv.Must(t, os.MkdirAll(filepath.Dir(s.path), 0o700))
	ending, err := net.Listen("unix", s.path)
	testenv.Must(t, err)
	go func() {
		if conn, err := ending.Accept(); err == nil {
			_, _ = ending.Close(), conn.Close()
		}
	}()
	_, err = s.ask(t.Context(), request{verb: conf.StartTimer, name: "x", delay: time.Hour})
	if err != nil || started.Load() != 1 {
		t.Errorf("%d keepers; %v", started.Load(), err)
	}
}

func TestTimersGoBeforeScriptsAndCancellingStartsNoKeeper(t *testing.T) {
	s, started := inProcess(t, nil)
	rules := []conf.SchedRule{
		{Event: conf.EventOnBattery, UPS: "*", Verb: conf.Execute, Name: "now"},
		{Event: conf.EventOnBattery, UPS: "other", Verb: conf.Execute, Name: "other"},
		{Event: conf.EventOnBattery, UPS: "a", Verb: conf.StartTimer, Name: "x", Delay: time.Hour},
		{Event: conf.EventOnline, UPS: "*", Verb: conf.CancelTimer, Name: "x", Late: "late"},
	}
	var story []string
	for _, kind := range []string{"ONLINE", "ONBATT", "ONLINE"} {
		testenv.Must(t, apply(t.Context(), rules, event{kind: kind, ups: "a"}, s, func(j job) {
			story = append(story, j.name+strconv.Itoa(int(started.Load())))
		}))
	}
	if got := strings.Join(story, " "); got != "late0 now1" {
		t.Errorf("ran %q", got)
	}
}

func TestAFileInTheWayIsKept(t *testing.T) {
	s, _ := inProcess(t, nil)
	testenv.WriteFile(t, filepath.Dir(s.path), "pipe", "precious")
	_, err := s.ask(t.Context(), request{verb: conf.StartTimer, name: "x"})
	if text, _ := os.ReadFile(s.path); string(text) != "precious" || err == nil || !strings.Contains(err.Error(), "PIPEFN") {
		t.Errorf("the file holds %q; %v", text, err)
	}
}

func TestTextStaysText(t *testing.T) {
	var out testenv.Buffer
	const text = "$(echo a); `echo b` 'c' *"
	Program{Stdout: &out, Stderr: &out}.runner(nil)(job{
		script: `printf '[%s]' "$NOTIFYTYPE" "$NOTIFYMSG"`, name: "x;y $UPSNAME",
		events: []event{{"ONBATT", text, text}, {"LOWBATT", text, "more"}},
	})
	if got, want := out.String(), "[ONBATT,LOWBATT]["+text+".\tmore][x;y]["+text+"]"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// The keeper has the environment of the event that started it.
func TestATimerNeverGetsAnotherEventsUPS(t *testing.T) {
	t.Setenv("UPSNAME", "first")
	t.Setenv("SITE", "cellar")
	var out testenv.Buffer
	Program{Stdout: &out}.runner(nil)(job{script: `printf '[%s]'`, name: "$UPSNAME $SITE", events: []event{{kind: "SHUTDOWN"}}})
	if got := out.String(); got != "[][cellar]" {
		t.Errorf("the arguments are %s", got)
	}
}

func TestALongMessageIsCutBetweenCharacters(t *testing.T) {
	kept := strings.Repeat("x", maxText-1)
	if r, err := decodeRequest(request{event: event{text: kept + "ü"}}.encode()); r.text != kept || err != nil {
		t.Errorf("got %q, %v", r.text, err)
	}
}
