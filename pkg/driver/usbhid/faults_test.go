package usbhid

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/hid"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/usb"
)

// These are the faults that users of real units report. Each is rebuilt here,
// under an unknown make wherever the remedy must not depend on the ids.

func TestFaultInheritedRange(t *testing.T) {
	transfer := hid.Range{Min: 260, Max: 270}
	unit := made(unknownMake(),
		field{Path: "Input.HighVoltageTransfer", Report: 0x10, Value: 260, Logical: transfer},
		field{Path: "Output.Voltage", Report: 0x12, Value: 243, Logical: transfer})
	dump(t, unit).Want(t, values{"output.voltage": "243.0"})
	dump(t, unit, "disable_fix_report_desc").Want(t, values{"output.voltage": "260.0"})
}

func TestFaultMaximumTooSmall(t *testing.T) {
	dump(t, made(unknownMake(),
		field{Path: "Input.ConfigVoltage", Report: 0x30, Value: 230, Bits: 8, Logical: hid.Range{Min: 75, Max: 127}},
		field{Path: "Input.Voltage", Report: 0x31, Value: 226, Logical: hid.Range{Min: 75, Max: 127}},
		field{Path: "Output.ConfigActivePower", Report: 0x18, Value: 510, Logical: hid.Range{Max: 450}},
	)).Want(t, values{"input.voltage": "226.0", "input.voltage.nominal": "230", "ups.realpower.nominal": "510"})
}

func TestFaultSignedMaximum(t *testing.T) {
	ff := hid.Range{Max: -1}
	unit := made(unknownMake(),
		field{Path: "Output.PercentLoad", Report: 0x0c, Value: 100, Bits: 8, Logical: ff},
		field{Path: "Output.Voltage", Report: 0x12, Value: 0x08fe, Logical: ff, Unit: hid.Volt, Exponent: 6})
	run(t, unit, nil, func(b bench) {
		b.after(time.Hour, values{"ups.load": "100", "output.voltage": "230.2"})
		if lines := strings.Count(b.Log.String(), "\n"); lines > 0 {
			t.Errorf("%d lines were logged", lines)
		}
	})
}

func TestFaultWrongExponent(t *testing.T) {
	for _, c := range []struct{ volts, hertz, amperes int }{{1, 1, 1}, {6, -1, -1}, {-1, 0, -1}} {
		dump(t, made(id(0x09ae, 0x3016),
			field{Path: "PowerConverter.Input.Voltage", Report: 0x31, Value: 0x04be, Unit: hid.Volt, Exponent: c.volts},
			field{Path: "PowerConverter.Input.Frequency", Report: 0x19, Value: 0x025d, Unit: hid.Hertz, Exponent: c.hertz},
			field{Path: "PowerConverter.Output.Current", Report: 0x46, Value: 12, Unit: hid.Ampere, Exponent: c.amperes},
		)).Want(t, values{"input.voltage": "121.4", "input.frequency": "60.5", "output.current": "1.2"})
	}
	dump(t, made(id(0x0764, 0x0501), field{Path: "Output.Frequency", Report: 3, Value: 499})).Want(t, values{"output.frequency": "49.9"})
}

func TestFaultBriefFalseFlags(t *testing.T) {
	named := func(name string) *hidsim.UPS {
		m := hidsim.Standard(id(0x051d, 2))
		m.Name = name
		return hidsim.New(m)
	}
	blip := func(b bench) {
		for range 3 {
			b.unit.Announce(set{"Discharging": 1})
			b.statusAfter(0, "OL DISCHRG")
			b.unit.Announce(set{"Discharging": 0, "BelowRemainingCapacityLimit": 1, "NeedReplacement": 1})
			b.after(2900*time.Millisecond, values{"ups.status": "OL", "ups.alarm": absent})
			b.unit.Announce(set{"BelowRemainingCapacityLimit": 0, "NeedReplacement": 0})
			b.statusAfter(0, "OL")
		}
		b.unit.Announce(set{"BelowRemainingCapacityLimit": 1, "NeedReplacement": 1})
		b.statusAfter(5*time.Second, "ALARM OL LB RB")
		b.unit.Announce(set{"BelowRemainingCapacityLimit": 0, "NeedReplacement": 0})
		b.statusAfter(0, "OL")
		b.unit.LowBattery()
		b.statusAfter(0, "OB DISCHRG LB")
	}
	for _, name := range []string{"Back-UPS BX1600MI FW:294201G -302201G", "Back-UPS BVK1200M2", "BK650M2-CH"} {
		run(t, named(name), nil, blip)
	}
	run(t, standard(), []string{"lbrb_log_delay_sec=3"}, blip)
	run(t, named("Back-UPS BX750MI"), []string{"lbrb_log_delay_sec=0"}, func(b bench) {
		b.unit.Announce(set{"BelowRemainingCapacityLimit": 1})
		b.statusAfter(0, "OL LB")
	})
}

func TestFaultDischargingOnMains(t *testing.T) {
	run(t, standard(), nil, func(b bench) {
		b.unit.Announce(set{"Discharging": 1})
		b.statusAfter(time.Hour, "OL DISCHRG")
		b.unit.Set(set{"Input.Voltage": 0})
		b.statusAfter(2*time.Second, "OB DISCHRG")
		b.unit.Fail(failing(usb.ErrStall, 8))
		b.statusAfter(time.Minute, "OB DISCHRG")
		b.unit.Announce(set{"BelowRemainingCapacityLimit": 1})
		b.statusAfter(0, "OB DISCHRG LB")
		b.unit.OnMains()
		b.statusAfter(0, "OL")
		b.logged("discharges", 0)
	})
	unit := standard()
	unit.Set(set{"Discharging": 1})
	dump(t, unit, "onlinedischarge_calibration").Want(t, values{"ups.status": "CAL OL DISCHRG"})
	dump(t, unit, "onlinedischarge_battery").Want(t, values{"ups.status": "OB DISCHRG"})
	unit.Set(set{"Input.Voltage": 0})
	dump(t, unit, "onlinedischarge_calibration").Want(t, values{"ups.status": "OB DISCHRG"})

	// Without a voltage to go by, a test is not taken for an outage.
	for _, unit := range []*hidsim.UPS{made(unknownMake()), made(unknownMake(), hidsim.Volts("Input.Voltage", 3, 0))} {
		run(t, unit, nil, func(b bench) {
			b.statusAfter(5*time.Second, "OL")
			b.unit.Announce(set{"Discharging": 1})
			b.statusAfter(time.Hour, "OL DISCHRG")
			b.logged("set onlinedischarge_battery", 1)
		})
	}
}

func minuteTimer(path string, report uint8) field {
	f := hidsim.Timer(path, report)
	f.Physical = hid.Range{Min: -60, Max: 1966020}
	return f
}

func TestFaultMinuteTimers(t *testing.T) {
	for _, maker := range []usb.ID{id(0x0764, 0x0501), unknownMake()} {
		unit := made(maker, minuteTimer("Output.DelayBeforeShutdown", 0x15), minuteTimer("Output.DelayBeforeStartup", 0x16))
		dump(t, unit).Want(t, values{"ups.timer.shutdown": "-60"})
		wantOrder(t, unit, "160000 150100")
		wantOrder(t, unit, "160000 150100", "offdelay=20", "ondelay=30")
		wantOrder(t, unit, "160200 150100", "offdelay=60", "ondelay=120")
		wantOrder(t, unit, "160000 150200", "offdelay=61", "ondelay=120")
		unit.LowBattery()
		wantOrder(t, unit, "160000 150100", "offdelay=60", "ondelay=120")
		wantOrder(t, unit, "16ffff 150100", "ondelay=-1")
	}
	// Those that declare seconds drop them all the same.
	wantOrder(t, made(id(0x0764, 0x0601), hidsim.Timer("Output.DelayBeforeShutdown", 0x15), hidsim.Timer("Output.DelayBeforeStartup", 0x16)),
		"160000 153c00", "offdelay=20", "ondelay=30")
}

func TestFaultPrivateDelay(t *testing.T) {
	unit := made(id(0x0d9f, 4), field{Path: "PowerSummary.DelayBeforeShutdown", Report: 0x0f},
		field{Path: "PowerSummary.DelayBeforeStartup", Report: 0x10}, field{Path: "Output.DelayBeforeShutdown", Report: 0x23, Bits: 8})
	wantOrder(t, unit, "0f5400")
	dump(t, unit).Want(t, values{"ups.timer.shutdown": "20"})
	wantOrder(t, unit, "0f5e01", "offdelay=90")
	wantOrder(t, unit, "0f4100", "offdelay=0")
	wantOrder(t, unit, "0f9400", "sdcommands=shutdown.stayoff")
	wantOrder(t, unit, "0f0054", "powercom_sdcmd_byte_order_fallback")
	for delay, index := range map[string]string{"0": "01", "20": "03", "60": "09", "61": "0a", "9999": "12"} {
		wantOrder(t, unit, "23"+index, "powercom_sdcmd_discrete_delay", "offdelay="+delay)
	}
}

func TestFaultDropOffTheBus(t *testing.T) {
	run(t, standard(), []string{"device=002"}, func(b bench) {
		for _, c := range []struct {
			away, within time.Duration
			port         string
		}{{300 * time.Millisecond, 100 * time.Millisecond, "1-1"}, {time.Hour, time.Second, "1-7"}} {
			b.bus.Unplug(b.unit.Device)
			b.stateAfter(0, info.Stale)
			b.unit.Set(set{"ACPresent": 0, "Discharging": 1})
			time.Sleep(c.away)
			b.bus.Plug(c.port, b.unit.Device)
			b.statusAfter(c.within, "OB DISCHRG")
		}
		b.logged("no longer attached", 2)
	})
}

func TestFaultDeadLink(t *testing.T) {
	run(t, standard(), []string{"pollonly"}, func(b bench) {
		b.bus.Unplug(b.unit.Device)
		b.stateAfter(time.Second, info.Stale)
	})
	run(t, standard(), nil, func(b bench) {
		b.statusAfter(time.Hour, "OL") // silence on the interrupt endpoint is no fault
		b.logged("trying again", 0)
		b.unit.Fail(func(usb.Setup) error { return usb.ErrTimeout })
		b.stateAfter(7*time.Second, info.Stale)
		b.stateAfter(time.Hour, info.Stale)
		b.logged("has stopped answering", 1)
		b.unit.Fail(nil)
		b.statusAfter(10*time.Second, "OL")
	})
}

func TestFaultFailedReads(t *testing.T) {
	unit := made(id(0x0463, 0xffff), append(hidsim.Flags(0x0a, "PowerSummary.PresentStatus", "Good=1"), hidsim.Volts("Output.Voltage", 0x0a, 2300))...)
	run(t, unit, nil, func(b bench) {
		for _, err := range []error{usb.ErrStall, usb.ErrTimeout, errors.New("protocol error")} {
			unit.Fail(failing(err, 0x0a))
			b.after(time.Minute, values{"ups.status": "OL", "output.voltage": absent, "battery.charge": "100"})
			unit.Fail(nil)
			b.after(time.Minute, values{"ups.status": "OL", "output.voltage": "230.0"})
		}
		unit.SetReport(0x0a, 0, 0, 0, 0) // an answer that is not this report
		b.statusAfter(time.Minute, "OL")
		unit.SetReport(0x0a, 0x0a, 1, 0xfc, 0x08)
		b.after(time.Minute, values{"output.voltage": "230.0"})

		requests := 0
		unit.Fail(func(usb.Setup) error {
			if requests++; requests%3 == 0 {
				return usb.ErrStall
			}
			return nil
		})
		for range 100 {
			b.after(time.Second, values{"ups.status": "OL", "output.voltage": "230.0", "battery.charge": "100"})
		}
		b.logged("trying again", 0)

		unit.Fail(failing(usb.ErrStall, 1)) // the status alone
		b.stateAfter(3*time.Second, info.Stale)
		b.stateAfter(time.Minute, info.Stale)
	})
}

// garbling makes the system's copy of a unit's descriptor, and so many reads of it, the given bytes.
func garbling(unit *hidsim.UPS, bad []byte, times int) *hidsim.UPS {
	good, answer := unit.Interfaces[0].Report, unit.OnControl
	unit.Interfaces[0].Report, unit.Interfaces[0].ReportLengths = bad, []int{len(good)}
	unit.OnControl = func(s usb.Setup, data []byte) ([]byte, error) {
		if s != usb.GetDescriptor(usb.DescriptorReport, 0, 0) {
			return answer(s, data)
		}
		if times--; times >= 0 {
			return bad, nil
		}
		return good, nil
	}
	return unit
}

func TestFaultCorruptDescriptor(t *testing.T) {
	model := hidsim.Standard(id(0x0764, 0x0501))
	bad := slices.Concat([]byte{0x81, 0x06, 0x00, 0x22, 0x00, 0x00, 0x30, 0x02}, model.Descriptor)[:len(model.Descriptor)]
	dump(t, garbling(hidsim.New(model), bad, 2)).Want(t, values{"ups.status": "OL"})
	run(t, garbling(hidsim.New(model), bad, 10), nil, func(b bench) {
		b.stateAfter(0, info.Stale)
		b.Values().Want(t, values{"ups.status": absent})
		b.logged("a field comes before any collection", 1)
		b.statusAfter(2*time.Second, "OL")
	})
	unit := hidsim.New(model)
	unit.Fail(failing(usb.ErrStall, 1))
	run(t, unit, nil, func(b bench) {
		b.after(time.Minute, values{"ups.status": absent, "input.voltage": "230.5"})
		b.logged("protects nothing", 1)
		unit.Fail(nil)
		b.statusAfter(2*time.Second, "OL")
	})
}

func TestFaultFirstDescriptorIsNotIt(t *testing.T) {
	private := hidsim.Describe(unknownMake(), field{Path: "ff000001", Report: 1}).Descriptor
	vendorOnly := usb.Interface{Class: usb.ClassHID, Report: bytes.Replace(private, []byte{0x05, 0x84}, []byte{0x06, 0x00, 0xff}, 1)}

	second := hidsim.New(hidsim.Standard(id(0x10af, 2)))
	second.Interfaces[0].Number = 1
	second.Interfaces = append([]usb.Interface{vendorOnly}, second.Interfaces...)
	second.Fail(func(s usb.Setup) error {
		if s.Type&usb.Class != 0 && s.Index != 1 {
			return usb.ErrStall
		}
		return nil
	})
	dump(t, second).Want(t, values{"ups.status": "OL", "battery.charge": "100"})
	dump(t, second, "usb_hid_rep_index=1").Want(t, values{"ups.status": "OL"})

	// withSecond puts a unit's descriptor at index 1, where its length shows only on asking.
	withSecond := func(release uint16, first []byte) *hidsim.UPS {
		unit := hidsim.New(hidsim.Standard(id(0x0463, 0xffff)))
		whole, answer := unit.Interfaces[0].Report, unit.OnControl
		unit.Release, unit.Interfaces[0].Report = release, first
		unit.OnControl = func(s usb.Setup, data []byte) ([]byte, error) {
			switch s {
			case usb.GetDescriptor(usb.DescriptorHID, 1, 0):
				return []byte{9, usb.DescriptorHID, 0x10, 1, 0, 1, usb.DescriptorReport, byte(len(whole)), byte(len(whole) >> 8)}, nil
			case usb.GetDescriptor(usb.DescriptorReport, 1, 0):
				return whole, nil
			}
			return answer(s, data)
		}
		return unit
	}
	subset := hidsim.Describe(unknownMake(), hidsim.Summary()...).Descriptor
	dump(t, withSecond(0x0100, private)).Want(t, values{"ups.status": "OL", "ups.load": "25"})
	dump(t, withSecond(0x0202, subset)).Want(t, values{"ups.load": "25"})
	dump(t, withSecond(0x0202, subset), "usb_hid_desc_index=0").Want(t, values{"ups.status": "OL", "ups.load": absent})

	run(t, hidsim.New(hidsim.Model{ID: id(0x10af, 2), Descriptor: vendorOnly.Report}), nil, func(b bench) {
		b.stateAfter(time.Minute, info.Stale)
		b.logged("no report descriptor has a UPS's PowerSummary", 1)
	})
}

func TestFaultOpenCollections(t *testing.T) {
	model := hidsim.Describe(id(0x3746, 0xffff), append(hidsim.Flags(7, "PowerSummary.PresentStatus", "ACPresent=1"),
		field{Path: "PowerSummary.RemainingCapacity", Report: 0x0c, Value: 0x4c, Bits: 8},
		field{Path: "PowerSummary.RunTimeToEmpty", Report: 0x0d, Value: 90})...)
	whole := model.Descriptor
	model.Descriptor = whole[:len(whole)-7] // inside an item of the last field
	unit := hidsim.New(model)
	dump(t, unit).Want(t, values{"ups.status": "OL", "battery.charge": "76", "battery.runtime": absent})

	answer := unit.OnControl
	unit.OnControl = func(s usb.Setup, data []byte) ([]byte, error) {
		switch s {
		case usb.GetDescriptor(usb.DescriptorHID, 0, 0):
			return []byte{9, usb.DescriptorHID, 0x10, 1, 0, 1, usb.DescriptorReport, byte(len(whole)), 0}, nil
		case usb.GetDescriptor(usb.DescriptorReport, 0, 0):
			return whole, nil
		}
		return answer(s, data)
	}
	dump(t, unit).Want(t, values{"battery.charge": "76", "battery.runtime": "5400"})
}

func TestFaultShortReplies(t *testing.T) {
	unit := made(unknownMake(), field{Path: "Input.Voltage", Report: 0x31}, field{Path: "Output.Voltage", Report: 0x31})
	unit.SetReport(1, 1, 1, 1)
	unit.SetReport(0x31, 0x31, 0xe8, 0x00, 0xe8)
	dump(t, unit).Want(t, values{"ups.status": "OL CHRG", "input.voltage": "232.0", "output.voltage": absent})
}

func TestFaultIdenticalUnits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first, second := standard(), standard()
		second.OnBattery()
		bus := usbsim.NewBus(first.Device, second.Device)
		start := func(settings ...string) bench {
			return bench{UPS: drivertest.Start(t, Specs()[0], bus.Ports(), settings...), t: t}
		}
		a, b := start("vendorid=1234"), start("vendorid=1234", "productid=5678")
		a.statusAfter(0, "OL")
		b.stateAfter(time.Minute, info.Stale)
		b.logged("give each entry its own serial or busport", 1)
		b.Stop()
		for _, setting := range []string{"allow_duplicates", "busport=002", "port=1-2"} {
			b = start(setting)
			b.statusAfter(0, "OB DISCHRG")
			b.Stop()
		}
		// While its own unit is away, an entry does not take the free twin.
		bus.Unplug(first.Device)
		a.stateAfter(time.Minute, info.Stale)
		bus.Plug("1-1", first.Device)
		a.statusAfter(time.Second, "OL")
	})
}

func TestFaultNoPermission(t *testing.T) {
	user := testenv.User(t)
	synctest.Test(t, func(t *testing.T) {
		bus := usbsim.NewBus(hidsim.New(hidsim.Standard(id(0x1cb0, 0x0038))).Device)
		bus.Deny(true)
		b := bench{UPS: drivertest.Start(t, Specs()[0], bus.Ports()), t: t}
		b.stateAfter(time.Hour, info.Stale)
		b.logged(`"Example Emulated UPS" (1cb0:0038)`, 1)
		b.logged("user "+user+" may not write /dev/bus/usb/001/002", 1)
		b.logged("udev rules", 1)
		bus.Deny(false)
		b.statusAfter(time.Second, "OL")
	})
}
