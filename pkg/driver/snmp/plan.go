package snmp

import (
	"context"
	"iter"
	"slices"
	"strconv"
	"strings"
	"unique"

	"nut/pkg/driver"
	"nut/pkg/info"
)

// A plan is a table cut down to what one card has, with the values last read.
type plan struct {
	// Cards of one model have the same entries, so a room full of them needs one copy.
	shared   []unique.Handle[entry]
	commands []command
	values   store

	urgent  []oid // read at each poll
	regular []oid // read with the readings
	watched []oid // among the regular: the plan is void once one changes
}

func (p *plan) entries() iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for _, handle := range p.shared {
			if !yield(handle.Value()) {
				return
			}
		}
	}
}

// first returns the first entry that want accepts.
func (p *plan) first(want func(entry) bool) (entry, bool) {
	for e := range p.entries() {
		if want(e) {
			return e, true
		}
	}
	return entry{}, false
}

// plan runs a MIB's table against the card until it needs nothing more.
func (s *survey) plan(ctx context.Context, m mib, adjust func(*table)) (*plan, error) {
	for {
		t := m.table(s)
		adjust(t)
		open := slices.DeleteFunc(t.names(), func(name oid) bool { _, open := s.lookup(name); return !open })
		if len(open) > 0 {
			if err := s.find(ctx, open); err != nil {
				return nil, err
			}
			continue
		}
		// Cards hide objects from GETNEXT, and no outage may be missed for that.
		var doubtful []oid
		for _, e := range t.entries {
			if _, asked := s.known[e.oid]; e.vital() && !e.is(filler) && !asked && !s.value(e.oid).exists() {
				doubtful = append(doubtful, e.oid)
			}
		}
		if len(doubtful) == 0 {
			return t.bind(m.kind), nil
		}
		if err := s.get(ctx, doubtful); err != nil {
			return nil, err
		}
	}
}

// names lists every object that the table mentions.
func (t *table) names() []oid {
	names := slices.Clone(t.consulted)
	for _, e := range t.entries {
		if e.oid != "" {
			names = append(names, e.oid)
		}
	}
	for _, c := range t.commands {
		for _, s := range c.steps {
			if !c.assumed {
				names = append(names, s.oid)
			}
		}
	}
	return names
}

// bind keeps the entries that matter for this card, under its spellings.
func (t *table) bind(kind deviceKind) *plan {
	p := new(plan)
	p.bindEntries(t)
	p.bindCommands(t)
	for _, name := range t.watched {
		if p.adopt(t.survey, &name) {
			p.watched = append(p.watched, name)
		}
	}
	p.shared, p.values = slices.Clone(p.shared), slices.Clone(p.values) // sheds spare capacity
	p.schedule(kind)
	return p
}

// adopt takes over an object's value and respells its name, if the card has it.
func (p *plan) adopt(s *survey, name *oid) bool {
	found := s.respell(name)
	if found {
		p.values.put(*name, s.known[*name])
	}
	return found
}

func (p *plan) bindEntries(t *table) {
	given := make(map[string]bool)    // variables that have a reading
	disowned := make(map[string]bool) // variables for which the vendor's object says that there is none
	for _, e := range slices.Concat(t.entries, t.fallbacks) {
		needless := e.isVariable() && (given[e.name] || disowned[e.name] && e.is(filler))
		if needless || e.oid != "" && !t.survey.respell(&e.oid) {
			continue
		}
		handle, v := unique.Make(e), t.survey.known[e.oid]
		p.shared = append(p.shared, handle)
		if e.oid != "" {
			p.values.put(handle.Value().oid, v) // under the shared copy of its name
		}
		if e.isVariable() {
			text, ok := e.render(v)
			given[e.name] = ok && text != "" || e.form == asDelay
			disowned[e.name] = disowned[e.name] || e.form == asNumber && !v.empty() && !e.is(filler)
		}
	}
}

func (p *plan) bindCommands(t *table) {
	var longShots []command
	for _, c := range t.commands {
		c.offered = true
		for i := range c.steps {
			found := p.adopt(t.survey, &c.steps[i].oid)
			c.offered = c.offered && (found || c.assumed)
		}
		if c.offered {
			p.commands = append(p.commands, c)
		} else if slices.Contains(powerOffOrder, c.name) {
			longShots = append(longShots, c) // worth trying last, since the object may be write-only
		}
	}
	p.commands = slices.Concat(p.commands, longShots)
}

func (e entry) isVariable() bool { return e.form < asFlags }

// isUrgent reports whether a variable is read with the status, because shutdowns go by it.
func (e entry) isUrgent() bool { return e.name == "battery.charge" || e.name == "battery.runtime" }

func (p *plan) schedule(kind deviceKind) {
	p.regular = slices.Clone(p.watched)
	for e := range p.entries() {
		switch {
		case e.oid == "":
		case e.form == asFlags, e.form == asAlarmList, e.form == asAlarm && kind != pdu, e.isUrgent():
			p.urgent = append(p.urgent, e.oid)
		case !e.is(fixed):
			p.regular = append(p.regular, e.oid)
		}
	}
	// With no status to read, any one object shows that the card is there.
	if e, ok := p.first(func(e entry) bool { return e.oid != "" }); ok && len(p.urgent) == 0 {
		p.urgent = []oid{e.oid}
	}
	for _, names := range []*[]oid{&p.urgent, &p.regular} {
		*names = slices.Clone(inOrder(*names))
	}
}

// publish sets the variables that want accepts, and deletes those that have no reading.
func (p *plan) publish(u *driver.Update, delays delays, want func(entry) bool) {
	type reading struct {
		text   string
		source unique.Handle[entry]
		ok     bool
	}
	readings := make(map[string]reading)
	for _, handle := range p.shared {
		e := handle.Value()
		if !e.isVariable() || !want(e) || readings[e.name].text != "" {
			continue
		}
		text, ok := e.render(p.values.get(e.oid))
		if e.form == asDelay {
			text, ok = strconv.Itoa(*delays.named(e.name)), true
		}
		switch {
		case ok && (text != "" || !readings[e.name].ok):
			readings[e.name] = reading{text, handle, true}
		case !readings[e.name].ok:
			readings[e.name] = reading{}
		}
	}
	for name, r := range readings {
		if !r.ok {
			u.Delete(name)
			continue
		}
		u.Set(name, r.text)
		u.SetType(name, r.source.Value().infoType())
	}
}

// total gives the load and power of a UPS whose card has them only line by line.
// The load is that of the busiest line, as on the cards that give both.
func (p *plan) total(u *driver.Update) {
	phases, _ := u.Number("output.phases")
	for _, sum := range []struct {
		name, quantity string
		fold           func(a, b float64) float64
	}{
		{"ups.load", "power.percent", func(a, b float64) float64 { return max(a, b) }},
		{"ups.realpower", "realpower", func(a, b float64) float64 { return a + b }},
		{"ups.power", "power", func(a, b float64) float64 { return a + b }},
	} {
		if _, mapped := p.first(func(e entry) bool { return e.name == sum.name }); mapped {
			continue
		}
		total, complete := u.Number("output." + sum.quantity)
		if phases > 1 {
			total, complete = 0, true
			for n := 1; n <= int(phases); n++ {
				part, ok := u.Number(lines{side: "output"}.name(n, sum.quantity))
				total, complete = sum.fold(total, part), complete && ok
			}
		}
		if complete && (total > 0 || sum.name == "ups.load") {
			u.Set(sum.name, entry{}.format(total))
		} else {
			u.Delete(sum.name)
		}
	}
}

// offer lists the plan's commands.
func (p *plan) offer(u *driver.Update) {
	for _, c := range p.commands {
		if c.offered {
			u.AddCommands(c.name)
		}
	}
}

// withdraw takes away what p has published and its successor will not.
func (p *plan) withdraw(u *driver.Update, next *plan) {
	kept := make(map[string]bool)
	for e := range next.entries() {
		kept[e.name] = true
	}
	for _, c := range next.commands {
		kept[c.name] = kept[c.name] || c.offered
	}
	for e := range p.entries() {
		if e.isVariable() && !kept[e.name] {
			u.Delete(e.name)
		}
	}
	for _, c := range p.commands {
		if !kept[c.name] {
			u.DeleteCommand(c.name)
		}
	}
}

// variable returns the entry that gives a variable, and its text.
func (p *plan) variable(name string) (source entry, text string, found bool) {
	for e := range p.entries() {
		if !e.isVariable() || !strings.EqualFold(e.name, name) {
			continue
		}
		switch text, ok := e.render(p.values.get(e.oid)); {
		case ok && text != "":
			return e, text, true
		case !found && (ok || e.form == asDelay):
			source, found = e, true
		}
	}
	return source, "", found
}

// hasSource reports whether the card has any object that could tell of an outage.
func (p *plan) hasSource() bool {
	_, found := p.first(func(e entry) bool {
		return e.form == asFlags && strings.Contains(string(e.words), string(info.OnBattery))
	})
	return found
}
