package notify

import (
	"slices"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
)

// People get this many messages about one UPS in a period. Of the rest, only
// the last of each event follows, when the period is over.
const (
	dampBurst  = 6
	dampPeriod = time.Minute
)

type damper struct {
	until time.Time
	sent  int
	held  []held // in the order in which they last happened
}

type held struct {
	event conf.Event
	jobs  []func()
}

func urgent(e conf.Event) bool {
	return e == conf.EventFSD || e == conf.EventShutdown || e == conf.EventHostSync
}

// damp runs the jobs now or, while the UPS is flapping, later or never.
func (n *Notifier) damp(m Message, jobs []func()) {
	if len(jobs) == 0 {
		return
	}
	n.mu.Lock()
	d := n.calm[m.UPS]
	if d == nil || !m.Time.Before(d.until) && len(d.held) == 0 {
		d = &damper{until: m.Time.Add(dampPeriod)}
		n.calm[m.UPS] = d
	}
	if d.sent++; d.sent > dampBurst && !urgent(m.Event) {
		if len(d.held) == 0 {
			go n.release(d)
		}
		d.held = append(slices.DeleteFunc(d.held, func(h held) bool { return h.event == m.Event }), held{m.Event, jobs})
		jobs = nil
	}
	n.mu.Unlock()
	for _, job := range jobs {
		job()
	}
}

func (n *Notifier) release(d *damper) {
	if clock.Sleep(n.ctx, n.Clock, d.until.Sub(n.Clock.Now())) != nil {
		return
	}
	n.mu.Lock()
	all := d.held
	d.held = nil
	n.mu.Unlock()
	for _, h := range all {
		for _, job := range h.jobs {
			job()
		}
	}
}
