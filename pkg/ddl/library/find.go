package library

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"nut/pkg/ddl"
	"nut/pkg/internal/english"
	"nut/pkg/internal/sorting"
	"nut/pkg/logs"
)

// Answer prints the devices that match a query, and which of this program's
// drivers each needs. If none does, it prints the nearest and returns an error.
func Answer(w io.Writer, devices []*Device, query string, drivers []string) error {
	const inFull, nearest = 8, 10
	found, exact := find(devices, query)
	if !exact && len(found) > 0 {
		fmt.Fprintln(w, "The nearest devices are:")
		found = found[:min(len(found), nearest)]
	}
	for i, d := range found {
		fmt.Fprintln(w, logs.Printable(d.Manufacturer+" "+d.Model+": "+d.verdict(drivers)))
		if exact && len(found) <= inFull {
			if err := d.printReports(w); err != nil {
				return err
			}
			if i+1 < len(found) {
				fmt.Fprintln(w)
			}
		}
	}
	switch {
	case !exact:
		return fmt.Errorf("no report matches %q; the device may work all the same, and nut-scanner looks for its driver", query)
	case len(found) > inFull:
		fmt.Fprintf(w, "\n%d devices match; add words to see their reports.\n", len(found))
	}
	return nil
}

// find returns the devices that match every word of the query, the best first.
// If there are none, exact is false and it returns those that match the most words.
func find(devices []*Device, query string) (found []*Device, exact bool) {
	var words []string
	for word := range strings.FieldsSeq(query) {
		if word := strings.Join(tokens(word), ""); word != "" {
			words = append(words, word)
		}
	}
	most, scores := 1, make(map[*Device]int)
	for _, d := range devices {
		matched, score := d.match(words)
		if matched > most {
			most, found = matched, nil
		}
		if matched == most {
			found, scores[d] = append(found, d), score
		}
	}
	sorting.By(found, func(a, b *Device) int { return scores[b] - scores[a] })
	return found, len(found) > 0 && most == len(words)
}

// match counts the words that fit the device. The score favours its title over its aliases, and then a short title.
func (d *Device) match(words []string) (matched, score int) {
	const inTitle = 100
	title := tokens(d.Manufacturer + " " + d.Model)
	var aliases [][]string
	for _, alias := range d.Aliases() {
		aliases = append(aliases, tokens(alias))
	}
	for _, word := range words {
		// "1500VA" is on the box of what a report calls "1500".
		if number := strings.TrimSuffix(word, "va"); number != "" && isDigit(rune(number[len(number)-1])) {
			word = number
		}
		switch {
		case begins(title, word):
			matched, score = matched+1, score+inTitle
		case slices.ContainsFunc(aliases, func(alias []string) bool { return begins(alias, word) }):
			matched++
		}
	}
	return matched, score - len(title)
}

// begins reports whether word is some tokens run together. Its last may be cut short, unless it is a number.
func begins(tokens []string, word string) bool {
	for start := range tokens {
		rest := word
		for _, token := range tokens[start:] {
			if token == rest || strings.HasPrefix(token, rest) && !isDigit(rune(rest[0])) {
				return true
			}
			var ok bool
			if rest, ok = strings.CutPrefix(rest, token); !ok {
				break
			}
		}
	}
	return false
}

func (d *Device) verdict(builtIn []string) string {
	drivers := d.Drivers()
	for _, name := range drivers {
		if slices.Contains(builtIn, name) {
			return "use driver = " + name
		}
	}
	if drivers[0] == unnamed {
		return "the report does not name its driver"
	}
	return "use C NUT's " + drivers[0] + " driver, which nut server can serve"
}

// printReports lists the reports, and what they found wrong.
func (d *Device) printReports(w io.Writer) error {
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, r := range d.Reports {
		fmt.Fprintf(t, "  %s\tNUT %s\t%s\t%s\n", logs.Printable(DriverOf(r)), logs.Printable(r.Name().Version), summary(r), logs.Printable(r.Path))
	}
	told := make(map[string]bool)
	for _, r := range d.Reports {
		for _, l := range r.Lines {
			fault := fmt.Sprintf("  bad with %s: %s: %s", DriverOf(r), l.Name, cmp.Or(l.Remark.Text, "no reason given"))
			if l.Remark.Bad && !told[fault] {
				told[fault] = true
				fmt.Fprintln(t, logs.Printable(strings.ReplaceAll(fault, "\t", " ")))
			}
		}
	}
	return t.Flush()
}

func summary(r *ddl.Report) string {
	text := english.Count(len(r.Vars), "variable")
	if len(r.Commands) > 0 {
		text += ", " + english.Count(len(r.Commands), "command")
	}
	if r.Level > 0 {
		text += fmt.Sprintf(", support %d/10", r.Level)
	}
	return text
}
