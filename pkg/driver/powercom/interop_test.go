//go:build interop

package powercom

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"nut/pkg/driver"
	"nut/pkg/info"
	dt "nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/powercomsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func compare(t *testing.T, unit *emu.UPS, options []string) dt.Values {
	t.Helper()
	ours, c := dt.DumpBoth(t, Specs()[0], unit, append(options, "nobt")...)
	var except []string
	if charge, _ := info.ParseNumber(c["battery.charge"]); charge < 0 || charge > 100 {
		except = append(except, "battery.charge")
	}
	dt.Same(t, ours, c, except...)
	return ours
}

func TestInteropPowerStates(t *testing.T) {
	for _, kind := range families() {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			dt.Together(t, dt.PowerStates(), func(t *testing.T, enter func(dt.Tapped)) {
				unit := emu.New(string(kind))
				enter(unit)
				compare(t, unit, []string{"type=" + string(kind)})
				options := []string{"type=" + string(kind), "nobt", dt.OnPTY(t, unit)}
				want := []string{"restart", map[bool]string{false: "off 10", true: "off 90"}[kind.namesItself()]}
				testenv.Must(t, dt.PowerOff(t, Specs()[0], port.System(), options...))
				dt.WantOrders(t, unit, want...)
				dt.CPowerOff(t, "powercom", options...)
				dt.WantOrders(t, unit, want...)
			})
		})
	}
}

// TestInteropCalibration covers each KIN and BNT model, with both mains voltages.
func TestInteropCalibration(t *testing.T) {
	t.Parallel()
	type model struct {
		kind family
		size byte
	}
	models := make(map[string]model)
	for kind, last := range map[family]byte{kin: 13, bnt: 9} {
		for n := byte(1); n <= last; n++ {
			for _, mains := range []byte{n % 4, 8 + n%3} {
				models[fmt.Sprintf("%s %x%x", kind, n, mains)] = model{kind, n<<4 | mains}
			}
		}
	}
	dt.Together(t, models, func(t *testing.T, m model) {
		options := []string{"type=" + string(m.kind)}
		unit := unitWith(m.kind, map[int]byte{size: m.size, rawCharge: 185})
		compare(t, unit, options)
		unit.Set(flagsA, regulating)
		unit.Set(rawInputVolts, 165)
		compare(t, unit, options)
		unit.OnBattery()
		unit.Set(size, m.size)
		if m.kind == kin && m.size&0xf > 7 {
			unit.Set(rawLoad, 0) // C takes the sag of the next larger model
		}
		compare(t, unit, options)
	})
}

// fit finds the frame that gives a real unit's values, one byte at a time.
func fit(p profile, f frame, report dt.Values) frame {
	for _, v := range []struct {
		index int
		name  string
	}{
		{rawLoad, "ups.load"}, {rawCharge, "battery.charge"}, {rawInputVolts, "input.voltage"},
		{rawOutputVolts, "output.voltage"}, {rawInputHertz, "input.frequency"}, {rawOutputHertz, "output.frequency"},
	} {
		want, _ := info.ParseNumber(report[v.name])
		best, least := f, math.Inf(1)
		for raw := range 256 {
			f[v.index] = byte(raw)
			var u driver.Update
			p.measure(f).show(&u, f)
			if got, ok := u.Number(v.name); ok && math.Abs(got-want) < least {
				best, least = f, math.Abs(got-want)
			}
		}
		f = best
	}
	return f
}

func TestInteropRealUnits(t *testing.T) {
	t.Parallel()
	dt.Together(t, dt.RealUnits(t, "powercom"), func(t *testing.T, report dt.Values) {
		// Reports from before NUT 2.2.2 name types that are gone, with other formulas.
		kind, current := family(report["ups.model.type"]), !strings.HasSuffix(report["ups.model.type"], "AP")
		if !current {
			kind = kin
		}
		var f frame
		f[series] = map[family]byte{kin: 'K', opti: 'O'}[kind]
		f[size] = map[string]byte{"110": 1, "120": 3, "220": 8, "230": 9}[report["input.voltage.nominal"]]
		f[size] |= map[bool]byte{false: 0x80, true: 0xa0}[strings.Contains(report["ups.model"], "2200")]
		p, _ := defaults(kind).identify(f)
		f = fit(p, f, report)
		unit := emu.New(string(kind))
		for index, value := range f {
			if index != firmware {
				unit.Set(index, value)
			}
		}
		ours := compare(t, unit, []string{"type=" + string(kind)})
		if current && kind != bntOther {
			for _, name := range []string{"input.voltage", "output.voltage", "input.frequency", "ups.load", "ups.status"} {
				ours.Want(t, dt.Values{name: report[name]})
			}
		}
	})
}

func TestInteropBatteryTest(t *testing.T) {
	t.Parallel()
	ourUnit, cUnit := emu.New("IMP"), emu.New("IMP")
	ours, c := dt.StartBoth(t, Specs()[0], ourUnit, cUnit, "type=IMP", "nobt")
	for ups, unit := range map[*dt.UPS]*emu.UPS{ours: ourUnit, c: cUnit} {
		testenv.Must(t, ups.Command(t.Context(), "test.battery.start", ""))
		dt.WantOrders(t, unit, "test")
	}
}
