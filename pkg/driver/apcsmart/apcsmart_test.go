package apcsmart

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/driver/internal/talk"
	"nut/pkg/info"
	dt "nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/apcsmartsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/serial"
)

func unitWith(replies map[string]string) *emu.UPS {
	unit := emu.New()
	for request, reply := range replies {
		unit.Set(request, reply)
	}
	return unit
}

func TestValues(t *testing.T) {
	for _, c := range []struct {
		replies map[string]string
		want    dt.Values
	}{
		{nil, dt.Values{
			"ups.status": "OL", "ups.model": "SMART-UPS 700", "ups.firmware": "50.14.I", "battery.runtime": "2520", "battery.runtime.low": "120",
			"ups.load": "023.5", "ups.test.interval": "1209600", "input.transfer.reason": "no transfers yet since turnon",
			"input.voltage.minimum": "228.9", "output.current": dt.Absent,
		}},
		{map[string]string{"Q": "00", "b": "C3x", "E": "OFF"}, dt.Values{"ups.status": "OFF", "ups.firmware": "GWI", "ups.test.interval": "0"}},
		{map[string]string{"Q": "ED", "C": "NA", "j": ">>>>:"}, dt.Values{
			"ups.status": "CAL BOOST OL OVER LB RB", "ups.temperature": dt.Absent, "battery.runtime": dt.Absent,
		}},
		{map[string]string{"T": "21.50,", "H": "042.4,051.0", "[": "NO,45"}, dt.Values{
			"ambient.1.temperature": "21.50", "ambient.2.temperature": dt.Absent, "device.uptime": dt.Absent,
			"ambient.2.humidity": "051.0", "ambient.1.temperature.high": "NO", "ambient.2.temperature.high": "45",
		}},
		{map[string]string{"T": "002.5"}, dt.Values{"device.uptime": "7200", "ambient.1.temperature": dt.Absent}},
		{map[string]string{"\x9f\xd3": "49.9", "\x9f\xd4": "01.0"}, dt.Values{
			"input.frequency": "49.9", "output.frequency": "50.00", "battery.current": "01.0",
		}},
		{map[string]string{"L": "2!3|0.#4"}, dt.Values{"input.voltage": "230.4", "ups.status": "OL"}},
		{map[string]string{"a": "NA", "\x01": "", "/": "09.31"}, dt.Values{"ups.model": "Matrix-UPS", "battery.charge": "100.0", "ups.id": dt.Absent}},
	} {
		synctest.Test(t, func(t *testing.T) { dt.Dump(t, Specs()[0], dt.Cabled(unitWith(c.replies))).Want(t, c.want) })
	}
}

func TestBadLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// The extremes cannot be asked for twice, so a changed digit in one passes.
		dt.SurvivesBadLine(t, Specs()[0], unitWith(map[string]string{"M": "", "N": ""}), baud)
	})
}

func TestEchoingLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New()
		clean := dt.Dump(t, Specs()[0], dt.Cabled(unit))
		unit.Garble(func(request, reply []byte) []byte { return slices.Concat(request, reply) })
		dt.Dump(t, Specs()[0], dt.Cabled(unit)).Want(t, clean)
		testenv.Must(t, dt.PowerOff(t, Specs()[0], dt.Cabled(unit)))
		dt.WantOrders(t, unit, "@000")
	})
}

func TestAlerts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New()
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit), "pollinterval=3600") // only an alert can be in time
		unit.Alert("!%")
		time.Sleep(10 * time.Second)
		ups.Values().Want(t, dt.Values{"ups.status": "OL"})
		for _, step := range []struct {
			happen func()
			status string
		}{{unit.OnBattery, "OB"}, {unit.LowBattery, "OB LB"}, {unit.OnMains, "OL"}} {
			step.happen()
			ups.Await("ups.status", step.status)
		}
	})
}

func TestEEPROMChangedAtThePanel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New()
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit))
		time.Sleep(time.Minute)
		unit.Set("s", "L")
		unit.Alert("|")
		ups.Await("input.sensitivity", "L")
	})
}

func TestRestartedUPSAndLostReading(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New()
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit))
		unit.Restart()
		unit.OnBattery()
		ups.Await("ups.status", "OB")
		unit.Set("f", "")
		ups.Await("battery.charge", dt.Absent)
		unit.Set("f", "050.0")
		ups.Await("battery.charge", "050.0")
		unit.Set("Q", "FF")
		ups.AwaitState(info.Stale)
		ups.Values().Want(t, dt.Values{"ups.status": "OB"})
	})
}

func TestSet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := unitWith(map[string]string{"\x1a": emu.Capabilities + "g423012024"})
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit))
		for _, c := range []struct {
			name, value string
			err         error
			orders      []string
		}{
			{"input.transfer.low", "208", nil, []string{"l=188", "l=208"}},
			{"input.transfer.low", "208", nil, nil},
			{"input.transfer.low", "106", info.ErrInvalid, nil}, // another locale's
			{"battery.runtime.low", "300", nil, []string{"q=05"}},
			{"ups.id", "SKZ rack", nil, []string{"c=SKZ rack"}},
			{"battery.date", "1/2/26", nil, []string{"x=1/2/26"}},
			{"ups.id", "a+b", info.ErrInvalid, nil},
			{"ups.load", "1", info.ErrUnknown, nil},
		} {
			if err := ups.Set(t.Context(), c.name, c.value); !errors.Is(err, c.err) {
				t.Errorf("%s = %s: got %v, want %v", c.name, c.value, err, c.err)
			} else if err == nil {
				ups.Values().Want(t, dt.Values{c.name: c.value})
			}
			dt.WantOrders(t, unit, c.orders...)
		}
		if err := ups.Set(t.Context(), "battery.voltage.nominal", "012"); !errors.Is(err, talk.ErrRefused) {
			t.Errorf("got %v, want a refusal", err)
		}
	})
}

func TestRefusedLabelIsNotSentAsCommands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit, sent := emu.New(), new(testenv.Buffer)
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit))
		unit.Garble(func(request, reply []byte) []byte {
			if fmt.Fprintf(sent, "%s", request); string(request) == change {
				return []byte("NO\r\n")
			}
			return reply
		})
		err := ups.Set(t.Context(), "ups.id", "ZZ")
		if ups.Stop(); !errors.Is(err, talk.ErrRefused) || strings.Contains(sent.String(), "Z") {
			t.Errorf("got %v after sending %q", err, sent)
		}
	})
}

func TestPowerOff(t *testing.T) {
	for _, c := range []struct{ state, options, lacks, want string }{
		{"low", "", "", "S"},
		{"mains", "", "", "@000"},
		{"mains", "awd=5", "", "@005"},
		{"low", "sdtype=1", "", "S"},
		{"low", "sdtype=1 awd=010", "S", "@010"},
		{"mains", "sdtype=1", "", "@000"},
		{"low", "sdtype=2", "", "ZZ"},
		{"low", "sdtype=3", "", "KK"},
		{"mains", "sdtype=4 cshdelay=.5", "", "U S"},
		{"low", "sdtype=4", "", "S"},
		{"low", "sdtype=5 advorder=no", "", "@000"},
		{"mains", "advorder=012", "@", "KK"},
		{"mains", "advorder=12 awd=10", "", "KK"}, // this model wants three digits
		{"mains", "advorder=34", "Z", "U S"},
		{"low", "sdcommands=shutdown.stayoff", "", "KK"},
		{"low", "", "S", ""},
	} {
		synctest.Test(t, func(t *testing.T) {
			unit := unitWith(map[string]string{c.lacks: ""})
			dt.PowerStates()[c.state](unit)
			if err := dt.PowerOff(t, Specs()[0], dt.Cabled(unit), strings.Fields(c.options)...); (err == nil) != (c.want != "") {
				t.Errorf("%+v: %v", c, err)
			}
			dt.WantOrders(t, unit, strings.Fields(c.want)...)
		})
	}
}

func TestPowerOffAsMainsReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit, back := emu.New(), false
		unit.Garble(func(request, reply []byte) []byte {
			if back = back || string(request) == softHibernate; string(request) == askStatus && !back {
				return []byte("50\r\n")
			}
			return reply
		})
		testenv.Must(t, dt.PowerOff(t, Specs()[0], dt.Cabled(unit)))
		dt.WantOrders(t, unit, "@000")
	})
}

func TestOldModel(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for firmware, id := range map[string]string{"7II": "UPS_IDEN", "6JI": dt.Absent, "???": dt.Absent} {
			unit := emu.New()
			unit.Age(firmware)
			unit.LowBattery()
			dt.Dump(t, Specs()[0], dt.Cabled(unit)).Want(t, dt.Values{"ups.model": "Smart-UPS", "ups.status": "OB LB", "ups.id": id})
			testenv.Must(t, dt.PowerOff(t, Specs()[0], dt.Cabled(unit)))
			dt.WantOrders(t, unit, "S")
		}
	})
}

func TestCommands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New()
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit))
		for _, c := range []struct{ name, arg, want string }{
			{"calibrate.stop", "", ""}, {"calibrate.start", "", "D"}, {"calibrate.start", "", ""}, {"calibrate.stop", "", "D"},
			{"bypass.stop", "", ""}, {"bypass.start", "", "^"}, {"bypass.start", "", ""}, {"bypass.stop", "", "^"},
			{"load.on", "", "\x0e\x0e"}, {"test.panel.start", "", "A"},
			{"load.off", "", ""}, {"shutdown.stayoff", "", ""}, {"shutdown.stayoff", "", "KK"},
			{"shutdown.return", "AT:7", ""}, {"shutdown.return", "AT:7", "@007"},
			{"shutdown.return", "cs", ""}, {"shutdown.return", "cs", "U S"},
		} {
			testenv.Must(t, ups.Command(t.Context(), c.name, c.arg))
			dt.WantOrders(t, unit, strings.Fields(c.want)...)
			time.Sleep(4 * time.Second)
		}
		if err := ups.Command(t.Context(), "shutdown.return", "at:1000"); !errors.Is(err, info.ErrInvalid) {
			t.Errorf("got %v, want an invalid argument", err)
		}
	})
}

func TestOptions(t *testing.T) {
	for setting, want := range map[string]string{
		"sdtype=6": "0 to 5", "advorder=5": "five digits", "advorder=012340": "five digits", "advorder=0 sdtype=1": "takes its place",
		"awd=1000": "three digits", "awd=+1": "three digits", "cshdelay=10": "9.9", "ttymode=raw": "no effect", "cable=940-0020B": "driven as",
		"cable=940-1524C": "",
	} {
		dt.WantProblem(t, Specs()[0], setting, want)
	}
}

func TestCables(t *testing.T) {
	for cable, want := range map[string]string{"940-0095b": "DTR", "940-0024C": ""} {
		synctest.Test(t, func(t *testing.T) {
			if got := dt.LinesSet(t, Specs()[0], emu.New(), "cable="+cable); got != want {
				t.Errorf("%s raised %q, want %q", cable, got, want)
			}
		})
	}
}

func TestCapabilityLists(t *testing.T) {
	for _, list := range []string{"#uD13127uI23253264s421HL", "##uD13127##uI23253264##s421HL", "#uI23253264s421HLq44202"} {
		if got := fmt.Sprint(parseCapabilities(list, 'I')); got != "map[s:[H L] u:[253 264]]" {
			t.Errorf("%s gives %s", list, got)
		}
	}
}

func FuzzReplies(f *testing.F) {
	for _, seed := range []string{emu.Capabilities, "3.!$.@SQ.\x9f:\xd3\xd4\xa0:\xd1", "21.50,19.25", "0042:", "50"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, reply string) {
		if bits, ok := parseStatus(reply); ok && (status(bits) == "" || !strings.EqualFold(fmt.Sprintf("%02x", bits), reply)) {
			t.Errorf("%q gives the status %q", reply, status(bits))
		}
		m, _ := parseCommands(reply)
		readingsOf(m)
		byFirmware(reply)
		parseCapabilities(reply, 'I')
		for _, v := range variables() {
			for name, value := range v.values(reply) {
				if strings.ContainsAny(value, "\x00\x1b") {
					t.Errorf("%q gives %s = %q", reply, name, value)
				}
			}
		}
	})
}

func FuzzLine(f *testing.F) {
	f.Add("0!8\r\n")
	f.Fuzz(func(t *testing.T, input string) {
		l := &line{input: make(chan byte, len(input)), failure: serial.ErrGone}
		for _, c := range []byte(input) {
			l.input <- c
		}
		close(l.input)
		if reply, _ := l.reply(time.Minute, ""); strings.ContainsAny(reply, alertChars+"\r\n") || len(reply) > maxReply {
			t.Errorf("%q gives %q", input, reply)
		}
	})
}
