package qx

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/driver/internal/gauge"
	"nut/pkg/info"
)

// A query is a question to the unit, and the variables in its answer.
type query struct {
	text  string
	parse parser
	vars  []variable
	// fleeting marks a reply whose fault voltage is given only once, and so cannot be confirmed.
	fleeting bool
}

// A parser splits a reply into fields. It returns nil for anything else.
type parser func(line string) []string

// A variable is one field of a reply, as clients see it.
type variable struct {
	name  string
	field int
	show  format
	// For a writable variable: what it takes, and the command that sets it.
	accepts info.Type
	write   func(value string) string
}

// A format gives a field's value text, or "" if the field holds no reading.
type format func(field string) string

func reading(name string, field int, show format) variable {
	return variable{name: name, field: field, show: show}
}

// row names the fields of a reply in order. An empty name skips one.
func row(show format, names ...string) (vars []variable) {
	for i, name := range names {
		if name != "" {
			vars = append(vars, reading(name, i, show))
		}
	}
	return vars
}

// settable makes v take a number in the range, sent in the layout. An empty range leaves it read-only.
func (v variable) settable(r info.Range, layout string) variable {
	if r != (info.Range{}) {
		v.accepts = info.Type{Writable: true, Ranges: []info.Range{r}}
		v.write = func(value string) string { return fmt.Sprintf(layout, number(value)) }
	}
	return v
}

// number returns the number in text that is known to hold one, or else 0.
func number(text string) float64 {
	n, _ := info.ParseNumber(text)
	return n
}

// scaled shows a number times a factor. Units fill a field that they do not
// measure with marks such as "--.-" or "XX.X".
func scaled(factor float64, places int) format {
	return func(field string) string {
		n, ok := info.ParseNumber(field)
		if !ok || strings.ContainsAny(field, "+-") {
			return ""
		}
		return strconv.FormatFloat(n*factor, 'f', places, 64)
	}
}

func whole(field string) string      { return scaled(1, 0)(field) }
func tenths(field string) string     { return scaled(1, 1)(field) }
func hundredths(field string) string { return scaled(1, 2)(field) }
func minutes(field string) string    { return scaled(60, 0)(field) }

// verbatim shows a number with the unit's own digits.
func verbatim(field string) string {
	if whole(field) == "" {
		return ""
	}
	return strings.TrimSpace(field)
}

func label(field string) string { return conf.LegacyText([]byte(strings.Trim(field, "# \x00"))) }

// named shows a number as the name at that index.
func named(names ...string) format {
	return func(field string) string {
		if i, err := strconv.Atoi(field); err == nil {
			return gauge.Name(i, names...)
		}
		return ""
	}
}

func printable(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' })
}

func only(text, set string) bool { return text != "" && strings.Trim(text, set) == "" }

const digits = "0123456789"

// body returns what follows the lead character, skipping noise before it.
func body(line, lead string) (string, bool) {
	_, text, ok := strings.Cut(line, lead)
	return text, ok && text != "NAK" && text != "ACK" && printable(text)
}

// columns parses fields of the given widths with a space between them. A
// negative last width is a least width.
func columns(lead string, widths ...int) parser {
	return func(line string) []string {
		text, ok := body(line, lead)
		if !ok {
			return nil
		}
		return cutColumns(text, widths)
	}
}

func cutColumns(text string, widths []int) []string {
	fields := make([]string, len(widths))
	for i, width := range widths {
		if width < 0 {
			width = max(-width, len(text))
		}
		if len(text) < width || len(text) > width && text[width] != ' ' {
			return nil
		}
		fields[i], text = text[:width], text[min(width+1, len(text)):]
	}
	if strings.TrimSpace(text) != "" {
		return nil
	}
	return fields
}

// word parses a reply of one field, which must pass the test.
func word(lead string, valid func(string) bool) parser {
	return func(line string) []string {
		if text, ok := body(line, lead); ok && valid(text) {
			return []string{text}
		}
		return nil
	}
}

func made(of string, length int) func(string) bool {
	return func(text string) bool { return len(text) == length && only(text, of) }
}

func among(choices ...string) func(string) bool {
	return func(text string) bool { return slices.Contains(choices, text) }
}

// statusFrame parses readings that end in a field of status bits.
//
// Some units widen a field, and so does a stray byte. The parser therefore takes
// a frame of unusual length only if the frame before it had the same.
func statusFrame(widths ...int) parser {
	last, usual, before := len(widths)-1, len(widths)-1, 0
	for _, width := range widths {
		usual += width
	}
	return func(line string) []string {
		text, ok := body(line[max(0, strings.LastIndex(line, "(")):], "(")
		if !ok || len(text) < usual {
			return nil
		}
		fields, repeated := cutColumns(text, widths), len(text) == before
		before = len(text)
		if fields == nil && repeated && len(text) > usual {
			fields = strings.Fields(text)
		}
		if len(fields) < len(widths) || len(fields[last]) < widths[last] || !only(fields[last], "01") {
			return nil
		}
		return fields[:len(widths)]
	}
}
