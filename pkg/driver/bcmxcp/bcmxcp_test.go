package bcmxcp

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/driver"
	"nut/pkg/info"
	dt "nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/bcmxcpsim"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
	"nut/pkg/port/serial"
)

func unitWith(edit func(*emu.State)) *emu.UPS {
	unit := emu.New()
	unit.Edit(edit)
	return unit
}

func TestValues(t *testing.T) {
	for _, c := range []struct {
		edit func(*emu.State)
		want dt.Values
	}{
		{func(*emu.State) {}, dt.Values{
			"ups.status": "OL", "ups.alarm": dt.Absent, "ups.model": "PW5125 1500i",
			"ups.firmware": "Cont:01.02 Inve:02.03", "ups.serial": "GX123A4567",
			"ups.load": " 26.0", "output.current": " 1.7", "ambient.temperature": "31.50", "ups.date": "29/02/2024", "ups.time": "19:33:07.82",
			"battery.runtime.low": "180", "battery.charger.status": "resting", "battery.charge.restart": "0", "input.frequency.low": "45",
			"outlet.2.delay.shutdown": "300", "ups.description": "Line-Interactive UPS, Single Phase", "ups.test.result": "Done and passed",
		}},
		{func(s *emu.State) {
			s.Meters[33], s.Meters[35] = emu.Float(math.NaN(), 5, 1), emu.Meter{Format: 0xe2, Raw: math.MaxUint32}
			s.Meters[32], s.Meters[43], s.Meters[63] = emu.Meter{Format: 0xf8, Raw: 0xfffffe80}, emu.Float(44, 4, 1), emu.Meter{Format: 0xc0}
		}, dt.Values{
			"battery.voltage": dt.Absent, "battery.runtime": dt.Absent, "battery.current": "-1.50",
			"battery.charge.low": dt.Absent, "ups.temperature": dt.Absent,
		}},
		{func(s *emu.State) { s.Phases, s.VoltAmps = 3, 550000; delete(s.Meters, meterRatedVoltAmps) }, dt.Values{
			"input.L1-N.voltage": "231", "input.voltage": dt.Absent, "ups.power.nominal": "550000", "ups.load": " 26.2",
		}},
		{func(s *emu.State) {
			s.Blocks[emu.Outlets] = []byte{2, 8, 1, 1, 255, 255, 5, 0, 0, 0, 2, 2, 255, 255, 9, 0, 0, 0}
		}, dt.Values{
			"outlet.1.delay.shutdown": "-1", "outlet.2.id": "2", "outlet.2.status": "off/open", "outlet.2.delay.start": "9",
		}},
		{func(s *emu.State) { // an early model
			s.Blocks = map[byte][]byte{emu.Status: {0x50, 0xff}, emu.Config: make([]byte, 47), emu.Limits: {230, 0, 50}, emu.Outlets: {1, 6, 1, 1, 0, 0, 0, 0}}
			s.Alarms, s.Answers[setConfig] = nil, 0
		}, dt.Values{
			"ups.status": "OL", "input.voltage.nominal": "230", "input.frequency.nominal": dt.Absent, "ups.serial": dt.Absent,
			"ups.beeper.status": dt.Absent, "outlet.1.id": dt.Absent, "battery.charge": "100",
		}},
		{func(s *emu.State) {
			s.Alarms[199], s.Alarms[191], s.Alarms[250], s.Alarms[257] = true, true, true, true
		}, dt.Values{
			"ups.status": "ALARM OL RB", "ups.alarm": "BATTERY_TEST_FAILED BATTERIES_DISCONNECTED SYSTEM_TEST_INPROGRESS",
		}},
	} {
		synctest.Test(t, func(t *testing.T) { dt.Dump(t, Specs()[0], dt.Cabled(unitWith(c.edit))).Want(t, c.want) })
	}
}

func TestStatus(t *testing.T) {
	for _, c := range []struct {
		block  block
		alarms []int
		want   info.Status
	}{
		{block{0x51}, nil, "OL"}, {block{0xe0}, nil, "OL OVER"}, {block{0x63}, nil, "OL TRIM"}, {block{0x61}, nil, "OL BOOST"},
		{block{0x64}, nil, "OL BYPASS"}, {block{0x20}, nil, "OFF"}, {block{0xf1, 0x20}, nil, "OB LB"},
		{block{0xe0}, []int{alarmLowBattery, alarmOnBattery}, "OB OVER LB"},
	} {
		if got := status(c.block, 0xff, c.alarms); got != c.want {
			t.Errorf("%x with %v gives %q, want %q", c.block, c.alarms, got, c.want)
		}
	}
}

func TestBadLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { dt.SurvivesBadLine(t, Specs()[0], emu.New(), 9600) })
}

func TestFindReply(t *testing.T) {
	const ack = "\xab\x09\x04\x81\x31\x8a\x2c\x01\xdf" // the specification's example
	const first, second, third = "\xab\x04\x01\x01\x0a\x45", "\xab\x04\x01\x02\x0b\x43", "\xab\x04\x01\x83\x0c\xc1"
	for _, c := range []struct {
		input   string
		command byte
		want    string
	}{
		{"\xab\x03\x8a\x2c\x01\x9b\xab\x09\xf0" + ack, offAndOn, "318a2c01"},
		{ack, turnOff, ""},
		{first + "\xab" + second + ack + third, askMeters, "0a0b0c"},
		{first + third, askMeters, ""},
		{first + second + first + second + third, askMeters, "0a0b0c"},
	} {
		if data, _, _ := findReply([]byte(c.input), c.command); fmt.Sprintf("%x", data) != c.want {
			t.Errorf("% x gives %x, want %s", c.input, data, c.want)
		}
	}
}

// tunedPort carries bytes only at one speed.
type tunedPort struct {
	serial.Port
	want  int
	tried *[]int
}

func (p tunedPort) SetBaud(baud int) error {
	*p.tried = append(*p.tried, baud)
	return nil
}

func (p tunedPort) Send(b []byte) error {
	if (*p.tried)[len(*p.tried)-1] != p.want {
		return nil
	}
	return p.Port.Send(b)
}

func TestSpeedIsFound(t *testing.T) {
	for options, want := range map[string][]int{"": {19200, 9600, 4800}, "baud_rate=4800": {4800}, "baud_rate=9600": {9600, 19200, 4800}} {
		synctest.Test(t, func(t *testing.T) {
			var tried []int
			unit := emu.New()
			dt.Dump(t, Specs()[0], port.Set{Serial: func(c serial.Config) (serial.Port, error) {
				p, err := dt.Cabled(unit).Serial(c)
				return tunedPort{p, 4800, &tried}, err
			}}, strings.Fields(options)...)
			if dt.WantOrders(t, unit); !slices.Equal(tried, want) {
				t.Errorf("%q tried %v, want %v", options, tried, want)
			}
		})
	}
	dt.WantProblem(t, Specs()[0], "baud_rate=9601", "write one of")
}

func TestSet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New()
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit))
		for _, c := range []struct{ name, value, order, shown string }{
			{lowRuntime, "300", "95050500", "300"},
			{lowRuntime, "4", "95050400", "240"},
			{lowRuntime, "90", "", "240"},
			{"input.transfer.trim.low", "260", "95030401", "260"},
			{"input.transfer.trim.low", "100", "", "260"},
			{"battery.packs", "x", "", "1"},
			{"outlet.2.delay.shutdown", "-1", "970102ffff", "-1"},
		} {
			if err := ups.Set(t.Context(), c.name, c.value); (c.order == "") != errors.Is(err, info.ErrInvalid) {
				t.Errorf("%+v: %v", c, err)
			}
			dt.WantOrders(t, unit, strings.Fields(c.order)...)
			ups.Values().Want(t, dt.Values{c.name: c.shown})
		}
		testenv.Must(t, ups.Command(t.Context(), "outlet.2.shutdown.return", ""))
		dt.WantOrders(t, unit, "8a780002")
		unit.Edit(func(s *emu.State) { s.Answers[setConfig] = byte(outOfRange) })
		if err := ups.Set(t.Context(), "battery.packs", "5"); !errors.Is(err, info.ErrInvalid) {
			t.Errorf("got %v, want the UPS's refusal", err)
		}
	})
}

func TestPowerOff(t *testing.T) {
	for _, c := range []struct {
		answers       map[byte]byte
		options, want string
	}{
		{nil, "", "8a7800"},
		{nil, "shutdown_delay=300", "8a2c01"},
		{map[byte]byte{offAndOn: byte(notImplemented)}, "", "8b"},
		{map[byte]byte{offAndOn: 0}, "", ""},
	} {
		synctest.Test(t, func(t *testing.T) {
			unit := unitWith(func(s *emu.State) { s.Answers = c.answers })
			unit.LowBattery()
			if err := dt.PowerOff(t, Specs()[0], dt.Cabled(unit), strings.Fields(c.options)...); (err == nil) != (c.want != "") {
				t.Errorf("%+v: %v", c, err)
			}
			dt.WantOrders(t, unit, strings.Fields(c.want)...)
		})
	}
}

func TestStartOnBatteryAndLostBlock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New()
		unit.OnBattery()
		ups := dt.Start(t, Specs()[0], dt.Cabled(unit), "shutdown_delay=181")
		if ups.Info().Snapshot().HasCommand("beeper.mute") || !strings.Contains(ups.Log.String(), "shorten the delay") {
			t.Errorf("the slow questions did not wait for mains, or the log %q lacks a warning", ups.Log)
		}
		unit.OnMains()
		ups.Await("battery.charge.restart", "0") // shown only if it can be written
		unit.Edit(func(s *emu.State) { delete(s.Blocks, emu.Battery) })
		ups.Await("ups.test.result", dt.Absent)
	})
}

func TestUSB(t *testing.T) {
	for _, known := range KnownUSB() {
		synctest.Test(t, func(t *testing.T) {
			unit := emu.New()
			device := unit.USB(known.ID)
			bus := usbsim.NewBus(device)
			ups := dt.Start(t, Specs()[1], bus.Ports())
			dt.Same(t, ups.Values(), dt.Dump(t, Specs()[0], dt.Cabled(emu.New())))

			unit.Garble(func(request, reply []byte) []byte { return slices.Concat(request, reply[:len(reply)/2]) })
			ups.AwaitState(info.Stale)
			unit.Garble(nil)
			ups.AwaitState(info.Fresh)

			bus.Unplug(device)
			ups.AwaitState(info.Stale)
			time.Sleep(time.Minute)
			unit.LowBattery()
			bus.Plug("1-1", device)
			ups.Await("ups.status", "ALARM OB LB")
			ups.Stop()
			testenv.Must(t, dt.PowerOff(t, Specs()[1], bus.Ports()))
			dt.WantOrders(t, unit, "8a7800")
		})
	}
}

func FuzzFindReply(f *testing.F) {
	f.Add([]byte("\xab\x09\x04\x81\x31\x8a\x2c\x01\xdf"), byte(offAndOn))
	f.Add([]byte("\xab\x04\x01\x01\x0a\x45\xab\x04\x01\x82\x0b\xc3"), byte(askMeters))
	f.Fuzz(func(t *testing.T, input []byte, command byte) {
		data, found, err := findReply(input, command)
		if found && err == nil && (len(data) == 0 || len(data)+5 > len(input) || !bytes.Contains(input, data[:1])) {
			t.Errorf("found %x in %x", data, input)
		}
	})
}

func FuzzBlocks(f *testing.F) {
	f.Add([]byte("\x01\x02\x01\x00\x1e\x00\x01\x00\x02PW\x03\x41\xe0\xf8\x01\x05\x50\x00"), []byte("\x02\x06\x01\x01\xff\xff\x00\x00\x02\x01\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, identity, data []byte) {
		id, err := parseIdentity(identity)
		if err != nil || len(data) == 0 { // no packet is empty
			return
		}
		var u driver.Update
		d := &device{id: id, meterNames: meterNames(id.phases), commands: parseCommandList(data)}
		id.show(&u)
		describeTopology(data)
		for _, parse := range []func(block) values{d.meters, d.config, d.limits, battery, d.outletValues} {
			for name, value := range parse(data) {
				if value == "" {
					t.Errorf("%s is empty", name)
				}
			}
		}
		d.offer(&u)
		if s := status(data, 0xff, activeAlarms(id.alarmMap, data)); s == "" || s.Has(info.Online) && s.Has(info.OnBattery) {
			t.Errorf("the status is %q", s)
		}
	})
}
