package usbhid

import (
	"context"
	"strconv"
	"strings"
	"time"

	"nut/pkg/driver"
	"nut/pkg/info"
)

// A variable is a row of a table: a NUT name, and where and how to read it.
type variable struct {
	name  string
	paths []string // below the UPS collection, best first
	codec
	writable bool
	kept     string // if set, the driver holds the value, and this is the first; the paths only say when to offer it
}

func reads(name string, c codec, paths ...string) variable {
	return variable{name: name, paths: paths, codec: c}
}

func writes(name string, c codec, paths ...string) variable {
	return variable{name: name, paths: paths, codec: c, writable: true}
}

func keeps(name, first string, paths ...string) variable {
	return variable{name: name, paths: paths, kept: first}
}

// isQuick reports whether a variable is read every few seconds, because the status may depend on it.
func isQuick(name string) bool {
	return name == "battery.charge" || name == "battery.runtime" || name == "battery.charger.status"
}

// isCounting reports whether a variable is a timer that is running.
func (u *unit) isCounting(name string) bool {
	seconds, _ := u.update.Number(name)
	return seconds > 0 && (strings.HasPrefix(name, "ups.timer.") || name == "battery.runtime.elapsed")
}

// Readings reads everything each pollfreq and after a change of status. In
// between it reads only the quick values, and those whose last read failed.
func (d *device) Readings(_ context.Context, update *driver.Update) error {
	u := d.unit
	now, since, status := u.clock.Now(), u.since(), update.Status()
	all := !now.Before(u.fullDue) || status != u.lastFull
	due := func(rep *report, quick bool) round {
		if all || quick || rep.misses > 0 {
			return since
		}
		return cached
	}
	for _, v := range u.variables {
		quick := isQuick(v.name) || u.isCounting(v.name)
		u.refresh(v, func(rep *report) round { return due(rep, quick) })
		if err := update.Yield(); err != nil {
			return err
		}
	}
	quickFlags := charging | u.evaluate(perilous, cached)
	for f := mains; f != 0; f <<= 1 {
		if rows := u.flags[f]; f&urgent == 0 && len(rows) > 0 {
			u.test(f, due(rows[0].slots[0].report, f&quickFlags != 0))
			if err := update.Yield(); err != nil {
				return err
			}
		}
	}
	for _, a := range u.alarms {
		u.fetch(a.report, due(a.report, false))
	}
	if u.gone {
		return u.lost()
	}
	if d.settings.lowCharge != unset {
		update.Set("battery.charge.low", strconv.Itoa(d.settings.lowCharge))
	}
	before := update.Status()
	u.publishStatus()
	if all && !u.deaf() && before == status {
		u.fullDue, u.lastFull = now.Add(u.pollFreq-quickPeriod/10), update.Status()
	}
	return nil
}

// value returns the first of a variable's sources that has a value.
func (u *unit) value(v boundVariable, since func(*report) round) (source, string, bool) {
	for _, s := range v.sources {
		if s.kept != "" {
			return s, u.entry.keptValue(v.name, s.kept), true
		}
		if u.fetch(s.report, since(s.report)); !s.known() {
			continue
		}
		r := u.reading(s.slot)
		r.name, r.since = v.name, since(s.report)
		if text, ok := s.show(r); ok {
			return s, text, true
		}
	}
	return source{}, "", false
}

func (d *device) keptValue(name, first string) string {
	if value, ok := d.kept[name]; ok {
		return value
	}
	return first
}

func (u *unit) refresh(v boundVariable, since func(*report) round) {
	s, text, ok := u.value(v, since)
	if v.name == "battery.charge.low" && u.entry.settings.lowCharge != unset {
		text, ok = strconv.Itoa(u.entry.settings.lowCharge), true
	}
	if !ok {
		u.update.Delete(v.name)
		return
	}
	u.update.Set(v.name, text)
	const numberLength, textLength = 10, 20
	var t info.Type
	switch {
	case s.variable == nil:
	case s.kept != "" && !isDelay(v.name):
		t = info.Type{Writable: true, Text: true, MaxLen: textLength}
	case s.writable && s.choices != nil:
		t = info.Type{Writable: true, Enum: s.choices(u.reading(s.slot))}
	case s.writable, s.kept != "":
		t = info.Type{Writable: true, Text: true, MaxLen: numberLength}
	}
	u.update.SetType(v.name, t)
}

// number reads a variable for the driver's own use.
func (u *unit) number(name string, since round) (float64, bool) {
	i := u.variableIndex(name)
	if i < 0 {
		return 0, false
	}
	s, text, ok := u.value(u.variables[i], func(*report) round { return since })
	if !ok || s.fresh < since {
		return 0, false
	}
	return info.ParseNumber(text)
}

func (d *device) Set(_ context.Context, name, value string) error { return d.set(name, value) }

func (u *unit) set(name, value string) error {
	i := u.variableIndex(name)
	if i < 0 {
		return info.ErrUnknown
	}
	s, _, ok := u.value(u.variables[i], func(*report) round { return cached })
	switch {
	case !ok || !s.writable && s.kept == "":
		return info.ErrUnknown
	case s.kept != "":
		return u.entry.keep(name, value)
	}
	logical, err := s.take(u.reading(s.slot), value)
	if err != nil {
		return err
	}
	u.fullDue = time.Time{}
	if err = u.put(s.slot, logical); err == nil && name == "battery.charge.low" {
		u.entry.settings.lowCharge = unset // the newer wish counts
	}
	return err
}

func (d *device) keep(name, value string) error {
	if isDelay(name) {
		seconds, err := parseSeconds(value, leastDelay(name))
		if err != nil {
			return err
		}
		value = strconv.Itoa(seconds)
	}
	d.kept[name] = value
	return nil
}
