// Package conf reads NUT's configuration files into typed structs.
//
// Every reader returns all that it could understand along with a list of
// [Problems], so that a daemon can keep protecting while it complains.
package conf

import (
	"errors"
	"fmt"
	"strconv"

	"nut/pkg/logs"
)

// A Pos is a place in a file. Line is 0 for the file as a whole, or for a flag.
type Pos struct {
	File string
	Line int
}

// String returns "file:line".
func (p Pos) String() string {
	if p.Line == 0 {
		return p.File
	}
	return p.File + ":" + strconv.Itoa(p.Line)
}

// A Severity says what a problem costs.
type Severity int

// The severities.
const (
	// Note: the line is understood but has no effect here.
	Note Severity = iota
	// Ignored: the line is not understood, and the rest works without it.
	Ignored
	// Broken: the line is wrong. A reload is refused; a start does without the line.
	Broken
)

// A Problem is one mistake, with its place and its fix.
type Problem struct {
	Pos      Pos
	Severity Severity
	Message  string // what is wrong, then "; " and what to do
}

// Error returns "file:line: message".
func (p Problem) Error() string { return logs.Printable(p.Pos.String() + ": " + p.Message) }

// Problems are the mistakes found in one or more files.
type Problems []Problem

// Addf appends a problem.
func (ps *Problems) Addf(pos Pos, severity Severity, format string, args ...any) {
	*ps = append(*ps, Problem{Pos: pos, Severity: severity, Message: fmt.Sprintf(format, args...)})
}

// Err joins the Broken problems, or returns nil if there are none.
func (ps Problems) Err() error {
	var errs []error
	for _, p := range ps {
		if p.Severity == Broken {
			errs = append(errs, p)
		}
	}
	return errors.Join(errs...)
}

// Log writes the problems to l, the first few of them if there are very many.
func (ps Problems) Log(l *logs.Logger) {
	const most = 20
	for i, p := range ps {
		switch {
		case i == most:
			l.Warnf("%d more problems; nut check lists them all", len(ps)-most)
			return
		case p.Severity == Broken:
			l.Errorf("error: %v", p)
		default:
			l.Warnf("%v", p)
		}
	}
}
