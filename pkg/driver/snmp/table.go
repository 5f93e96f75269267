package snmp

import (
	"fmt"
	"strconv"
	"strings"
)

// maxRows bounds the outlets, groups or probes that a card can claim.
const maxRows = 128

// A table collects the entries for one card. A MIB's function fills it, and may
// consult the card through it, for the number of outlets, say. What the survey
// does not know yet reads as absent; the function then runs again when it does.
type table struct {
	survey *survey
	base   oid    // what relative names hang from
	unit   string // "device.2." for a unit in a daisy chain
	traits trait  // added to every entry
	hasRFC bool   // RFC 1628's entries are in

	entries   []entry
	fallbacks []entry
	commands  []command
	consulted []oid
	watched   []oid
	sides     map[string]lines
}

// under sets the base for relative names.
func (t *table) under(base oid) { t.base = base }

func (t *table) full(name oid) oid {
	if name.within("1.3.6.1.2.1") || name.within(enterprises) {
		return name
	}
	return t.base + "." + name
}

func (t *table) qualified(name string) string {
	if t.unit == "" {
		return name
	}
	return t.unit + strings.TrimPrefix(name, "device.")
}

func (t *table) add(e entry, traits ...trait) {
	if e.oid != "" {
		e.oid = t.full(e.oid)
	}
	for _, more := range traits {
		e.traits |= more
	}
	e.name, e.traits = t.qualified(e.name), e.traits|t.traits
	t.entries = append(t.entries, e)
}

func (t *table) number(name string, o oid, scale float64, traits ...trait) {
	t.add(entry{name: name, oid: o, scale: scale}, traits...)
}

func (t *table) text(name string, o oid, traits ...trait) {
	t.add(entry{name: name, oid: o, form: asText}, traits...)
}

func (t *table) word(name string, o oid, w words, traits ...trait) {
	t.add(entry{name: name, oid: o, form: asText, words: w}, traits...)
}

func (t *table) constant(name, text string) {
	t.add(entry{name: name, form: asConstant, words: words(text)})
}

// fallback is a constant that counts only if no object gives the variable.
func (t *table) fallback(name, text string) {
	t.fallbacks = append(t.fallbacks, entry{name: t.qualified(name), form: asConstant, words: words(text)})
}

// identity gives a fixed text under both device.field and ups.field.
func (t *table) identity(field string, o oid) {
	t.text("device."+field, o, fixed)
	t.text("ups."+field, o, fixed)
}

// pduBy gives the constants that NUT has for most PDUs.
func (t *table) pduBy(maker string) {
	t.constant("device.mfr", maker)
	t.constant("ups.mfr", maker)
	t.constant("ups.type", "pdu")
}

// allOutlets gives the constants of outlet 0, which stands for the whole device.
func (t *table) allOutlets(description string) {
	t.constant("outlet.id", "0")
	t.constant("outlet.desc", description)
}

// flags maps an enumeration to words of ups.status, or to lostContact.
func (t *table) flags(o oid, w words) { t.add(entry{oid: o, form: asFlags, words: w}) }

// alarm maps an enumeration to texts for ups.alarm, each after the subject.
func (t *table) alarm(subject string, o oid, w words) {
	if t.unit != "" {
		subject = strings.TrimSpace(strings.ReplaceAll(t.unit, ".", " ") + subject)
	}
	t.entries = append(t.entries, entry{name: subject, oid: t.full(o), form: asAlarm, words: w})
}

// alarmList maps a table of active alarms in the style of RFC 1628. Its rows
// name conditions under known, whose words are "FLAG:text", either part optional.
func (t *table) alarmList(count, known oid, conditions words) {
	t.add(entry{name: string(t.full(known)), oid: count, form: asAlarmList, words: conditions})
}

// A scale turns a card's number into NUT's unit, such as degrees Celsius.
type scale struct{ factor, offset float64 }

func celsius(step float64) scale    { return scale{step, 0} }
func fahrenheit(step float64) scale { return scale{step / 1.8, -32 / 1.8} }
func kelvin(step float64) scale     { return scale{step, -273.15} }

func (t *table) scaled(name string, o oid, s scale, traits ...trait) {
	t.add(entry{name: name, oid: o, scale: s.factor, offset: s.offset}, traits...)
}

// peek returns what the card holds in an object.
func (t *table) peek(o oid) value {
	t.consulted = append(t.consulted, t.full(o))
	return t.survey.value(t.full(o))
}

func (t *table) has(o oid) bool { return t.peek(o).exists() }

// setting returns a number that shapes the table.
func (t *table) setting(o oid) (int, bool) {
	v := t.peek(o)
	n, ok := v.integer()
	return int(n), ok && !v.isMarker()
}

// holds is setting for a state that can change, such as a probe's presence. It
// is read with the readings, and the table is made anew when it differs.
func (t *table) holds(o oid, state int) bool {
	t.watched = append(t.watched, t.full(o))
	n, ok := t.peek(o).integer()
	return ok && n == int64(state)
}

// A row is an outlet, a group or a probe.
type row struct {
	number int    // NUT counts from 1
	index  int    // the card may count from 0
	prefix string // such as "outlet.1."
}

func (r row) id() string { return strconv.Itoa(r.number) }

// subject names the row in an alarm, as in "outlet group 2".
func (r row) subject() string { return strings.TrimSpace(strings.ReplaceAll(r.prefix, ".", " ")) }

// rows returns the rows of a table and sets kind.count. They are counted by
// the count object, or if the card lacks that, by the cells of a column.
func (t *table) rows(kind string, count, column oid) []row {
	first := 1
	if t.has(column.at(0)) {
		first = 0
	}
	n, counted := 0, false
	if count != "" {
		n, counted = t.setting(count)
		if _, open := t.survey.lookup(t.full(count)); open {
			return nil
		}
	}
	if !counted {
		n = t.countCells(column, first)
	}
	if n = min(max(n, 0), maxRows); n > 0 || counted {
		t.constant(kind+".count", strconv.Itoa(n))
	}
	rows := make([]row, n)
	for i := range rows {
		rows[i] = row{number: i + 1, index: first + i, prefix: fmt.Sprintf("%s.%d.", kind, i+1)}
	}
	return rows
}

func (t *table) countCells(column oid, first int) (n int) {
	for n < maxRows && t.has(column.at(first+n)) {
		n++
	}
	// Look ahead, or the survey would find one row with each request.
	if _, open := t.survey.lookup(t.full(column.at(first + n))); open && n > 0 {
		for i := range 31 {
			t.peek(column.at(first + n + 1 + i))
		}
	}
	// Some cards pad a table to the size of their largest model, with rows that have no name.
	for n > 0 && t.peek(column.at(first+n-1)).text() == "" && t.peek(column.at(first)).text() != "" {
		n--
	}
	return n
}

// chain runs fill for each unit of a daisy chain, with the unit's index.
func (t *table) chain(indexes []int, fill func(unit int)) {
	t.constant("device.count", strconv.Itoa(len(indexes)))
	if len(indexes) > 1 {
		t.constant("device.model", fmt.Sprintf("daisychain pdu (1+%d)", len(indexes)-1))
	}
	for i, index := range indexes {
		if len(indexes) > 1 {
			t.unit = fmt.Sprintf("device.%d.", i+1)
		}
		fill(index)
	}
	t.unit = ""
}

// units returns the indexes of a chain whose length is in an object.
func (t *table) units(count oid, first int) []int {
	const longest = 32
	n, _ := t.setting(count)
	indexes := make([]int, min(max(n, 1), longest))
	for i := range indexes {
		indexes[i] = first + i
	}
	return indexes
}

// lines are the phases of the input, the output or the bypass.
type lines struct {
	side  string
	count int
	// both adds the names without a phase, which C NUT has for such cards too.
	both bool
}

// phases sets side.phases from the card's count, or else from its column of voltages.
func (t *table) phases(side string, count, voltages oid) lines {
	if l, ok := t.sides[side]; ok {
		return l
	}
	l := lines{side: side}
	n, ok := t.setting(count)
	if third, _ := t.setting(voltages.at(3)); !ok || n < 0 || n > 3 {
		n, ok, l.both = 3, third > 0, third > 0
	}
	if !ok {
		if t.traits&filler == 0 {
			t.fallback(side+".phases", "1")
		}
		return lines{side: side, count: 1}
	}
	if l.count = n; n > 0 || t.traits&filler == 0 {
		t.setPhases(l)
	}
	if n == 0 && side != "input.bypass" {
		l.count = 1 // there is at least one, whatever the card says
	}
	return l
}

func (t *table) setPhases(l lines) lines {
	t.constant(l.side+".phases", strconv.Itoa(l.count))
	if t.sides == nil {
		t.sides = make(map[string]lines)
	}
	if t.unit == "" && l.count > 0 {
		t.sides[l.side] = l
	}
	return l
}

// name returns the variable for a quantity on one of several lines.
func (l lines) name(n int, quantity string) string {
	if strings.HasPrefix(quantity, "voltage") {
		return fmt.Sprintf("%s.L%d-N.%s", l.side, n, quantity)
	}
	return fmt.Sprintf("%s.L%d.%s", l.side, n, quantity)
}

// perLine maps a column that has a row for each line.
func (t *table) perLine(l lines, quantity string, column oid, scale float64, traits ...trait) {
	bypass := l.side == "input.bypass" && t.traits&filler == 0
	switch {
	case quantity == "power.percent" && l.count == 1:
		t.number("ups.load", column.at(1), scale, traits...)
	case l.count == 1, (l.both || bypass) && !strings.Contains(quantity, "power"):
		t.number(l.side+"."+quantity, column.at(1), scale, traits...)
	}
	for n := 1; n <= l.count && (l.count > 1 || bypass); n++ {
		t.number(l.name(n, quantity), column.at(n), scale, traits...)
	}
}
