package link

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/info"
	"nut/pkg/internal/wire"
)

// originalTag precedes a value's own text, in hex, after its ASCII form in a
// SETINFO line. C upsd ignores further words, and ours keeps the accents.
const originalTag = "UTF8"

// appendChanges appends the lines that turn old into now. The status goes
// last, so that a reader acting on it has the readings that came with it.
func appendChanges(b []byte, old, now *info.Snapshot) []byte {
	b = appendDeletions(b, old, now)
	for name := range now.Commands() {
		if !old.HasCommand(name) {
			b = fmt.Appendf(b, "ADDCMD %s\n", wire.Word(name))
		}
	}
	var status []byte
	for v := range now.Vars() {
		if before, had := old.Lookup(v.Name); v.Name == "ups.status" {
			status = appendVar(nil, before, had, v)
		} else {
			b = appendVar(b, before, had, v)
		}
	}
	return append(b, status...)
}

func appendDeletions(b []byte, old, now *info.Snapshot) []byte {
	for v := range old.Vars() {
		if _, ok := now.Lookup(v.Name); !ok {
			b = fmt.Appendf(b, "DELINFO %s\n", wire.Word(v.Name))
		}
	}
	for name := range old.Commands() {
		if !now.HasCommand(name) {
			b = fmt.Appendf(b, "DELCMD %s\n", wire.Word(name))
		}
	}
	return b
}

func appendVar(b []byte, old info.Var, had bool, v info.Var) []byte {
	name := wire.Word(v.Name)
	if !had || old.Value != v.Value {
		value := v.Value[:min(len(v.Value), maxLine/8)]
		b = fmt.Appendf(b, "SETINFO %s %s", name, wire.Quote(value))
		if !wire.IsASCII(value) {
			b = fmt.Appendf(b, " %s %x", originalTag, value)
		}
		b = append(b, '\n')
	}
	for _, e := range missing(old.Enum, v.Enum) {
		b = fmt.Appendf(b, "DELENUM %s %s\n", name, wire.Quote(e))
	}
	for _, e := range missing(v.Enum, old.Enum) {
		b = fmt.Appendf(b, "ADDENUM %s %s\n", name, wire.Quote(e))
	}
	for _, r := range missing(old.Ranges, v.Ranges) {
		b = fmt.Appendf(b, "DELRANGE %s %d %d\n", name, r.Min, r.Max)
	}
	for _, r := range missing(v.Ranges, old.Ranges) {
		b = fmt.Appendf(b, "ADDRANGE %s %d %d\n", name, r.Min, r.Max)
	}
	if old.MaxLen != v.MaxLen {
		b = fmt.Appendf(b, "SETAUX %s %d\n", name, v.MaxLen)
	}
	if old.Writable != v.Writable || old.Text != v.Text {
		b = fmt.Appendf(b, "SETFLAGS %s%s\n", name, flagWords(v.Type))
	}
	return b
}

func flagWords(t info.Type) string {
	switch {
	case t.Writable && t.Text:
		return " RW STRING"
	case t.Writable:
		return " RW"
	case t.Text:
		return " STRING"
	}
	return " NUMBER" // C upsd ignores a line without flags
}

// missing returns the members of these that are not in those.
func missing[T comparable](these, those []T) []T {
	return slices.DeleteFunc(slices.Clone(these), func(x T) bool { return slices.Contains(those, x) })
}

// applyChange applies one of the driver's lines about a variable or command.
func applyChange(d *info.Draft, words []string) {
	if len(words) < 2 {
		return
	}
	name, args := words[1], words[2:]
	switch verb := strings.ToUpper(words[0]); {
	case verb == "ADDCMD":
		d.AddCommands(name)
	case verb == "DELCMD":
		d.DeleteCommand(name)
	case verb == "DELINFO":
		d.Delete(name)
	case len(args) == 0:
	case verb == "SETINFO":
		d.Set(name, originalValue(args))
	default:
		v, _ := d.Lookup(name)
		d.SetType(name, changedType(v.Type, verb, args))
	}
}

func originalValue(args []string) string {
	if len(args) == 3 && args[1] == originalTag {
		if text, err := hex.DecodeString(args[2]); err == nil {
			return string(text)
		}
	}
	return args[0]
}

func changedType(t info.Type, verb string, args []string) info.Type {
	switch verb {
	case "SETFLAGS":
		has := func(flag string) bool {
			return slices.ContainsFunc(args, func(a string) bool { return strings.EqualFold(a, flag) })
		}
		t.Writable, t.Text = has("RW"), has("STRING")
	case "SETAUX":
		t.MaxLen, _ = strconv.Atoi(args[0])
	case "ADDENUM", "DELENUM":
		t.Enum = edited(t.Enum, args[0], verb == "ADDENUM")
	case "ADDRANGE", "DELRANGE":
		var r info.Range
		if _, err := fmt.Sscan(strings.Join(args, " "), &r.Min, &r.Max); err == nil {
			t.Ranges = edited(t.Ranges, r, verb == "ADDRANGE")
		}
	}
	return t
}

// edited returns list with or without x, leaving the shared original alone.
func edited[T comparable](list []T, x T, add bool) []T {
	switch {
	case !add:
		return missing(list, []T{x})
	case slices.Contains(list, x):
		return list
	}
	return append(slices.Clip(list), x)
}
