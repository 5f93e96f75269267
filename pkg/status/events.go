package status

import (
	"errors"
	"fmt"

	"nut/pkg/internal/journal"
	"nut/pkg/logs"
	"nut/pkg/service"
)

// Events prints the end of the journal.
func Events(h service.Host, count int, asJSON bool) error {
	path := h.EventLog()
	if path == "" {
		return errors.New("no journal is kept; remove EVENTLOG none from upsmon.conf")
	}
	entries, skipped, err := journal.Read(path)
	if err != nil {
		return err
	}
	if skipped.Log(logs.To(h.Stderr)); len(entries) == 0 && !asJSON {
		fmt.Fprintf(h.Stdout, "Nothing is recorded in %s yet; the monitor writes there.\n", path)
	}
	return journal.Print(h.Stdout, entries, count, asJSON)
}
