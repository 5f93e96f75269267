// Package record saves the traffic on a driver's ports as text, and plays it
// back in place of the device. docs/recording.md describes the format.
//
// A recording is made of steps, such as one reading of the status. Each holds
// the traffic that it caused and the values that the driver made of it.
package record

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

const (
	magic   = "nut-recording"
	version = "1"

	// MaxSize bounds a file, with all of its runs.
	MaxSize = 2 << 20

	// Withheld stands in for a secret.
	Withheld = "withheld"
)

// A Header says what was run.
type Header struct {
	Driver   string
	Settings []string // as for -x
}

// A Step is one call of the driver: a verb such as "status", and its arguments.
type Step struct {
	Verb string
	Args []string
}

// Values are a device's variables by name.
type Values map[string]string

// A Run is what was recorded from one start of a driver.
type Run struct {
	Header
	file   string
	events []event
}

// Read returns the runs in a recording. A step that did not end is left out.
func Read(file string, r io.Reader) ([]*Run, error) {
	text, err := io.ReadAll(io.LimitReader(r, 2*MaxSize+1)) // with room for comments
	if err != nil {
		return nil, err
	}
	if len(text) > 2*MaxSize {
		return nil, fmt.Errorf("%s: it has over %d MiB, which no recording has; cut it short", file, 2*MaxSize>>20)
	}
	var runs []*Run
	number := 0
	for line := range strings.Lines(string(text)) {
		number++
		if trimmed := strings.TrimSpace(line); trimmed == "" || trimmed[0] == '#' {
			continue
		}
		if runs, err = parseLine(runs, file, number, line); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file, number, err)
		}
	}
	if runs == nil {
		return nil, fmt.Errorf("%s: it is empty; make a recording with -x record=FILE", file)
	}
	for _, run := range runs {
		run.dropUnfinished()
	}
	return runs, nil
}

func parseLine(runs []*Run, file string, number int, line string) ([]*Run, error) {
	tokens, err := split(line)
	switch {
	case err == nil && len(tokens) > 1 && tokens[0].text == magic && tokens[1].text != version:
		return nil, fmt.Errorf("the format is version %.20q, and this nut reads %s; use the nut that wrote it", tokens[1].text, version)
	case err == nil && len(tokens) == 3 && tokens[0].text == magic:
		return append(runs, &Run{Header: Header{Driver: tokens[2].text}, file: file}), nil
	case runs == nil:
		return nil, errors.New("this is not a recording, which starts with " + magic + " " + version + " DRIVER")
	case err != nil:
		return nil, err
	}
	run := runs[len(runs)-1]
	if len(tokens) == 2 && tokens[0].text == "set" {
		run.Settings = append(run.Settings, tokens[1].text)
		return runs, nil
	}
	e, err := parseEvent(tokens)
	if err != nil {
		return nil, err
	}
	if want := map[string]int{verbValue: 2, verbUnset: 1}[e.verb]; e.who == byDriver && want > 0 && len(e.args) != want {
		return nil, errors.New("write value NAME TEXT or unset NAME, with quotes round a text that has spaces")
	}
	e.line = number
	run.events = append(run.events, e)
	return runs, nil
}

func (e event) beginsStep() bool {
	return e.who == byDriver && e.verb != verbValue && e.verb != verbUnset && e.verb != verbDone
}

func (r *Run) dropUnfinished() {
	depth, end := 0, 0
	for i, e := range r.events {
		if e.beginsStep() {
			depth++
		} else if e.who == byDriver && e.verb == verbDone {
			if depth--; depth <= 0 {
				end = i + 1
			}
		}
	}
	r.events = r.events[:end]
}
