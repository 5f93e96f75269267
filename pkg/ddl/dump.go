package ddl

import (
	"slices"
	"strings"

	"nut/pkg/info"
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
	lines := []Line{comment("Made by nut ddl dump. Add what you know of the device: nut ddl -h shows how."), {Kind: Blank}}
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
	return formatLines(lines...)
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
