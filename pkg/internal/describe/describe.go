// Package describe explains the standard variables and instant commands.
//
// The texts are constants that are searched in place, so they cost an idle
// process no memory. They are ASCII without quotes, which some clients cannot read.
package describe

import (
	"strconv"
	"strings"
)

// Variable returns a short description of a variable, or "" if it is not standard.
func Variable(name string) string { return chained(name, variable) }

// Command returns a short description of an instant command, or "" if it is not standard.
func Command(name string) string { return chained(name, command) }

// chained handles device.N.NAME, which is NAME of one device in a daisy chain.
func chained(name string, describe func(string) string) string {
	number, rest, ok := numbered(name, "device.")
	if !ok {
		return sentence(describe(name))
	}
	text := describe(rest)
	if text == "" {
		text = describe("device." + rest)
	}
	switch {
	case text == "":
		return ""
	case number == "0":
		return sentence(text) + " (all devices of the chain)"
	}
	return sentence(text) + " (device " + number + " of the chain)"
}

func variable(name string) string {
	if text := find(variables, name); text != "" {
		return text
	}
	for _, kind := range []string{"parameter", "flag"} {
		if option, ok := strings.CutPrefix(name, "driver."+kind+"."); ok && isName(option) {
			return "The driver's " + kind + " " + option + ", as set in ups.conf or with -x"
		}
	}
	p, rest, ok := findPart(name)
	if !ok {
		return ""
	}
	if number, detail, ok := numbered(rest, "contacts."); ok && p.details == sensorDetails {
		return fill(find(contactDetails, detail), "dry contact "+number+" of "+p.name)
	}
	if text := find(p.details, rest); text != "" {
		return fill(text, p.name)
	}
	return measurement(p, rest)
}

func command(name string) string {
	if text := find(commands, name); text != "" {
		return text
	}
	if p, rest, ok := findPart(name); ok && p.details == outletDetails {
		return fill(find(switching, rest), p.name)
	}
	return fill(find(switching, name), "the load")
}

// A part is what the first words of a name stand for.
type part struct {
	name    string
	details string // the table of what else than measurements it has
}

func findPart(name string) (p part, rest string, ok bool) {
	for _, p := range []struct{ prefix, name, details string }{
		{"outlet.group.", "outlet group ", outletDetails},
		{"outlet.", "outlet ", outletDetails},
		{"ambient.", "sensor ", sensorDetails},
		{"input.", "input ", lineDetails},
	} {
		if number, rest, ok := numbered(name, p.prefix); ok && number != "0" {
			return part{p.name + number, p.details}, rest, true
		} else if ok { // number 0 is the same as none
			name = p.prefix + rest
		}
	}
	for _, p := range []struct{ prefix, name, details string }{
		{"input.bypass.", "the bypass input", lineDetails},
		{"input.servicebypass.", "the service bypass input", lineDetails},
		{"input.", "the input", lineDetails},
		{"output.bypass.", "the bypass output", lineDetails},
		{"output.servicebypass.", "the service bypass output", lineDetails},
		{"output.inverter.", "the inverter", lineDetails},
		{"output.", "the output", lineDetails},
		{"outlet.", "the main outlet", outletDetails},
		{"ambient.", "the room sensor", sensorDetails},
		{"battery.", "the battery", ""},
		{"ups.", "the UPS", ""},
	} {
		if rest, ok := strings.CutPrefix(name, p.prefix); ok {
			return part{p.name, p.details}, rest, true
		}
	}
	return part{}, "", false
}

// measurement explains [PHASE.]QUANTITY[.ASPECT].
func measurement(p part, name string) string {
	place := "at " + p.name
	if first, rest, _ := strings.Cut(name, "."); find(phases, first) != "" {
		place, name = find(phases, first)+" of "+p.name, rest
	}
	if name == "alarm" {
		return "Alarms raised " + place
	}
	first, aspect, _ := strings.Cut(name, ".")
	quantity, unit, _ := strings.Cut(find(quantities, first), ";")
	text := find(aspects, "."+aspect)
	if quantity == "" || text == "" {
		return ""
	}
	return strings.NewReplacer("{what}", quantity, "{where}", place, "{unit}", unit).Replace(text)
}

// numbered splits PREFIX NUMBER "." REST.
func numbered(name, prefix string) (number, rest string, ok bool) {
	rest, ok = strings.CutPrefix(name, prefix)
	number, rest, _ = strings.Cut(rest, ".")
	_, err := strconv.ParseUint(number, 10, 16)
	return number, rest, ok && err == nil
}

// find returns the rest of the table's line that starts with the name.
func find(table, name string) string {
	if !isName(name) {
		return ""
	}
	_, rest, _ := strings.Cut(table, "\n"+name+" ")
	text, _, _ := strings.Cut(rest, "\n")
	return text
}

func isName(text string) bool {
	return text != "" && strings.Trim(strings.ToLower(text), "abcdefghijklmnopqrstuvwxyz0123456789._-") == ""
}

func fill(text, subject string) string { return strings.ReplaceAll(text, "{it}", subject) }

func sentence(text string) string {
	if text == "" {
		return ""
	}
	return strings.ToUpper(text[:1]) + text[1:]
}
