// Package drivertest runs a driver, ours or C NUT's, for a test. Settings are
// written as for -x: "port=/dev/pts/3", "offdelay=60", "nolock".
package drivertest

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/internal/testenv"
	"nut/pkg/link"
	"nut/pkg/port"
)

// Values are a device's variables by name.
type Values map[string]string

// ValuesOf returns a snapshot's variables.
func ValuesOf(s *info.Snapshot) Values {
	values := make(Values)
	for v := range s.Vars() {
		values[v.Name] = v.Value
	}
	return values
}

// Absent is the wanted value of a variable that must not exist.
const Absent = "<absent>"

func (v Values) get(name string) string {
	if value, ok := v[name]; ok {
		return value
	}
	return Absent
}

// Want checks the variables that want names.
func (v Values) Want(t testing.TB, want Values) {
	t.Helper()
	for _, name := range slices.Sorted(maps.Keys(want)) {
		if got := v.get(name); got != want[name] {
			t.Errorf("%s is %q, want %q", name, got, want[name])
		}
	}
}

// Same checks that ours and C's agree on all but driver.* and the variables
// excepted. Each exception is a difference that the driver's page must state.
func Same(t testing.TB, ours, c Values, except ...string) {
	t.Helper()
	if len(c) == 0 {
		t.Fatal("the C driver gave no values")
	}
	all := maps.Clone(ours)
	maps.Copy(all, c)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if !strings.HasPrefix(name, "driver.") && !slices.Contains(except, name) && ours.get(name) != c.get(name) {
			t.Errorf("%s: ours is %q, C's is %q", name, ours.get(name), c.get(name))
		}
	}
}

// A UPS is a running driver.
type UPS struct {
	link.Source
	Log  *testenv.Buffer
	Stop func() // frees the port; it is also called when the test ends
	t    testing.TB
}

// Configure prepares our driver and returns the problems in its settings. The runner is nil if they cannot work.
func Configure(t testing.TB, spec driver.Spec, ports port.Set, settings ...string) (*driver.Runner, conf.Problems, *testenv.Buffer) {
	t.Helper()
	ups := conf.NewUPS("ups")
	ups.Driver, ups.Port, ups.Pos = spec.Name, "auto", conf.Pos{File: "ups.conf", Line: 1}
	var problems conf.Problems
	for i, text := range settings {
		s := conf.ParseSetting("ups.conf", text)
		s.Pos.Line = i + 2
		ups.Set(s, &problems)
	}
	log, out := testenv.Log(t)
	runner, more := driver.New(spec, ups, driver.System{Ports: ports, Clock: clock.System{}, Log: log})
	return runner, append(problems, more...), out
}

// WantProblem checks that the settings, with blanks between them, give a problem
// with the wanted text; or none at all, if that is empty.
func WantProblem(t testing.TB, spec driver.Spec, settings, want string) {
	t.Helper()
	_, problems, _ := Configure(t, spec, port.Set{}, strings.Fields(settings)...)
	if (len(problems) == 0) != (want == "") || !strings.Contains(fmt.Sprint(problems), want) {
		t.Errorf("%s with %s: got %v, want %q", spec.Name, settings, problems, want)
	}
}

func prepare(t testing.TB, spec driver.Spec, ports port.Set, settings []string) (*driver.Runner, *testenv.Buffer) {
	t.Helper()
	runner, problems, out := Configure(t, spec, ports, settings...)
	for _, p := range problems {
		if p.Severity != conf.Note {
			t.Fatal(p)
		}
	}
	return runner, out
}

// Dump returns what our driver reads once, as -d 1 does.
func Dump(t testing.TB, spec driver.Spec, ports port.Set, settings ...string) Values {
	t.Helper()
	runner, _ := prepare(t, spec, ports, settings)
	s, err := runner.Dump(t.Context(), 1)
	testenv.Must(t, err)
	return ValuesOf(s)
}

// PowerOff has our driver give the power-off order, as -k does.
func PowerOff(t testing.TB, spec driver.Spec, ports port.Set, settings ...string) error {
	t.Helper()
	runner, _ := prepare(t, spec, ports, settings)
	return runner.PowerOff(t.Context())
}

// Start runs our driver and returns after its first attempt to read the device.
// With in-memory ports it works under testing/synctest.
func Start(t testing.TB, spec driver.Spec, ports port.Set, settings ...string) *UPS {
	t.Helper()
	runner, out := prepare(t, spec, ports, settings)
	u := &UPS{Source: runner, Log: out, Stop: Background(t, runner.Run), t: t}
	<-runner.Tried()
	return u
}

// Background runs a loop until the test ends or stop is called, and waits for it to return.
func Background(t testing.TB, run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		run(ctx)
	}()
	stop = func() { cancel(); <-done }
	t.Cleanup(stop)
	return stop
}

// Values returns the variables as they are now.
func (u *UPS) Values() Values { return ValuesOf(u.Info().Snapshot()) }

// Await waits until the data is fresh and the variable has the value, which may be Absent.
func (u *UPS) Await(name, value string) {
	u.t.Helper()
	u.await(name+" = "+value, func(s *info.Snapshot) bool { return s.State() == info.Fresh && ValuesOf(s).get(name) == value })
}

// AwaitState waits for the data to be in the given state.
func (u *UPS) AwaitState(state info.State) {
	u.t.Helper()
	u.await(state.String()+" data", func(s *info.Snapshot) bool { return s.State() == state })
}

func (u *UPS) await(what string, ok func(*info.Snapshot) bool) {
	u.t.Helper()
	ctx, cancel := context.WithTimeout(u.t.Context(), testenv.Patience)
	defer cancel()
	if s, err := u.Info().Await(ctx, ok); err != nil {
		u.t.Fatalf("gave up waiting for %s; the data is %v: %v", what, s.State(), ValuesOf(s))
	}
}
