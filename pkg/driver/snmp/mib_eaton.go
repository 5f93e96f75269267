package snmp

import "fmt"

const (
	xupsTestResults words = "1=Unknown|2=Done and passed|3=Done and error|4=In progress|5=Not supported|6=Inhibited|7=Scheduled"
	xupsModes       words = "1=|2=|3=normal|4=|5=|6=|7=|8=parallel capacity|9=parallel redundancy|10=high efficiency|80=normal|81=high efficiency"
	xupsContacts    words = "-1=unknown|1=opened|2=closed|3=opened|4=closed"
)

func eatonXUPS(t *table) {
	t.text("ups.mfr", "1.1.0", fixed)
	t.text("ups.model", "1.2.0", fixed)
	t.text("ups.firmware", "1.3.0", fixed)
	t.text("ups.serial", "1.6.0", fixed, filler)
	t.text("ups.serial", upsMIB+".1.5.0", fixed, labelled)
	t.word("experimental.ups.type", "4.5.0", xupsModes)
	t.word("ups.type", "13.1.0", "0=|16=Off-line switcher, Single Phase|32=Line-Interactive UPS, Single Phase|"+
		"33=Line-Interactive UPS, Two Phase|34=Line-Interactive UPS, Three Phase|48=Dual AC Input, On-Line UPS, Single Phase|"+
		"49=Dual AC Input, On-Line UPS, Two Phase|50=Dual AC Input, On-Line UPS, Three Phase|64=On-Line UPS, Single Phase|"+
		"65=On-Line UPS, Two Phase|66=On-Line UPS, Three Phase|80=Parallel Redundant On-Line UPS, Single Phase|"+
		"81=Parallel Redundant On-Line UPS, Two Phase|82=Parallel Redundant On-Line UPS, Three Phase|"+
		"96=Parallel for Capacity On-Line UPS, Single Phase|97=Parallel for Capacity On-Line UPS, Two Phase|"+
		"98=Parallel for Capacity On-Line UPS, Three Phase|258=System Bypass Module, Three Phase|290=Hot-Tie Cabinet, Three Phase|"+
		"512=Outlet Controller, Single Phase|546=Dual AC Input Static Switch Module, 3 Phase", fixed)

	// The MIB ends at 11; gateways pass on the UPS's own codes above that.
	t.flags("4.5.0", "2=OFF|3=OL|4=BYPASS|5=OB|6=OL BOOST|7=OL TRIM|8=OL|9=OL|10=OL|11=BYPASS|12=OL|13=OL OVER|14=OL TRIM|15=OL BOOST|"+
		"16=BYPASS|17=BYPASS|18=BYPASS|32=BYPASS|33=OL BYPASS|34=BYPASS|35=OFF BYPASS|36=OB BYPASS|37=OL|38=OL|39=OL|40=OL|41=OL|"+
		"48=OFF|49=OFF|50=OFF|64=OL|80=OL|81=OL|96=BYPASS|100=BYPASS|224=OL OVER|240=OB|241=OFF")
	t.flags("2.5.0", "1=CHRG|2=DISCHRG")
	t.alarmList("7.1.0", "7", "3=OB|4=LB|7=OVER:Output overload!|8=:Internal failure!|9=LB:Battery discharged!|10=:Inverter failure!|"+
		"11=BYPASS|12=:Bypass not available!|13=OFF|15=:Building alarm!|16=LB:Shutdown imminent!|20=:Breaker open!|23=RB:Battery bad!|"+
		"24=OFF|25=:Diagnostic test failure!|26=LOST|29=:Bad ambient temperature!|30=:Redundancy lost!|31=:Bad temperature!|"+
		"32=:Charger failure!|33=:Fan failure!|34=:Fuse failure!|35=:Powerswitch failure!|36=:Parallel or composite module failure!|"+
		"37=:Using alternative power source!|38=:Alternative power source unavailable!|40=:Bad remote temperature!|"+
		"41=:Bad remote humidity!|42=:Bad output condition!|44=BYPASS")

	xupsMeters(t)
	t.word("battery.charger.status", "2.5.0", "1=charging|2=discharging|3=floating|4=resting|5=unknown|6=disabled")
	t.text("battery.date", "2.6.0", fixed, writable, usDate)
	t.number("input.voltage", "3.4.1.2.0", whole) // some cards count lines from 0
	t.number("input.current", "3.4.1.3.0", whole)
	t.number("input.bypass.voltage", "5.3.1.2.0", whole)
	t.perLine(t.phases("input.bypass", "5.2.0", "5.3.1.2"), "voltage", "5.3.1.2", whole)
	t.number("input.bypass.frequency", "5.1.0", tenth)
	t.number("output.voltage.nominal", "10.1.0", whole, fixed)
	t.number("input.voltage.nominal", "10.2.0", whole, fixed)
	t.number("ups.realpower.nominal", "10.3.0", whole, fixed)
	t.number("output.realpower.nominal", "10.3.0", whole, fixed)
	t.number("output.frequency.nominal", "10.4.0", tenth, fixed)
	t.number("output.voltage.low", "10.6.0", whole, fixed)
	t.number("output.voltage.high", "10.7.0", whole, fixed)
	t.number("ups.power.nominal", upsMIB+".9.5.0", whole, fixed)
	xupsControls(t)
	xupsEnvironment(t)
}

// xupsMeters maps the groups that HP's MIB shares with Eaton's.
func xupsMeters(t *table) {
	t.number("battery.runtime", "2.1.0", whole)
	t.number("battery.voltage", "2.2.0", whole)
	t.number("battery.current", "2.3.0", whole)
	t.number("battery.charge", "2.4.0", whole)

	in := t.phases("input", "3.3.0", "3.4.1.2")
	t.number("input.frequency", "3.1.0", tenth)
	t.number("input.quality", "3.2.0", whole)
	t.perLine(in, "voltage", "3.4.1.2", whole)
	t.perLine(in, "current", "3.4.1.3", whole)
	t.perLine(in, "realpower", "3.4.1.4", whole)

	out := t.phases("output", "4.3.0", "4.4.1.2")
	t.number("ups.load", "4.1.0", whole)
	t.number("output.frequency", "4.2.0", tenth)
	t.perLine(out, "voltage", "4.4.1.2", whole)
	t.perLine(out, "current", "4.4.1.3", whole)
	t.perLine(out, "realpower", "4.4.1.4", whole)
}

// xupsTimers adds the commands on a pair of countdowns for which 0 means "cancel".
func xupsTimers(t *table, off, on, cycle oid) {
	t.keepDelays()
	t.sequence("load.off", step{off, seconds, 1})
	t.sequence("load.on", step{on, seconds, 1})
	t.sequence("load.off.delay", step{off, offDelay, 1})
	t.sequence("load.on.delay", step{on, onDelay, 1})
	t.command("shutdown.stop", off, 0)
	t.sequence("shutdown.return", step{cycle, offDelay, 1})
}

func xupsControls(t *table) {
	t.word("ups.test.result", "8.2.0", xupsTestResults)
	t.command("test.battery.start.quick", "8.1.0", 1)
	xupsTimers(t, "9.1.0", "9.2.0", "9.6.0")

	t.constant("outlet.id", "0")
	t.word("outlet.switchable", "9.7.0", yesNo, fixed)
	for _, r := range t.rows("outlet", "12.1.0", "12.2.1.2") {
		cell := func(column int) oid { return oid("12.2.1").at(column, r.index) }
		t.constant(r.prefix+"id", r.id())
		t.constant(r.prefix+"switchable", "yes")
		t.word(r.prefix+"status", cell(2), "1=on|2=off|3=on|4=off|7=off|8=on")
		t.switchByTimer(r, cell(3), cell(4), "")
	}
}

func xupsEnvironment(t *table) {
	t.number("ups.temperature", "6.1.0", whole)
	t.number("ups.temperature.low", "6.2.0", whole, fixed, writable)
	t.number("ups.temperature.high", "6.3.0", whole, fixed, writable)
	t.number("ambient.temperature", "6.5.0", whole)
	t.number("ambient.humidity", "6.6.0", whole)
	for i, name := range []string{"temperature.low", "temperature.high", "humidity.low", "humidity.high"} {
		t.number("ambient."+name, oid("6").at(9+i, 0), whole, fixed, writable)
	}
	for n := 1; n <= 2; n++ {
		t.word(fmt.Sprintf("ambient.contacts.%d.status", n), oid("6.8.1.3").at(n), xupsContacts)
		t.text(fmt.Sprintf("ambient.contacts.%d.name", n), oid("6.8.1.4").at(n), fixed)
	}
	eatonProbes(t)
}

// eatonProbes maps the chain of EMP002 probes that Eaton's newer cards take.
func eatonProbes(t *table) {
	defer t.under(t.base)
	t.under(enterprises + ".534.6.8.1")
	for _, r := range t.rows("ambient", "1.1.0", "1.4.1.1") {
		t.word(r.prefix+"present", oid("1.4.1.1").at(r.index), "0=unknown|2=yes|3=no")
		t.text(r.prefix+"name", oid("1.3.1.1").at(r.index), fixed)
		for column, name := range []string{2: "id", 4: "address", 5: "parent.serial", 6: "mfr", 7: "model", 9: "serial", 10: "firmware"} {
			if name != "" {
				t.text(r.prefix+name, oid("1.2.1").at(column, r.index), fixed)
			}
		}
		if lost := t.holds(oid("1.4.1.1").at(r.index), 3); lost {
			continue
		}
		unit := celsius(tenth)
		if t.holds("2.5.0", 0) {
			unit = kelvin(tenth)
		} else if t.holds("2.5.0", 2) {
			unit = fahrenheit(tenth)
		}
		t.constant(r.prefix+"temperature.unit", "celsius")
		for group, g := range []gauge{
			{name: r.prefix + "temperature", scale: unit}, {name: r.prefix + "humidity", scale: scale{factor: tenth}},
		} {
			at := func(table, column int) oid { return t.base.at(2+group, table, 1, column, r.index, 1) }
			g.reading, g.state, g.limits = at(3, 3), at(3, 1), func(i int) oid { return at(2, 5+i) }
			t.gauge(g)
		}
		for n := 1; n <= 2; n++ {
			contact := fmt.Sprintf("%scontacts.%d.", r.prefix, n)
			t.text(contact+"name", oid("4.2.1.1").at(r.index, n), fixed)
			t.word(contact+"config", oid("4.2.1.3").at(r.index, n), "0=normal-opened|1=normal-closed", fixed, writable)
			t.word(contact+"status", oid("4.3.1.3").at(r.index, n), "0=inactive|1=active")
		}
	}
}

func mge(t *table) {
	t.constant("ups.mfr", "EATON")
	t.text("ups.model", "1.1.0", fixed)
	t.text("ups.firmware", "1.4.0", fixed)
	t.text("ups.serial", "1.7.0", fixed)
	t.text("ups.firmware.aux", "12.12.0", fixed)
	t.allOutlets("Main Outlet")
	t.keepDelays()

	t.flags("7.3.0", "1=OB|2=OL")
	t.flags("5.14.0", "1=LB")
	t.flags("5.16.0", "1=LB")
	t.flags("5.11.0", "1=RB")
	t.flags("7.4.0", "1=BYPASS")
	t.flags("7.7.0", "1=OFF")
	t.flags("7.8.0", "1=BOOST")
	t.flags("7.10.0", "1=OVER")
	t.flags("7.12.0", "1=TRIM")
	t.flags(upsMIB+".4.1.0", "2=OFF|4=BYPASS|6=BOOST|7=TRIM")
	t.flags("12.13.0", "2=LOST")
	t.alarm("", "5.9.0", "1=Battery fault!")
	t.alarm("", "5.15.0", "1=Charger failure!")

	t.number("battery.runtime.low", "4.7.0", whole)
	t.number("battery.charge.low", "4.8.0", whole, writable)
	t.number("ups.power.nominal", "4.12.0", whole, fixed, nonzero)
	t.number("battery.runtime", "5.1.0", whole)
	t.number("battery.charge", "5.2.0", whole)
	t.number("battery.voltage", "5.5.0", tenth)
	t.command("test.battery.start", "10.4.0", 2)
	mgeLines(t)

	if disconnected := t.holds("8.7.1.2.1", 1); !disconnected {
		t.number("ambient.temperature", "8.1.0", tenth)
		t.number("ambient.humidity", "8.2.0", tenth)
		t.word("ambient.contacts.1.status", "8.7.1.9.1", "-1=unknown|1=closed|2=opened")
		t.word("ambient.contacts.2.status", "8.7.1.10.1", "-1=unknown|1=closed|2=opened")
	}
}

func mgeLines(t *table) {
	in := t.phases("input", "6.1.0", "6.2.1.2")
	t.perLine(in, "voltage", "6.2.1.2", tenth)
	t.perLine(in, "frequency", "6.2.1.3", tenth)
	t.perLine(in, "voltage.minimum", "6.2.1.4", tenth)
	t.perLine(in, "voltage.maximum", "6.2.1.5", tenth)
	t.perLine(in, "current", upsMIB+".3.3.1.4", tenth, nonzero) // the MGE column is in amperes on some cards, tenths on others
	t.perLine(in, "current", "6.2.1.6", tenth)
	t.word("input.transfer.reason", "6.4.0", "1=|2=input voltage out of range|3=input frequency out of range|4=utility off")

	out := t.phases("output", "7.1.0", "7.2.1.2")
	t.perLine(out, "voltage", "7.2.1.2", tenth)
	t.perLine(out, "frequency", "7.2.1.3", tenth)
	t.perLine(out, "power.percent", "7.2.1.4", whole)
	t.perLine(out, "current", "7.2.1.5", tenth)
	for n := 1; n <= out.count && out.count > 1; n++ {
		t.number(fmt.Sprintf("ups.L%d.load", n), oid("7.2.1.4").at(n), whole)
	}
}

func hpUPS(t *table) {
	t.text("ups.mfr", "1.1.0", fixed)
	t.text("ups.model", "1.2.0", fixed)
	t.text("ups.firmware", "1.3.0", fixed)
	t.text("ups.serial", enterprises+".232.165.1.2.7.0", fixed)
	t.flags("4.5.0", powerSources+"|8=OL|9=OL|10=OL")
	t.flags("2.5.0", "1=CHRG|2=DISCHRG")
	t.word("ups.type", "4.5.0", xupsModes)

	xupsMeters(t)
	for n := 1; n <= t.sides["output"].count && t.sides["output"].count > 1; n++ {
		t.number(fmt.Sprintf("ups.L%d.realpower", n), oid("4.4.1.4").at(n), whole)
	}
	if t.sides["output"].count <= 1 {
		t.number("ups.realpower", "4.4.1.4.1", whole)
	}
	t.number("ambient.temperature", "6.1.0", whole)
	t.number("ambient.temperature.low", "6.2.0", whole, fixed)
	t.number("ambient.temperature.high", "6.3.0", whole, fixed)
	t.number("output.voltage.nominal", "9.1.0", whole, fixed)
	t.number("input.voltage.nominal", "9.2.0", whole, fixed)
	t.number("ups.realpower.nominal", "9.3.0", whole, fixed)
	t.number("output.frequency.nominal", "9.4.0", tenth, fixed)

	t.word("ups.test.result", "7.2.0", xupsTestResults)
	t.command("test.battery.start", "7.1.0", 1)
	t.number("ups.timer.shutdown", "8.1.0", whole, verbatim)
	t.number("ups.timer.start", "8.2.0", whole, verbatim)
	xupsTimers(t, "8.1.0", "8.2.0", "8.6.0")
	t.sequence("shutdown.reboot", step{"8.6.0", seconds, 0})

	t.allOutlets("All outlets")
	for _, r := range t.rows("outlet", "10.1.0", "10.2.1.2") {
		cell := func(column int) oid { return oid("10.2.1").at(column, r.index) }
		t.constant(r.prefix+"id", r.id())
		t.constant(r.prefix+"switchable", "yes")
		t.word(r.prefix+"status", cell(2), "1=on|2=off|3=pendingOff|4=pendingOn|5=unknown")
		t.switchByTimer(r, cell(3), cell(4), cell(7))
	}
}

const atsSources words = "1=init|2=diagnosis|3=off|4=1|5=2|6=safe|7=fault"

func eatonATS16(t *table) { eatonATS(t, "1.4.0", tenth) }

func eatonATS16M2(t *table) {
	eatonATS(t, "1.7.0", whole)
	eatonProbes(t)
}

func eatonATS(t *table, cardFirmware oid, probeScale float64) {
	t.text("device.mfr", "1.1.0", fixed)
	t.text("device.model", "1.2.0", fixed)
	t.text("ups.firmware", "1.3.0", fixed)
	t.text("ups.firmware.aux", cardFirmware, fixed)
	t.text("device.serial", "1.5.0", fixed)
	t.text("device.part", "1.6.0", fixed)
	t.flags("3.3.2.0", "1=OFF|2=OL")
	atsInputs(t, "2.2.1")
	for n := 1; n <= 2; n++ {
		t.word(fmt.Sprintf("input.%d.frequency.status", n), oid("3.2.1.2").at(n), "1=good|2=out-of-range")
		t.word(fmt.Sprintf("input.%d.voltage.status", n), oid("3.2.1.5").at(n), "1=good|2=derated-range|3=out-of-range|4=unknown")
		t.word(fmt.Sprintf("ambient.contacts.%d.status", n), oid("5.4.1.3").at(n), xupsContacts)
	}
	t.number("input.phase.shift", "2.1.1.0", whole, verbatim)
	t.number("output.voltage", "2.3.1.0", tenth)
	t.number("output.current", "2.3.2.0", tenth)
	t.word("input.source", "2.4.0", atsSources)
	t.number("output.voltage.nominal", "4.4.0", whole, writable)
	t.number("input.source.preferred", "4.5.0", whole, writable)
	t.word("input.sensitivity", "4.6.0", "1=normal|2=high|3=low", writable)
	t.word("ups.test.result", "4.8.0", testResults)
	t.number("ambient.temperature", "5.1.0", probeScale)
	t.number("ambient.humidity", "5.2.0", probeScale)
	for i, name := range []string{"temperature.low", "temperature.high", "humidity.low", "humidity.high"} {
		t.number("ambient."+name, oid("5").at(5+i, 0), whole, fixed, writable)
	}
}

func atsInputs(t *table, rows oid) {
	for n := 1; n <= 2; n++ {
		input := fmt.Sprintf("input.%d.", n)
		t.number(input+"id", rows.at(1, n), whole, fixed)
		t.number(input+"voltage", rows.at(2, n), tenth)
		t.number(input+"frequency", rows.at(3, n), tenth)
	}
}

func eatonATS30(t *table) {
	t.text("device.mfr", "1.1.0", fixed)
	t.text("device.model", "2.1.0", fixed)
	t.text("ups.firmware", "2.2.0", fixed)
	t.text("device.serial", "2.4.0", fixed)
	t.flags("4.5.0", "0=OL|1=OL|2=OFF|3=OFF|4=OL OVER|5=OL OVER|6=OFF OVER|7=OFF OVER|8=OL|9=OL|10=OFF|11=OFF|12=OL OVER|13=OL OVER|14=OFF OVER|15=OFF OVER")
	atsInputs(t, "3.1.1")
	t.number("output.voltage", "3.2.1.0", tenth)
	t.number("output.current", "3.2.2.0", tenth)
	t.number("ups.temperature", "3.3.0", whole)
	t.number("device.uptime", "3.5.0", whole, verbatim)
	t.word("input.source", "3.7.0", atsSources)
	t.number("input.source.preferred", "6.5.0", whole, writable)
	t.word("input.sensitivity", "6.6.0", "1=high|2=low", writable)
}
