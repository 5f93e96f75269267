package web

import (
	"cmp"
	"net/http"

	"nut/pkg/conf"
	"nut/pkg/internal/bridge/history"
	"nut/pkg/internal/journal"
	"nut/pkg/internal/sorting"
)

const maxEvents = 200

func (s *Site) chart(w http.ResponseWriter, r *http.Request) error {
	found, err := s.one(r.Context(), r.PathValue("device"))
	if err != nil {
		return err
	}
	span, ok := history.ParseSpan(cmp.Or(r.URL.Query().Get("span"), "hour"))
	if !ok {
		return refusal{http.StatusBadRequest, "write the span as hour, day or week"}
	}
	return writeJSON(w, http.StatusOK, s.history.Chart(found.Name, span))
}

func (s *Site) events(w http.ResponseWriter, r *http.Request) error {
	found, err := s.one(r.Context(), r.PathValue("device"))
	if err != nil {
		return err
	}
	// A proxy's own Authorization must not count as a guess, so only the page's header is tried.
	var user *conf.User
	if by, err := callerOf(r); err == nil && r.Header.Get(credentialHeader) != "" {
		if user, err = s.authenticate(by); err != nil {
			return err
		}
	}
	past := s.history.Log(found.Name)
	events := append(past.Events, s.journalled(found.Name, user != nil)...)
	sorting.By(events, func(a, b history.Event) int { return a.Time.Compare(b.Time) })
	return writeJSON(w, http.StatusOK, history.Log{
		Events: append([]history.Event{}, events[max(0, len(events)-maxEvents):]...), Outages: append([]history.Outage{}, past.Outages...),
	})
}

// journalled returns what this host's monitor did about a device, which the readings
// do not show. Its decisions may quote a command line, so they need a user.
func (s *Site) journalled(name string, decisions bool) (events []history.Event) {
	path := s.journal()
	if path == "" {
		return nil
	}
	entries, _, _ := journal.Read(path) // nut events reports its faults
	levels := map[journal.Kind]history.Level{
		journal.Kind(conf.EventShutdown): history.Critical, journal.Kind(conf.EventHostSync): history.Warning,
		journal.PowerOff: history.Critical, journal.Wake: history.Plain,
	}
	if decisions {
		levels[journal.Decision] = history.Warning
	}
	device := s.env.Server.Lookup(name)
	for _, e := range entries {
		about, err := conf.ParseAddress(e.UPS)
		ours := e.UPS == "" || err == nil && (about.IsLocal() || about.Host == s.hostname) && s.env.Server.Lookup(about.UPS) == device
		if level, shown := levels[e.Kind]; shown && ours {
			events = append(events, history.Event{Time: e.Time, Level: level, Text: s.hostname + ": " + e.Text})
		}
	}
	return events
}
