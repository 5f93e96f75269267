package journal

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"nut/pkg/logs"
)

// FlagSet ends the text of a Down entry if the power-off order was to follow.
const FlagSet = ", with the power-down flag set"

const noAnswer = "no answer to the power-off order is on record: the late hook did not run, or had no disk to write to; nut check tests it"

// LastOutage tells why the host went down and what the UPS answered, if that is how the entries end.
func LastOutage(entries []Entry) (lines []string) {
	start := len(entries)
	for start > 0 && entries[start-1].Kind != Started {
		start--
	}
	run := entries[start:]
	if !slices.ContainsFunc(run, func(e Entry) bool { return e.Kind == Down }) {
		return nil
	}
	for _, e := range run {
		if e.Kind == Decision || e.Kind == PowerOff {
			lines = append(lines, e.Text)
		}
	}
	if unanswered(run) {
		lines = append(lines, noAnswer)
	}
	return lines
}

// unanswered reports whether the entries end with a power-off order still due.
func unanswered(entries []Entry) bool {
	for _, e := range slices.Backward(entries) {
		if e.Kind == PowerOff || e.Kind == Started || e.Kind == Down {
			return e.Kind == Down && strings.HasSuffix(e.Text, FlagSet)
		}
	}
	return false
}

// Print writes the last count entries for people, or as one JSON object a line.
func Print(w io.Writer, entries []Entry, count int, asJSON bool) error {
	for i := max(0, len(entries)-count); i < len(entries); i++ {
		e := entries[i]
		if asJSON {
			if err := json.NewEncoder(w).Encode(e); err != nil {
				return err
			}
			continue
		}
		if e.Kind == Started && unanswered(entries[:i]) {
			fmt.Fprintf(w, "%19s  %-9s %s\n", "", "", "("+noAnswer+")")
		}
		if _, err := fmt.Fprintf(w, "%s  %-9s %s\n", e.Time.Local().Format(time.DateTime), logs.Printable(string(e.Kind)), logs.Printable(e.Text)); err != nil {
			return err
		}
	}
	return nil
}
