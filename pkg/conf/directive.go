package conf

import (
	"math"
	"slices"
	"strings"
	"time"

	"nut/pkg/internal/suggest"
)

// A directive is one kind of line in a file of the form "NAME argument…".
type directive struct {
	// usage is the name and the arguments, with the optional ones in
	// brackets; "..." at the end takes any number.
	usage string
	// apply must not put a secret into its error.
	apply func(args []string, pos Pos) error
}

func (d directive) name() string { return strings.Fields(d.usage)[0] }

func (d directive) arity() (least, most int) {
	for _, word := range strings.Fields(d.usage)[1:] {
		if strings.Contains(word, "...") {
			most = math.MaxInt32
		}
		if most++; !strings.HasPrefix(word, "[") {
			least++
		}
	}
	return least, most
}

func applyDirectives(lines []Line, table []directive, problems *Problems) {
	names := make([]string, len(table))
	for i, d := range table {
		names[i] = d.name()
	}
	for _, line := range lines {
		name, args := line.Words[0], line.Words[1:]
		i := slices.Index(names, strings.ToUpper(name))
		if i < 0 {
			problems.Addf(line.Pos, Ignored, "unknown directive %.40s; %s", name, suggest.Or(name, names, "remove the line, or put # in front of it"))
			continue
		}
		d := table[i]
		if len(args) > 0 && args[0] == "=" {
			problems.Addf(line.Pos, Note, "%s takes no equals sign; write %s", d.name(), d.usage)
			args = args[1:]
		}
		least, most := d.arity()
		if len(args) < least {
			problems.Addf(line.Pos, Broken, "%s lacks a value; write %s", d.name(), d.usage)
			continue
		}
		if len(args) > most {
			problems.Addf(line.Pos, Ignored, "%s has words left over, which do not count; write %s, with double quotes around a value that holds spaces or =", d.name(), d.usage)
			args = args[:most]
		}
		if err := d.apply(args, line.Pos); err != nil {
			problems.Addf(line.Pos, Broken, "bad %s; %v", d.name(), err)
		}
	}
}

// single is a directive with one value. A bad one leaves the target alone.
func single[T any](usage string, target *T, parse func(string) (T, error)) directive {
	return directive{usage, func(args []string, _ Pos) error {
		v, err := parse(args[0])
		if err == nil {
			*target = v
		}
		return err
	}}
}

func textDirective(usage string, target *string) directive {
	return single(usage, target, func(text string) (string, error) { return text, nil })
}

func boolDirective(name string, target *bool) directive {
	return single(name+" yes|no", target, ParseBool)
}

func intDirective(name string, target *int, lo, hi int) directive {
	return single(name+" NUMBER", target, func(text string) (int, error) { return ParseInt(text, lo, hi) })
}

// anySign lets a duration be negative, which some directives take as "never".
const anySign = time.Duration(math.MinInt64)

func durationDirective(name string, target *time.Duration, least time.Duration) directive {
	return single(name+" SECONDS", target, func(text string) (time.Duration, error) { return durationFrom(text, least) })
}

// noted is a directive that is understood but cannot apply.
func noted(usage, message string, problems *Problems) directive {
	return directive{usage, func(_ []string, pos Pos) error {
		problems.Addf(pos, Note, "%s", message)
		return nil
	}}
}

// Places remembers the line of each directive, for messages about the whole file.
type Places struct {
	File  string
	lines map[string]int
}

func placesOf(file string, lines []Line) Places {
	p := Places{File: file, lines: make(map[string]int)}
	for _, line := range lines {
		p.lines[strings.ToUpper(line.Words[0])] = line.Pos.Line
	}
	return p
}

// Of returns where the directive was last given, or else the file as a whole.
func (p Places) Of(directive string) Pos { return Pos{File: p.File, Line: p.lines[directive]} }

// Has reports whether the directive was given.
func (p Places) Has(directive string) bool { return p.lines[directive] != 0 }
