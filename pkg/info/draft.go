package info

import (
	"fmt"
	"slices"
)

// A Stamp marks the writes of one pass over a device, so that those which a
// later pass failed to renew can be withdrawn.
type Stamp uint32

// A Draft is an array being edited by one goroutine. The zero value is empty.
type Draft struct {
	table
	stamp Stamp
	edits uint64
}

// Set adds a variable or changes its value, keeping its type.
func (d *Draft) Set(name, value string) {
	i, ok := d.find(name)
	if !ok {
		d.vars = slices.Insert(d.vars, i, Var{Name: name})
	}
	v := &d.vars[i]
	if !ok || v.Value != value {
		v.Value = value
		d.edits++
	}
	v.stamp = d.stamp
}

// Setf is Set with a formatted value.
func (d *Draft) Setf(name, format string, args ...any) { d.Set(name, fmt.Sprintf(format, args...)) }

// SetDefault sets a variable only if it is missing.
func (d *Draft) SetDefault(name, value string) {
	if _, ok := d.find(name); !ok {
		d.Set(name, value)
	}
}

// SetType gives an existing variable a type, whose slices the draft keeps.
func (d *Draft) SetType(name string, t Type) {
	if i, ok := d.find(name); ok && !d.vars[i].Equal(t) {
		d.vars[i].Type = t
		d.edits++
	}
}

// Delete removes the named variables, if present.
func (d *Draft) Delete(names ...string) {
	for _, name := range names {
		if i, ok := d.find(name); ok {
			d.vars = slices.Delete(d.vars, i, i+1)
			d.edits++
		}
	}
}

// AddCommands offers instant commands.
func (d *Draft) AddCommands(names ...string) {
	for _, name := range names {
		if i, ok := slices.BinarySearchFunc(d.commands, name, compareNames); !ok {
			d.commands = slices.Insert(d.commands, i, name)
			d.edits++
		}
	}
}

// DeleteCommand withdraws an instant command.
func (d *Draft) DeleteCommand(name string) {
	if i, ok := slices.BinarySearchFunc(d.commands, name, compareNames); ok {
		d.commands = slices.Delete(d.commands, i, i+1)
		d.edits++
	}
}

// Stamp marks the values set from now on with s, and returns the mark before.
func (d *Draft) Stamp(s Stamp) Stamp {
	old := d.stamp
	d.stamp = s
	return old
}

// Withdraw removes the variables last set with a stamp from 1 up to, but not including, before.
func (d *Draft) Withdraw(before Stamp) {
	n := len(d.vars)
	d.vars = slices.DeleteFunc(d.vars, func(v Var) bool { return v.stamp != 0 && v.stamp < before })
	if len(d.vars) != n {
		d.edits++
	}
}

// Edits counts the changes made, so a writer can skip publishing when there were none.
func (d *Draft) Edits() uint64 { return d.edits }

// Clone returns an independent copy.
func (d *Draft) Clone() *Draft { return &Draft{table: d.clone()} }
