package ddl

import (
	"slices"
	"strings"
	"time"

	"nut/pkg/info"
)

// How a simulated device shows what belongs to the report that it plays, so
// that a dump of it gives that report again.
const (
	// RecordedPrefix replaces "driver." in a report's names: driver.* describes the running driver.
	RecordedPrefix = "driver.recorded."
	// AllWritable is served when variables are writable only because the file declares no settings.
	AllWritable = "driver.flag.all_writable"
	// LongestValue is NUT's limit on a value, and the length of a STRING declared without one.
	LongestValue = 256
)

// A Change sets a variable. With no name it raises an alarm, or clears them all if it has no value.
type Change struct{ Name, Value string }

// A Step is the changes between two TIMER lines, and the wait after them.
type Step struct {
	Changes []Change
	Wait    time.Duration
}

// A Script is what a simulator needs of a file.
type Script struct {
	Steps    []Step // at least one
	Types    map[string]info.Type
	Commands []string
}

// Script returns the file without its comments.
func (f *File) Script() Script {
	s := Script{Steps: []Step{{}}}
	waiting := false
	for _, l := range f.Lines {
		if waiting && (l.Kind == Variable || l.Kind == Alarm || l.Kind == Timer) {
			s.Steps, waiting = append(s.Steps, Step{}), false
		}
		switch step := &s.Steps[len(s.Steps)-1]; l.Kind {
		case Variable, Alarm:
			step.Changes = append(step.Changes, Change{Name: l.Name, Value: l.Value})
		case Timer:
			step.Wait, waiting = l.Delay, true
		case Setting:
			if s.Types == nil {
				s.Types = make(map[string]info.Type)
			}
			s.Types[l.Name] = mergeTypes(s.Types[l.Name], l.Type)
		case Command:
			s.Commands = append(s.Commands, l.Name)
		}
	}
	return s
}

func mergeTypes(t, more info.Type) info.Type {
	t.Writable, t.Text, t.MaxLen = true, t.Text || more.Text, max(t.MaxLen, more.MaxLen)
	t.Enum, t.Ranges = append(t.Enum, more.Enum...), append(t.Ranges, more.Ranges...)
	return t
}

// Opens reports whether the variable is set before the first TIMER.
func (s Script) Opens(name string) bool {
	return slices.ContainsFunc(s.Steps[0].Changes, func(c Change) bool { return strings.EqualFold(c.Name, name) })
}
