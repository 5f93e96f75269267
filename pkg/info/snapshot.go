// Package info is the info array: what is known about one device.
//
// A writer edits a [Draft] and publishes it to an [Array]. Readers take an
// immutable [Snapshot], so nobody sees half an update.
package info

import (
	"errors"
	"iter"
	"slices"
	"strconv"
	"strings"
)

// What a device can answer to a command or a new value, apart from failing.
var (
	ErrUnknown = errors.New("not supported by this device")
	ErrInvalid = errors.New("invalid value")
)

// A Range is an inclusive span of values that a variable accepts.
type Range struct{ Min, Max int }

// A Type says whether a variable can be set, and to what.
type Type struct {
	Writable bool
	Text     bool // free text of at most MaxLen bytes; otherwise a number or one of Enum
	MaxLen   int
	Enum     []string
	Ranges   []Range
}

// Equal reports whether two types are the same.
func (t Type) Equal(u Type) bool {
	return t.Writable == u.Writable && t.Text == u.Text && t.MaxLen == u.MaxLen &&
		slices.Equal(t.Enum, u.Enum) && slices.Equal(t.Ranges, u.Ranges)
}

// Allows reports whether value is among the enumerated values and ranges, if there are any.
func (t Type) Allows(value string) bool {
	if len(t.Enum) > 0 && !slices.Contains(t.Enum, value) {
		return false
	}
	if len(t.Ranges) == 0 {
		return true
	}
	n, err := strconv.ParseFloat(value, 64)
	return err == nil && slices.ContainsFunc(t.Ranges, func(r Range) bool {
		return float64(r.Min) <= n && n <= float64(r.Max)
	})
}

// A Var is one variable. Its slices are shared and must not be changed.
type Var struct {
	Name, Value string
	Type
	stamp Stamp
}

// table is the part that drafts and snapshots share. Both lists are in NUT's
// order, which ignores case, as look-ups do.
type table struct {
	vars     []Var
	commands []string
}

// Vars yields the variables in order.
func (t *table) Vars() iter.Seq[Var] { return slices.Values(t.vars) }

// Commands yields the names of the instant commands in order.
func (t *table) Commands() iter.Seq[string] { return slices.Values(t.commands) }

// Lookup returns the named variable.
func (t *table) Lookup(name string) (Var, bool) {
	if i, ok := t.find(name); ok {
		return t.vars[i], true
	}
	return Var{}, false
}

// Value returns a variable's text, or "" if there is no such variable.
func (t *table) Value(name string) string {
	v, _ := t.Lookup(name)
	return v.Value
}

// Number returns a variable as a finite number.
func (t *table) Number(name string) (float64, bool) { return ParseNumber(t.Value(name)) }

// Status returns ups.status.
func (t *table) Status() Status { return Status(t.Value("ups.status")) }

// HasCommand reports whether the device offers the instant command.
func (t *table) HasCommand(name string) bool {
	_, ok := slices.BinarySearchFunc(t.commands, name, compareNames)
	return ok
}

func (t *table) find(name string) (int, bool) {
	lo, hi := 0, len(t.vars)
	for lo < hi {
		mid := (lo + hi) / 2
		switch c := compareNames(t.vars[mid].Name, name); {
		case c == 0:
			return mid, true
		case c < 0:
			lo = mid + 1
		default:
			hi = mid
		}
	}
	return lo, false
}

func (t *table) clone() table {
	return table{vars: slices.Clone(t.vars), commands: slices.Clone(t.commands)}
}

func compareNames(a, b string) int {
	for i := range min(len(a), len(b)) {
		if d := int(lower(a[i])) - int(lower(b[i])); d != 0 {
			return d
		}
	}
	return len(a) - len(b)
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}

// ParseNumber reads a decimal reading such as "230.0" or " 050".
func ParseNumber(text string) (float64, bool) {
	text = strings.TrimSpace(text)
	if strings.Trim(text, "+-.0123456789") != "" {
		return 0, false
	}
	n, err := strconv.ParseFloat(text, 64)
	return n, err == nil
}

// A State says how far a snapshot can be trusted.
type State int

// The states. Only a Fresh snapshot's readings may be served.
const (
	Absent State = iota // no driver is connected
	Stale               // the driver cannot read the device
	Fresh
)

// String returns the state in one word.
func (s State) String() string { return [...]string{"absent", "stale", "fresh"}[s] }

// A Snapshot is the array at one moment. It never changes.
type Snapshot struct {
	table
	state State
}

// State says whether the readings are current.
func (s *Snapshot) State() State { return s.state }

// Draft returns a copy that can be edited.
func (s *Snapshot) Draft() *Draft { return &Draft{table: s.clone()} }

func (s *Snapshot) holds(t *table) bool {
	return slices.Equal(s.commands, t.commands) && slices.EqualFunc(s.vars, t.vars, func(a, b Var) bool {
		return a.Name == b.Name && a.Value == b.Value && a.Equal(b.Type)
	})
}
