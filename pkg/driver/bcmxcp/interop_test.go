//go:build interop

package bcmxcp

import (
	"encoding/binary"
	"strconv"
	"strings"
	"testing"

	"nut/pkg/info"
	dt "nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/bcmxcpsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

// same allows for the differences that the driver's page states.
func same(t *testing.T, ours, c dt.Values) {
	t.Helper()
	if minutes, err := strconv.Atoi(c[lowRuntime]); err == nil {
		c[lowRuntime] = strconv.Itoa(60 * minutes)
	}
	for name, value := range c {
		if strings.HasPrefix(name, "outlet.") && value == "65535" {
			c[name] = "-1"
		}
	}
	except := []string{"battery.charge.low"}
	if rating, _ := strconv.Atoi(ours["ups.power.nominal"]); rating > 65535 {
		except = append(except, "ups.model", "device.model", "ups.power.nominal")
	}
	dt.Same(t, ours, c, except...)
}

func compare(t *testing.T, unit *emu.UPS) dt.Values {
	t.Helper()
	ours, c := dt.DumpBoth(t, Specs()[0], unit)
	same(t, ours, c)
	return ours
}

func TestInteropPowerStates(t *testing.T) {
	t.Parallel()
	dt.Together(t, dt.PowerStates(), func(t *testing.T, enter func(dt.Tapped)) {
		unit := quickUnit()
		enter(unit)
		compare(t, unit)
		where := dt.OnPTY(t, unit)
		testenv.Must(t, dt.PowerOff(t, Specs()[0], port.System(), where, "shutdown_delay=45"))
		dt.WantOrders(t, unit, "8a2d00")
		dt.CPowerOff(t, "bcmxcp", where, "shutdown_delay=45")
		dt.WantOrders(t, unit, "8a0000") // with -k, 2.8.0 never reads the option; its shutdown.return does
	})
}

func TestInteropEveryMeterAndAlarm(t *testing.T) {
	t.Parallel()
	type part struct {
		phases       byte
		first, count int
	}
	parts := make(map[string]part)
	for first := 0; first < 264; first += 8 { // C has room for 256 bytes of alarm names
		parts[strconv.Itoa(first)] = part{byte(1 + first/8%2*2), first, 8}
	}
	dt.Together(t, parts, func(t *testing.T, p part) {
		compare(t, unitWith(func(s *emu.State) {
			s.Phases = p.phases
			delete(s.Blocks, emu.Commands)
			for place := p.first; place < p.first+p.count; place++ {
				s.Alarms[place] = place != alarmOnBattery
				// Two parts in turn, of one phase and of three, have the same meters.
				s.Meters[place/16*8%88+place%8] = emu.Float(float64(place)+1.25, 6, 2)
			}
		}))
	})
}

// meterFor returns a meter that is shown as the text.
func meterFor(name, text string) emu.Meter {
	n, _ := info.ParseNumber(text)
	digits, _ := strconv.ParseUint(strings.NewReplacer(":", "", ".", "", "/", "").Replace(text), 16, 32)
	_, decimals, fraction := strings.Cut(text, ".")
	switch {
	case name == "ups.time":
		return emu.Meter{Format: 0xe1, Raw: uint32(digits)}
	case name == "ups.date":
		return emu.Meter{Format: 0xe0, Raw: uint32(1<<31 | digits<<16 | digits>>8&0xff00 | digits>>24)}
	case fraction || text[0] == ' ':
		return emu.Float(n, len(text), len(decimals))
	}
	return emu.Meter{Format: 0xf0, Raw: uint32(n)}
}

// load gives a unit a real one's values, and returns those that a driver must then read.
func load(s *emu.State, report dt.Values) dt.Values {
	want := make(dt.Values)
	s.VoltAmps, _ = strconv.Atoi(report["ups.power.nominal"])
	s.Name = strings.TrimSuffix(report["ups.model"], " "+report["ups.power.nominal"]+"i")
	s.Name = strings.ReplaceAll(s.Name, `\`, "") // C's -d escapes it
	s.Phases = map[bool]byte{false: 1, true: 3}[report["output.phases"] == "3"]
	s.Meters = map[int]emu.Meter{12: emu.Float(5, 3, 1)} // C needs at least one
	for place, name := range meterNames(int(s.Phases)) {
		if text := report[name]; text != "" {
			s.Meters[place], want[name] = meterFor(name, text), text
		}
	}
	for _, setting := range settings() {
		n, _ := strconv.Atoi(report[setting.name])
		copy(s.Blocks[setting.block][setting.offset:], binary.LittleEndian.AppendUint16(nil, uint16(n))[:setting.size])
		if n != 0 && setting.name != lowRuntime {
			want[setting.name] = report[setting.name]
		}
	}
	s.Blocks[emu.Status][0] = map[bool]byte{false: 0x50, true: 0x63}[strings.Contains(report["ups.status"], "TRIM")]
	if s.Alarms[199] = report["ups.alarm"] == alarmName(199); s.Alarms[199] {
		want["ups.alarm"], want["ups.status"] = report["ups.alarm"], report["ups.status"]
	}
	if report["outlet.1.id"] == "" {
		delete(s.Blocks, emu.Outlets)
	} else if report["outlet.1.delay.shutdown"] == "-1" {
		copy(s.Blocks[emu.Outlets][4:], "\xff\xff")
		want["outlet.1.delay.shutdown"] = "-1"
	}
	delete(s.Blocks, emu.Commands)
	return want
}

func TestInteropRealUnits(t *testing.T) {
	t.Parallel()
	dt.Together(t, dt.RealUnits(t, "bcmxcp", usbName), func(t *testing.T, report dt.Values) {
		var want dt.Values
		compare(t, unitWith(func(s *emu.State) { want = load(s, report) })).Want(t, want)
	})
}

func TestInteropOrders(t *testing.T) {
	t.Parallel()
	d := &device{outlets: make([]outlet, 2)}
	cases := map[string]func(*testing.T, *dt.UPS) error{}
	for name := range d.orders() {
		cases[name] = func(t *testing.T, u *dt.UPS) error { return u.Command(t.Context(), name, "") }
	}
	names := []string{"outlet.1.delay.start", "outlet.2.delay.shutdown"}
	for _, s := range settings() {
		if s.parameter != 0 {
			names = append(names, s.name)
		}
	}
	for _, name := range names {
		value := map[bool]string{false: "4", true: "260"}[strings.Contains(name, "trim")]
		cases[name] = func(t *testing.T, u *dt.UPS) error { return u.Set(t.Context(), name, value) }
	}
	dt.Together(t, cases, func(t *testing.T, give func(*testing.T, *dt.UPS) error) {
		ourUnit, cUnit := emu.New(), emu.New()
		ours, c := dt.StartBoth(t, Specs()[0], ourUnit, cUnit)
		dt.SameCommands(t, ours, c)
		offered, our := c.Info().Snapshot(), ours.Info().Snapshot()
		for v := range offered.Vars() {
			if mine, _ := our.Lookup(v.Name); mine.Writable != v.Writable {
				t.Errorf("%s: our type is %+v, C's %+v", v.Name, mine.Type, v.Type)
			}
		}
		testenv.Must(t, give(t, ours))
		testenv.Must(t, give(t, c))
		orders := ourUnit.TakeOrders()
		if dt.WantOrders(t, cUnit, orders...); len(orders) != 1 {
			t.Errorf("ours sent %q", orders)
		}
	})
}
