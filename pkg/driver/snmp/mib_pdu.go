package snmp

import (
	"fmt"
	"math"
)

func hpeG2(t *table) {
	for _, r := range nLogic(t) {
		cell := func(column int) oid { return oid("5.2.1").at(column, 1, r.index) }
		t.switchByTimer(r, cell(2), cell(3), cell(4))
	}
	t.fallback("device.mfr", "HPE")
	t.under(enterprises + ".232.165.1.2") // the card's own identity
	t.text("device.model", "2.0", fixed)
	t.text("device.firmware", "3.0", fixed)
	t.text("device.serial", "7.0", fixed)
}

func eatonNLogic(t *table) {
	t.number("device.count", "1.1.0", whole, fixed)
	t.text("device.name", "1.2.1.2.1", fixed, writable)
	t.number("input.current", "2.1.1.11.1", hundredth)
	t.fallback("device.mfr", "EATON")
	for _, r := range nLogic(t) {
		cell := func(column int) oid { return oid("5.2.1").at(column, 1, r.index) }
		t.number(r.prefix+"delay.start", cell(6), whole, fixed, writable)
		t.number(r.prefix+"delay.reboot", cell(7), whole, fixed, writable)
		t.number(r.prefix+"delay.shutdown", cell(9), whole, fixed, writable)
		t.switchByState(r, cell(10), 1, 2, 5)
	}
}

// nLogic maps the layout that HPE's G2 and Eaton's nLogic PDUs share, and returns their outlets.
func nLogic(t *table) []row {
	for column, field := range []string{3: "model", 4: "mfr", 5: "firmware", 7: "part", 8: "serial", 14: "macaddr"} {
		if field != "" {
			t.text("device."+field, oid("1.2.1").at(column, 1), fixed)
		}
	}
	t.word("outlet.switchable", "1.2.1.10.1", yesNo, fixed)
	t.number("input.frequency", "2.1.1.2.1", tenth)
	t.number("input.power", "2.1.1.4.1", whole)
	t.number("input.realpower", "2.1.1.5.1", whole)
	t.number("input.powerfactor", "2.1.1.9.1", hundredth)
	in := t.phases("input", "1.2.1.11.1", "2.2.1.3.1")
	in.both = true
	t.perLine(in, "voltage", "2.2.1.3.1", tenth)
	t.perLine(in, "current.nominal", "2.2.1.10.1", hundredth, fixed)
	t.perLine(in, "current", "2.2.1.11.1", hundredth)
	t.perLine(in, "load", "2.2.1.17.1", tenth)
	t.perLine(in, "realpower", "2.2.1.20.1", whole)

	if connected := t.holds("4.2.1.3.1.1", 2); connected {
		unit := celsius(whole)
		if t.holds("4.1.1.1.1", 2) {
			unit = fahrenheit(whole)
		}
		t.scaled("ambient.temperature", "4.2.1.4.1.1", unit)
	}
	if connected := t.holds("4.3.1.3.1.1", 2); connected {
		t.number("ambient.humidity", "4.3.1.4.1.1", whole)
	}
	for _, r := range t.rows("outlet.group", "1.2.1.12.1", "3.1.1.12.1") {
		cell := func(column int) oid { return oid("3.1.1").at(column, 1, r.index) }
		t.text(r.prefix+"name", cell(2), fixed)
		t.word(r.prefix+"type", cell(3), hpeGroupTypes, fixed)
		t.number(r.prefix+"voltage", cell(5), tenth)
		t.number(r.prefix+"current", cell(12), hundredth)
		t.number(r.prefix+"load", cell(18), whole)
		t.number(r.prefix+"count", cell(25), whole, fixed)
	}
	return nLogicOutlets(t)
}

func nLogicOutlets(t *table) []row {
	outlets := t.rows("outlet", "1.2.1.13.1", "5.1.1.2.1")
	for _, r := range outlets {
		cell := func(column oid) oid { return column.at(1, r.index) }
		t.constant(r.prefix+"id", r.id())
		t.text(r.prefix+"name", cell("5.1.1.2"), fixed, writable)
		t.word(r.prefix+"type", cell("5.1.1.3"), socketTypes, fixed)
		t.number(r.prefix+"current.nominal", cell("5.1.1.4"), hundredth, fixed)
		t.number(r.prefix+"current", cell("5.1.1.5"), hundredth)
		t.number(r.prefix+"load", cell("5.1.1.11"), tenth)
		t.number(r.prefix+"power", cell("5.1.1.12"), whole)
		t.number(r.prefix+"realpower", cell("5.1.1.13"), whole)
		t.word(r.prefix+"status", cell("5.2.1.1"), hpeOutletStates)
		t.word(r.prefix+"switchable", cell("5.2.1.8"), yesNo, fixed, writable)
	}
	return outlets
}

func raritanPX2(t *table) {
	t.text("device.mfr", "3.2.1.1.2.1", fixed)
	t.fallback("device.mfr", "Raritan")
	t.identity("model", "3.2.1.1.3.1")
	t.text("device.serial", "3.2.1.1.4.1", fixed)
	t.text("device.macaddr", "3.2.2.1.11.1", fixed)
	t.text("ups.id", "3.2.2.1.13.1", fixed)
	t.text("device.revision", "3.2.3.1.4.1.1.1", fixed)
	t.text("ups.firmware", "3.2.3.1.6.1.1.1", fixed)
	raritanSensors(t, "input.", "3.3.4.1", "5.2.3.1", 1)
	raritanSensor(t, "input.frequency", "5.2.3.1.4.1.1.23", "3.3.4.1.7.1.1.23", 1)

	for _, r := range t.rows("outlet", "3.2.2.1.4.1", "3.5.3.1.2.1") {
		cell := func(column oid) oid { return column.at(1, r.index) }
		t.text(r.prefix+"id", cell("3.5.3.1.2"), fixed)
		t.text(r.prefix+"desc", cell("3.5.3.1.3"), fixed, writable)
		t.word(r.prefix+"switchable", cell("3.5.3.1.28"), "-1=yes|"+yesNo, fixed)
		t.word(r.prefix+"status", cell("4.1.2.1.3"), "-1=unavailable|0=open|1=closed|7=on|8=off")
		raritanSensors(t, r.prefix, "3.5.4.1", "5.4.3.1", r.index)
		t.switchByState(r, cell("4.1.2.1.2"), 0, 1, 2)
	}
	raritanProbes(t)
}

// raritanSensors maps an inlet's or outlet's meters, whose last index part is the kind of sensor.
func raritanSensors(t *table, prefix string, settings, readings oid, index int) {
	for _, s := range []struct {
		quantity     string
		kind, digits int
	}{{"current", 1, 3}, {"voltage", 4, 0}, {"realpower", 5, 0}, {"power", 6, 0}, {"powerfactor", 7, 2}} {
		raritanSensor(t, prefix+s.quantity, readings.at(4, 1, index, s.kind), settings.at(7, 1, index, s.kind), s.digits)
	}
}

// raritanSensor maps a reading whose number of decimals is in another object, or else the usual one.
func raritanSensor(t *table, name string, reading, decimals oid, usual int) {
	digits, ok := t.setting(decimals)
	if !ok || digits < 0 || digits > 6 {
		digits = usual
	}
	t.number(name, reading, math.Pow10(-digits), precise)
}

// raritanProbes maps the external sensors for temperature and humidity, numbered as the PDU numbers them.
func raritanProbes(t *table) {
	const most, temperature, humidity = 32, 10, 11
	for n := 1; n <= most; n++ {
		kind, _ := t.setting(oid("3.6.3.1.2.1").at(n))
		if kind != temperature && kind != humidity || t.holds(oid("5.5.3.1.2.1").at(n), 2) { // 2: not available
			continue
		}
		quantity, usual := "temperature", 1
		if kind == humidity {
			quantity, usual = "humidity", 0
		}
		t.text(fmt.Sprintf("ambient.%d.name", n), oid("3.6.3.1.4.1").at(n), fixed)
		for _, name := range []string{fmt.Sprintf("ambient.%d.%s", n, quantity), "ambient." + quantity} {
			raritanSensor(t, name, oid("5.5.3.1.4.1").at(n), oid("3.6.3.1.17.1").at(n), usual)
		}
	}
}

func raritanPX(t *table) { dominion(t, "Raritan") }

func eatonRevelation(t *table) {
	for group, quantity := range []string{2: "temperature", 4: "humidity"} {
		if quantity != "" {
			t.number("ambient."+quantity, oid("2").at(group, 1, 3, 0), whole)
			t.number("ambient."+quantity+".low", oid("2").at(group, 1, 6, 0), whole, fixed)
			t.number("ambient."+quantity+".high", oid("2").at(group, 1, 7, 0), whole, fixed)
		}
	}
	t.under(t.base + ".1")
	t.text("device.revision", "1.7.0", fixed)
	dominion(t, "EATON | Powerware")
}

// dominion maps Raritan's first PDUs, which Eaton sold too.
func dominion(t *table, maker string) {
	t.pduBy(maker)
	t.text("ups.firmware", "1.1.0", fixed)
	t.identity("serial", "1.2.0")
	t.text("device.macaddr", "1.6.0", fixed)
	t.identity("model", "1.12.0")
	t.text("ups.id", "1.13.0", fixed)
	t.allOutlets("All outlets")
	t.number("outlet.current", "3.1.1.0", thousandth)
	t.number("outlet.voltage", "3.1.2.0", thousandth)
	t.number("outlet.realpower", "3.1.3.0", whole)
	t.number("outlet.power", "3.1.4.0", whole)
	t.number("ups.temperature", "3.1.5.0", whole)
	for _, r := range t.rows("outlet", "2.1.0", "2.2.1.3") {
		cell := func(column int) oid { return oid("2.2.1").at(column, r.index) }
		t.constant(r.prefix+"id", r.id())
		t.constant(r.prefix+"switchable", "yes")
		t.text(r.prefix+"desc", cell(2), fixed, writable)
		t.word(r.prefix+"status", cell(3), "-1=error|0=off|1=on|2=cycling")
		t.number(r.prefix+"current", cell(4), thousandth)
		t.number(r.prefix+"current.maximum", cell(5), thousandth)
		t.number(r.prefix+"voltage", cell(6), whole)
		t.number(r.prefix+"realpower", cell(7), whole)
		t.number(r.prefix+"power", cell(8), whole)
		t.number(r.prefix+"powerfactor", cell(9), hundredth)
		t.switchByState(r, cell(3), 0, 1, 2)
	}
}

func eatonGenesis(t *table) {
	t.pduBy("EATON | Powerware")
	t.identity("model", "1.1.0")
	t.text("ups.firmware", "1.2.0", fixed)
	t.text("ups.id", "1.3.0", fixed)
	t.text("device.macaddr", "1.4.0", fixed)
	for n := 1; n <= 8; n++ {
		t.number(fmt.Sprintf("outlet.%d.current", n), oid("2").at(n, 0), tenth)
	}
}

func eatonPulizzi(t *table) {
	t.constant("device.mfr", "EATON | Powerware")
	t.constant("ups.mfr", "EATON")
	t.identity("model", "1.1.0")
	t.text("ups.time", "1.3.0")
	t.text("ups.date", "1.4.0")
	t.text("device.macaddr", "2.6.0", fixed)
	t.allOutlets("All outlets")
	t.number("outlet.voltage", "8.6.4.1.0", whole)
	t.number("outlet.current", "8.6.4.2.0", whole)
	t.number("outlet.power", "8.6.4.3.0", whole)
	for i, name := range []string{"load.on", "load.off", "load.on.delay", "load.off.delay"} {
		t.command(name, "6.2.1.0", 1+i)
	}
	for _, r := range t.rows("outlet", "", "6.3") {
		t.constant(r.prefix+"id", r.id())
		t.constant(r.prefix+"switchable", "yes")
		t.text(r.prefix+"desc", oid("6.1").at(r.index, 1, 0), fixed, writable)
		t.number(r.prefix+"delay.start", oid("6.1").at(r.index, 4, 0), whole, fixed, writable)
		t.number(r.prefix+"delay.reboot", oid("6.1").at(r.index, 5, 0), whole, fixed, writable)
		t.word(r.prefix+"status", oid("6.3").at(r.index, 0), "1=on|2=off")
		t.switchByState(r, oid("6.2").at(r.index+1, 0), 2, 1, 3) // the first control is for all outlets
	}
}

func baytech(t *table) {
	t.constant("device.mfr", "BayTech")
	t.pduBy("Baytech")
	t.text("ups.firmware", "1.1.0", fixed)
	t.identity("serial", "1.2.0")
	t.text("ups.id", "1.3.0", fixed)
	t.text("device.macaddr", macAddress, fixed)
	t.under(t.base + ".3.5")
	t.identity("model", "2.1.24.1")
	t.identity("model", "5.1.3.2.1")
	t.allOutlets("All outlets")
	t.number("outlet.current", "5.1.6.2.1", tenth)
	t.number("outlet.voltage", "5.1.8.2.1", tenth)
	t.number("ups.temperature", "5.1.10.2.1", tenth)
	for _, r := range t.rows("outlet", "2.1.15.1", "3.1.3.1") {
		state := oid("3.1.3.1").at(r.index)
		t.constant(r.prefix+"id", r.id())
		t.constant(r.prefix+"switchable", "yes")
		t.text(r.prefix+"desc", oid("3.1.4.1").at(r.index), fixed, writable)
		t.word(r.prefix+"status", state, "-1=error|0=off|1=on|2=cycling|3=lockon|4=lockoff|5=unlock|6=unknown")
		t.switchByState(r, state, 0, 1, 2)
	}
}

func avocent(t *table) {
	t.pduBy("Avocent")
	t.text("ups.id", "1.1.0", fixed)
	t.text("ups.model", "1.2.0", fixed)
	t.identity("serial", "1.4.0")
	t.text("ups.firmware", "1.7.0", fixed)
	t.text("ups.macaddr", "1.3.6.1.2.1.2.2.1.6.1", fixed)
	t.chain(t.units("5.2.1.4.1", 1), func(u int) {
		t.text("device.model", oid("5.3.1.5.1").at(u), fixed)
		t.number("outlet.group.count", oid("5.6").at(u), whole, fixed)
		t.allOutlets("All outlets")
		for _, r := range t.rows("outlet", oid("5.3.1.8.1").at(u), oid("5.5.1.5.1").at(u)) {
			// The PDU answers for a row 0 too, which is no outlet.
			cell := func(column int) oid { return oid("5.5.1").at(column, 1, u, r.number) }
			t.constant(r.prefix+"id", r.id())
			t.text(r.prefix+"desc", cell(4), fixed, writable)
			t.word(r.prefix+"status", cell(5), "1=off|2=on")
			t.number(r.prefix+"current", cell(50), tenth)
			t.number(r.prefix+"realpower", cell(60), tenth)
			t.number(r.prefix+"voltage", cell(70), whole)
			for i, limit := range []string{"high.critical", "high.warning", "low.warning", "low.critical"} {
				t.number(r.prefix+"current."+limit, cell(100+i), tenth, fixed, writable)
			}
			t.switchByState(r, cell(6), 3, 2, 4)
		}
	})
}
