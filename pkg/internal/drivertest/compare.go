package drivertest

import (
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"nut/pkg/ddl"
	"nut/pkg/driver"
	"nut/pkg/internal/sim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

// OnPTY serves the device on a pty, and returns the setting that leads to it.
func OnPTY(t testing.TB, device sim.SerialDevice) string {
	t.Helper()
	return "port=" + testenv.PTY(t, device, 0)
}

// DumpBoth has our driver and then Debian's of the same name read a serial device once.
func DumpBoth(t testing.TB, spec driver.Spec, device sim.SerialDevice, settings ...string) (ours, c Values) {
	t.Helper()
	settings = append(slices.Clip(settings), OnPTY(t, device))
	return Dump(t, spec, port.System(), settings...), CDump(t, spec.Name, settings...)
}

// StartBoth runs our driver and Debian's of the same name, each on its own serial device.
func StartBoth(t testing.TB, spec driver.Spec, ourDevice, cDevice sim.SerialDevice, settings ...string) (ours, c *UPS) {
	t.Helper()
	settings = slices.Clip(settings)
	ours = Start(t, spec, port.System(), append(settings, OnPTY(t, ourDevice))...)
	return ours, CStart(t, spec.Name, append(settings, OnPTY(t, cDevice))...)
}

// SameCommands checks that ours offers each command that C's does.
func SameCommands(t testing.TB, ours, c *UPS) {
	t.Helper()
	for name := range c.Info().Snapshot().Commands() {
		if !ours.Info().Snapshot().HasCommand(name) {
			t.Errorf("only C offers %s", name)
		}
	}
}

// SameTypes checks that each of C's variables can be set to the same values in ours.
func SameTypes(t testing.TB, ours, c *UPS) {
	t.Helper()
	for v := range c.Info().Snapshot().Vars() {
		if our, _ := ours.Info().Snapshot().Lookup(v.Name); !our.Equal(v.Type) {
			t.Errorf("%s: our type is %+v, C's %+v", v.Name, our.Type, v.Type)
		}
	}
}

// RealUnits returns, by file name, the values of the real units that were
// reported with one of the given drivers.
func RealUnits(t testing.TB, drivers ...string) map[string]Values {
	t.Helper()
	units := make(map[string]Values)
	for _, name := range drivers {
		paths, err := filepath.Glob(filepath.Join(testenv.Shared(t, "ddl"), "*", "*__"+name+"__*.dev"))
		testenv.Must(t, err)
		for _, path := range paths {
			file, err := ddl.Read(path)
			testenv.Must(t, err)
			values := make(Values)
			for _, line := range file.Lines {
				if line.Kind == ddl.Variable {
					values[line.Name] = line.Value
				}
			}
			units[filepath.Base(path)] = values
		}
	}
	if len(units) == 0 {
		t.Fatalf("no unit was reported with %v", drivers)
	}
	return units
}

// Together runs a subtest for each case, all at once. It is for cases that
// spend their time in a driver's pauses, which -parallel would put end to end.
func Together[T any](t *testing.T, cases map[string]T, run func(*testing.T, T)) {
	var all sync.WaitGroup
	for name, c := range cases {
		all.Go(func() { t.Run(name, func(t *testing.T) { run(t, c) }) })
	}
	all.Wait()
}
