package powercom

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/driver"
	"nut/pkg/info"
	dt "nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim"
	emu "nut/pkg/internal/sim/powercomsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func families() []family { return []family{trust, egys, kp625ap, imp, kin, bnt, bntOther, opti} }

func unitWith(kind family, changes map[int]byte) *emu.UPS {
	unit := emu.New(string(kind))
	for index, value := range changes {
		unit.Set(index, value)
	}
	return unit
}

func TestValues(t *testing.T) {
	for _, c := range []struct {
		kind    family
		changes map[int]byte
		options string
		want    dt.Values
	}{
		{trust, nil, "", dt.Values{"ups.status": "OL", "input.voltage": "230.5", "input.frequency": "50.13", "ups.load": "30.4", "ups.model": unknown}},
		{trust, nil, "linevoltage=200", dt.Values{"input.voltage": "230.5", "input.voltage.nominal": "200"}},
		{trust, nil, "linevoltage=120 modelname=425 manufacturer=Trust serialnumber=7", dt.Values{
			"input.voltage": "114.5", "ups.model": "425", "ups.mfr": "Trust", "ups.serial": "7",
		}},
		{egys, nil, "voltage={2,1,0,0} frequency={0,0.02} loadPercentage={0,0,2,1} batteryPercentage={0,0,0,0.25,1}", dt.Values{
			"input.voltage": "241.0", "input.frequency": "50.00", "ups.load": "15.0", "battery.charge": "52.2",
		}},
		{trust, map[int]byte{flagsA: 0x08, rawInputVolts: 100}, "", dt.Values{"ups.status": "OL BOOST"}},
		{trust, map[int]byte{flagsA: 0x08, rawInputVolts: 135}, "", dt.Values{"ups.status": "OL TRIM"}},
		{trust, map[int]byte{5: 0x42}, "validationSequence={{5,42},{7,0},{8,0x0}}", dt.Values{"ups.status": "OL"}},
		{imp, map[int]byte{flagsA: 0xa2, flagsB: 6}, "", dt.Values{"ups.status": "OFF LB OVER RB TEST", "ups.model": "IMP-625AP"}},
		{kin, nil, "", dt.Values{"ups.model": "KIN-1500AP", "input.voltage": "230.2", "battery.charge": "98.0"}},
		{kin, map[int]byte{flagsA: 0x18, rawOutputVolts: 120}, "", dt.Values{"ups.status": "OL BOOST", "output.voltage": "224.4"}},
		{kin, map[int]byte{rawCharge: 255, rawInputHertz: 0}, "", dt.Values{"battery.charge": "100.0", "input.frequency": "0.00"}},
		{kin, map[int]byte{rawCharge: 89}, "", dt.Values{"battery.charge": dt.Absent}},
		{kin, map[int]byte{size: 0xef, flagsA: 1}, "linevoltage=220", dt.Values{
			"ups.model": "KIN-5000AP", "input.voltage.nominal": "220", "output.voltage": dt.Absent, "ups.load": dt.Absent,
		}},
		{bntOther, map[int]byte{series: 'K', size: 0x83}, "", dt.Values{"ups.model": "BNT-other-1500AP", "input.voltage.nominal": "120", "battery.charge": "100.0"}},
	} {
		synctest.Test(t, func(t *testing.T) {
			dt.Dump(t, Specs()[0], dt.Cabled(unitWith(c.kind, c.changes)), strings.Fields(c.options+" type="+string(c.kind))...).Want(t, c.want)
		})
	}
}

func TestBadLine(t *testing.T) {
	for _, kind := range []family{trust, kin, bntOther} {
		synctest.Test(t, func(t *testing.T) {
			dt.SurvivesBadLine(t, Specs()[0], emu.New(string(kind)), baud, "type="+string(kind), "nobt")
		})
	}
}

func TestWrongTypeAndZerosAreNoStatus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		zeros := emu.New("Trust")
		zeros.Garble(func(_, reply []byte) []byte { return make([]byte, len(reply)) })
		for _, unit := range []*emu.UPS{emu.New("KIN"), zeros} {
			ups := dt.Start(t, Specs()[0], dt.Cabled(unit))
			if ups.Info().Snapshot().State() != info.Stale || !strings.Contains(ups.Log.String(), "set the type option") {
				t.Errorf("got %v and the log %q", ups.Values(), ups.Log)
			}
		}
	})
}

func TestBadOptions(t *testing.T) {
	for setting, want := range map[string]string{
		"type=KIN1500AP": "BNT-other", "linevoltage=150": "from 200 to 240", "numOfBytesFromUPS=9": "10",
		"validationSequence={{16,0},{7,0},{8,0}}": "{16,0}", "validationSequence={{12,1},{7,0},{8,0}}": "beyond",
		"shutdownArguments={{1,300},y}": "255", "voltage={1,2}": "4 values", "frequency={x,0}": "not a number",
		"type=IMP voltage={2,0,2,0}": "own formula", "nobt": "no battery test",
	} {
		dt.WantProblem(t, Specs()[0], setting, want)
	}
}

func TestModemLines(t *testing.T) {
	for method, want := range map[string]string{rtsHigh: "RTS", dtrHigh: "DTR", noLines: ""} {
		synctest.Test(t, func(t *testing.T) {
			if got := dt.LinesSet(t, Specs()[0], emu.New("Trust"), "methodOfFlowControl="+method); got != want {
				t.Errorf("%s raised %q, want %q", method, got, want)
			}
		})
	}
}

func TestBatteryTestAtStart(t *testing.T) {
	for _, c := range []struct {
		flagsA, flagsB byte
		options        string
		want           []string
	}{{0, 0, "", []string{"test"}}, {0, 0, "nobt", nil}, {lineFail, 0, "", nil}, {lowBattery, 0, "", nil}, {0, badBattery, "", nil}} {
		synctest.Test(t, func(t *testing.T) {
			unit := unitWith(imp, map[int]byte{flagsA: c.flagsA, flagsB: c.flagsB})
			cable, options := &sim.Cable{Device: unit}, strings.Fields("type=IMP "+c.options)
			dt.Dump(t, Specs()[0], port.Set{Serial: cable.Open}, options...)
			dt.WantOrders(t, unit)
			dt.Start(t, Specs()[0], port.Set{Serial: cable.Open}, options...)
			for _, plugged := range []bool{true, false, true} {
				cable.SetPlugged(plugged)
				time.Sleep(time.Minute)
			}
			dt.WantOrders(t, unit, c.want...)
		})
	}
}

func TestOrders(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New("BNT")
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit), "type=BNT", "nobt", "shutdownArguments={{2,5},y}")
		testenv.Must(t, ups.Command(t.Context(), "shutdown.stayoff", ""))
		dt.WantOrders(t, unit, "no restart", "off 125")

		mute := emu.New("Trust")
		mute.Garble(func(_, _ []byte) []byte { return nil })
		if dt.PowerOff(t, Specs()[0], dt.Cabled(mute)) == nil {
			t.Error("an order to a silent UPS counts as accepted")
		}
		dt.WantOrders(t, mute, "restart", "off 10")
	})
}

func FuzzFrame(f *testing.F) {
	f.Add([]byte{20, 182, 0, 18, 0, 2, 0, 0, 0, 1, 0, 'K', 0xff, 0, 0, 0})
	f.Add([]byte{1, 7, 204, 120, 120, 94, 0, 94, 0, 0, 8, 0})
	f.Fuzz(func(t *testing.T, burst []byte) {
		for _, kind := range families() {
			p := defaults(kind)
			frame, ok := p.parse(burst)
			if ok && !strings.HasSuffix(string(burst), string(frame[:p.length])) {
				t.Errorf("found %x in %x", frame, burst)
			}
			p, _ = p.identify(frame)
			var u driver.Update
			p.measure(frame).show(&u, frame)
			for v := range u.Vars() {
				if n, ok := info.ParseNumber(v.Value); !ok || n < 0 {
					t.Errorf("%s: %x gives %s = %s with %s", kind, frame, v.Name, v.Value, p.status(frame))
				}
			}
		}
	})
}
