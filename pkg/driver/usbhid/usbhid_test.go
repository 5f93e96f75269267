package usbhid

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/hid"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
	"nut/pkg/port/usb"
)

type (
	values = drivertest.Values
	field  = hidsim.Field
	set    = hidsim.Values
)

const absent = drivertest.Absent

func id(vendor, product uint16) usb.ID { return usb.ID{Vendor: vendor, Product: product} }

func unknownMake() usb.ID { return id(0x1234, 0x5678) }

func standard() *hidsim.UPS { return hidsim.New(hidsim.Standard(unknownMake())) }

// made returns a unit with the usual summary and more fields.
func made(id usb.ID, more ...field) *hidsim.UPS {
	return hidsim.New(hidsim.Describe(id, append(hidsim.Summary(), more...)...))
}

func dump(t testing.TB, unit *hidsim.UPS, settings ...string) values {
	t.Helper()
	return drivertest.Dump(t, Specs()[0], usbsim.NewBus(unit.Device).Ports(), settings...)
}

// A bench is a running driver and its unit, in a bubble with a fake clock.
type bench struct {
	*drivertest.UPS
	t    *testing.T
	unit *hidsim.UPS
	bus  *usbsim.Bus
}

func run(t *testing.T, unit *hidsim.UPS, settings []string, test func(b bench)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		bus := usbsim.NewBus(unit.Device)
		test(bench{drivertest.Start(t, Specs()[0], bus.Ports(), settings...), t, unit, bus})
	})
}

// after lets the time pass, and checks that the data is then fresh and as given.
func (b bench) after(d time.Duration, want values) {
	b.t.Helper()
	b.stateAfter(d, info.Fresh)
	b.Values().Want(b.t, want)
}

func (b bench) statusAfter(d time.Duration, want string) {
	b.t.Helper()
	b.after(d, values{"ups.status": want})
}

func (b bench) stateAfter(d time.Duration, want info.State) {
	b.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	if got := b.Info().Snapshot().State(); got != want {
		b.t.Errorf("the data is %v, want %v", got, want)
	}
}

func (b bench) logged(text string, times int) {
	b.t.Helper()
	if n := strings.Count(b.Log.String(), text); n != times {
		b.t.Errorf("%q was logged %d times, want %d", text, n, times)
	}
}

func wantWrites(t testing.TB, what string, unit *hidsim.UPS, want string) {
	t.Helper()
	if got := strings.Join(unit.TakeWrites(), " "); got != want {
		t.Errorf("%s wrote %q, want %q", what, got, want)
	}
}

func wantOrder(t *testing.T, unit *hidsim.UPS, want string, settings ...string) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		testenv.Must(t, drivertest.PowerOff(t, Specs()[0], usbsim.NewBus(unit.Device).Ports(), settings...))
	})
	wantWrites(t, "-k "+strings.Join(settings, " "), unit, want)
}

// failing makes reads of the given reports fail.
func failing(err error, ids ...uint8) func(usb.Setup) error {
	return func(s usb.Setup) error {
		if s == usb.GetReport(usb.FeatureReport, uint8(s.Value), 0) && slices.Contains(ids, uint8(s.Value)) {
			return err
		}
		return nil
	}
}

func TestUnknownMake(t *testing.T) {
	unit := standard()
	got := dump(t, unit)
	for name := range got {
		if strings.HasPrefix(name, "driver.") || strings.HasPrefix(name, "device.") {
			delete(got, name)
		}
	}
	drivertest.Same(t, got, values{
		"battery.charge": "100", "battery.charge.low": "20", "battery.runtime": "1800", "battery.type": "PbAc",
		"battery.voltage": "13.6", "battery.voltage.nominal": "12", "input.voltage": "230.5", "output.voltage": "229.8",
		"ups.beeper.status": "enabled", "ups.delay.shutdown": "20", "ups.delay.start": "30", "ups.load": "25",
		"ups.mfr": "Example", "ups.model": "Emulated UPS", "ups.serial": "E1", "ups.vendorid": "1234", "ups.productid": "5678",
		"ups.status": "OL", "ups.test.result": "No test initiated", "ups.timer.shutdown": "-1", "ups.timer.start": "-1",
	})
	wantWrites(t, "reading", unit, "")
}

func TestUnknownMakeWithoutKernelDriver(t *testing.T) {
	// withoutCopy hides the descriptor from the listing, and counts the requests for it.
	withoutCopy := func(d *usbsim.Device, asked *int) *usbsim.Device {
		iface := d.Interfaces[0]
		iface.ReportLengths, iface.Report = []int{len(iface.Report)}, nil
		return &usbsim.Device{ID: d.ID, Interfaces: []usb.Interface{iface}, OnControl: func(s usb.Setup, data []byte) ([]byte, error) {
			*asked++
			n, err := d.Control(s, data)
			return data[:n], err
		}}
	}
	synctest.Test(t, func(t *testing.T) {
		var toKeyboard, toGadget, toUPS int
		keyboard := withoutCopy(standard().Device, &toKeyboard)
		keyboard.Interfaces[0].Protocol = 1
		gadget := withoutCopy(hidsim.New(hidsim.Describe(id(1, 2), field{Path: "ff000001", Report: 1})).Device, &toGadget)
		bus := usbsim.NewBus(keyboard, gadget)
		b := bench{UPS: drivertest.Start(t, Specs()[0], bus.Ports()), t: t}
		once := toGadget
		b.stateAfter(time.Minute, info.Stale)
		b.logged("no USB UPS that this driver knows is attached", 1)
		if toKeyboard > 0 || toGadget != once {
			t.Errorf("the keyboard got %d requests, and the gadget %d more", toKeyboard, toGadget-once)
		}
		bus.Plug("1-3", withoutCopy(standard().Device, &toUPS))
		if list, _ := bus.List(); Probe(bus, list[1]) || !Probe(bus, list[2]) {
			t.Error("Probe cannot tell the UPS from the gadget")
		}
		b.statusAfter(2*time.Second, "OL")
	})
}

func TestInterruptsPublishAtOnce(t *testing.T) {
	run(t, standard(), nil, func(b bench) {
		b.unit.OnBattery()
		b.statusAfter(0, "OB DISCHRG")
		b.unit.LowBattery()
		b.statusAfter(0, "OB DISCHRG LB")
		b.unit.OnMains()
		b.statusAfter(0, "OL")

		// The report itself is enough, however slow the control pipe is.
		time.Sleep(leftOver)
		b.unit.Fail(failing(usb.ErrTimeout, 1))
		b.unit.OnBattery()
		b.statusAfter(0, "OB DISCHRG")
	})
}

func TestFalseInterruptShutsNothingDown(t *testing.T) {
	run(t, standard(), nil, func(b bench) {
		b.unit.Send(hidsim.Endpoint, []byte{1, 0, 0, 1, 0, 0, 0}) // left over from an outage before the start
		b.statusAfter(0, "OL")
		time.Sleep(leftOver)
		b.unit.Send(hidsim.Endpoint, []byte{1, 0, 0, 1, 1, 0, 0})
		b.statusAfter(0, "OL")
	})
}

func TestPollingIsTheBackstop(t *testing.T) {
	run(t, standard(), nil, func(b bench) {
		b.unit.OnBattery()
		b.statusAfter(0, "OB DISCHRG")
		b.unit.Set(set{"ACPresent": 1, "Discharging": 0})
		b.statusAfter(time.Second, "OL")
		b.unit.OnBattery() // the same interrupt report as last time
		b.statusAfter(0, "OB DISCHRG")
		b.unit.Set(set{"RemainingCapacity": 40})
		b.after(2*time.Second, values{"battery.charge": "40"})
	})
	run(t, standard(), []string{"pollonly"}, func(b bench) {
		b.unit.OnBattery()
		b.statusAfter(0, "OL")
		b.statusAfter(time.Second, "OB DISCHRG")
	})
}

func TestIdleTraffic(t *testing.T) {
	run(t, standard(), nil, func(b bench) {
		b.unit.TakeReads()
		for range 600 { // a unit that repeats itself causes no reads
			b.unit.OnMains()
			time.Sleep(100 * time.Millisecond)
		}
		b.unit.Set(set{"PercentLoad": 60})
		if n := b.unit.TakeReads(); n > 2*30+2*9+4 {
			t.Errorf("%d reads in a minute", n)
		}
		b.after(32*time.Second, values{"ups.load": "60"})
	})
}

func TestInterruptOnly(t *testing.T) {
	unit := standard()
	unit.Announce(set{"ACPresent": 1, "RemainingCapacity": 90})
	run(t, unit, []string{"interruptonly"}, func(b bench) {
		b.after(time.Hour, values{"ups.status": "OL", "battery.charge": "90", "input.voltage": absent})
		b.unit.LowBattery()
		b.statusAfter(0, "OB DISCHRG LB")
		if n := b.unit.TakeReads(); n > 0 {
			t.Errorf("%d reports were asked for", n)
		}
		b.unit.Fail(func(usb.Setup) error { return usb.ErrTimeout })
		b.stateAfter(10*time.Second, info.Stale)
	})
}

// A faultyBus makes interrupt reads fail once its fault is closed.
type faultyBus struct {
	usb.Bus
	fault chan struct{}
}

type faultyDevice struct {
	usb.Device
	fault chan struct{}
}

func (b faultyBus) Open(info usb.Info, claim usb.Claim) (usb.Device, error) {
	d, err := b.Bus.Open(info, claim)
	return faultyDevice{d, b.fault}, err
}

func (d faultyDevice) Read(endpoint uint8, p []byte, wait time.Duration) (int, error) {
	select {
	case <-d.fault:
		return 0, errors.New("protocol error")
	default:
		return d.Device.Read(endpoint, p, wait)
	}
}

func TestInterruptOnlyNoticesABrokenLink(t *testing.T) {
	for name, breakIt := range map[string]func(*hidsim.UPS, faultyBus){
		"control": func(unit *hidsim.UPS, _ faultyBus) {
			unit.Fail(func(usb.Setup) error { return errors.New("protocol error") })
		},
		"interrupt": func(unit *hidsim.UPS, bus faultyBus) {
			close(bus.fault)
			unit.OnMains() // ends the read that is waiting
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				unit := standard()
				unit.OnMains()
				bus := faultyBus{usbsim.NewBus(unit.Device), make(chan struct{})}
				b := bench{UPS: drivertest.Start(t, Specs()[0], port.Set{USB: bus}, "interruptonly"), t: t}
				b.statusAfter(time.Minute, "OL")
				breakIt(unit, bus)
				b.stateAfter(10*time.Second, info.Stale)
			})
		})
	}
}

func TestSilentFlagsDoNotFreezeTheReadings(t *testing.T) {
	unit := made(unknownMake(), append(hidsim.Flags(3, "PowerSummary.PresentStatus", "RemainingTimeLimitExpired"),
		hidsim.Flags(4, "PowerSummary.PresentStatus", "ShutdownImminent")...)...)
	run(t, unit, nil, func(b bench) {
		unit.Fail(failing(usb.ErrTimeout, 3, 4))
		time.Sleep(time.Minute)
		unit.Set(set{"RemainingCapacity": 40})
		b.after(time.Minute, values{"ups.status": "OL", "battery.charge": "40"})
	})
}

func TestLongInterruptReport(t *testing.T) {
	flags := hidsim.Flags(1, "PowerSummary.PresentStatus",
		"Good", "Used", "Tested", "Present", "Initialized", "Buck", "Boost", "Overload", "Charging", "Discharging", "ACPresent=1")
	run(t, hidsim.New(hidsim.Describe(unknownMake(), flags...)), nil, func(b bench) {
		b.unit.OnBattery()
		b.statusAfter(0, "OB DISCHRG")
	})
	run(t, hidsim.New(hidsim.Describe(unknownMake(), flags...)), []string{"interruptsize=8"}, func(b bench) {
		b.unit.OnBattery()
		b.statusAfter(2*time.Second, "OB DISCHRG")
	})
}

func TestFlagsAndAlarms(t *testing.T) {
	unit := made(unknownMake(), hidsim.Flags(3, "PowerSummary.PresentStatus",
		"FullyCharged", "ShutdownImminent", "BatteryPresent=1", "Boost", "OverTemperature", "RemainingTimeLimitExpired")...)
	for _, c := range []struct {
		change        set
		status, alarm string
	}{
		{set{"Charging": 1}, "OL CHRG", absent},
		{set{"FullyCharged": 1, "Boost": 1, "Overload": 1}, "OL OVER BOOST", absent},
		{set{"Boost": 0, "Overload": 0, "NeedReplacement": 1, "OverTemperature": 1}, "ALARM OL RB", "Replace battery! Temperature too high!"},
		{set{"NeedReplacement": 0, "OverTemperature": 0, "BatteryPresent": 0}, "ALARM OL RB", "No battery installed!"},
		{set{"BatteryPresent": 1, "ACPresent": 0, "RemainingTimeLimitExpired": 1}, "OB LB", absent},
		{set{"RemainingTimeLimitExpired": 0, "ShutdownImminent": 1}, "ALARM OB LB", "Shutdown imminent!"},
	} {
		unit.Set(c.change)
		dump(t, unit).Want(t, values{"ups.status": c.status, "ups.alarm": c.alarm})
	}
}

// An OFF that lasts 30 s shuts hosts down, so its end cannot wait for pollfreq.
func TestPassingStatesEndAtOnce(t *testing.T) {
	run(t, made(id(0x051d, 2), octet("PowerSummary.ff860060", 3, 0)), nil, func(b bench) {
		b.statusAfter(5*time.Second, "OL OFF")
		b.unit.Set(set{"ff860060": 8})
		b.statusAfter(2*time.Second, "OL")
	})
}

func TestLowBatteryFromReadings(t *testing.T) {
	run(t, standard(), []string{"lowbatt=50"}, func(b bench) {
		b.unit.Set(set{"RemainingCapacity": 49})
		b.after(5*time.Second, values{"ups.status": "OL", "battery.charge.low": "50"})
		b.unit.OnBattery()
		b.statusAfter(0, "OB DISCHRG LB")
	})
	withoutFlag := hidsim.Describe(unknownMake(), append(hidsim.Flags(1, "PowerSummary", "Discharging=1"),
		field{Path: "PowerSummary.RemainingCapacity", Report: 2, Value: 1000}, field{Path: "PowerSummary.FullChargeCapacity", Report: 2, Value: 4000},
		field{Path: "PowerSummary.RemainingCapacityLimit", Report: 2, Value: 800}, field{Path: "PowerSummary.CapacityMode", Report: 3})...)
	run(t, hidsim.New(withoutFlag), nil, func(b bench) {
		b.after(time.Second, values{"ups.status": "OB DISCHRG", "battery.charge": "25", "battery.charge.low": "20"})
		b.unit.Set(set{"RemainingCapacity": 700})
		b.statusAfter(3*time.Second, "OB DISCHRG LB")
	})
}

func TestCapacityInMilliampereHours(t *testing.T) {
	unit := hidsim.New(hidsim.Describe(unknownMake(), append(hidsim.Flags(1, "PowerSummary", "Discharging=1"),
		word("PowerSummary.RemainingCapacity", 2, 1000), word("PowerSummary.RemainingCapacityLimit", 3, 800),
		word("PowerSummary.FullChargeCapacity", 4, 4000), word("PowerSummary.CapacityMode", 5, 0))...))
	run(t, unit, nil, func(b bench) {
		testenv.Must(t, b.Set(b.t.Context(), "battery.charge.low", "10"))
		wantWrites(t, "10 % of 4000", unit, "039001")
		b.after(0, values{"battery.charge.low": "10"})

		unit.Fail(failing(usb.ErrStall, 4))
		b.after(time.Minute, values{"ups.status": "OB DISCHRG", "battery.charge": "25"})
	})
	unit.Fail(failing(usb.ErrStall, 5))
	run(t, unit, nil, func(b bench) {
		b.after(0, values{"ups.status": "OB DISCHRG", "battery.charge": absent, "battery.charge.low": absent})
		unit.Fail(nil)
		b.after(10*time.Minute, values{"battery.charge": "25"})
	})
}

func TestCommands(t *testing.T) {
	run(t, standard(), nil, func(b bench) {
		want := map[string]string{
			"beeper.disable": "0501", "beeper.enable": "0502", "beeper.mute": "0503", "beeper.off": "0501", "beeper.on": "0502",
			"test.battery.start.quick": "0701", "test.battery.start.deep": "0702", "test.battery.stop": "0703",
			"load.off": "090000", "load.on": "0a0000", "load.off.delay": "091400", "load.on.delay": "0a1e00", "shutdown.stop": "09ffff",
			"shutdown.return": "0a1e00 091400", "shutdown.default": "0a1e00 091400", "shutdown.stayoff": "0affff 091400",
		}
		for name := range b.Info().Snapshot().Commands() {
			testenv.Must(t, b.Command(b.t.Context(), name, ""))
			wantWrites(t, name, b.unit, want[name])
			delete(want, name)
		}
		if len(want) > 0 {
			t.Errorf("not offered: %v", want)
		}
	})
	run(t, standard(), nil, func(b bench) {
		testenv.Must(t, b.Command(b.t.Context(), "load.off.delay", "300"))
		wantWrites(t, "a delay", b.unit, "092c01")
		b.after(0, values{"ups.timer.shutdown": "300"})
		for _, c := range [][2]string{
			{"load.off.delay", "soon"}, {"load.off.delay", "-2"}, {"load.off.delay", "65535"}, {"load.off.delay", "70000"},
			{"shutdown.return", "70000"}, {"shutdown.return", "-1"}, {"load.off", "60"}, {"beeper.mute", "1"},
		} {
			if err := b.Command(b.t.Context(), c[0], c[1]); !errors.Is(err, info.ErrInvalid) {
				t.Errorf("%v: %v", c, err)
			}
		}
		wantWrites(t, "bad arguments", b.unit, "")
	})
}

func TestSet(t *testing.T) {
	unit := made(unknownMake(),
		field{Path: "Input.LowVoltageTransfer", Report: 3, Value: 1800, Logical: hid.Range{Min: 1600, Max: 2000}, Unit: hid.Volt, Exponent: 6},
		hidsim.Volts("Input.HighVoltageTransfer", 3, 2700),
		field{Path: "Battery.ManufacturerDate", Report: 4},
		hidsim.Timer("PowerSummary.DelayBeforeShutdown", 9), hidsim.Timer("PowerSummary.DelayBeforeStartup", 10))
	run(t, unit, nil, func(b bench) {
		for _, c := range [][3]string{
			{"input.transfer.low", "170", "03a4068c0a"}, {"battery.mfr.date", "2026/12/20", "04945d"}, {offDelay, "5", ""}, {onDelay, "-1", ""},
		} {
			testenv.Must(t, b.Set(b.t.Context(), c[0], c[1]))
			wantWrites(t, c[0], unit, c[2])
			b.after(0, values{c[0]: c[1]})
		}
		for _, c := range [][2]string{
			{"input.transfer.low", "150"}, {"input.transfer.high", "7000"}, {"input.transfer.high", "-0.1"}, {"input.transfer.high", "NaN"},
			{"battery.mfr.date", "2026/13/01"}, {offDelay, "-1"}, {onDelay, "x"},
		} {
			if err := b.Set(b.t.Context(), c[0], c[1]); !errors.Is(err, info.ErrInvalid) {
				t.Errorf("%v: %v", c, err)
			}
		}
		// The delays belong to the entry, and outlast a replug.
		b.bus.Unplug(unit.Device)
		b.bus.Plug("1-1", unit.Device)
		b.after(time.Second, values{offDelay: "5"})
		testenv.Must(t, b.Command(b.t.Context(), "shutdown.return", ""))
		wantWrites(t, "the order", unit, "0affff 090500")
	})
}

func TestWritingBackGivesNoOrder(t *testing.T) {
	idle := hidsim.Timer("PowerSummary.DelayBeforeShutdown", 3)
	idle.Value = 0
	run(t, made(unknownMake(), octet("PowerSummary.AudibleAlarmControl", 3, 2), idle, octet("Battery.Test", 3, 1)), nil, func(b bench) {
		testenv.Must(t, b.Command(b.t.Context(), "beeper.mute", ""))
		wantWrites(t, "beeper.mute", b.unit, "0303ffff00")
	})
	// A short reply leaves the timer out, which does not make it 0.
	unit := made(unknownMake(), octet("PowerSummary.AudibleAlarmControl", 3, 2), word("PowerSummary.DelayBeforeShutdown", 3, 0xffff))
	unit.SetReport(3, 3, 2)
	run(t, unit, nil, func(b bench) {
		testenv.Must(t, b.Command(b.t.Context(), "beeper.mute", ""))
		wantWrites(t, "beeper.mute", b.unit, "0303ffff")
	})
}

func TestSecondWriteKeepsTheFirst(t *testing.T) {
	unit := made(unknownMake(), hidsim.Timer("PowerSummary.DelayBeforeShutdown", 3), hidsim.Timer("PowerSummary.DelayBeforeStartup", 3))
	written := false
	unit.Fail(func(s usb.Setup) error {
		if written = written || s == usb.SetReport(usb.FeatureReport, 3, 0); written {
			return failing(usb.ErrStall, 3)(s)
		}
		return nil
	})
	wantOrder(t, unit, "03ffff1e00 0314001e00")
}

func TestPowerOffOrder(t *testing.T) {
	wantOrder(t, standard(), "0a7800 093c00", "offdelay=60", "ondelay=120")
	wantOrder(t, standard(), "0a1e00 090700", "offdelay=60", "override.ups.delay.shutdown=7")
	wantOrder(t, standard(), "0a2800 091400", "default.ups.delay.start=40")
	wantOrder(t, standard(), "0affff 091400", "sdcommands=shutdown.stayoff")

	refusing := func(unit *hidsim.UPS, report uint8, times int) *hidsim.UPS {
		unit.Fail(func(s usb.Setup) error {
			if s == usb.SetReport(usb.FeatureReport, report, 0) && times > 0 {
				times--
				return usb.ErrStall
			}
			return nil
		})
		return unit
	}
	wantOrder(t, refusing(standard(), 9, 2), "0a1e00 091400")
	// If the start timer cannot be set, the next best order follows.
	wantOrder(t, refusing(made(unknownMake(), hidsim.Timer("Output.DelayBeforeShutdown", 9), hidsim.Timer("Output.DelayBeforeStartup", 10),
		hidsim.Timer("Output.DelayBeforeReboot", 11)), 10, 99), "0b0a00")

	if err := drivertest.PowerOff(t, Specs()[0], usbsim.NewBus(made(unknownMake()).Device).Ports()); err == nil {
		t.Error("a unit without timers accepted the order")
	}
	run(t, standard(), []string{"offdelay=60"}, func(b bench) { b.logged("ondelay (30) is not above offdelay (60)", 1) })
}

func TestDelayThatTheOrderIgnoresIsNamed(t *testing.T) {
	const offIgnored, onIgnored = "offdelay has no effect", "ondelay has no effect"
	settings := []string{"offdelay=90", "ondelay=-1"}
	for _, c := range []struct {
		unit    *hidsim.UPS
		off, on int
	}{
		{standard(), 0, 0},
		{specimens()["APC Back-UPS ES"].unit, 1, 1},
		{specimens()["EcoFlow"].unit, 1, 1},
		{made(id(0x0d9f, 4), timers("PowerSummary")...), 0, 1},
	} {
		run(t, c.unit, settings, func(b bench) {
			b.logged(offIgnored, c.off)
			b.logged(onIgnored, c.on)
		})
		run(t, c.unit, nil, func(b bench) { b.logged("has no effect", 0) })
	}
}

// A Delta stores a start delay of its own.
func TestClientsSeeTheDelayThatIsUsed(t *testing.T) {
	unit := specimens()["Delta"].unit
	dump(t, unit, "ondelay=120").Want(t, values{onDelay: "120"})
	wantOrder(t, unit, "0501 167800 151400", "ondelay=120")
}

func TestOptions(t *testing.T) {
	for settings, want := range map[string]conf.Severity{
		"offdelay=-1": conf.Broken, "ondelay=soon": conf.Broken, "lowbatt=101": conf.Broken, "override.ups.delay.start=x": conf.Broken,
		"pollonly interruptonly": conf.Broken, "explore": conf.Broken, "subdriver=nobody": conf.Broken, "subdriver=(": conf.Broken,
		"vendorid=(": conf.Broken, "usb_hid_rep_index=xyz": conf.Broken, "interruptsize=0": conf.Broken,
		"winhid": conf.Note, "usb_hid_ep_out=2": conf.Note, "usb_config_index=1": conf.Note, "LIBUSB_DEBUG=4": conf.Note,
		"onlinedischarge_log_throttle_sec=5": conf.Note, "port=/dev/usb/hiddev0": conf.Note,
	} {
		_, problems, _ := drivertest.Configure(t, Specs()[0], new(usbsim.Bus).Ports(), strings.Fields(settings)...)
		if len(problems) != 1 || problems[0].Severity != want {
			t.Errorf("%s: %v", settings, problems)
		}
	}
	if _, problems, _ := drivertest.Configure(t, Specs()[0], port.Set{}, `product=\QUPS`); !strings.Contains(problems.Err().Error(), "product: ") {
		t.Errorf("a quotation without its end: %v", problems)
	}
	for text, want := range map[string]string{
		"TrippLite HID 0.85": "TrippLite HID", "mge": "MGE HID", "phoenixtec/liebert": "Phoenixtec/Liebert HID", "cyber.*": "CyberPower HID",
	} {
		dump(t, standard(), "subdriver="+text).Want(t, values{"driver.version.data": want})
	}
	run(t, standard(), []string{"explore", "vendorid=1234"}, func(b bench) {
		b.logged("UPS.Input.Voltage: feature report 0x08, bit 8, size 16, range 0 to 65535, value 230.5", 1)
	})
	run(t, standard(), []string{"waitbeforereconnect=30"}, func(b bench) {
		b.bus.Unplug(b.unit.Device)
		b.bus.Plug("1-1", b.unit.Device)
		b.stateAfter(29*time.Second, info.Stale)
		b.statusAfter(3*time.Second, "OL")
	})
	run(t, standard(), []string{"interrupt_pipe_no_events_tolerance=4"}, func(b bench) {
		time.Sleep(13 * time.Second)
		b.logged("no interrupt report came", 1)
		b.statusAfter(0, "OL")
	})
}

func TestLongReports(t *testing.T) {
	for _, settings := range [][]string{nil, {"maxreport"}} {
		unit := standard()
		answer := unit.OnControl
		unit.OnControl = func(s usb.Setup, data []byte) ([]byte, error) {
			if s == usb.GetReport(usb.FeatureReport, 2, 0) && len(data) < 8 {
				if settings != nil {
					t.Error("maxreport asked for the declared length")
				}
				return nil, usb.ErrOverflow
			}
			return answer(s, data)
		}
		dump(t, unit, settings...).Want(t, values{"battery.charge": "100"})
	}
}

func TestSelection(t *testing.T) {
	first, second := hidsim.Standard(id(0x051d, 2)), hidsim.Standard(id(0x0764, 0x0501))
	second.Manufacturer, second.Name, second.Serial = " CPS ", "Big one", "B2 "
	bus := usbsim.NewBus(hidsim.New(first).Device)
	bus.Plug("1-4.2", hidsim.New(second).Device)
	for _, setting := range []string{
		"vendorid=0764", "productid=05..", "vendor=cps", "product=big.*", "serial=B2", "device=003", "busport=002", "busport=1-4.2", "port=1-4.2",
	} {
		drivertest.Dump(t, Specs()[0], bus.Ports(), setting, "bus=001", "usb_set_altinterface").Want(t, values{"ups.serial": "B2"})
	}
	runner, _, _ := drivertest.Configure(t, Specs()[0], bus.Ports(), "product=Big")
	if _, err := runner.Dump(t.Context(), 1); err == nil || !strings.Contains(err.Error(), `no USB UPS matches product=Big, though "Example Emulated UPS" (051d:0002)`) {
		t.Errorf("a part of a name: %v", err)
	}
}

// FuzzDevice lets a unit describe itself in any way and answer anything.
func FuzzDevice(f *testing.F) {
	for i := range families {
		f.Add(uint8(i), hidsim.Standard(unknownMake()).Descriptor, []byte{0xff, 0xff, 0, 1, 0x80})
	}
	f.Fuzz(func(t *testing.T, family uint8, descriptor, answer []byte) {
		d := &usbsim.Device{ID: unknownMake(), Interfaces: []usb.Interface{{Class: usb.ClassHID, Report: descriptor}}}
		d.OnControl = func(s usb.Setup, _ []byte) ([]byte, error) {
			if s.Type&usb.Class == 0 {
				return nil, usb.ErrStall
			}
			if s.Type&usb.In == 0 {
				t.Error("reading caused a write")
			}
			return append([]byte{uint8(s.Value)}, answer...), nil
		}
		synctest.Test(t, func(t *testing.T) {
			runner, _, _ := drivertest.Configure(t, Specs()[0], usbsim.NewBus(d).Ports(), "subdriver="+families[int(family)%len(families)].name)
			if _, err := runner.Dump(t.Context(), 1); err != nil && strings.Contains(err.Error(), "bug in") {
				t.Error(err)
			}
		})
	})
}
