package usbhid

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"nut/pkg/internal/hid"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/usb"
)

// A specimen is a made-up unit in a vendor's layout, for the layouts of which there is no capture.
type specimen struct {
	unit  *hidsim.UPS
	want  values
	order string
}

func octet(path string, report uint8, value int64) field {
	return field{Path: path, Report: report, Value: value, Bits: 8}
}

func word(path string, report uint8, value int64) field {
	return field{Path: path, Report: report, Value: value}
}

func timers(collection string) []field {
	return []field{hidsim.Timer(collection+".DelayBeforeShutdown", 0x15), hidsim.Timer(collection+".DelayBeforeStartup", 0x16)}
}

func bigEaton(id usb.ID) *hidsim.UPS {
	m := hidsim.Describe(id, slices.Concat(hidsim.Summary(), timers("PowerSummary"),
		hidsim.Flags(3, "PowerSummary.PresentStatus", "Good=1", "ffff0068"),
		hidsim.Flags(4, "PowerConverter.Input.[2].PresentStatus", "Used"), hidsim.Flags(4, "PowerConverter.Input.[3].PresentStatus", "Used"),
		hidsim.Flags(5, "OutletSystem.Outlet.[2].PresentStatus", "SwitchOn/Off=1", "Switchable=1"), []field{
			octet("PowerSummary.ffff00f0", 6, 4), octet("PowerSummary.PercentLoad", 6, 30), hidsim.Volts("PowerSummary.Voltage", 6, 545),
			word("Flow.[4].ConfigApparentPower", 7, 1500), word("Flow.[4].ConfigVoltage", 8, 230),
			octet("PowerConverter.Input.[1].ffff0043", 9, 1), hidsim.Volts("PowerConverter.Input.[1].Voltage", 10, 2310),
			hidsim.Volts("PowerConverter.Output.ffff0010.[23].Voltage", 10, 4001), octet("PowerConverter.Output.ffff0069", 10, 90),
			octet("PowerConverter.Output.ffff004c", 11, 0),
			octet("BatterySystem.Charger.ffff0087", 12, 1), octet("BatterySystem.Charger.ffff0094", 12, 4),
			{Path: "PowerSummary.ffff0097", Report: 13, Bits: 32, Value: time.Date(2026, 12, 20, 1, 2, 3, 0, time.Local).Unix()},
			octet("OutletSystem.Outlet.[2].OutletID", 14, 2), hidsim.Timer("OutletSystem.Outlet.[2].ffff005d", 0x19),
			hidsim.Timer("OutletSystem.Outlet.[2].DelayBeforeShutdown", 0x17), hidsim.Timer("OutletSystem.Outlet.[2].DelayBeforeStartup", 0x18),
		})...)
	m.Name, m.Strings = "Eaton 5PX", map[uint8]string{4: "1500"}
	return hidsim.New(m)
}

func specimens() map[string]specimen {
	const outlet = "OutletSystem.Outlet"
	return map[string]specimen{
		"APC Smart-UPS": {made(id(0x051d, 2), append(timers("Output"), word("ff860006.ff860007.Temperature", 3, 295))...),
			values{"ambient.temperature": "21.9"}, "161e00 151400"},
		"APC Back-UPS CS": {made(id(0x051d, 2), octet("Output.ff86007c", 0x40, 0), hidsim.Timer("PowerSummary.DelayBeforeShutdown", 0x15)),
			values{offDelay: "20", onDelay: absent}, "4001"},
		"APC Back-UPS ES": {made(id(0x051d, 2), octet("ff860005.ff86007c", 0x40, 0), hidsim.Timer("ff860005.ff86007d", 0x41), octet("Input.ff860052", 3, 7)),
			values{"input.transfer.reason": "input frequency out of range"}, "4001"},
		"APC Back-UPS with a start timer": {made(id(0x051d, 2), octet("ff860005.ff86007c", 0x40, 0), hidsim.Timer("ff860005.ff86007d", 0x41),
			hidsim.Timer("ff860005.ff86007e", 0x42)), values{onDelay: "30"}, "421e00 411400"},
		"Eaton 5PX": {bigEaton(id(0x0463, 0xffff)), values{
			"ups.model": "Eaton 5PX 1500", "battery.voltage": "54.5", "ups.realpower": "405", "output.powerfactor": "0.90", "output.L2-L3.voltage": "400.1",
			"battery.charger.status": "resting", "outlet.1.status": "on", "outlet.1.desc": "PowerShare Outlet 1", "outlet.1.delay.shutdown": "-1",
			"ups.date": "2026/12/20", "ups.time": "01:02:03", "input.sensitivity": "normal",
		}, "0901 161e00 151400"},
		"Dell": {bigEaton(id(0x047c, 0xffff)), values{"ups.model": "Eaton 5PX", "battery.voltage": absent}, "0901 161e00 151400"},
		"HP":   {bigEaton(id(0x03f0, 0x1fe7)), values{"outlet.1.id": "2"}, "0901 161e00 151400"},
		"Tripp Lite ECO": {made(id(0x09ae, 0x2010), hidsim.Timer(outlet+".DelayBeforeShutdown", 0x15), octet(outlet+".ffff0092", 0x52, 0),
			word("BatterySystem.Battery.Voltage", 3, 134)), values{"battery.voltage": "13.4", "ups.watchdog.status": "0"}, "520a"},
		"Tripp Lite with misplaced usages": {hidsim.New(hidsim.Describe(id(0x09ae, 0x1003), slices.Concat(
			hidsim.Flags(1, "PowerSummary.PresentStatus", "008400d0=1", "00840044=1", "00840045", "0084004b"), timers(outlet))...)),
			values{"ups.status": "OL CHRG"}, "161e00 151400"},
		"Belkin": {made(id(0x050d, 0x0751),
			word("00860028.00860021", 3, 0x0010), octet("00860028.00860022", 4, 0), octet("00860010.00860039", 5, 80), word("00860010.00860030", 6, 272),
			word("0086002a.0086001a.00860030", 7, 2291), octet("00860029.0086007c", 8, 0x42),
			hidsim.Timer("00860027.00860057", 0x15), hidsim.Timer("00860027.00860056", 0x16)), values{
			"ups.status": "OL OVER", "battery.charge": "80", "battery.voltage": "27.2", "input.voltage": "229.1", "ups.firmware": "4", "ups.type": "line-interactive",
		}, "161e00 151400"},
		"Liebert PSA": {made(id(0x10af, 1), append(timers("PowerSummary"),
			field{Path: "PowerSummary.ConfigVoltage", Report: 3, Value: 12, Unit: hid.Volt, Exponent: -1},
			field{Path: "PowerSummary.Voltage", Report: 4, Value: 139, Unit: hid.Volt, Exponent: -1},
			field{Path: "Output.Voltage", Report: 5, Value: 2226, Unit: hid.Volt, Exponent: -1})...),
			values{"battery.voltage.nominal": "12.0", "battery.voltage": "13.9", "output.voltage": "222.6"}, "161e00 151400"},
		"Delta": {made(id(0x05dd, 0x041b), append(timers(outlet), word(outlet+".ffff0081", 3, 45), octet(outlet+".ffff0091", 4, 4),
			octet("ffff0010.[1].ffff009c", 5, 1), octet("ffff0010.[1].ffff007c", 6, 2), octet(outlet+".PercentLoad", 7, 12))...),
			values{"input.source": "boosting", "ups.type": "line-interactive", "ups.load": "12.0", onDelay: "45"}, "0501 162d00 151400"},
		"Legrand Keor SP": {made(id(0x1cb0, 0x0032), append(timers(outlet),
			field{Path: "PowerConverter.Input.Voltage", Report: 3, Value: 231, Unit: hid.Volt, Exponent: 1},
			field{Path: "BatterySystem.Battery.Voltage", Report: 4, Value: 135, Unit: hid.Volt, Exponent: 1})...),
			values{"input.voltage": "231.0", "battery.voltage": "13.5"}, "161e00 151400"},
		"EcoFlow": {made(id(0x3746, 0xffff), hidsim.Timer(outlet+".DelayBeforeShutdown", 0x15), hidsim.Timer(outlet+".DelayBeforeReboot", 0x17)),
			values{"battery.runtime": "108000"}, "170a00"},
		"CyberPower with a high battery reading": {made(id(0x0764, 0x0501), hidsim.Volts("PowerSummary.ConfigVoltage", 3, 120),
			hidsim.Volts("PowerSummary.Voltage", 4, 204), minuteTimer("Output.DelayBeforeShutdown", 0x15), minuteTimer("Output.DelayBeforeStartup", 0x16)),
			values{"battery.voltage": "13.6"}, "160000 150100"},
	}
}

func TestVendors(t *testing.T) {
	for name, s := range specimens() {
		t.Run(name, func(t *testing.T) {
			dump(t, s.unit).Want(t, s.want)
			wantOrder(t, s.unit, s.order)
		})
	}
}

func TestBelkinBelievesItsOwnStatus(t *testing.T) {
	unit := specimens()["Belkin"].unit
	unit.Set(set{"BelowRemainingCapacityLimit": 1, "00860021": 1})
	dump(t, unit).Want(t, values{"ups.status": "OB"})
	unit.Set(set{"00860022": 0x04})
	dump(t, unit).Want(t, values{"ups.status": "OB LB"})
}

func TestOldestPowercom(t *testing.T) {
	const output = "00020016.0002001c."
	fields := []field{octet(output+"00020082", 1, 0), octet(output+"00020030", 1, 57), octet("00020010.00020030", 1, 95)}
	for i := range fields {
		fields[i].Input = true
	}
	model := hidsim.Describe(id(0x0d9f, 1), fields...)
	model.Descriptor[1] = 0x02 // the page of the outermost collection
	unit := hidsim.New(model)
	unit.Announce(set{"00020082": 0})
	run(t, unit, nil, func(b bench) {
		b.after(0, values{"ups.status": "OL", "output.voltage": "228", "battery.charge": "95"})
		unit.Announce(set{"00020082": 3})
		b.statusAfter(0, "OB LB")
	})
}

func TestEver(t *testing.T) {
	bits := func(report uint8, collection string, first, count int) (fields []field) {
		for i := range count {
			fields = append(fields, field{Path: fmt.Sprintf("%s%08x", collection, first+i), Report: report, Bits: 1})
		}
		return fields
	}
	unit := made(id(0x2e51, 0), slices.Concat(bits(74, everModes, 0xff000091, 7), bits(75, everMessages, 0xff000017, 13), bits(76, everAlarms, 0xff000031, 9),
		[]field{
			word(everOwn+"ff000011", 3, 0x1203), word(everOwn+"ff000013", 4, 0x0207), word(everOwn+"ff000060", 5, 230), word(everOwn+"ff000069", 6, 12),
			octet(everOptions+"ff000052", 7, 0), word("PowerConverter.Output.Voltage", 8, 228), hidsim.Timer("PowerSummary.DelayBeforeShutdown", 9),
			{Path: everOwn + "ff000073", Report: 210, Bits: 48}, {Path: everOwn + "ff000088", Report: 230, Bits: 32},
			{Path: everOwn + "ff000078", Report: 215, Bits: 32, Value: 70000},
		})...)
	unit.SetReport(74, 74, 4)
	unit.SetReport(75, 75, 0x80, 0x0c)
	unit.SetReport(76, 76, 0x10, 0x01)
	unit.SetReport(210, 210, 2, 0, 0, 0, 0, 0xab)
	unit.SetReport(230, 230, 192, 0, 2, 7)
	wantOrder(t, unit, "091400")
	unit.Set(set{"DelayBeforeShutdown": -1})
	run(t, unit, nil, func(b bench) {
		b.after(0, values{
			"ups.status": "OL", "output.voltage": "228.0", "output.voltage.nominal": "230", "experimental.statistics.mains_loss_counter": "12",
			"experimental.id.firmware_version_inverter": "v1.2b03", "experimental.id.hardware_version": "rev.Bv07",
			"experimental.status.workmode": "ONLINE", "experimental.status.messages": "FAN_ON OVERHEAT",
			"experimental.status.alarms": "EPO CRITICAL_BATT_VOLTAGE", "experimental.networkcard.send_packets": "70000",
			"experimental.networkcard.mac_address": "02:00:00:00:00:ab", "experimental.networkcard.ip_address": "192.0.2.7",
		})
		testenv.Must(t, b.Set(b.t.Context(), "output.voltage.nominal", "240"))
		testenv.Must(t, b.Set(b.t.Context(), "experimental.control.green_mode", "1"))
		wantWrites(t, "two settings", unit, "05f000 0701")
		for mode, status := range map[byte]string{0: "OL", 1: "OL", 2: "OL OFF", 8: "OL", 32: "OL OFF"} {
			unit.SetReport(74, 74, mode)
			b.statusAfter(time.Minute, status)
		}
		unit.SetReport(74)
		unit.Announce(set{"NeedReplacement": 1, "Overload": 1})
		b.after(time.Minute, values{"ups.status": "ALARM OL OVER RB", "experimental.status.workmode": absent})
	})
}

func TestOpenUPSThermistor(t *testing.T) {
	for count, want := range map[int64]string{512: "25.00", 536: "27.55", 972: "125.00", 0: absent, 1023: absent} {
		unit := made(id(0x04d8, 0xd004), field{Path: "PowerSummary.Temperature", Report: 3, Value: count, Exponent: -2})
		dump(t, unit).Want(t, values{"battery.temperature": want, "ups.temperature": absent})
	}
}

func TestEaton(t *testing.T) {
	run(t, bigEaton(id(0x0463, 0xffff)), nil, func(b bench) {
		for _, c := range [][2]string{{"outlet.1.load.off", "170000"}, {"outlet.1.load.on", "180000"}, {"shutdown.stayoff", "0900 16ffff 151400"}} {
			testenv.Must(t, b.Command(b.t.Context(), c[0], ""))
			wantWrites(t, c[0], b.unit, c[1])
		}
		for name, value := range map[string]string{
			"output.voltage.nominal": "240", "input.sensitivity": "low", "outlet.1.desc": "Rack", "outlet.1.delay.shutdown": "-1", "ups.time": "23:00:00",
		} {
			testenv.Must(t, b.Set(b.t.Context(), name, value))
			b.after(0, values{name: value, "ups.date": "2026/12/20"})
		}
		if b.Set(b.t.Context(), "output.voltage.nominal", "120") == nil {
			t.Error("a 230 V unit was set to 120 V")
		}
		b.unit.Announce(set{"Charging": 1})
		b.statusAfter(0, "OL") // the battery rests
		b.unit.Set(set{"Charger.ffff0094": 3})
		b.after(2*time.Second, values{"ups.status": "OL CHRG", "battery.charger.status": "floating"})
		b.unit.Announce(set{"Input.[2].PresentStatus.Used": 1, "ffff0068": 1, "Good": 0})
		b.after(0, values{"ups.status": "ALARM OL CHRG BYPASS OFF", "ups.alarm": "Emergency stop! Automatic bypass mode!"})
		// An input that is present but unfit.
		b.unit.Announce(set{"Input.[2].PresentStatus.Used": 0, "ffff0068": 0, "Good": 1, "Input.[3].PresentStatus.Used": 1, "Discharging": 1})
		b.statusAfter(0, "OB DISCHRG")
	})
	for _, c := range [][3]string{
		{"ellipse", "PR650", "ellipse premium 650"}, {"Ellipse PRO", "1200 ", "Eaton 5S1200"}, {"Ellipse PRO", "650 ", "Ellipse PRO 650 "},
		{"EXtreme", "1500CCLA", "Pulsar EXtreme 1500C CLA"}, {"EX", "11RT31", "EX 11 RT 3:1"}, {"GALAXY", "3000_30", "Galaxy 3000 30 kVA"},
		{"PULSAR", "MX4000", "Pulsar MX 4000 RT"}, {"Eaton 9PX", "2200irt2u", "9px2200irt2u"}, {"Eaton 9PX", "6000i", "Eaton 9PX 6000i"},
	} {
		if got := eatonModelOf(c[0], c[1]).name; got != c[2] {
			t.Errorf("%q is called %q", c[:2], got)
		}
	}
}

// TestTablesNameRealUsages catches a misspelt path, which would silently never match.
func TestTablesNameRealUsages(t *testing.T) {
	for _, f := range families {
		v := f.table(usb.Info{}, settings{})
		checkPaths(t, f.name, v)
		checkPaths(t, "the standard", vendor{usages: v.usages, variables: standardVariables(), flags: standardFlags(), commands: standardCommands()})
	}
}

func checkPaths(t *testing.T, table string, v vendor) {
	var paths []string
	for _, row := range v.variables {
		if paths = append(paths, row.paths...); row.writable && row.take == nil {
			t.Errorf("%s cannot write %s", table, row.name)
		}
	}
	for _, row := range v.flags {
		paths = append(paths, row.paths...)
	}
	for _, row := range v.commands {
		paths = append(paths, row.paths...)
	}
	for _, row := range v.alarms {
		paths = append(paths, row.path)
	}
	names, numeric := slices.Collect(maps.Values(usageNames(v))), regexp.MustCompile(`^(\[\d+\]|[0-9a-f]{8})$`)
	for step := range strings.SplitSeq(strings.Join(paths, "."), ".") {
		if step != "" && !slices.Contains(names, step) && !numeric.MatchString(step) {
			t.Errorf("%s has no usage %s", table, step)
		}
	}
}
