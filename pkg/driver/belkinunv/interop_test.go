//go:build interop

package belkinunv

import (
	"slices"
	"testing"

	"nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func TestInteropValues(t *testing.T) {
	for name, prepare := range map[string]func(*emu.UPS){
		"mains": (*emu.UPS).OnMains, "battery": (*emu.UPS).OnBattery, "low": (*emu.UPS).LowBattery,
		"plain model": func(u *emu.UPS) { u.Remove(0x1a); u.Remove(emu.MinutesLeft) },
		"every flag":  func(u *emu.UPS) { u.Set(emu.UnitFlags, 0xffff); u.Set(emu.BatteryFlags, 0xff) },
		"off":         func(u *emu.UPS) { u.Set(emu.OutputVolts, 0); u.Set(emu.RestartTimer, 2) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			unit := emu.New()
			prepare(unit)
			ours, c := drivertest.DumpBoth(t, Specs()[0], unit)
			var except []string
			if c["input.voltage.minimum"] == "-0.1" { // C's marker for "mains not seen yet"
				except = []string{"input.voltage.minimum", "input.voltage.maximum"}
			}
			drivertest.Same(t, ours, c, except...)
		})
	}
}

func TestInteropOrders(t *testing.T) {
	t.Parallel()
	ourUnit, cUnit := emu.New(), emu.New()
	ours, c := drivertest.StartBoth(t, Specs()[0], ourUnit, cUnit)
	drivertest.SameTypes(t, ours, c)
	compare := func(what string) {
		t.Helper()
		got, want := ourUnit.TakeOrders(), cUnit.TakeOrders()
		if !slices.Equal(got, want) || len(got) == 0 && what != resetExtremes {
			t.Errorf("%s: ours wrote %v, C %v", what, got, want)
		}
	}
	offered := c.Info().Snapshot()
	for name := range offered.Commands() {
		testenv.Must(t, ours.Command(t.Context(), name, ""))
		testenv.Must(t, c.Command(t.Context(), name, ""))
		compare(name)
	}
	for v := range offered.Vars() {
		for _, value := range v.Enum {
			testenv.Must(t, ours.Set(t.Context(), v.Name, value))
			testenv.Must(t, c.Set(t.Context(), v.Name, value))
			compare(v.Name + "=" + value)
		}
	}
	ours.Stop()
	c.Stop()
	testenv.Must(t, drivertest.PowerOff(t, Specs()[0], port.System(), drivertest.OnPTY(t, ourUnit)))
	drivertest.CPowerOff(t, "belkinunv", drivertest.OnPTY(t, cUnit))
	compare("-k")
}
