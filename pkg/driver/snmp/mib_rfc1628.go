package snmp

const (
	yesNo       words = "1=yes|2=no"
	testResults words = "1=done and passed|2=done and warning|3=done and error|4=aborted|5=in progress|6=no test initiated"
	// batteryStates and powerSources are RFC 1628's, which several vendors have adopted.
	batteryStates words = "3=LB|4=LB"
	powerSources  words = "2=OFF|3=OL|4=OL BYPASS|5=OB|6=OL BOOST|7=OL TRIM"
)

// rfc1628 is the standard UPS MIB, whether as a card's own table or to fill a vendor's.
func rfc1628(t *table) {
	t.under(upsMIB)
	t.hasRFC = true
	// Cards that have a MIB of their own put 0 in the standard objects that they do not support.
	var optional trait
	if t.traits&filler != 0 {
		optional = nonzero
	}
	t.text("ups.mfr", "1.1.0", fixed)
	t.text("ups.model", "1.2.0", fixed)
	t.text("ups.firmware", "1.3.0", fixed)
	t.text("ups.firmware.aux", "1.4.0", fixed)

	t.flags("4.1.0", powerSources)
	t.flags("2.1.0", batteryStates)
	if t.holds("7.3.0", 5) { // the test's ID stays after it has ended
		t.flags("7.1.0", "3=TEST|4=TEST|5=CAL")
	}
	t.alarmList("6.1.0", "6.3", "1=RB:Battery bad!|2=OB|3=LB|4=LB|5=:Bad temperature!|7=:Bad output condition!|"+
		"8=OVER:Output overload!|9=BYPASS|10=:Bypass not available!|11=OFF|12=OFF|13=:Charger failure!|14=OFF|15=OFF|"+
		"16=:Fan failure!|17=:Fuse failure!|18=:Internal failure!|19=:Diagnostic test failure!|20=LOST|23=LB:Shutdown imminent!")

	t.number("battery.runtime", "2.3.0", minutes, optional)
	t.number("battery.charge", "2.4.0", whole)
	t.number("battery.voltage", "2.5.0", tenth, optional)
	t.number("battery.current", "2.6.0", tenth)
	t.number("battery.temperature", "2.7.0", whole, optional)
	t.number("battery.runtime.low", "9.7.0", minutes, optional)
	rfc1628Lines(t, optional)

	t.number("input.voltage.nominal", "9.1.0", whole, fixed, optional)
	t.number("input.frequency.nominal", "9.2.0", tenth, fixed, optional)
	t.number("output.voltage.nominal", "9.3.0", whole, fixed, optional)
	t.number("output.frequency.nominal", "9.4.0", tenth, fixed, optional)
	t.number("output.power.nominal", "9.5.0", whole, fixed, optional)
	t.number("output.realpower.nominal", "9.6.0", whole, fixed, optional)
	t.number("input.transfer.low", "9.9.0", whole, optional)
	t.number("input.transfer.high", "9.10.0", whole, optional)
	rfc1628Controls(t)
}

func rfc1628Lines(t *table, optional trait) {
	in := t.phases("input", "3.2.0", "3.3.1.3")
	t.perLine(in, "frequency", "3.3.1.2", tenth)
	t.perLine(in, "voltage", "3.3.1.3", whole)
	t.perLine(in, "current", "3.3.1.4", tenth, optional)
	t.perLine(in, "realpower", "3.3.1.5", whole, optional)

	out := t.phases("output", "4.3.0", "4.4.1.2")
	t.number("output.frequency", "4.2.0", tenth)
	t.perLine(out, "voltage", "4.4.1.2", whole)
	t.perLine(out, "current", "4.4.1.3", tenth, optional)
	t.perLine(out, "realpower", "4.4.1.4", whole, optional)
	t.perLine(out, "power.percent", "4.4.1.5", whole)

	bypass := t.phases("input.bypass", "5.2.0", "5.3.1.2")
	t.number("input.bypass.frequency", "5.1.0", tenth, optional)
	t.perLine(bypass, "voltage", "5.3.1.2", whole, optional)
	t.perLine(bypass, "current", "5.3.1.3", tenth, optional)
	t.perLine(bypass, "realpower", "5.3.1.4", whole, optional)
}

func rfc1628Controls(t *table) {
	const shutdownAfter, startAfter, autoRestart = "8.2.0", "8.3.0", "8.5.0"
	t.word("ups.test.result", "7.3.0", testResults)
	t.sequence("test.battery.stop", step{"7.1.0", testID, 2})
	t.sequence("test.battery.start", step{"7.1.0", testID, 3})
	t.sequence("test.battery.start.quick", step{"7.1.0", testID, 4})
	t.sequence("test.battery.start.deep", step{"7.1.0", testID, 5})

	t.word("ups.beeper.status", "9.8.0", "1=disabled|2=enabled|3=muted")
	t.command("beeper.disable", "9.8.0", 1)
	t.command("beeper.enable", "9.8.0", 2)
	t.command("beeper.mute", "9.8.0", 3)

	t.number("ups.timer.shutdown", shutdownAfter, whole, verbatim, writable)
	t.number("ups.timer.start", startAfter, whole, verbatim, writable)
	t.number("ups.timer.reboot", "8.4.0", whole, verbatim, writable)
	t.word("ups.start.auto", autoRestart, yesNo, writable)
	if t.has(shutdownAfter) {
		t.keepDelays()
	}
	cut := step{shutdownAfter, offDelay, 0}
	t.sequence("load.off", step{shutdownAfter, seconds, 0})
	t.sequence("load.on", step{startAfter, seconds, 0})
	t.sequence("load.off.delay", cut)
	t.sequence("load.on.delay", step{startAfter, onDelay, 0})
	t.command("shutdown.stop", shutdownAfter, -1)
	// The way back is arranged first, so that a refusal leaves the load on.
	t.sequence("shutdown.return", step{startAfter, restartDelay, 0}, cut)
	t.sequence("shutdown.return", step{autoRestart, literal, 1}, cut)
	t.sequence("shutdown.stayoff", step{autoRestart, literal, 2}, cut)
}

// trippLite is RFC 1628, with what the PowerAlert and LX cards keep to their own MIBs.
func trippLite(t *table) {
	rfc1628(t)
	t.fallback("ups.mfr", "Tripp Lite")

	t.under(enterprises + ".850")
	t.text("ups.serial", "100.1.1.2.0", fixed)
	t.number("ambient.temperature", "101.1.1.1.0", whole, nonzero)
	t.number("ambient.humidity", "101.1.2.1.0", whole, nonzero)
	for probe := 2; probe <= 3; probe++ { // the UPS is device 1
		t.number("ambient.temperature", oid("1.1.3.3.3.1.1.1").at(probe), tenth)
		t.number("ambient.humidity", oid("1.1.3.3.3.2.1.1").at(probe), whole)
	}

	t.under(enterprises + ".850.1.1.3.1")
	t.text("ups.model", enterprises+".850.1.1.1.2.1.5.1", fixed)
	t.flags("3.3.1.1.1.1", powerSources+"|9=OL") // in economy mode, RFC 1628's source says only "other"
	t.flags("3.1.1.1.1.1", batteryStates)
	t.flags("3.1.5.1.1.1.1", "3=RB")
	t.number("battery.runtime", "3.1.1.1.3.1", minutes)
	t.number("battery.charge", "3.1.1.1.4.1", whole)
	t.number("ups.temperature", "2.1.1.7.1", tenth, nonzero)
	for _, r := range t.rows("outlet", "", "3.5.1.1.4.1") {
		t.constant(r.prefix+"id", r.id())
		t.text(r.prefix+"desc", oid("3.5.1.1.2.1").at(r.index), fixed)
		t.word(r.prefix+"status", oid("3.5.1.1.4.1").at(r.index), "1=off|2=on")
	}
}
