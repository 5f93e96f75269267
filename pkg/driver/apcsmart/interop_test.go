//go:build interop

package apcsmart

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	dt "nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/apcsmartsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func compare(t *testing.T, unit *emu.UPS) dt.Values {
	t.Helper()
	ours, c := dt.DumpBoth(t, Specs()[0], unit)
	dt.Same(t, ours, c)
	return ours
}

func TestInteropPowerStates(t *testing.T) {
	t.Parallel()
	dt.Together(t, dt.PowerStates(), func(t *testing.T, enter func(dt.Tapped)) {
		unit := unitWith(map[string]string{"T": "21.50", "H": "042.4,051.0", "[": "NO,45", "i": "10", "/": "01.55"})
		enter(unit)
		compare(t, unit)
	})
}

func TestInteropOldModels(t *testing.T) {
	t.Parallel()
	models := make(map[string]string)
	for firmware := range strings.FieldsSeq("0XI 5UI 6QD 6JI 7II 8GI F3 5.4.D XYZ") {
		models[firmware] = firmware
	}
	dt.Together(t, models, func(t *testing.T, firmware string) {
		// Each is given every variable, so the drivers agree only if they ask for the same.
		unit := unitWith(map[string]string{"V": firmware, "a": "NA", "T": "002.5", "<": "000", "\x0c": "E"})
		compare(t, unit)
	})
}

// replyFor undoes the conversion of a reported value.
func replyFor(v variable, value string) string {
	n, _ := strconv.Atoi(value)
	for _, reply := range []string{value, fmt.Sprintf("%02d", n/60), fmt.Sprintf("%03d", n/3600), "R", "H", "L", "T", "O", "S"} {
		if v.values(reply)[v.name] == value {
			return reply
		}
	}
	return value // an old report gives the reason for a transfer as its letter
}

func TestInteropRealUnits(t *testing.T) {
	t.Parallel()
	dt.Together(t, dt.RealUnits(t, "apcsmart"), func(t *testing.T, report dt.Values) {
		unit, want := emu.New(), dt.Values{"ups.status": report["ups.status"]}
		unit.Set("Q", map[string]string{"OL": "08", "OL LB": "48"}[report["ups.status"]])
		for _, v := range variables() {
			value, reported := report[v.name]
			if !reported || len(v.request) > 1 {
				unit.Set(v.request, "")
				continue
			}
			reply := replyFor(v, value)
			unit.Set(v.request, reply)
			if want[v.name] = v.values(reply)[v.name]; strings.ContainsAny(value, alertChars+`\`) { // blanked by the reporter, or escaped by C's -d
				unit.Set(v.request, "HIDDEN")
				want[v.name] = "HIDDEN"
			}
		}
		compare(t, unit).Want(t, want)
	})
}

func TestInteropPowerOff(t *testing.T) {
	t.Parallel()
	type powerOff struct{ state, options, ours, c string }
	cases := make(map[string]powerOff)
	for _, c := range []powerOff{
		{"battery", "", "S", "S"}, {"low", "", "S", "S"}, {"low", "sdtype=1", "S", "S"}, {"low", "sdtype=2", "ZZ", "ZZ"},
		{"low", "sdtype=3", "KK", "KK"}, {"low", "sdtype=4", "S", "S"}, {"low", "sdtype=5 awd=3", "@003", "@003"},
		{"mains", "sdtype=1", "@000", "@000"}, {"mains", "sdtype=5", "@000", "@000"}, {"mains", "advorder=02", "KK", "KK"},
		// C misreads the status here as always on battery, and so sends an S that is refused.
		{"mains", "", "@000", ""}, {"mains", "sdtype=4 cshdelay=0.1", "U S", ""},
	} {
		cases[c.state+" "+c.options] = c
	}
	dt.Together(t, cases, func(t *testing.T, c powerOff) {
		ourUnit, cUnit := emu.New(), emu.New()
		dt.PowerStates()[c.state](ourUnit)
		dt.PowerStates()[c.state](cUnit)
		testenv.Must(t, dt.PowerOff(t, Specs()[0], port.System(), append(strings.Fields(c.options), dt.OnPTY(t, ourUnit))...))
		dt.WantOrders(t, ourUnit, strings.Fields(c.ours)...)
		dt.CPowerOff(t, "apcsmart", append(strings.Fields(c.options), dt.OnPTY(t, cUnit))...)
		dt.WantOrders(t, cUnit, strings.Fields(c.c)...)
	})
}

func TestInteropSettingsCommandsAndAlerts(t *testing.T) {
	t.Parallel()
	ourUnit, cUnit := emu.New(), emu.New()
	ours, c := dt.StartBoth(t, Specs()[0], ourUnit, cUnit)
	dt.SameTypes(t, ours, c)
	both := func(do func(*dt.UPS) error) {
		t.Helper()
		testenv.Must(t, do(ours))
		_ = do(c) // C reports the bypass's answer as a failure; its orders tell
		dt.WantOrders(t, cUnit, ourUnit.TakeOrders()...)
	}
	offered := c.Info().Snapshot()
	for v := range offered.Vars() {
		if choices := append([]string{"rack 7"}, v.Enum...); v.Writable {
			both(func(u *dt.UPS) error { return u.Set(t.Context(), v.Name, choices[len(choices)-1]) })
			ours.Await(v.Name, choices[len(choices)-1])
		}
	}
	for name := range offered.Commands() {
		if !slices.Contains([]string{"load.off", "shutdown.stayoff", "shutdown.return"}, name) {
			both(func(u *dt.UPS) error { return u.Command(t.Context(), name, "") })
		}
	}
	ourUnit.LowBattery()
	cUnit.LowBattery()
	ours.Await("ups.status", "OB LB")
	c.Await("ups.status", "OB LB")
	for range 2 {
		both(func(u *dt.UPS) error { return u.Command(t.Context(), "shutdown.return", "at:2") })
		time.Sleep(4 * time.Second) // the repeat counts after 3 s
	}
}
