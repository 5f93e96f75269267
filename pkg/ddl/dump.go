package ddl

import (
	"slices"
	"strings"
	"time"
	"unicode"

	"nut/pkg/info"
	"nut/pkg/internal/sorting"
)

// Unwrap returns a served device as its own driver gave it: for a dummy-ups that
// plays a report or repeats a UPS, with that one's driver.* variables and settings.
func Unwrap(served *info.Draft) *info.Draft {
	_, wrapped := served.Lookup(RecordedPrefix + "name")
	_, allWritable := served.Lookup(AllWritable)
	d := new(info.Draft)
	for v := range served.Vars() {
		rest, recorded := strings.CutPrefix(v.Name, RecordedPrefix)
		if v.Name == AllWritable || strings.HasPrefix(v.Name, "driver.") && recorded != wrapped {
			continue
		}
		if recorded {
			v.Name = "driver." + rest
		}
		if d.Set(v.Name, v.Value); !allWritable {
			d.SetType(v.Name, v.Type)
		}
	}
	d.AddCommands(slices.Collect(served.Commands())...)
	return d
}

// Dump returns the report of a served device, fit to publish: secrets are left
// out, and what identifies the unit or its owner is masked.
func Dump(served *info.Draft) []byte {
	vars := publicVars(served)
	lines := []Line{remark("Made by nut ddl dump. Add what you know of the device: nut ddl -h shows how."), {Kind: Blank}}
	var declarations []Line
	for _, v := range vars {
		lines = append(lines, v.line)
		declarations = append(declarations, settingLines(v.line.Name, v.Type)...)
	}
	for name := range served.Commands() {
		if validName(name) {
			declarations = append(declarations, Line{Kind: Command, Name: name})
		}
	}
	if len(declarations) > 0 {
		lines = append(append(lines, Line{Kind: Blank}), declarations...)
	}
	return Format(lines...)
}

func settingLines(name string, t info.Type) (lines []Line) {
	if !t.Writable {
		return nil
	}
	add := func(one info.Type) { lines = append(lines, Line{Kind: Setting, Name: name, Type: one}) }
	for _, value := range t.Enum {
		add(info.Type{Enum: []string{value}})
	}
	for _, r := range t.Ranges {
		add(info.Type{Ranges: []info.Range{r}})
	}
	switch {
	case len(lines) > 0:
	case t.Text && t.MaxLen < LongestValue:
		add(info.Type{Text: true, MaxLen: t.MaxLen})
	default:
		add(info.Type{Text: true}) // the library has no type for a number without limits
	}
	return lines
}

type publicVar struct {
	line Line
	info.Type
}

func publicVars(served *info.Draft) (vars []publicVar) {
	d := Unwrap(served)
	serials := serialNumbers(d)
	for v := range d.Vars() {
		l := variable(v.Name, v.Value)
		switch {
		case !validName(v.Name), IsSecret(v.Name):
			continue
		case identifies(v.Name, v.Value):
			l.Value = mask(strings.TrimRight(v.Value, " ")) // padding before the remark would need quotes
		}
		for _, serial := range serials {
			l.Value = strings.ReplaceAll(l.Value, serial, mask(serial))
		}
		if identifies(v.Name, v.Value) && strings.Contains(l.Value, "X") {
			l.Remark.Text = "masked"
		}
		vars = append(vars, publicVar{l, v.Type})
	}
	return vars
}

func mentions(name string, words ...string) bool {
	name = strings.ToLower(name)
	return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(name, word) })
}

// IsSecret reports whether a variable holds a password or the like, which a report leaves out.
func IsSecret(name string) bool {
	return mentions(strings.ReplaceAll(name, "bypass", ""), "community", "pass", "secname", "secret", "token", "authkey", "privkey", "apikey", "login", "username")
}

func identifies(name, value string) bool {
	if name == "driver.parameter.port" { // a host, an address or a URL with a password in it
		return value != "auto" && !strings.HasPrefix(value, "/dev/")
	}
	last := name[strings.LastIndex(name, ".")+1:]
	return mentions(name, "serial", "macaddr", "ipaddr", "uuid", "hostname") || last == "contact" || last == "location"
}

// serialNumbers returns those distinctive enough to be looked for in other values.
func serialNumbers(d *info.Draft) (serials []string) {
	const shortest = 6
	for v := range d.Vars() {
		serial := strings.TrimSpace(v.Value)
		// Some devices give their model, or zeros, as a serial number.
		if mentions(v.Name, "serial") && len(serial) >= shortest && strings.ContainsAny(serial, "123456789") && serial != strings.TrimSpace(d.Value("ups.model")) {
			serials = append(serials, serial)
		}
	}
	return serials
}

// mask keeps a value's length and punctuation, which tell a driver's author something.
func mask(value string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return 'X'
		}
		return r
	}, value)
}

// A Recorder turns successive states of a device into a sequence. Each method
// returns the text to append, and the file is valid after each.
type Recorder struct {
	opening, last map[string]Line
	written       time.Time // how far the TIMER lines reach
}

// Add returns the whole report the first time, and then the wait and the changes, if there are any.
func (r *Recorder) Add(served *info.Draft, now time.Time) []byte {
	var changes []Line
	current := make(map[string]Line)
	for _, v := range publicVars(served) {
		if name := v.line.Name; !strings.HasPrefix(name, "driver.") { // driver.state flickers with each poll
			current[name] = v.line
			if old, ok := r.last[name]; !ok || old.Value != v.line.Value {
				changes = append(changes, v.line)
			}
		}
	}
	if r.opening == nil {
		r.opening, r.last, r.written = current, current, now
		return append(Dump(served), '\n')
	}
	changes, r.last = append(changes, removals(r.last, current)...), current
	if len(changes) == 0 {
		return nil
	}
	return Format(append([]Line{r.wait(now)}, changes...)...)
}

// End returns the last wait, and takes away what a loop should not start with.
func (r *Recorder) End(now time.Time) []byte {
	return Format(append([]Line{r.wait(now)}, removals(r.last, r.opening)...)...)
}

func (r *Recorder) wait(now time.Time) Line {
	delay := now.Sub(r.written).Round(time.Millisecond)
	r.written = r.written.Add(delay) // so that rounding never adds up
	return Line{Kind: Timer, Delay: max(delay, 0)}
}

func removals(from, to map[string]Line) (lines []Line) {
	for name := range from {
		if _, ok := to[name]; !ok {
			lines = append(lines, variable(name, ""))
		}
	}
	sorting.By(lines, func(a, b Line) int { return strings.Compare(a.Name, b.Name) })
	return lines
}
