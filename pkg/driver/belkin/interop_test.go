//go:build interop

package belkin

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"nut/pkg/info"
	dt "nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/belkinsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func compare(t *testing.T, unit *emu.UPS) dt.Values {
	ours, c := dt.DumpBoth(t, Specs()[0], unit)
	dt.Same(t, ours, c, "input.transfer.low", "input.transfer.high") // C scales them
	return ours
}

// wantOrdersFromC allows for C flushing the port before each order, which can lose the one before.
func wantOrdersFromC(t *testing.T, unit *emu.UPS, want []string) {
	t.Helper()
	var got []string
	testenv.Eventually(t, fmt.Sprint("C to send ", want), func() bool {
		got = append(got, unit.TakeOrders()...)
		return slices.Contains(got, want[len(want)-1])
	})
	if slices.ContainsFunc(got, func(order string) bool { return !slices.Contains(want, order) }) {
		t.Errorf("C sent %q, ours %q", got, want)
	}
}

func TestInteropPowerStates(t *testing.T) {
	t.Parallel()
	dt.Together(t, dt.PowerStates(), func(t *testing.T, enter func(dt.Tapped)) {
		unit := emu.New()
		enter(unit)
		compare(t, unit)
		where := dt.OnPTY(t, unit)
		testenv.Must(t, dt.PowerOff(t, Specs()[0], port.System(), where))
		ours := unit.TakeOrders()
		dt.CPowerOff(t, "belkin", where)
		wantOrdersFromC(t, unit, ours)
	})
}

func TestInteropRealUnits(t *testing.T) {
	t.Parallel()
	dt.Together(t, dt.RealUnits(t, "belkin"), func(t *testing.T, report dt.Values) {
		unit := emu.New()
		unit.Set("MOD", 1, report["ups.model"])
		unit.Set("VER", 1, report["ups.firmware"])
		want := dt.Values{"ups.model": report["ups.model"], "ups.status": report["ups.status"]}
		for _, v := range []struct {
			name, query     string
			field, decimals int
		}{
			{"battery.charge", "STB", 10, 0}, {"battery.voltage", "STB", 7, 1}, {"ups.temperature", "STB", 9, 0},
			{"input.frequency", "STI", 2, 1}, {"input.voltage", "STI", 3, 1},
			{"output.frequency", "STO", 2, 1}, {"output.voltage", "STO", 4, 1}, {"ups.load", "STO", 7, 0},
		} {
			n, _ := info.ParseNumber(report[v.name])
			unit.Set(v.query, v.field, fmt.Sprintf("%03.0f", n*float64(1+9*v.decimals)))
			want[v.name] = fmt.Sprintf("%.*f", v.decimals, n)
		}
		compare(t, unit).Want(t, want)
	})
}

func TestInteropCommands(t *testing.T) {
	t.Parallel()
	commands := map[string]string{loadOff: loadOff}
	for name := range orders("") {
		commands[name] = name
	}
	dt.Together(t, commands, func(t *testing.T, name string) {
		ourUnit, cUnit := emu.New(), emu.New()
		ours, c := dt.StartBoth(t, Specs()[0], ourUnit, cUnit)
		dt.SameCommands(t, ours, c)
		if name == loadOff {
			testenv.Must(t, ours.Command(t.Context(), name, ""))
			testenv.Must(t, c.Command(t.Context(), name, ""))
			time.Sleep(4 * time.Second) // the repeat counts after 3 s
		}
		testenv.Must(t, ours.Command(t.Context(), name, ""))
		testenv.Must(t, c.Command(t.Context(), name, ""))
		wantOrdersFromC(t, cUnit, ourUnit.TakeOrders())
	})
}
