// Package ddl is the .dev and .seq format of the Devices Dumps Library: a
// device's variables as upsc prints them, its settings and commands, timed
// changes, and people's comments on all of these.
package ddl

import (
	"fmt"
	"strings"

	"nut/pkg/conf"
)

// A File is a parsed dump or sequence.
type File struct {
	Path  string
	Lines []Line
	// Problems are the lines that could not be read, or were read by guessing.
	Problems conf.Problems

	unterminated bool   // the last line has no newline
	encoded      []byte // the input, if decoding changed it
}

// Read parses the file at path.
func Read(path string) (*File, error) {
	data, err := conf.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse reads a file's bytes in any encoding that conf.Decode takes. It fails
// only on what is not text: a bad line is kept, and listed in Problems.
func Parse(path string, data []byte) (*File, error) {
	text, err := conf.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	f := &File{Path: path, Lines: make([]Line, 0, strings.Count(text, "\n")+1)}
	if text != string(data) {
		f.encoded = append([]byte{}, data...)
	}
	for source := range strings.Lines(text) {
		source, terminated := strings.CutSuffix(source, "\n")
		f.unterminated = !terminated
		line, err := parseLine(source)
		line.Number, line.Source = len(f.Lines)+1, source
		if err != nil {
			severity := conf.Note
			if line.Kind == Invalid {
				severity = conf.Broken
			}
			f.Problems.Addf(f.Pos(line), severity, "%v", err)
		}
		f.Lines = append(f.Lines, line)
	}
	return f, nil
}

// Pos returns the place of one of the file's lines.
func (f *File) Pos(l Line) conf.Pos { return conf.Pos{File: f.Path, Line: l.Number} }

// Bytes prints the file exactly as it was read, in its own encoding.
func (f *File) Bytes() []byte {
	if f.encoded != nil {
		return f.encoded
	}
	var out []byte
	for _, l := range f.Lines {
		out = append(append(out, l.Source...), '\n')
	}
	if f.unterminated {
		out = out[:len(out)-1]
	}
	return out
}

// Unfinished reports whether the file is empty or stops in the middle of a
// line, as one does while it is being written.
func (f *File) Unfinished() bool { return f.unterminated || len(f.Lines) == 0 }

// formatLines prints lines in the library's own style.
func formatLines(lines ...Line) []byte {
	var out []byte
	for _, l := range lines {
		out = append(append(out, l.String()...), '\n')
	}
	return out
}
