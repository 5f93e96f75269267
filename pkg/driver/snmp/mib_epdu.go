package snmp

import (
	"fmt"
	"strconv"
	"strings"
)

const (
	macAddress oid = "1.3.6.1.2.1.2.2.1.6.2"

	socketTypes words = "0=unknown|1=iecC13|2=iecC19|3=i5-20R|10=uk|11=french|12=schuko|20=nema515|21=nema51520|22=nema520|" +
		"23=nemaL520|24=nemaL530|25=nema615|26=nema620|27=nemaL620|28=nemaL630|29=nemaL715|30=rf203p277"
	inputTypes      words = "1=1|2=2|3=3|4=3"
	hpeOutletStates words = "1=off|2=on|3=pendingOff|4=pendingOn"
	hpeGroupTypes   words = "0=unknown|1=unknown|2=breaker1pole|3=breaker2pole|4=breaker3pole|5=outlet-section"
)

// A gauge is a reading with four limits, and a state that says which it has passed.
type gauge struct {
	name    string
	subject string // of its alarms
	scale   scale
	good    int // the state's code for "within limits"; the others follow it

	reading, state oid
	limits         func(i int) oid
}

func (t *table) gauge(g gauge) {
	t.scaled(g.name, g.reading, g.scale)
	if hasState, hasReading := t.has(g.state), t.has(g.reading); !hasState && !hasReading {
		return // spares the survey the rest
	}
	quantity := g.name[strings.LastIndexByte(g.name, '.')+1:]
	states, alarms := fmt.Sprintf("%d=good", g.good), ""
	for i, limit := range [][2]string{{"low", "warning"}, {"low", "critical"}, {"high", "warning"}, {"high", "critical"}} {
		side, severity := limit[0], limit[1]
		states += fmt.Sprintf("|%d=%s-%s", g.good+1+i, severity, side)
		alarms += fmt.Sprintf("|%d=%s %s %s!", g.good+1+i, side, quantity, severity)
		t.scaled(g.name+"."+side+"."+severity, g.limits(i), g.scale, fixed, writable)
	}
	t.word(g.name+".status", g.state, words(states))
	t.alarm(g.subject, g.state, words(alarms[1:]))
}

// gaugeRow maps a gauge whose reading, state and limits are neighbouring columns of one row.
func (t *table) gaugeRow(name, subject string, step float64, good int, columns oid, first int, index ...int) {
	cell := func(i int) oid { return columns.at(first + i).at(index...) }
	t.gauge(gauge{
		name: name, subject: subject, scale: scale{factor: step}, good: good,
		reading: cell(0), state: cell(1), limits: func(i int) oid { return cell(2 + i) },
	})
}

// probeGauge maps an ePDU's temperature or humidity, whose critical limits have a second name.
func (t *table) probeGauge(name string, good int, columns oid, unit int) {
	t.gaugeRow(name, "", tenth, good, columns, 4, unit, 1)
	t.number(name+".low", columns.at(7, unit, 1), tenth, fixed, writable)
	t.number(name+".high", columns.at(9, unit, 1), tenth, fixed, writable)
}

// An ePDU's input has its first phase under both "input." and "input.L1.".
func epduInputs() []row {
	return []row{{0, 1, "input."}, {1, 1, "input.L1."}, {2, 2, "input.L2."}, {3, 3, "input.L3."}}
}

func phaseSubject(r row) string { return fmt.Sprintf("phase L%d", r.index) }

func eatonEPDU(t *table) {
	t.pduBy("EATON")
	t.text("device.macaddr", macAddress, fixed)
	var units []int
	for field := range strings.SplitSeq(t.peek("1.1.0").text(), ",") {
		if n, err := strconv.Atoi(strings.TrimSpace(field)); err == nil && n >= 0 && len(units) < 8 {
			units = append(units, n)
		}
	}
	if units == nil {
		units = []int{0}
	}
	t.chain(units, func(u int) {
		t.pduBy("EATON")
		t.identity("model", oid("1.2.1.2").at(u))
		t.text("device.part", oid("1.2.1.3").at(u), fixed)
		t.identity("serial", oid("1.2.1.4").at(u))
		t.text("ups.firmware", oid("1.2.1.5").at(u), fixed)
		eatonEPDUInput(t, u)
		eatonEPDUGroups(t, u)
		eatonEPDUOutlets(t, u)
		t.word("ambient.present", oid("7.1.1.3").at(u, 1), "-1=unknown|0=no|1=yes")
		if absent := t.holds(oid("7.1.1.3").at(u, 1), 0); !absent {
			t.probeGauge("ambient.temperature", 0, "7.1.1", u)
			t.probeGauge("ambient.humidity", 0, "7.2.1", u)
			t.word("ambient.contacts.1.status", oid("7.3.1.4").at(u, 1), "-1=unknown|0=opened|1=closed")
			t.word("ambient.contacts.2.status", oid("7.3.1.4").at(u, 2), "-1=unknown|0=opened|1=closed")
		}
		if u == units[0] {
			eatonProbes(t)
		}
	})
}

func eatonEPDUInput(t *table, u int) {
	in := func(column oid, index ...int) oid { return column.at(u, 1).at(index...) }
	t.word("input.phases", in("3.1.1.2"), inputTypes, fixed)
	t.number("input.frequency", in("3.1.1.3"), tenth)
	t.word("input.frequency.status", in("3.1.1.4"), "0=good|1=out-of-range|255=out-of-range")
	t.alarm("", in("3.1.1.4"), "1=frequency out of range!|255=frequency out of range!")
	t.text("input.feed.color", in("3.1.1.9"), fixed)
	t.text("input.feed.desc", in("3.1.1.10"), fixed, writable)
	t.number("input.realpower.nominal", in("3.5.1.9"), whole, fixed)
	for column, quantity := range []string{"power", "realpower"} {
		phases := oid("3.4.1").at(3 + column)
		// G2 units have the total in the row after their last phase.
		for _, total := range []oid{in(oid("3.5.1").at(3 + column)), in(phases, 4), in(phases, 2)} {
			t.number("input."+quantity, total, whole)
		}
		t.number("outlet."+quantity, in(phases, 4), whole)
		for n := 1; n <= 3; n++ {
			t.number(fmt.Sprintf("input.L%d.%s", n, quantity), in(phases, n), whole)
		}
	}
	for _, r := range epduInputs() {
		t.gaugeRow(r.prefix+"voltage", phaseSubject(r), thousandth, 0, "3.2.1", 3, u, 1, r.index)
		t.gaugeRow(r.prefix+"current", phaseSubject(r), thousandth, 0, "3.3.1", 4, u, 1, r.index)
		t.number(r.prefix+"current.nominal", in("3.3.1.3", r.index), thousandth, fixed)
		t.number(r.prefix+"load", in("3.3.1.11", r.index), whole)
	}
	t.number("outlet.frequency", in("3.1.1.3"), tenth)
	t.number("outlet.voltage", in("3.2.1.3", 1), thousandth)
	t.number("outlet.current", in("3.3.1.4", 1), thousandth)
}

func eatonEPDUGroups(t *table, u int) {
	for _, r := range t.rows("outlet.group", oid("1.2.1.21").at(u), oid("5.1.1.3").at(u)) {
		cell := func(column oid) oid { return column.at(u, r.index) }
		t.text(r.prefix+"id", cell("5.1.1.2"), fixed)
		t.text(r.prefix+"desc", cell("5.1.1.3"), fixed, writable)
		t.word(r.prefix+"type", cell("5.1.1.4"), "0=unknown|1=breaker1pole|2=breaker2pole|3=breaker3pole|4=outlet-section|5=user-defined", fixed)
		t.number(r.prefix+"count", cell("5.1.1.6"), whole, fixed)
		t.text(r.prefix+"color", cell("5.1.1.7"), fixed)
		t.text(r.prefix+"name", cell("5.1.1.8"), fixed)
		t.number(r.prefix+"input", cell("5.1.1.9"), whole, fixed)
		t.word(r.prefix+"phase", cell("5.3.1.2"), "0=unknown|1=1|2=1-N|3=2-N|4=3-N|5=1-2|6=2-3|7=3-1", fixed)
		t.gaugeRow(r.prefix+"voltage", r.subject(), thousandth, 0, "5.3.1", 3, u, r.index)
		t.gaugeRow(r.prefix+"current", r.subject(), thousandth, 0, "5.4.1", 3, u, r.index)
		t.number(r.prefix+"current.nominal", cell("5.4.1.2"), thousandth, fixed)
		t.number(r.prefix+"load", cell("5.4.1.10"), whole)
		t.number(r.prefix+"power", cell("5.5.1.2"), whole)
		t.number(r.prefix+"realpower", cell("5.5.1.3"), whole)
		t.word(r.prefix+"status", cell("5.6.1.2"), "0=off|1=on|2=rebooting|3=mixed")
		t.switchByTimer(r, cell("5.6.1.3"), cell("5.6.1.4"), cell("5.6.1.5"))
	}
}

func eatonEPDUOutlets(t *table, u int) {
	const hasTimer words = "-1=yes|0=yes" // all that G2 units show of being switchable
	t.allOutlets("All outlets")
	t.word("outlet.switchable", oid("1.2.1.10").at(u), "0=no|1=yes|2=no|3=yes|4=no", fixed)
	t.word("outlet.switchable", oid("6.6.1.3").at(u, 1), hasTimer, fixed)
	for _, r := range t.rows("outlet", oid("1.2.1.22").at(u), oid("6.1.1.3").at(u)) {
		cell := func(column oid) oid { return column.at(u, r.index) }
		t.constant(r.prefix+"id", r.id())
		t.text(r.prefix+"name", cell("6.1.1.2"), fixed)
		t.text(r.prefix+"name", cell("6.1.1.6"), fixed)
		t.text(r.prefix+"desc", cell("6.1.1.3"), fixed, writable)
		t.word(r.prefix+"type", cell("6.1.1.5"), socketTypes, fixed)
		for parent := 1; parent <= 6; parent++ {
			t.text(r.prefix+"groupid", cell("6.2.1.3").at(parent), fixed)
		}
		t.gaugeRow(r.prefix+"voltage", r.subject(), thousandth, 0, "6.3.1", 2, u, r.index)
		t.gaugeRow(r.prefix+"current", r.subject(), thousandth, 0, "6.4.1", 3, u, r.index)
		t.number(r.prefix+"power", cell("6.5.1.2"), whole)
		t.number(r.prefix+"realpower", cell("6.5.1.3"), whole)
		t.word(r.prefix+"status", cell("6.6.1.2"), "0=off|1=on|2=pendingOff|3=pendingOn")
		t.number(r.prefix+"timer.shutdown", cell("6.6.1.3"), whole, verbatim)
		t.number(r.prefix+"timer.start", cell("6.6.1.4"), whole, verbatim)
		t.number(r.prefix+"delay.start", cell("6.6.1.7"), whole, fixed, writable)
		t.number(r.prefix+"delay.shutdown", cell("6.6.1.10"), whole, fixed, writable)
		t.word(r.prefix+"switchable", cell("6.6.1.9"), yesNo, fixed)
		t.word(r.prefix+"switchable", cell("6.6.1.3"), hasTimer, fixed)
		t.switchByTimer(r, cell("6.6.1.3"), cell("6.6.1.4"), cell("6.6.1.5"))
	}
}

func hpeEPDU(t *table) {
	t.pduBy("HPE")
	t.text("device.macaddr", macAddress, fixed)
	first := 1
	if t.has("1.2.1.3.0") {
		first = 0
	}
	t.chain(t.units("1.1.0", first), func(u int) {
		t.pduBy("HPE")
		t.identity("model", oid("1.2.1.3").at(u))
		t.text("ups.firmware", oid("1.2.1.5").at(u), fixed)
		t.text("device.part", oid("1.2.1.6").at(u), fixed)
		t.identity("serial", oid("1.2.1.7").at(u))
		hpeEPDUInput(t, u)
		hpeEPDUOutlets(t, u)
		t.word("ambient.present", oid("4.2.1.3").at(u, 1), "-1=unknown|1=no|2=yes")
		if absent := t.holds(oid("4.2.1.3").at(u, 1), 1); !absent {
			const contact words = "-1=unknown|0=unknown|1=opened|2=closed|3=bad"
			t.probeGauge("ambient.temperature", 1, "4.2.1", u)
			t.probeGauge("ambient.humidity", 1, "4.3.1", u)
			t.word("ambient.contacts.1.status", oid("4.4.1.4").at(u, 1), contact)
			t.word("ambient.contacts.2.status", oid("4.4.1.4").at(u, 2), contact)
		}
	})
}

func hpeEPDUInput(t *table, u int) {
	total := func(column int) oid { return oid("2.1.1").at(column, u) }
	t.word("input.phases", total(1), inputTypes, fixed)
	t.number("input.frequency", total(2), tenth)
	t.word("input.frequency.status", total(3), "1=good|2=out-of-range")
	t.alarm("", total(3), "2=frequency out of range!")
	t.number("input.power", total(4), whole)
	t.number("input.realpower", total(5), whole)
	t.number("input.powerfactor", total(8), thousandth)
	for _, r := range epduInputs() {
		cell := func(column int) oid { return oid("2.2.1").at(column, u, r.index) }
		t.gaugeRow(r.prefix+"voltage", phaseSubject(r), thousandth, 1, "2.2.1", 3, u, r.index)
		t.gaugeRow(r.prefix+"current", phaseSubject(r), thousandth, 1, "2.2.1", 11, u, r.index)
		t.number(r.prefix+"current.nominal", cell(10), thousandth, fixed)
		t.number(r.prefix+"load", cell(18), whole)
		if r.number > 0 {
			t.number(r.prefix+"power", cell(20), whole)
			t.number(r.prefix+"realpower", cell(21), whole)
		}
	}
}

func hpeEPDUOutlets(t *table, u int) {
	for _, r := range t.rows("outlet.group", oid("1.2.1.11").at(u), oid("3.1.1.2").at(u)) {
		cell := func(column int) oid { return oid("3.1.1").at(column, u, r.index) }
		t.text(r.prefix+"id", cell(1), fixed)
		t.text(r.prefix+"name", cell(2), fixed, writable)
		t.word(r.prefix+"type", cell(3), hpeGroupTypes, fixed)
		t.word(r.prefix+"phase", cell(4), "1=L1|2=L1|3=L2|4=L3|5=L1|6=L2|7=L3", fixed)
		t.gaugeRow(r.prefix+"voltage", r.subject(), thousandth, 1, "3.1.1", 5, u, r.index)
		t.gaugeRow(r.prefix+"current", r.subject(), thousandth, 1, "3.1.1", 12, u, r.index)
		t.number(r.prefix+"current.nominal", cell(11), thousandth, fixed)
		t.number(r.prefix+"load", cell(19), whole)
		t.number(r.prefix+"power", cell(20), whole)
		t.number(r.prefix+"realpower", cell(21), whole)
		t.number(r.prefix+"powerfactor", cell(24), thousandth)
		t.number(r.prefix+"count", cell(26), whole, fixed)
		t.word(r.prefix+"status", cell(27), "1=N/A|2=on|3=off")
	}
	t.allOutlets("All outlets")
	for _, r := range t.rows("outlet", oid("1.2.1.12").at(u), oid("5.1.1.2").at(u)) {
		cell := func(column oid) oid { return column.at(u, r.index) }
		t.constant(r.prefix+"id", r.id())
		t.text(r.prefix+"desc", cell("5.1.1.2"), fixed)
		t.word(r.prefix+"type", cell("5.1.1.3"), socketTypes, fixed)
		t.gaugeRow(r.prefix+"current", r.subject(), thousandth, 1, "5.1.1", 5, u, r.index)
		t.number(r.prefix+"power", cell("5.1.1.13"), whole)
		t.number(r.prefix+"realpower", cell("5.1.1.14"), whole)
		t.number(r.prefix+"powerfactor", cell("5.1.1.17"), thousandth)
		t.word(r.prefix+"status", cell("5.2.1.1"), hpeOutletStates)
		t.word(r.prefix+"switchable", cell("5.2.1.8"), yesNo, fixed, writable)
		t.switchByTimer(r, cell("5.2.1.2"), cell("5.2.1.3"), cell("5.2.1.4"))
	}
}
