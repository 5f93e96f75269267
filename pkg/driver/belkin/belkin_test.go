package belkin

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	dt "nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/belkinsim"
	"nut/pkg/internal/testenv"
)

func TestValues(t *testing.T) {
	for _, c := range []struct {
		query string
		field int
		value string
		want  dt.Values
	}{
		{"VER", 1, "001", dt.Values{
			"ups.status": "OL", "ups.model": "F6C525-SER", "battery.charge": "100", "battery.voltage": "13.6", "ups.temperature": "47",
			"input.voltage": "124.5", "ups.load": "16", "input.transfer.low": "85", "input.transfer.high": "145",
			"ups.beeper.status": "enabled", "ups.test.result": "No test performed",
		}},
		{"VER", 1, "004", dt.Values{"ups.firmware": "004", "input.transfer.high": "145"}},
		{"STB", 10, "", dt.Values{"ups.status": "OL", "battery.charge": dt.Absent}},
		{"STB", 10, "019", dt.Values{"ups.status": "OL LB"}},
		{"STB", 10, "020", dt.Values{"ups.status": "OL"}},
		{"STB", 2, "2", dt.Values{"ups.status": "OL LB"}},
		{"STB", 1, "2", dt.Values{"ups.status": "OL RB"}},
		{"STB", 9, "", dt.Values{"ups.temperature": dt.Absent}},
		{"STA", 4, "1", dt.Values{"ups.status": "OL OVER"}},
		{"STA", 6, "1", dt.Values{"ups.status": "OFF OL"}},
		{"STA", 16, "", dt.Values{"ups.beeper.status": dt.Absent}},
		{"TSR", 1, "9", dt.Values{"ups.test.result": dt.Absent}},
	} {
		synctest.Test(t, func(t *testing.T) {
			unit := emu.New()
			unit.Set(c.query, c.field, c.value)
			dt.Dump(t, Specs()[0], dt.Cabled(unit)).Want(t, c.want)
		})
	}
}

func TestBadLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { dt.SurvivesBadLine(t, Specs()[0], emu.New(), baud) })
}

func TestLostReadingIsWithdrawn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New()
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit))
		ups.Await("input.voltage", "124.5")
		unit.Refuse("STI")
		ups.Await("input.voltage", dt.Absent)
	})
}

func TestLoadOffMustBeRepeated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New()
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit))
		for _, pause := range []time.Duration{time.Second, 20 * time.Second, 5 * time.Second} {
			testenv.Must(t, ups.Command(t.Context(), loadOff, ""))
			dt.WantOrders(t, unit)
			time.Sleep(pause)
		}
		testenv.Must(t, ups.Command(t.Context(), loadOff, ""))
		dt.WantOrders(t, unit, "ROF1;1", "ROF1;1")
		ups.Stop()
		testenv.Must(t, dt.PowerOff(t, Specs()[0], dt.Cabled(unit), "sdcommands=load.off"))
		dt.WantOrders(t, unit, "ROF1;1", "ROF1;1")
	})
}

func TestPowerOff(t *testing.T) {
	for _, c := range []struct {
		state, refused, want string
		fails                bool
	}{
		{"mains", "", "SDT2 SDR1 SDA5", false},
		{"mains", "SDT", "SDR1 SDA5", false},
		{"mains", "SDR", "SDT2", true},
		{"low", "SDR", "SDT2 SDA5", false},
		{"low", "SDA", "SDT2 SDR1", true},
	} {
		synctest.Test(t, func(t *testing.T) {
			unit := emu.New()
			dt.PowerStates()[c.state](unit)
			unit.Refuse(c.refused)
			if err := dt.PowerOff(t, Specs()[0], dt.Cabled(unit)); (err != nil) != c.fails {
				t.Errorf("%+v: %v", c, err)
			}
			dt.WantOrders(t, unit, strings.Fields(c.want)...)
		})
	}
}

func TestCommandAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New()
		unit.Set("MOD", 1, "F6C1400-EUR")
		unit.Refuse("TST")
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit))
		testenv.Must(t, ups.Command(t.Context(), "beeper.disable", ""))
		dt.WantOrders(t, unit, "BUZ2")
		if err := ups.Command(t.Context(), "test.battery.stop", ""); !errors.Is(err, talk.ErrRefused) {
			t.Errorf("got %v, want a refusal", err)
		}
	})
}

func FuzzReply(f *testing.F) {
	f.Add("~00P003STA~00D0240;0~00D0101;0;0;1;;1")
	f.Add("~00R000")
	f.Fuzz(func(t *testing.T, text string) {
		kind, data, _ := findReply([]byte(text), kindData, 0)
		if kind == kindData && !strings.Contains(text, fmt.Sprintf("~00D%03d%s", len(data), data)) {
			t.Errorf("found %q in %q", data, text)
		}
		var u driver.Update
		for _, g := range groups() {
			fields, _ := g.pick(data)
			g.show(&u, fields)
		}
		alarms, err := alarmQuery().pick(data)
		battery, _ := batteryQuery().pick(data)
		if err == nil && showStatus(&u, alarms, battery) == nil && u.Status().Has("OL") == u.Status().Has("OB") {
			t.Errorf("%q gives the status %q", data, u.Status())
		}
	})
}
