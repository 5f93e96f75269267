// Package monitor decides when to shut a host down, and does so.
//
// A [Judge] makes the decision from readings and times alone. A [Monitor]
// brings it the readings and carries out what it says.
package monitor

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"nut/pkg/conf"
)

// A Notice is an event to tell people of.
type Notice struct {
	Event   conf.Event
	UPS     string // as in the MONITOR line; empty if it concerns the host
	Detail  string
	Reading Reading // the UPS's last fresh one
}

// A Phase is how far a host has got.
//
//	           too few supplies         the others have left,
//	           or upsmon -c fsd         or HOSTSYNC is over           FINALDELAY
//	Watching ────────────────▶ Syncing ────────────────────▶ Warning ──────────▶ Down
//	   ▲                          │ (a secondary passes straight through)
//	   └──────── Holding ◀────────┘ (a coordinator, until the supplies are back)
//
// Nothing leads back from Syncing: once hosts are told to go, all must go, or
// some would stay halted when mains returns.
type Phase int

// The phases.
const (
	Watching Phase = iota
	Syncing        // a primary has raised FSD and waits for its secondaries
	Warning        // users have been told
	Down           // SHUTDOWNCMD is due
	Holding
)

// A Step is one change of phase.
type Step struct {
	To  Phase
	Why string
}

// A Verdict is what to do now.
type Verdict struct {
	Notices []Notice
	Steps   []Step
	// Next is when to ask again if no reading comes first; zero for never.
	Next time.Time
}

// A timeline answers "has it been long enough?" and notes when the answer will change.
type timeline struct{ now, next time.Time }

func (t *timeline) passed(since time.Time, d time.Duration) bool {
	if since.IsZero() {
		return false
	}
	due := since.Add(d)
	t.wakeAt(due)
	return !t.now.Before(due)
}

func (t *timeline) wakeAt(at time.Time) {
	if at.After(t.now) && (t.next.IsZero() || at.Before(t.next)) {
		t.next = at
	}
}

// A Judge holds the shutdown rules. It reads no clock and has no effects.
type Judge struct {
	conf     *conf.MonitorConf
	supplies []*supply
	notices  []Notice
	ordered  string // why the host must go down whatever the readings say

	phase   Phase
	since   time.Time // when the phase began
	waiting bool      // SHUTDOWN_HOSTSYNC has been announced
}

// NewJudge returns a judge that has seen nothing yet.
func NewJudge(c *conf.MonitorConf) *Judge {
	j := new(Judge)
	j.configure(c)
	return j
}

// configure changes the settings. A UPS that stays keeps its history, so a
// reload in an outage restarts no timer.
func (j *Judge) configure(c *conf.MonitorConf) {
	old := j.supplies
	j.conf, j.supplies = c, nil
	for _, line := range c.Supplies {
		s := new(supply)
		if i := slices.IndexFunc(old, func(s *supply) bool { return s.Address == line.Address }); i >= 0 {
			s = old[i]
			old = slices.Delete(old, i, i+1)
		}
		s.Supply = line
		j.supplies = append(j.supplies, s)
	}
}

// Phase returns how far the host has got.
func (j *Judge) Phase() Phase { return j.phase }

// Observe takes a reading of the UPS in the i-th MONITOR line.
func (j *Judge) Observe(now time.Time, i int, r Reading) {
	for _, n := range j.supplies[i].observe(now, r) {
		// A primary is not told of its own order.
		if n.Event != conf.EventFSD || j.phase == Watching {
			j.notices = append(j.notices, n)
		}
	}
}

// order asks for a shutdown whatever the readings say.
func (j *Judge) order() { j.ordered = "upsmon -c fsd ordered it" }

// stalled says that this process has not run for a while. What it knew may be
// out of date, so each UPS gets a moment to be read before that counts. It gets
// one only, or a starved host would never go down.
func (j *Judge) stalled(now time.Time) {
	for _, s := range j.supplies {
		mark(&s.doubted, true, now)
	}
}

// wary reports whether time alone could bring a shutdown.
func (j *Judge) wary() bool {
	return slices.ContainsFunc(j.supplies, func(s *supply) bool {
		return s.exposure(j.conf) != "" || !s.off.IsZero() || j.conf.OverDuration >= 0 && !s.overrun.IsZero()
	})
}

// woke says that the host has been asleep, so that what it knew is void.
func (j *Judge) woke(now time.Time) {
	j.notices = append(j.notices, Notice{Event: conf.EventSuspendFinished})
	for _, s := range j.supplies {
		*s = supply{Supply: s.Supply, quietUntil: now.Add(j.conf.DeadTime), nextReplace: s.nextReplace, announcedLoss: s.announcedLoss, nextNoComm: s.nextNoComm}
	}
}

// alert reports whether any UPS is on battery, for POLLFREQALERT.
func (j *Judge) alert() bool {
	return slices.ContainsFunc(j.supplies, func(s *supply) bool { return !s.onBattery.IsZero() || !s.off.IsZero() })
}

// Decide says what to do at this moment.
func (j *Judge) Decide(now time.Time) Verdict {
	t := &timeline{now: now}
	for _, s := range j.supplies {
		j.notices = append(j.notices, s.remind(j.conf, t)...)
	}
	var v Verdict
	for {
		step, ok := j.advance(t)
		if !ok {
			break
		}
		j.phase, j.since, j.ordered = step.To, now, ""
		v.Steps = append(v.Steps, step)
		if step.To == Warning {
			j.notices = append(j.notices, Notice{Event: conf.EventShutdown})
		}
		if step.To == Holding {
			break // its FSD has yet to show in the readings
		}
	}
	v.Notices, v.Next, j.notices = j.notices, t.next, nil
	return v
}

func (j *Judge) advance(t *timeline) (Step, bool) {
	c := j.conf
	switch j.phase {
	case Watching:
		why := j.shortfall(t)
		j.waiting = false
		return Step{Syncing, why}, why != "" && c.Role != conf.WatchOnly
	case Syncing:
		why, done := j.synced(t)
		if c.Role == conf.Coordinate {
			return Step{Holding, why}, done
		}
		return Step{Warning, why}, done
	case Warning:
		delay := c.SecondaryDelay
		if c.IsPrimary() {
			delay = c.FinalDelay
		}
		return Step{To: Down}, t.passed(j.since, delay)
	case Holding:
		j.ordered = ""
		return Step{Watching, "the supplies are back"}, j.shortfall(t) == ""
	}
	return Step{}, false
}

// shortfall says why too few supplies are left, or "" if there are enough.
func (j *Judge) shortfall(t *timeline) string {
	if j.ordered != "" {
		return j.ordered
	}
	var reasons []string
	power := 0
	for _, s := range j.supplies {
		if rule := s.failing(j.conf, t); rule == "" {
			power += s.Power
		} else if s.Power > 0 {
			reasons = append(reasons, fmt.Sprintf("UPS %s: %s [%v]", s.System, rule, s.good))
		}
	}
	if power >= j.conf.MinSupplies {
		return ""
	}
	return strings.Join(reasons, "; ")
}

// synced reports whether a primary may go on. A server that is gone can tell
// it nothing, so that one is not waited for.
func (j *Judge) synced(t *timeline) (why string, done bool) {
	others, untold := 0, false
	for _, s := range j.supplies {
		if r := s.latest; s.Primary && r.Connected && r.Told {
			others += r.Others
		} else if s.Primary && r.Connected {
			untold = true
		}
	}
	// Even HOSTSYNC 0 lets FSD go out first.
	switch {
	case others == 0 && !untold:
		return "", true
	case untold:
		return "the server did not take FSD in time", t.passed(j.since, max(j.conf.HostSync, time.Second))
	case t.passed(j.since, j.conf.HostSync):
		return fmt.Sprintf("%d still logged in after %v (HOSTSYNC); going on without them", others, j.conf.HostSync), true
	case !j.waiting:
		j.waiting = true
		j.notices = append(j.notices, Notice{Event: conf.EventHostSync})
	}
	return "", false
}
