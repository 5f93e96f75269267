package link

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/testenv"
	"nut/pkg/logs"
)

// A setClock stands still until it is moved. Files have real times, so it starts at the real one.
type setClock struct {
	clock.System
	now time.Time
}

func (c *setClock) Now() time.Time { return c.now }

// eachStore runs a test with a store of each kind, and a reader whose socket has no driver.
func eachStore(t *testing.T, test func(t *testing.T, to store, from *Stored, clk *setClock)) {
	for _, kind := range []string{"file", "shm"} {
		t.Run(kind, func(t *testing.T) {
			path, clk := filepath.Join(t.TempDir(), "state"), &setClock{now: time.Now()}
			var to store = stateFile(path)
			if kind == "shm" {
				if runtime.GOOS != "linux" && runtime.GOOS != "darwin" {
					t.Skip("no shared memory here")
				}
				to = &segment{stub: stateFile(path)}
			}
			defer to.remove()
			test(t, to, &Stored{Source: new(Remote), Path: path, MaxAge: time.Hour, Clock: clk}, clk)
		})
	}
}

// uniform returns an array of many variables with one value, and one of each type.
func uniform(value string) *info.Snapshot {
	var d info.Draft
	for i := range 200 {
		d.Set("outlet."+strconv.Itoa(i)+".desc", value)
	}
	d.Set("ups.status", value)
	d.SetType("outlet.1.desc", info.Type{Writable: true, Text: true, MaxLen: 9, Enum: []string{"a", "b c"}, Ranges: []info.Range{{Min: 1, Max: 2}}})
	d.AddCommands("load.off")
	var a info.Array
	a.Publish(&d, info.Fresh)
	return a.Snapshot()
}

func expectState(t *testing.T, from *Stored, want info.State) {
	t.Helper()
	if from.poll(); from.Info().Snapshot().State() != want {
		t.Fatalf("the data is %v, want %v", from.Info().Snapshot().State(), want)
	}
}

func TestStoredArrayIsTheSame(t *testing.T) {
	eachStore(t, func(t *testing.T, to store, from *Stored, clk *setClock) {
		want := encodeState(uniform("Büro \"1\"\nDATASTALE"))
		testenv.Must(t, to.write(want, clk.now))
		clk.now = time.Now()
		expectState(t, from, info.Fresh)
		if got := encodeState(from.Info().Snapshot()); string(got) != string(want) {
			t.Errorf("got %.300s", got)
		}
		testenv.Must(t, to.write(encodeState(new(info.Snapshot)), clk.now))
		expectState(t, from, info.Stale)
		to.remove()
		expectState(t, from, info.Absent)
	})
}

func TestStoredArrayGoesStaleUnlessTouched(t *testing.T) {
	eachStore(t, func(t *testing.T, to store, from *Stored, clk *setClock) {
		revive := func(from *Stored) {
			testenv.Eventually(t, "a new mark", func() bool { // file times are coarse
				testenv.Must(t, to.touch(time.Now()))
				from.poll()
				return from.Info().Snapshot().State() == info.Fresh
			})
		}
		testenv.Must(t, to.write(encodeState(uniform("OL")), time.Now()))
		clk.now = time.Now().Add(50 * time.Minute)
		expectState(t, from, info.Fresh)
		clk.now = clk.now.Add(11 * time.Minute)
		expectState(t, from, info.Stale)
		revive(from)

		// A new server trusts neither an old mark nor one from the future.
		for _, offset := range []time.Duration{2 * time.Hour, -time.Hour} {
			late := &Stored{Source: new(Remote), Path: from.Path, MaxAge: time.Hour, Clock: &setClock{now: time.Now().Add(offset)}}
			expectState(t, late, info.Stale)
			revive(late)
		}
	})
}

func TestStoredArrayIsNeverHalfUpdated(t *testing.T) {
	eachStore(t, func(t *testing.T, to store, from *Stored, _ *setClock) {
		from.Clock = clock.System{}
		versions := [][]byte{encodeState(uniform("OL")), encodeState(uniform("OB")), encodeState(uniform("OB LB"))}
		testenv.Must(t, to.write(versions[0], time.Now()))
		expectState(t, from, info.Fresh)
		ctx, stop := context.WithCancel(t.Context())
		var writer sync.WaitGroup
		defer writer.Wait()
		defer stop()
		writer.Go(func() {
			for i := 0; ctx.Err() == nil && to.write(versions[i%3], time.Now()) == nil; i++ {
				runtime.Gosched()
			}
		})
		for range 300 {
			expectState(t, from, info.Fresh)
			s := from.Info().Snapshot()
			for v := range s.Vars() {
				if v.Value != s.Value("ups.status") {
					t.Fatalf("%s is %q beside the status %q", v.Name, v.Value, s.Value("ups.status"))
				}
			}
		}
	})
}

func TestStoredSegmentIsChecked(t *testing.T) {
	eachStore(t, func(t *testing.T, to store, from *Stored, clk *setClock) {
		shared, ok := to.(*segment)
		if !ok {
			return
		}
		testenv.Must(t, to.write(encodeState(uniform("OL")), clk.now))
		expectState(t, from, info.Fresh)
		before := from.Info().Snapshot()
		copy(shared.memory[arrayAt:], encodeState(uniform("OB"))[:1000]) // and there the driver stops
		if from.poll(); from.Info().Snapshot() != before {
			t.Error("half an update was taken")
		}
		clk.now = clk.now.Add(time.Hour)
		expectState(t, from, info.Stale)
		testenv.Must(t, to.touch(clk.now))
		shared.memory[0]++ // as if the id were another driver's by now
		expectState(t, from, info.Absent)
	})
}

func TestStoredFallsBackOnTheSocket(t *testing.T) {
	whole := string(encodeState(uniform("OL")))
	for _, text := range []string{"", whole[:len(whole)/2], strings.Replace(whole, "STATE 1", "STATE 2", 1), stubStart + "x\n", fmt.Sprintf(stubFormat, -1, "x")} {
		log, said := testenv.Log(t)
		from := &Stored{Source: new(Remote), Path: testenv.WriteFile(t, t.TempDir(), "state", text), Clock: clock.System{}, Log: log}
		from.Source.Info().Publish(uniform("OB").Draft(), info.Fresh)
		expectState(t, from, info.Fresh)
		expectState(t, from, info.Fresh)
		if got := from.Info().Snapshot().Status(); got != "OB" || strings.Count(said.String(), "cannot use") != 1 {
			t.Errorf("%.30q: the status is %q, and the log %q", text, got, said)
		}
	}
}

// A settable takes any value at once.
type settable struct{ Remote }

func (s *settable) Set(_ context.Context, _, value string) error {
	s.array.Publish(uniform(value).Draft(), info.Fresh)
	return nil
}

func TestStoredSetWaitsForTheCopy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		from := &Stored{Source: new(settable), Path: filepath.Join(t.TempDir(), "state"), Clock: clock.System{}}
		go from.Run(t.Context())
		synctest.Wait()
		testenv.Must(t, from.Set(t.Context(), "outlet.1.desc", "new"))
		if got := from.Info().Snapshot().Value("outlet.1.desc"); got != "new" {
			t.Errorf("read back %q", got)
		}
	})
}

func TestPublishFollowsMendsAndWithdraws(t *testing.T) {
	eachStore(t, func(t *testing.T, to store, from *Stored, _ *setClock) {
		from.Clock = clock.System{}
		await := func(status info.Status) {
			testenv.Eventually(t, "the status "+string(status), func() bool { from.poll(); return from.Info().Snapshot().Status() == status })
		}
		var array info.Array
		var said testenv.Buffer
		ctx, stop := context.WithCancel(t.Context())
		var driver sync.WaitGroup
		driver.Go(func() { publish(ctx, to, &array, clock.System{}, logs.To(&said)) })
		array.Publish(uniform("OL").Draft(), info.Fresh)
		await("OL")
		testenv.Must(t, os.Remove(from.Path))
		await("OL")

		array.Publish(uniform(strings.Repeat("é", 512)).Draft(), info.Fresh)
		said.Await(t, "cannot publish")
		expectState(t, from, info.Absent)
		array.Publish(uniform("OB").Draft(), info.Fresh)
		await("OB")
		stop()
		driver.Wait()
		if _, err := os.Stat(from.Path); !errors.Is(err, os.ErrNotExist) {
			t.Errorf("after the driver's end: %v", err)
		}
	})
}
