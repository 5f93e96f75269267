package conf

import (
	"slices"
	"strings"
)

// A Setting is a "name = value" line, a bare flag, or a driver's -x argument.
type Setting struct {
	Pos         Pos
	Name, Value string
	HasValue    bool
}

// ParseSetting reads "name=value" or "name", as given to a flag such as -x.
func ParseSetting(flag, text string) Setting {
	name, value, ok := strings.Cut(text, "=")
	return Setting{Pos: Pos{File: flag}, Name: name, Value: value, HasValue: ok}
}

// Settings are in the order written. Names ignore case, and the last one counts.
type Settings []Setting

// Lookup returns the setting that counts for name.
func (ss Settings) Lookup(name string) (Setting, bool) {
	for _, s := range slices.Backward(ss) {
		if strings.EqualFold(s.Name, name) {
			return s, true
		}
	}
	return Setting{}, false
}

// Value returns the value that counts for name, or "".
func (ss Settings) Value(name string) string {
	s, _ := ss.Lookup(name)
	return s.Value
}

// Equal compares names and values, wherever they were written.
func (ss Settings) Equal(other Settings) bool {
	return slices.EqualFunc(ss, other, func(a, b Setting) bool {
		a.Pos = b.Pos
		return a == b
	})
}

// sectionName returns the name in a "[name]" line. The name is "" if the line
// only looks like a header; what follows it must not join the section before.
func sectionName(line Line, problems *Problems) (name string, isHeader bool) {
	if !strings.HasPrefix(line.Words[0], "[") {
		return "", false
	}
	name, closed := strings.CutSuffix(strings.Join(line.Words, " ")[1:], "]")
	if name = strings.TrimSpace(name); !closed || name == "" || len(line.Words) > 1 && strings.Contains(name, " ") {
		problems.Addf(line.Pos, Broken, "this is not a section header; write one word in brackets on its own line, such as [myups]")
		return "", true
	}
	return name, true
}

// setting reads a line of the form "name" or "name = value".
func setting(line Line, problems *Problems) (Setting, bool) {
	s := Setting{Pos: line.Pos, Name: line.Words[0]}
	switch words := line.Words; {
	case len(words) == 1:
		return s, true
	case words[1] != "=":
		problems.Addf(line.Pos, Broken, "%s lacks an equals sign; write %s = VALUE", s.Name, s.Name)
		return s, false
	case len(words) == 2:
		problems.Addf(line.Pos, Broken, "%s has no value; write %s = VALUE", s.Name, s.Name)
		return s, false
	case len(words) > 3:
		problems.Addf(line.Pos, Ignored, "only the first word of %s counts; put the whole value in double quotes", s.Name)
	}
	s.Value, s.HasValue = line.Words[2], true
	return s, true
}
