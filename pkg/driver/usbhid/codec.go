package usbhid

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"nut/pkg/info"
	"nut/pkg/internal/hid"
)

// A reading is a field's value, with what a conversion may want beside it.
type reading struct {
	unit    *unit
	field   *hid.Field
	raw     uint32
	logical int64   // for flags, codes and indexes, to which a stray exponent must not apply
	value   float64 // in volts, seconds and so on

	name  string // of the variable, if it is for one
	since round  // how recent other fields should be
}

func (u *unit) reading(s *slot) reading {
	r := reading{unit: u, field: s.from, raw: s.raw, logical: s.from.Number(s.raw)}
	if u.asDeclared {
		r.logical = s.from.Declared(s.raw)
	}
	r.value = s.from.Value(r.logical)
	return r
}

// at reads another field.
func (u *unit) at(path string, since round) (reading, bool) {
	s := u.slots[path]
	if s == nil {
		return reading{}, false
	}
	if u.fetch(s.report, since); !s.known() {
		return reading{}, false
	}
	return u.reading(s), true
}

// text returns the string that a field points to, or "".
func (u *unit) text(path string) string {
	r, _ := u.at(path, once)
	return cleanText(u.stringAt(r.logical))
}

// cleanText trims a device's string and blanks its control characters.
func cleanText(text string) string {
	return strings.TrimSpace(strings.Map(func(c rune) rune {
		if unicode.IsControl(c) {
			return ' '
		}
		return c
	}, text))
}

// A codec converts between a field and a variable's text.
type codec struct {
	show    func(reading) (text string, ok bool)
	take    func(current reading, text string) (logical int64, err error)
	choices func(current reading) []string
}

func formatNumber(v float64, digits int) string {
	if v == 0 {
		v = 0 // not -0
	}
	return strconv.FormatFloat(v, 'f', digits, 64)
}

// A fix corrects a value, or reports that it is no reading.
type fix func(r reading, value float64) (float64, bool)

// number shows a measurement or a setting. The vendor's table may ask for other digits.
//
// The tables call this, and its kin below, hundreds of times. Inlining would copy their closures to each call.
//
//go:noinline
func number(digits int, fixes ...fix) codec {
	show := func(r reading) (string, bool) {
		value, ok := r.value, r.field.Size < 16 || !r.field.AllOnes(r.raw)
		for _, f := range fixes {
			if ok {
				value, ok = f(r, value)
			}
		}
		if own, differs := r.unit.vendor.digits[r.name]; differs {
			return formatNumber(value, own), ok
		}
		return formatNumber(value, digits), ok
	}
	return codec{show: show, take: func(current reading, text string) (int64, error) {
		value, ok := info.ParseNumber(text)
		f := current.field
		steps := math.Round(f.Steps(value))
		if !ok || math.Abs(steps) > math.MaxUint32 || !f.Holds(int64(steps)) || steps < 0 && f.Logical.Min >= 0 {
			return 0, fmt.Errorf("%w: the UPS cannot store %q", info.ErrInvalid, text)
		}
		// A range that the present value is outside of belongs to another field.
		if f.Logical.Min < f.Logical.Max && f.Logical.Contains(current.logical) && !f.Logical.Contains(int64(steps)) {
			return 0, fmt.Errorf("%w: the UPS takes %.6g to %.6g", info.ErrInvalid, f.Value(f.Logical.Min), f.Value(f.Logical.Max))
		}
		return int64(steps), nil
	}}
}

func times(factor float64) fix {
	return func(_ reading, v float64) (float64, bool) { return v * factor, true }
}

// between passes only the values that the quantity can have.
func between(least, most float64) fix {
	return func(_ reading, v float64) (float64, bool) { return v, least <= v && v <= most }
}

// percent takes a byte of all ones as "unknown".
func percent(r reading, v float64) (float64, bool) { return v, v != math.MaxUint8 || r.field.Size != 8 }

func charge(r reading, v float64) (float64, bool) {
	_, ok := percent(r, v)
	return min(v, 100), ok
}

// ofCapacity makes a percentage where a unit counts in milliampere-hours or milliwatt-hours.
func ofCapacity(r reading, v float64) (float64, bool) {
	const inPercent = 2
	u, since := r.unit, once
	if v > math.MaxUint8 && u.capacity == 0 {
		since = max(r.since, once) // this is no percentage, so keep asking what it is
	}
	if mode, ok := u.at("PowerSummary.CapacityMode", since); ok && mode.logical < inPercent {
		if capacity, ok := u.at("PowerSummary.FullChargeCapacity", r.since); ok {
			u.capacity = capacity.value
		}
	}
	if u.capacity > 100 {
		return 100 * v / u.capacity, true
	}
	return v, v <= math.MaxUint8
}

// chargeLimit is a percentage to clients, whatever the unit counts in.
func chargeLimit() codec {
	c := number(0, ofCapacity)
	take := c.take
	c.take = func(current reading, text string) (int64, error) {
		if share, ok := info.ParseNumber(text); ok && current.unit.capacity > 100 {
			text = formatNumber(share*current.unit.capacity/100, -1)
		}
		return take(current, text)
	}
	return c
}

// hertz mends tenths and hundredths that were sent without their exponent.
func hertz(_ reading, v float64) (float64, bool) {
	for v > 100 {
		v /= 10
	}
	return v, true
}

// batteryVolts mends a missing decimal point, by the battery's rating.
func batteryVolts(r reading, v float64) (float64, bool) {
	if nominal, _ := r.unit.update.Number("battery.voltage.nominal"); nominal > 0 {
		for v > 4*nominal {
			v /= 10
		}
	}
	return v, v == 0 || v >= 2
}

// celsius takes kelvin, as the standard says, or the degrees that many units send instead.
func celsius(_ reading, v float64) (float64, bool) {
	const zero, coldest = 273.15, 200
	if v >= coldest {
		return v - zero, true
	}
	return v, true
}

// timer shows a countdown. All ones means that it is not running, even in a field declared unsigned.
func timer() codec {
	return codec{show: func(r reading) (string, bool) {
		if r.field.AllOnes(r.raw) && r.field.Size > 1 {
			return formatNumber(min(r.field.Value(-1), -1), 0), true
		}
		return formatNumber(r.value, 0), true
	}}
}

// setting is a number for which -1 is a value.
func setting() codec { return codec{show: timer().show, take: number(0).take} }

//go:noinline
func lookup(texts map[int64]string) codec {
	return codec{
		show: func(r reading) (string, bool) {
			text, ok := texts[r.logical]
			return text, ok
		},
		take: func(_ reading, text string) (int64, error) {
			for code, known := range texts {
				if known == text {
					return code, nil
				}
			}
			return 0, info.ErrInvalid
		},
		choices: func(reading) (list []string) {
			for _, code := range slices.Sorted(maps.Keys(texts)) {
				list = append(list, texts[code])
			}
			return list
		},
	}
}

// codes is a lookup whose texts are numbered from first.
func codes(first int64, texts ...string) codec {
	table := make(map[int64]string)
	for i, text := range texts {
		table[first+int64(i)] = text
	}
	return lookup(table)
}

func yesNo() codec   { return codes(0, "no", "yes") }
func onOff() codec   { return codes(0, "off", "on") }
func enabled() codec { return codes(0, "disabled", "enabled") }
func beeper() codec  { return codes(1, "disabled", "enabled", "muted") }

func testResult() codec {
	return codes(1, "Done and passed", "Done and warning", "Done and error", "Aborted", "In progress", "No test initiated", "Test scheduled")
}

// shown is a codec that cannot be written.
func shown(show func(reading) (string, bool)) codec { return codec{show: show} }

// indexed shows the string whose index the field holds.
func indexed() codec {
	return shown(func(r reading) (string, bool) {
		text := cleanText(r.unit.stringAt(r.logical))
		return text, text != ""
	})
}

const dateLayout = "2006/01/02"

// packedDate has the years since 1980, the month and the day in 7, 4 and 5 bits.
//
//go:noinline
func packedDate() codec {
	return codec{
		show: func(r reading) (string, bool) {
			if n := r.raw & 0xffff; n != 0 {
				return fmt.Sprintf("%04d/%02d/%02d", 1980+n>>9, n>>5&0xf, n&0x1f), n != 0xffff
			}
			return "not set", true
		},
		take: func(_ reading, text string) (int64, error) {
			t, err := time.Parse(dateLayout, text)
			if err != nil || t.Year() < 1980 || t.Year() > 1980+127 {
				return 0, fmt.Errorf("%w: write a date such as 2026/12/31", info.ErrInvalid)
			}
			return int64((t.Year()-1980)<<9 | int(t.Month())<<5 | t.Day()), nil
		},
	}
}
