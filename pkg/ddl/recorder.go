package ddl

import (
	"strings"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/sorting"
)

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
	return formatLines(append([]Line{r.wait(now)}, changes...)...)
}

// End returns the last wait, and takes away what a loop should not start with.
func (r *Recorder) End(now time.Time) []byte {
	return formatLines(append([]Line{r.wait(now)}, removals(r.last, r.opening)...)...)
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
