package snmp

import "fmt"

const (
	apc oid = enterprises + ".318.1.1"

	apcTestResults  words = "1=Ok|2=Failed|3=InvalidTest|4=TestInProgress"
	apcSensitivity  words = "1=auto|2=low|3=medium|4=high"
	apcTransferWhys words = "1=noTransfer|2=highLineVoltage|3=brownout|4=blackout|5=smallMomentarySag|6=deepMomentarySag|" +
		"7=smallMomentarySpike|8=largeMomentarySpike|9=selfTest|10=rateOfVoltageChange"
)

func apcUPS(t *table) {
	t.constant("ups.mfr", "APC")
	t.text("ups.model", "1.1.1.0", fixed)
	t.text("ups.id", "1.1.2.0", fixed, writable)
	t.text("ups.firmware", "1.2.1.0", fixed)
	t.text("ups.mfr.date", "1.2.2.0", fixed)
	t.text("ups.serial", "1.2.3.0", fixed)

	t.flags("4.1.1.0", "2=OL|3=OB|4=OL BOOST|5=OFF|6=OFF|7=OFF|9=BYPASS|10=BYPASS|11=OFF|12=OL TRIM|13=OL ECO|14=OL|15=OL|"+
		"16=BYPASS|17=BYPASS|19=OL|20=OL ECO|21=OL|22=OL|24=OL|25=OL|28=OL")
	t.flags("2.1.1.0", "3=LB|4=LB|5=LB")
	t.flags("7.2.6.0", "3=CAL")
	t.flags("2.2.4.0", "2=RB")
	t.flags("8.1.0", "2=LOST")

	t.number("input.frequency", "9.2.2.1.4.1", tenth)
	t.number("output.frequency", "9.3.2.1.4.1", tenth)
	// Newer cards have these in tenths as well.
	for _, r := range []struct {
		name         string
		fine, coarse oid
	}{
		{"battery.charge", "2.3.1.0", "2.2.1.0"}, {"ups.temperature", "2.3.2.0", "2.2.2.0"},
		{"battery.voltage", "2.3.4.0", "2.2.8.0"}, {"battery.current", "2.3.5.0", "2.2.9.0"},
		{"input.voltage", "3.3.1.0", "3.2.1.0"}, {"input.frequency", "3.3.4.0", "3.2.4.0"},
		{"input.voltage.maximum", "3.3.2.0", "3.2.2.0"}, {"input.voltage.minimum", "3.3.3.0", "3.2.3.0"},
		{"output.voltage", "4.3.1.0", "4.2.1.0"}, {"output.frequency", "4.3.2.0", "4.2.2.0"},
		{"ups.load", "4.3.3.0", "4.2.3.0"}, {"output.current", "4.3.4.0", "4.2.4.0"},
	} {
		t.number(r.name, r.fine, tenth)
		t.number(r.name, r.coarse, whole)
	}
	t.text("battery.date", "2.1.3.0", fixed, writable)
	t.number("battery.runtime", "2.2.3.0", whole)
	t.number("battery.packs", "2.2.5.0", whole)
	t.number("battery.packs.bad", "2.2.6.0", whole)
	t.number("battery.voltage.nominal", "2.2.7.0", whole, fixed)
	t.number("battery.current.total", "2.3.6.0", tenth)
	t.word("input.transfer.reason", "3.2.5.0", apcTransferWhys)
	t.number("ups.realpower", "4.2.8.0", whole)
	t.number("ups.power", "4.2.9.0", whole)
	apcControls(t)
	apcPhases(t)
	apcProbes(t)
}

func apcControls(t *table) {
	t.number("output.voltage.nominal", "5.2.1.0", whole, writable)
	t.number("input.transfer.high", "5.2.2.0", whole, writable)
	t.number("input.transfer.low", "5.2.3.0", whole, writable)
	t.number("battery.charge.restart", "5.2.6.0", whole, writable)
	t.word("input.sensitivity", "5.2.7.0", apcSensitivity, writable)
	t.number("battery.runtime.low", "5.2.8.0", whole, writable)
	t.number(delayOn, "5.2.9.0", whole, writable)
	t.number(delayOff, "5.2.10.0", whole, writable)
	t.word("ups.test.result", "7.2.3.0", apcTestResults)
	t.text("ups.test.date", "7.2.4.0", writable)

	t.command("shutdown.return", "6.1.1.0", 2) // refused on mains
	t.command("load.off", "6.2.1.0", 2)
	t.command("shutdown.stayoff", "6.2.1.0", 3)
	t.command("shutdown.reboot", "6.2.2.0", 3)
	t.command("test.failure.start", "6.2.4.0", 2)
	t.command("test.panel.start", "6.2.5.0", 2)
	t.command("load.on", "6.2.6.0", 2)
	t.command("bypass.start", "6.2.7.0", 2)
	t.command("bypass.stop", "6.2.7.0", 3)
	t.command("test.battery.start", "7.2.2.0", 2)
	t.command("calibrate.start", "7.2.5.0", 2)
	t.command("calibrate.stop", "7.2.5.0", 3)
	t.command("reset.input.minmax", "9.1.1.0", 2)
}

func apcPhases(t *table) {
	type column struct {
		n        int
		quantity string
		scale    float64
	}
	for _, side := range []struct {
		name    string
		group   oid
		columns []column
	}{
		{"input", "9.2", []column{
			{3, "voltage", whole}, {4, "voltage.maximum", whole}, {5, "voltage.minimum", whole},
			{6, "current", tenth}, {7, "current.maximum", tenth}, {8, "current.minimum", tenth}, {9, "realpower", whole},
		}},
		{"output", "9.3", []column{
			{3, "voltage", whole}, {4, "current", tenth}, {5, "current.maximum", tenth}, {6, "current.minimum", tenth},
			{7, "power", whole}, {8, "power.maximum", whole}, {9, "power.minimum", whole}, {10, "power.percent", whole},
			{11, "power.maximum.percent", whole}, {12, "power.minimum.percent", whole}, {13, "realpower", whole},
		}},
	} {
		count, counted := t.setting(side.group + ".2.1.2.1")
		if counted {
			t.setPhases(lines{side: side.name, count: min(count, 3)})
		}
		// The MIB indexes rows by input and phase, but Symmetras put a third part between the two.
		index := oid(".1.1")
		if !t.has(side.group + ".3.1.3.1.1.1") {
			if index = ".1"; !t.has(side.group+".3.1.3.1.2") || count == 1 {
				continue
			}
		}
		for _, c := range side.columns {
			for n := 1; n <= 3; n++ {
				name := fmt.Sprintf("%s.L%d.%s", side.name, n, c.quantity)
				if c.quantity[0] == 'v' {
					name = fmt.Sprintf("%s.L%d-L%d.%s", side.name, n, n%3+1, c.quantity)
				}
				t.number(name, ((side.group + ".3.1").at(c.n) + index).at(n), c.scale)
			}
		}
	}
}

func apcProbes(t *table) {
	t.under(apc)
	const builtIn oid = "10.2.3.2.1"
	if disconnected := t.holds(builtIn.at(3, 1), 1); !disconnected {
		unit := fahrenheit(whole)
		if t.holds(builtIn.at(5, 1), 1) {
			unit = celsius(whole)
		}
		t.scaled("ambient.temperature", builtIn.at(4, 1), unit)
		t.number("ambient.humidity", builtIn.at(6, 1), whole)
	}
	t.number("ambient.temperature", "2.1.1.0", whole)
	t.number("ambient.humidity", "2.1.2.0", whole)
	for port := 1; port <= 2; port++ { // the universal I/O ports
		t.number("ambient.temperature", oid("25.1.2.1.6").at(port, 1), whole)
		t.number("ambient.humidity", oid("25.1.2.1.7").at(port, 1), whole)
	}
	t.number("ambient.1.temperature.alarm.high", "10.1.2.2.1.3.1", whole, fixed)
	t.number("ambient.1.temperature.alarm.low", "10.1.2.2.1.4.1", whole, fixed)
	t.number("ambient.1.humidity.alarm.high", "10.1.2.2.1.6.1", whole, fixed)
	t.number("ambient.1.humidity.alarm.low", "10.1.2.2.1.7.1", whole, fixed)
}

func apcATS(t *table) {
	t.constant("device.mfr", "APC")
	t.text("device.revision", "1.1.0", fixed)
	t.text("ups.firmware", "1.2.0", fixed)
	t.text("ups.firmware.aux", "1.2.0", fixed)
	t.text("ups.mfr.date", "1.4.0", fixed)
	t.text("device.model", "1.5.0", fixed)
	t.text("device.serial", "1.6.0", fixed)
	t.number("input.voltage.nominal", "1.7.0", whole, fixed)
	t.number("input.frequency.nominal", "1.8.0", whole, fixed)
	t.text("ups.id", "4.1.0", fixed)
	t.number("input.source.preferred", "4.2.0", whole, writable)
	t.word("input.sensitivity", "4.4.0", "1=high|2=low", writable)

	t.flags("5.1.15.0", "1=OFF|2=OL")
	t.flags("5.1.4.0", "1=OVER")
	t.flags("5.1.1.0", "3=LOST")
	t.alarm("", "5.1.3.0", "1=Redundancy lost!")
	t.number("input.source", "5.1.2.0", whole)
	t.number("input.count", "5.3.1.0", whole, fixed)
	for n := 1; n <= 2; n++ {
		input := fmt.Sprintf("input.%d.", n)
		t.number(input+"frequency", oid("5.3.2.1.4").at(n), whole)
		t.number(input+"voltage", oid("5.3.3.1.3").at(n, 1, 1), whole)
		t.number(input+"voltage", oid("5.3.3.1.3").at(n, 1), whole)
	}
	t.number("output.frequency", "5.4.2.1.4.1", whole)
	t.number("output.voltage", "5.4.5.1.6.1", whole)
	for _, index := range []oid{".1.1.1", ".1.1"} { // for models without banks
		t.number("output.voltage", "5.4.3.1.3"+index, whole)
		t.number("output.current", "5.4.3.1.4"+index, tenth)
	}
	for _, r := range t.rows("outlet.group", "5.4.4.0", "5.4.5.1.4") {
		cell := func(column int) oid { return oid("5.4.5.1").at(column, r.index) }
		t.number(r.prefix+"id", cell(1), whole, fixed)
		t.word(r.prefix+"name", cell(3), "1=total|2=bank1|3=bank2", fixed)
		t.number(r.prefix+"current", cell(4), tenth)
		t.word(r.prefix+"status", cell(5), "1=OL|2=|3=|4=OVER")
		t.number(r.prefix+"voltage", cell(6), whole)
		t.number(r.prefix+"realpower", cell(15), whole)
	}
}

func apcPDUSystem(t *table) {
	t.constant("device.mfr", "APC")
	t.text("device.description", system+".5.0", fixed) // NUT shows the PDU's name here
	t.number("device.uptime", system+".3.0", whole, verbatim)
}

// apcPDU covers the three generations of objects, of which a PDU has one or more.
func apcPDU(t *table) {
	apcPDUSystem(t)
	t.under(apc)
	for i, name := range []string{"device.version", "ups.firmware", "ups.date", "device.model", "device.serial"} {
		for _, o := range []oid{oid("4.1").at(1+i, 0), oid("12.1").at(2+i, 0), oid("26.2.1").at(5+i, 1)} {
			t.text(name, o, fixed)
			if name == "device.model" {
				t.text("device.part", o, fixed)
			}
		}
	}
	t.number("input.voltage.nominal", "12.1.15.0", whole, fixed)
	t.number("input.realpower", "12.1.16.0", whole)
	t.number("input.power", "12.1.18.0", whole)
	t.number("input.current", "12.2.3.1.1.2.1", tenth)
	if n, ok := t.setting("12.1.9.0"); ok && n >= 1 && n <= 3 {
		in := t.setPhases(lines{side: "input", count: n})
		t.perLine(in, "current", "12.2.3.1.1.2", tenth)
		t.perLine(in, "voltage", "26.6.3.1.6", whole)
	}
	t.number("ambient.temperature", "26.10.2.2.1.8.1", tenth)
	t.number("ambient.humidity", "26.10.2.2.1.10.1", whole)
	for _, r := range t.rows("outlet.group", "26.7.0", "26.8.3.1.5") {
		t.constant(r.prefix+"id", r.id())
		t.number(r.prefix+"current", oid("26.8.3.1.5").at(r.index), tenth)
	}
	apcOutlets(t)
}

func apcOutlets(t *table) {
	const control, meters oid = "4.4.2.1.3", "26.9.4.3.1"
	count, column := oid("4.4.1.0"), control
	metered := t.has(meters.at(6, 1))
	if metered && !t.has(control.at(1)) {
		count, column = "", meters.at(6)
	}
	for _, r := range t.rows("outlet", count, column) {
		t.constant(r.prefix+"id", r.id())
		if column == control {
			t.text(r.prefix+"desc", oid("4.4.2.1.4").at(r.index), fixed, writable)
			t.word(r.prefix+"status", control.at(r.index), "1=on|2=off", writable)
			t.constant(r.prefix+"switchable", "yes")
			t.switchByState(r, control.at(r.index), 2, 1, 3)
			if !t.has("4.4.2.1.4.1") {
				t.text(r.prefix+"desc", oid("4.5.2.1.3").at(r.index), fixed, writable)
			}
		} else {
			t.text(r.prefix+"desc", meters.at(3, r.index), fixed)
			t.constant(r.prefix+"switchable", "no")
		}
		if metered {
			t.number(r.prefix+"current", meters.at(6, r.index), tenth)
			t.number(r.prefix+"realpower", meters.at(7, r.index), whole)
		}
	}
}

func apcEasyPDU(t *table) {
	apcPDUSystem(t)
	t.text("device.version", "2.1.1.3.1", fixed)
	t.text("device.model", "2.1.1.4.1", fixed)
	t.text("device.part", "2.1.1.4.1", fixed)
	t.text("device.serial", "2.1.1.5.1", fixed)
	t.number("input.realpower", "2.1.1.7.1", whole)
	in := t.phases("input", "3.0", "4.2.1.4")
	t.perLine(in, "voltage", "4.2.1.4", tenth)
	t.perLine(in, "current", "4.2.1.5", hundredth)
	t.perLine(in, "realpower", "4.2.1.6", whole)
	for _, r := range t.rows("outlet", "5.0", "6.1.1.4") {
		if _, present := t.setting(oid("6.1.1.4").at(r.index)); !present { // a model that only meters has rows of -1
			continue
		}
		t.constant(r.prefix+"id", r.id())
		t.constant(r.prefix+"desc", "Outlet "+r.id())
		t.constant(r.prefix+"switchable", "yes")
		t.text(r.prefix+"name", oid("6.2.1.2").at(r.index), fixed)
		t.word(r.prefix+"status", oid("6.1.1.4").at(r.index), "1=off|2=on")
	}
}
