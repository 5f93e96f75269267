package usbhid

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"nut/pkg/driver"
	"nut/pkg/internal/hid"
	"nut/pkg/internal/sorting"
	"nut/pkg/port/usb"
)

// A unit is an open UPS, with the tables bound to the fields that it has.
type unit struct {
	entry  *device
	usb    *opened
	update *driver.Update
	vendor vendor
	reports
	listener *listener

	variables []boundVariable
	flags     map[flag][]boundFlag
	alarms    []boundAlarm
	commands  map[string]boundCommand

	pollFreq time.Duration
	fullDue  time.Time
	capacity float64 // of a full battery as last read, if the unit does not count in percent
	statusState
}

type (
	// A source is one row of a table together with one field that it names.
	source struct {
		*variable
		*slot
	}
	boundVariable struct {
		name    string
		sources []source // the first that has a value counts
	}
	boundFlag struct {
		slots []*slot // the first that can be read counts
		test  func(reading) bool
	}
	boundAlarm struct {
		*slot
		text string
	}
	boundCommand struct {
		command
		slots []*slot
	}
)

func newUnit(d *device, found *opened, update *driver.Update) *unit {
	v := found.family.table(found.Info, d.settings)
	u := &unit{entry: d, usb: found, update: update, vendor: v, pollFreq: cmp.Or(v.pollFreq, 30*time.Second)}
	if d.settings.pollFreq != unset {
		u.pollFreq = d.settings.pollFreq
	}
	u.reports = reports{
		device: found, iface: found.iface.Number, clock: d.env.Clock, log: d.env.Log, rest: max(u.pollFreq, quickPeriod),
		asDeclared: d.settings.asDeclared, passive: d.settings.interruptOnly || v.interruptOnly,
		long: d.settings.longReports || v.longReports, forbidden: v.forbiddenReports,
	}
	fields := found.descriptor.Fields
	if !d.settings.asDeclared && !v.ownScales {
		fields = repairExponents(fields)
	}
	u.index(found.descriptor, fields, usageNames(v))
	u.bindVariables()
	u.bindFlags()
	u.bindCommands()
	return u
}

func usageNames(v vendor) hid.Names {
	// Some firmware puts Battery System usages on the Power Device page.
	misplaced := map[hid.Usage]string{0x84004b: "NeedReplacement", 0x8400d0: "ACPresent"}
	return hid.StandardNames().Add(misplaced).Add(v.usages)
}

// repairExponents mends two misreadings of the standard, which no real
// measurement resembles: volts and watts without the 7 that HID's base units
// call for, and a count of decimals written in place of the exponent.
func repairExponents(declared []*hid.Field) []*hid.Field {
	const voltage = 0x840030
	countsDecimals := slices.ContainsFunc(declared, func(f *hid.Field) bool {
		return f.Usage() == voltage && f.Unit == hid.Volt && (f.Exponent == 1 || f.Exponent == 2)
	})
	fields := make([]*hid.Field, len(declared))
	for i, original := range declared {
		f := *original
		switch electric := f.Unit == hid.Volt || f.Unit == hid.Watt; {
		case electric && f.Exponent <= 2:
			f.Exponent = hid.WholeExponent - max(f.Exponent, -f.Exponent)
		case countsDecimals && f.Exponent > 0 && (f.Unit == hid.Hertz || f.Unit == hid.Ampere):
			f.Exponent = -f.Exponent
		}
		fields[i] = &f
	}
	return fields
}

// find returns the slots of those paths that the unit has.
func (u *unit) find(paths []string) []*slot {
	var found []*slot
	for _, path := range paths {
		if s := u.slots[path]; s != nil {
			found = append(found, s)
		}
	}
	return found
}

// wanted reports whether the vendor leaves a name to the standard's table.
func (v *vendor) wanted(name string) bool {
	return !slices.ContainsFunc(v.without, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// bindVariables takes each variable from the vendor's table, or else from the standard's.
func (u *unit) bindVariables() {
	bind := func(rows []variable, taken func(string) bool) {
		for _, row := range rows {
			if taken(row.name) {
				continue
			}
			if value, given := u.entry.kept[row.name]; given && isDelay(row.name) {
				row.kept = value // the order uses it, so it replaces a delay that the unit stores
			}
			for _, s := range u.find(row.paths) {
				i := u.variableIndex(row.name)
				if i < 0 {
					i, u.variables = len(u.variables), append(u.variables, boundVariable{name: row.name})
				}
				u.variables[i].sources = append(u.variables[i].sources, source{&row, s})
			}
		}
	}
	bind(u.vendor.variables, func(string) bool { return false })
	own := len(u.variables)
	bind(standardVariables(), func(name string) bool {
		i := u.variableIndex(name)
		return 0 <= i && i < own || !u.vendor.wanted(name)
	})
	// Ratings come first, since some readings are judged by them, and estimates last.
	rank := func(v boundVariable) int {
		switch {
		case strings.HasSuffix(v.name, ".nominal"):
			return 0
		case v.name == "ups.realpower":
			return 2
		}
		return 1
	}
	sorting.By(u.variables, func(a, b boundVariable) int { return rank(a) - rank(b) })
}

func (u *unit) variableIndex(name string) int {
	return slices.IndexFunc(u.variables, func(v boundVariable) bool { return v.name == name })
}

func (u *unit) bindFlags() {
	u.flags = make(map[flag][]boundFlag)
	bind := func(rows []flagRow, allowed flag) (bound flag) {
		for _, row := range rows {
			// The power source is one fact, while any one sensor may raise a fault.
			if slots := u.find(row.paths); len(slots) > 0 && allowed&row.flag != 0 && bound&row.flag&exclusive == 0 {
				u.flags[row.flag] = append(u.flags[row.flag], boundFlag{slots, row.test})
				bound |= row.flag
			}
		}
		return bound
	}
	own := bind(u.vendor.flags, ^flag(0))
	bind(standardFlags(), (plainFlags|u.vendor.trusts)&^u.vendor.distrusts&^own)
	for _, row := range u.vendor.alarms {
		if s := u.slots[row.path]; s != nil {
			u.alarms = append(u.alarms, boundAlarm{s, row.text})
		}
	}
}

// bindCommands never mixes the vendor's timers with the standard's, so that a power-off order is one or the other.
func (u *unit) bindCommands() {
	u.commands = make(map[string]boundCommand)
	bind := func(rows []command, allowed func(string) bool) {
		for _, row := range rows {
			if !u.has(row.name) && !u.has(row.unless) && allowed(row.name) {
				if slots := u.find(row.paths); len(slots) > 0 {
					u.commands[row.name] = boundCommand{row, slots}
				}
			}
		}
	}
	bind(u.vendor.commands, func(string) bool { return true })
	ownTimers := slices.ContainsFunc(powerOffOrders(), u.has)
	bind(standardCommands(), func(name string) bool {
		timer := strings.HasPrefix(name, "load.") || strings.HasPrefix(name, "shutdown.")
		return u.vendor.wanted(name) && (!timer || !ownTimers)
	})
}

func (u *unit) has(command string) bool {
	_, ok := u.commands[command]
	return ok
}

// explore logs every field with its value, for whoever extends the tables.
func (u *unit) explore() {
	names := usageNames(u.vendor)
	kinds := map[usb.ReportKind]string{usb.InputReport: "input", usb.OutputReport: "output", usb.FeatureReport: "feature"}
	for _, f := range u.usb.descriptor.Fields {
		value := "none"
		if s := u.slots[shortPath(names, f.Path)]; s != nil {
			if u.fetch(s.report, once); s.known() {
				value = formatNumber(u.reading(s).value, -1)
			}
		}
		u.entry.env.Log.Noticef("%s: %s report %#02x, bit %d, size %d, range %d to %d, value %s",
			names.Format(f.Path), kinds[f.Kind], f.ID, f.Offset, f.Size, f.Logical.Min, f.Logical.Max, value)
	}
}
