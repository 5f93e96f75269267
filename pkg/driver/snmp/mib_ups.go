package snmp

func cyberPower(t *table) {
	t.constant("ups.mfr", "CYBERPOWER")
	t.text("ups.model", "1.1.1.0", fixed)
	t.text("ups.id", "1.1.2.0", fixed, writable)
	t.text("ups.firmware", "1.2.1.0", fixed)
	t.text("ups.mfr.date", "1.2.2.0", fixed)
	t.text("ups.serial", "1.2.3.0", fixed)
	t.text("ups.firmware.aux", "1.2.4.0", fixed)
	t.number("ups.power.nominal", "1.2.6.0", whole, fixed, nonzero)
	t.number("ups.realpower.nominal", "1.2.7.0", whole, fixed, nonzero)

	t.flags("4.1.1.0", "2=OL|3=OB|4=OL BOOST|5=OFF|6=OFF|7=OL|8=OL|9=OL BYPASS|10=OL TRIM|11=OL OVER")
	t.flags("2.1.1.0", "3=LB")
	t.flags("7.2.7.0", "3=CAL")
	t.flags("2.2.5.0", "2=RB")
	t.alarm("", "10.1.0", "2=Temperature too high!|3=Internal UPS fault!")

	// The MIB's battery current is a percentage, so battery.current is left to RFC 1628.
	t.number("battery.runtime.elapsed", "2.1.2.0", whole)
	t.text("battery.date", "2.1.3.0", fixed)
	t.number("battery.charge", "2.2.1.0", whole)
	t.number("battery.voltage", "2.2.2.0", tenth)
	t.number("battery.temperature", "2.2.3.0", whole)
	t.number("battery.runtime", "2.2.4.0", whole)
	t.number("battery.voltage.nominal", "2.2.8.0", whole, fixed)
	t.number("input.voltage", "3.2.1.0", tenth)
	t.number("input.frequency", "3.2.4.0", tenth)
	t.word("input.transfer.reason", "3.2.5.0", "1=noTransfer|2=highLineVoltage|3=brownout|4=selfTest")
	t.number("output.voltage", "4.2.1.0", tenth)
	t.number("output.frequency", "4.2.2.0", tenth)
	t.number("ups.load", "4.2.3.0", whole)
	t.number("output.current", "4.2.4.0", tenth)
	t.number("ups.realpower", "4.2.5.0", whole)
	t.number("ups.temperature", "10.2.0", whole)
	t.scaled("ambient.temperature", enterprises+".3808.1.1.4.2.1.0", fahrenheit(tenth), nonzero)
	t.number("ambient.humidity", enterprises+".3808.1.1.4.3.1.0", whole, nonzero)

	t.number("battery.runtime.low", "5.2.8.0", whole)
	t.number(delayOn, "5.2.9.0", whole, writable)
	t.number(delayOff, "5.2.11.0", whole, writable)
	t.constant("ups.delay.reboot", "0")
	t.word("ups.test.result", "7.2.3.0", apcTestResults)
	t.text("ups.test.date", "7.2.4.0")
	t.command("shutdown.return", "6.2.3.0", 3)
	t.command("shutdown.return", "6.1.1.0", 2)
	t.command("load.off", "6.2.1.0", 2)
	t.command("shutdown.stayoff", "6.2.1.0", 3)
	t.command("shutdown.reboot", "6.2.2.0", 2)
	t.command("test.failure.start", "6.2.4.0", 2)
	t.command("load.on", "6.2.6.0", 2)
	t.command("test.battery.start", "7.2.2.0", 2)
	t.command("test.panel.start", "7.2.5.0", 2)
	t.command("calibrate.start", "7.2.6.0", 2)
	t.command("calibrate.stop", "7.2.6.0", 3)
}

func xppc(t *table) {
	t.fallback("ups.mfr", "Phoenixtec") // the cards are sold under many names
	t.text("ups.model", "1.1.1.0", fixed)
	t.text("ups.firmware", "1.2.1.0", fixed, filler)
	t.text("ups.serial", "1.2.3.0", fixed, filler)
	t.flags("4.1.1.0", "2=OL|3=OB|4=OL BOOST|5=OFF|6=BYPASS|8=OFF|9=OL TRIM")
	t.flags("2.1.1.0", "3=LB")
	t.flags("2.2.5.0", "2=RB")

	// The MIB's battery voltage is that of one cell on many models, so it is left to RFC 1628.
	t.number("battery.charge", "2.2.1.0", whole)
	t.number("ups.temperature", "2.2.3.0", tenth)
	t.number("battery.runtime", "2.2.4.0", whole, nonzero)
	t.number("battery.runtime.low", "5.2.8.0", whole) // these cards put seconds in RFC 1628's minutes
	t.number("input.voltage", "3.2.1.0", tenth)
	t.number("input.voltage.maximum", "3.2.2.0", tenth)
	t.number("input.voltage.minimum", "3.2.3.0", tenth)
	t.number("input.frequency", "3.2.4.0", tenth)
	t.number("output.voltage", "4.2.1.0", tenth)
	t.number("output.frequency", "4.2.2.0", tenth)
	t.number("ups.load", "4.2.3.0", whole)
}

func delta(t *table) {
	t.text("ups.mfr", "1.1.0", fixed)
	t.text("ups.model", "1.2.0", fixed)
	t.text("ups.firmware.aux", "1.3.0", fixed)
	t.text("ups.firmware", "1.4.0", fixed)
	t.number("ups.power.nominal", "1.7.0", whole, fixed)
	t.number("output.voltage.nominal", "1.8.0", whole, fixed)
	t.number("output.frequency.nominal", "1.9.0", whole, fixed)
	t.number("input.voltage.nominal", "1.10.0", whole, fixed)
	t.number("input.frequency.nominal", "1.11.0", whole, fixed)
	t.word("ups.type", "1.19.0", "1=on-line|2=off-line|3=line-interactive|4=3phase|5=split-phase", fixed)

	t.flags("5.1.0", "0=OL|1=OB|2=BYPASS|3=OL TRIM|4=OL BOOST|5=BYPASS|7=OFF")
	t.flags("7.2.0", "1=LB|2=LB")
	t.flags("7.1.0", "2=RB")
	t.flags("9.12.0", "1=OVER")
	t.flags("9.1.0", "1=LOST")
	t.alarm("", "9.7.0", "1=Internal failure!")
	t.alarm("", "9.11.0", "1=Fuse failure!")
	t.alarm("", "9.18.0", "1=Bad temperature!")
	t.alarm("", "9.22.0", "1=Charger failure!")
	t.alarm("", "9.23.0", "1=Fan failure!")

	t.number("battery.runtime", "7.5.0", minutes)
	t.number("battery.voltage", "7.6.0", tenth)
	t.number("battery.current", "7.7.0", tenth)
	t.number("battery.charge", "7.8.0", whole)
	t.number("ups.temperature", "7.9.0", whole)
	t.number("ambient.temperature", "10.1.0", whole, nonzero)
	t.number("ambient.humidity", "10.2.0", whole, nonzero)
	t.number("output.frequency", "5.2.0", tenth)
	deltaLines(t, "input", "4", 1, []meter{{"frequency", tenth}, {"voltage", tenth}, {"current", tenth}})
	deltaLines(t, "output", "5", 3, []meter{{"voltage", tenth}, {"current", tenth}, {"realpower", whole}, {"power.percent", whole}})
}

// A meter is a quantity and the scale that it comes in.
type meter struct {
	quantity string
	scale    float64
}

// deltaLines maps a group that has its count of lines, and then the meters of each line as scalars.
func deltaLines(t *table, side string, group oid, count int, meters []meter) {
	l := lines{side: side, count: 1}
	if n, ok := t.setting(group.at(count, 0)); ok && n >= 1 && n <= 3 {
		l = t.setPhases(lines{side: side, count: n})
	}
	for i, m := range meters {
		at := func(line int) oid { return group.at(count+1+(line-1)*len(meters)+i, 0) }
		switch {
		case m.quantity == "power.percent" && l.count == 1:
			t.number("ups.load", at(1), m.scale)
		case m.quantity != "power.percent" && m.quantity != "realpower", l.count == 1:
			t.number(side+"."+m.quantity, at(1), m.scale)
		}
		for n := 1; n <= l.count && l.count > 1; n++ {
			t.number(l.name(n, m.quantity), at(n), m.scale)
		}
	}
}

func huawei(t *table) {
	t.constant("ups.mfr", "Huawei")
	t.text("ups.id", "1.1.2.0", fixed)
	t.text("ups.model", "2.100.1.2.1", fixed)
	t.text("ups.firmware", "2.100.1.3.1", fixed)
	t.text("ups.serial", "2.100.1.5.1", fixed)
	t.number("ups.time", "11.1.0", whole, verbatim)
	t.word("output.power.nominal", "2.100.1.6.1",
		"1=80000|2=100000|3=120000|4=160000|5=200000|6=30000|7=40000|8=60000|9=2400000|10=2500000|11=2800000|12=3000000", fixed)
	t.word("output.voltage.nominal", "4.100.1.17.1", "1=200|2=208|3=220|4=380|5=400|6=415|7=480|8=600|9=690", fixed)
	t.word("output.frequency.nominal", "4.100.1.18.1", "1=50|2=60", fixed)
	t.flags("2.101.1.1.1", "2=OL BYPASS|3=OL|4=OB|6=OL ECO|7=OB ECO")
	t.flags("2.101.1.3.1", "5=CHRG|6=DISCHRG")

	t.number("battery.voltage", "6.100.1.1.1", tenth)
	t.number("battery.current", "6.100.1.2.1", tenth)
	t.number("battery.charge", "6.100.1.3.1", whole)
	t.number("battery.runtime", "6.100.1.4.1", whole)
	t.number("input.frequency", "3.100.1.4.1", hundredth)
	t.number("output.frequency", "4.100.1.7.1", hundredth)
	t.number("input.bypass.frequency", "5.100.1.4.1", hundredth)
	huaweiLines(t, "input", "3.100.1", []meter{1: {"voltage", tenth}, 5: {"current", tenth}, 8: {"powerfactor", hundredth}})
	huaweiLines(t, "input.bypass", "5.100.1", []meter{1: {"voltage", tenth}})
	huaweiLines(t, "output", "4.100.1", []meter{
		1: {"voltage", tenth}, 4: {"current", tenth}, 8: {"realpower", tenthKilo}, 11: {"power", tenthKilo},
		14: {"power.percent", tenth}, 19: {"powerfactor", hundredth},
	})
}

// huaweiLines maps a row in which each meter, at its place in the list, starts three columns.
func huaweiLines(t *table, side string, columns oid, meters []meter) {
	l := lines{side: side, count: 3}
	_, first := t.setting(columns.at(1, 1))
	if _, third := t.setting(columns.at(3, 1)); first && !third {
		l.count = 1
	}
	t.setPhases(l)
	for column, m := range meters {
		for n := 1; n <= l.count && m.quantity != ""; n++ {
			t.number(l.name(n, m.quantity), columns.at(column+n-1, 1), m.scale)
		}
		if l.count == 1 && m.quantity != "" {
			t.number(side+"."+m.quantity, columns.at(column, 1), m.scale)
		}
	}
	if first {
		t.sides[side] = lines{side: side} // the cards' RFC 1628 lines are in units of their own
	}
}

func netVision(t *table) {
	t.constant("ups.mfr", "SOCOMEC SICON UPS")
	t.text("ups.model", "1.1.0", fixed)
	t.text("ups.firmware.aux", "1.2.0", fixed)
	t.text("ups.serial", "1.4.0", fixed)
	t.flags("4.1.0", "3=OL|5=OL BYPASS|6=OFF|7=OL BYPASS|8=OFF")
	t.flags("6.3.2.0", "0=OL|1=OB")
	t.flags("2.1.0", "3=LB|4=LB|5=DISCHRG|6=RB")
	if in, out := netVisionMeters(t); out.count == 1 {
		t.number("output.load", "4.4.1.4.1", whole)
	} else if in.count == 1 {
		t.number("ups.load", "4.4.1.4.1", whole)
	}
}

func netVision7(t *table) {
	t.constant("ups.mfr", "SOCOMEC")
	t.text("ups.model", "1.1.0", fixed)
	t.text("ups.serial", "1.2.0", fixed)
	t.text("ups.firmware.aux", "1.5.0", fixed)
	// The source is "inverter" on battery too, so an outage shows only in the battery's state and the alarm.
	t.flags("4.1.0", "2=OL BYPASS|3=OL|4=OL|5=OL ECO|6=OL BYPASS|7=OFF|8=OFF|9=OL|10=OL")
	t.flags("2.1.0", "3=CHRG|4=TEST|5=OB DISCHRG|6=LB|7=LB|8=RB")
	t.flags("6.3.15.0", "1=OB")
	t.flags("6.3.14.0", "1=LB")
	t.flags("6.3.1.0", "1=LB") // imminent stop
	t.flags("6.3.2.0", "1=OVER")
	t.flags("6.3.19.0", "1=RB")
	t.alarm("", "6.3.3.0", "1=Bad temperature!")
	t.alarm("", "6.3.7.0", "1=Redundancy lost!")
	t.alarm("", "6.3.12.0", "1=Battery disconnected!")
	t.alarm("", "6.3.24.0", "1=Charger failure!")
	t.alarm("", "6.3.26.0", "1=Inverter failure!")
	t.alarm("", "6.3.32.0", "1=Fan failure!")
	t.alarm("", "6.3.36.0", "1=Internal failure!")

	t.number("battery.temperature", "2.6.0", tenth, nonzero)
	t.number("ups.temperature", "2.7.0", tenth, nonzero)
	t.number("battery.current", "2.8.0", tenth)
	t.number("ups.power", "4.5.0", tenthKilo)
	t.number("ups.realpower", "4.6.0", tenthKilo)
	_, out := netVisionMeters(t)
	t.number("ups.load", "4.7.0", whole)
	t.perLine(out, "power", "4.4.1.5", tenthKilo)
	t.perLine(out, "realpower", "4.4.1.6", tenthKilo)
}

func netVisionMeters(t *table) (in, out lines) {
	t.number("battery.runtime", "2.3.0", minutes)
	t.number("battery.charge", "2.4.0", whole)
	t.number("battery.voltage", "2.5.0", tenth)

	in = t.phases("input", "3.1.0", "3.3.1.2")
	t.number("input.frequency", "3.2.0", tenth)
	t.perLine(in, "voltage", "3.3.1.2", tenth)
	t.perLine(in, "voltage", "3.3.1.5", tenth) // the last minute's lowest, for a card that has no other
	t.perLine(in, "current", "3.3.1.3", tenth)
	t.perLine(in, "voltage.maximum", "3.3.1.4", tenth)
	t.perLine(in, "voltage.minimum", "3.3.1.5", tenth)

	out = t.phases("output", "4.3.0", "4.4.1.2")
	t.number("output.frequency", "4.2.0", tenth)
	t.perLine(out, "voltage", "4.4.1.2", tenth)
	t.perLine(out, "current", "4.4.1.3", tenth)
	t.perLine(out, "power.percent", "4.4.1.4", whole)

	bypass := t.phases("input.bypass", "5.2.0", "5.3.1.2")
	t.number("input.bypass.frequency", "5.1.0", tenth)
	t.perLine(bypass, "voltage", "5.3.1.2", tenth)
	t.perLine(bypass, "current", "5.3.1.3", tenth)
	return in, out
}

func bestPower(t *table) {
	t.constant("ups.mfr", "EATON")
	t.text("ups.model", "1.2.0", fixed)
	t.number("ups.power", "1.3.0", whole)
	t.text("ups.serial", "1.5.0", fixed)
	t.text("ups.firmware", "1.7.0", fixed)
	t.text("ups.mfr.date", "1.8.0", fixed)
	t.flags("2.1.0", "1=OL|2=OB")
	t.number("battery.runtime.elapsed", "2.2.0", whole)
	t.number("battery.runtime", "2.3.0", minutes)
	t.number("battery.voltage", "2.4.0", tenth)
	t.number("battery.current", "2.5.0", tenth)
}
