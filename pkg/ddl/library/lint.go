package library

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/ddl"
	"nut/pkg/ddl/internal/asciidoc"
	"nut/pkg/internal/english"
	"nut/pkg/internal/sorting"
	"nut/pkg/internal/suggest"
	"nut/pkg/logs"
)

// A Finding is one mistake. One about a file's name is on its line 1.
type Finding struct {
	File     string   `json:"file"`
	Line     int      `json:"line"`
	Severity Severity `json:"severity"`
	Message  string   `json:"message"`
	Fix      string   `json:"fix"`
}

// A Severity says whether a finding fails the check.
type Severity string

// The severities.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
)

// A Result is what Lint found.
type Result struct {
	Files    int
	Findings []Finding
}

// Errors counts the findings that are not just warnings.
func (r Result) Errors() (n int) {
	for _, f := range r.Findings {
		if f.Severity == Error {
			n++
		}
	}
	return n
}

// Print writes a finding a line and then the totals, or else a JSON array.
func (r Result) Print(w io.Writer, asJSON bool) error {
	if asJSON {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r.Findings)
	}
	for _, f := range r.Findings {
		line := fmt.Sprintf("%s:%d: %s: %s; %s", f.File, f.Line, f.Severity, f.Message, f.Fix)
		fmt.Fprintln(w, logs.Printable(strings.TrimSuffix(line, "; ")))
	}
	_, err := fmt.Fprintf(w, "%s: %s, %s\n",
		english.Count(r.Files, "file"), english.Count(r.Errors(), "error"), english.Count(len(r.Findings)-r.Errors(), "warning"))
	return err
}

// Lint checks files, and the reports in folders.
// With names, it also checks how they are named, placed and numbered.
func Lint(paths []string, names bool) (Result, error) {
	files, err := expand(paths)
	if err != nil {
		return Result{}, err
	}
	findings, shelves := []Finding{}, make(shelves)
	for _, path := range files {
		var problems conf.Problems
		if f, err := ddl.Read(path); err != nil {
			problems.Addf(conf.Pos{File: path}, conf.Broken, "%s", strings.TrimPrefix(err.Error(), path+": "))
		} else {
			report := f.Report()
			if problems = lintContents(report); names {
				problems = append(problems, shelves.lintName(report)...)
			}
		}
		sorting.By(problems, func(a, b conf.Problem) int { return a.Pos.Line - b.Pos.Line })
		for _, p := range problems {
			findings = append(findings, findingOf(p))
		}
	}
	return Result{Files: len(files), Findings: findings}, nil
}

func findingOf(p conf.Problem) Finding {
	f := Finding{File: p.Pos.File, Line: max(p.Pos.Line, 1), Severity: Warning, Message: p.Message}
	if p.Severity == conf.Broken {
		f.Severity = Error
	}
	if i := strings.LastIndex(p.Message, "; "); i >= 0 {
		f.Message, f.Fix = p.Message[:i], p.Message[i+2:]
	}
	return f
}

func expand(paths []string) (files []string, err error) {
	for _, path := range paths {
		stat, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, errors.New("there is no " + path + "; give a report or a folder of them")
		}
		more := []string{path}
		if err == nil && stat.IsDir() {
			more, err = walk(path)
		}
		if err != nil {
			return nil, err
		}
		files = append(files, more...)
	}
	slices.Sort(files)
	return slices.Compact(files), nil
}

func lintContents(r *ddl.Report) conf.Problems {
	problems := slices.Concat(r.Problems, r.MarkupProblems, lintLines(r), lintComments(r))
	if len(r.Vars) == 0 {
		problems.Addf(conf.Pos{File: r.Path}, conf.Broken, "there are no variables; fill the file with nut ddl dump")
	}
	return problems
}

func lintLines(r *ddl.Report) (problems conf.Problems) {
	type key struct {
		kind ddl.Kind
		name string
	}
	seen, variables := make(map[key]int), namesOf(r, ddl.Variable)
	step, timed := 0, false // the line of the last TIMER
	for _, l := range r.Lines {
		k := key{l.Kind, l.Name}
		switch {
		case l.Kind == ddl.Timer:
			if !timed && strings.HasSuffix(r.Path, ".dev") {
				problems.Addf(r.Pos(l), conf.Note,
					"a .dev file is a snapshot, and is played only once; move the TIMER lines to a .seq file of the same name")
			}
			step, timed = l.Number, true
		case l.Kind == ddl.Variable && seen[k] > step, l.Kind == ddl.Command && seen[k] > 0:
			problems.Addf(r.Pos(l), conf.Note, "%s is on line %d already; remove one of the two", l.Name, seen[k])
		case l.Kind == ddl.Setting && seen[k] == 0 && !variables[l.Name]:
			problems.Addf(r.Pos(l), conf.Note, "%s is declared writable but has no value; %s",
				l.Name, variables.hint(l.Name, "add the variable, or remove this line"))
		case l.Kind == ddl.Variable && ddl.IsSecret(l.Name) && strings.Trim(l.Value, "xX*#. ") != "":
			problems.Addf(r.Pos(l), conf.Note, "%s looks like a secret; remove the line before you publish the report", l.Name)
		}
		seen[k] = l.Number
	}
	return problems
}

type nameSet map[string]bool

func namesOf(r *ddl.Report, kinds ...ddl.Kind) nameSet {
	set := make(nameSet)
	for _, l := range r.Lines {
		if slices.Contains(kinds, l.Kind) {
			set[l.Name] = true
		}
	}
	return set
}

func (s nameSet) hint(name, fallback string) string {
	const tooMany = 2000 // to compare each misspelling with
	if len(s) > tooMany {
		return fallback
	}
	return suggest.Or(name, slices.Sorted(maps.Keys(s)), fallback)
}

func lintComments(r *ddl.Report) (problems conf.Problems) {
	at := func(line int) conf.Pos { return conf.Pos{File: r.Path, Line: line} }
	subjects := namesOf(r, ddl.Variable, ddl.Command)
	for _, b := range r.Comments {
		if b.Subject != ddl.Device && !subjects[b.Subject] {
			problems.Addf(at(b.Line), conf.Note, "the file has no variable or command %s to comment on; %s",
				b.Subject, subjects.hint(b.Subject, "add it, or move the text to DEVICE:COMMENT"))
		}
		_, faults := asciidoc.Render(b.Text)
		for _, fault := range faults {
			problems.Addf(at(b.Line+1+fault.Line), conf.Broken, "%s", fault.Message)
		}
	}
	for _, u := range r.URLs {
		address, _, _ := strings.Cut(strings.TrimPrefix(u.Target, "link:"), "[")
		if !asciidoc.WebAddress(address) {
			problems.Addf(at(u.Line), conf.Broken, "%q is not one web address; give one http or https address a tag", u.Target)
		}
	}
	return problems
}
