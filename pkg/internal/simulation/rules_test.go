package simulation

import (
	"fmt"
	"slices"
	"time"

	"nut/pkg/info"
)

// A rule is one of the promises in docs/reliability.md.
type rule string

const (
	promptly    rule = "with nothing broken, a host decides as soon as the news can reach it"
	inTime      rule = "a host that has seen its batteries in use goes down in time, whatever else is broken"
	finishes    rule = "a shutdown that has begun is finished"
	onlyForWant rule = "a host goes down only for want of power"
	inOrder     rule = "a primary waits for the secondaries that it can reach"
	noOldData   rule = "old or unread data is never served as current"
	recovers    rule = "readings come again when the fault has gone"
	staysUp     rule = "no daemon exits or spins"
	cutsNoPower rule = "watching sends the UPS no order"
)

// The times that the rules allow, at the defaults.
const (
	slack      = time.Second                // for links, ticks and the device's answers
	driverPoll = 2 * time.Second            // between status reads on mains
	hangLimit  = 10 * time.Second           // a driver's wait for a late answer
	timeout    = 5 * time.Second            // a monitor's
	settle     = timeout + 4*time.Second    // from a fault's end until all is connected again
	oldest     = driverPoll + hangLimit     // the age of what a server may serve
	lateness   = 5*time.Second + timeout    // what a monitor takes from a link: a heartbeat and its time-out
	stallGrace = timeout + 1*time.Second    // after a monitor was stopped
	blindness  = oldest + lateness + settle // the longest that broken parts can hide news without looking broken
)

type violation struct {
	rule rule
	how  string
}

func (w *world) violateLocked(r rule, format string, args ...any) {
	if !slices.ContainsFunc(w.broken, func(v violation) bool { return v.rule == r }) {
		w.broken = append(w.broken, violation{r, fmt.Sprintf(format, args...)})
	}
}

func (w *world) violate(r rule, format string, args ...any) {
	w.locked(func() { w.violateLocked(r, format, args...) })
}

// sometime reports whether ok holds in any frame from one time to another.
func (w *world) sometime(from, to time.Duration, ok func(frame) bool) bool {
	last := min(int(to/tick)+1, len(w.frames))
	return to >= 0 && slices.ContainsFunc(w.frames[min(max(0, int(from/tick)), last):last], ok)
}

// always is false for times before the start.
func (w *world) always(from, to time.Duration, ok func(frame) bool) bool {
	return from >= 0 && !w.sometime(from, to, func(f frame) bool { return !ok(f) })
}

func (w *world) wasTrue(ups int, status info.Status, from, to time.Duration) bool {
	text := string(status.Without(info.ForcedShutdown))
	return w.sometime(from, to, func(f frame) bool {
		p := f.power[ups]
		return p.status() == text || p.low() && text == "OB" // LB is held back until it is confirmed
	})
}

// checkServers looks at what each running server would answer now.
func (w *world) checkServers() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for i, u := range w.upses {
		d := w.daemons[u.server]
		if d.server == nil || !d.machine.running() || w.now()%time.Second != 0 || w.thawedLately(d) {
			continue
		}
		if s := d.server.Lookup(u.name).Snapshot(); s.State() == info.Fresh && !w.wasTrue(i, s.Status(), w.now()-oldest-slack, w.now()) {
			w.violateLocked(noOldData, "at %v %s serves %q for %s", w.now(), d.name, s.Status(), u.name)
		}
	}
}

// thawedLately is true in the instant in which a process's goroutines have yet to run again.
func (w *world) thawedLately(d *daemon) bool {
	return slices.ContainsFunc(w.faults, func(f fault) bool { return f.place == d.name && f.to <= w.now() && w.now()-f.to < tick })
}

// check applies the rules that need the whole history, and returns those that it has put to the test.
func (w *world) check() map[rule]bool {
	tested := make(map[rule]bool)
	for _, n := range w.nodes {
		c := checker{n, w, tested}
		c.checkCause()
		c.checkDeadlines()
		c.checkFinish()
		c.checkOrder()
		c.checkReadings()
		c.expect(staysUp, n.dials <= len(n.upses)*int(2*length/time.Second), "it dialled %d times", n.dials)
	}
	for _, u := range w.units {
		if u.reads > 10*int(length/time.Second) {
			w.violate(staysUp, "%s was read %d times", u.name, u.reads)
		}
	}
	return tested
}

// A checker judges one host.
type checker struct {
	*node
	w      *world
	tested map[rule]bool
}

func (c checker) expect(r rule, ok bool, format string, args ...any) {
	if c.tested[r] = true; !ok {
		c.w.violate(r, "%s: %s", c.name, fmt.Sprintf(format, args...))
	}
}

func (c checker) end() time.Duration { return time.Duration(len(c.w.frames)-1) * tick }

// undecidedUntil returns the last time at which the host had not decided.
func (c checker) undecidedUntil() time.Duration {
	if c.decided == never {
		return c.end()
	}
	return c.decided - 1
}

func (c checker) awake(f frame) bool { return f.awake[c.index] }

func (c checker) sees(line int) func(frame) bool {
	return func(f frame) bool { return f.awake[c.index] && f.clear[c.index][line] }
}

// poll is the longest that the host leaves between looks at a UPS.
func (c checker) poll() time.Duration { return max(c.conf.PollFreq, c.conf.PollFreqAlert) }

// lag is the longest that news takes to reach the host with nothing broken.
func (c checker) lag(line int) time.Duration {
	if c.w.servers[c.w.upses[c.upses[line]].server].pushes {
		return driverPoll + slack
	}
	return driverPoll + slack + c.poll()
}

// short reports whether too few supplies are left without those that fail.
func (c checker) short(fails func(line int) bool) bool {
	left := 0
	for line, s := range c.conf.Supplies {
		if !fails(line) {
			left += s.Power
		}
	}
	return left < c.conf.MinSupplies
}

// forced reports whether the primary of a UPS had decided by then.
func (c checker) forced(line int, at time.Duration) bool {
	return slices.ContainsFunc(c.w.nodes, func(n *node) bool {
		i := slices.Index(n.upses, c.upses[line])
		return n != c.node && i >= 0 && n.conf.Supplies[i].Primary && n.decided != never && n.decided <= at
	})
}

// lastKnown returns the earliest time whose truth the host may still be going by.
func (c checker) lastKnown(line int, at time.Duration) time.Duration {
	for ; at > 0; at -= tick {
		if c.w.always(at-settle-c.lag(line), at, c.sees(line)) {
			break
		}
	}
	return at - c.lag(line)
}

// checkCause demands, of enough supplies, that the primary had given the
// order, or that the UPS had been on battery with something more against it.
func (c checker) checkCause() {
	if c.decided == never {
		c.tested[onlyForWant] = true
		return
	}
	w, at := c.w, c.decided
	c.expect(onlyForWant, c.short(func(line int) bool {
		ups, since := c.upses[line], c.lastKnown(line, at)
		onBattery := func(f frame) bool { return f.power[ups].onBattery }
		broken := func(f frame) bool { return !f.clear[c.index][line] }
		// A monitor that was itself stopped must look again, unless it cannot.
		blind := w.sometime(at-settle-c.lag(line), at, broken)
		if !blind {
			since = max(since, at-lateness-c.lag(line))
		}
		switch {
		case c.forced(line, at):
		case w.sometime(since, at, func(f frame) bool { return f.power[ups].low() || onBattery(f) && f.power[ups].charge < c.conf.Charge }):
		case c.conf.OnBattery > 0 && w.sometime(since, at, onBattery) && w.sometime(0, at-c.conf.OnBattery, onBattery):
		case blind && w.sometime(since, at, onBattery) && at-since+c.poll() >= c.conf.DeadTime: // counted from the last reading
		default:
			return false
		}
		return true
	}), "it decided at %v", at)
}

// warned reports whether the last that the host knew of a UPS was OB. A sleep voids that.
func (c checker) warned(line int, at time.Duration) bool {
	for _, s := range slices.Backward(c.sightings) {
		if s.at <= at && (s.line == line || s.line == noLine) {
			return s.reading.Status.Has(info.OnBattery)
		}
	}
	return false
}

// checkDeadlines demands that the host had no reason to decide earlier than it did, if it did.
func (c checker) checkDeadlines() {
	// A host that has decided was due to at some time, which is what puts the rules to the test.
	for at := c.undecidedUntil(); at > 0; at -= time.Second {
		if c.short(func(line int) bool { return c.plainlyFailing(line, at) }) {
			c.expect(promptly, false, "it had not decided at %v", at)
		}
		if c.short(func(line int) bool { return c.failing(line, at) }) {
			c.expect(inTime, false, "it had not decided at %v", at)
		}
	}
	if c.decided != never {
		seen := c.short(func(line int) bool { return c.w.always(c.decided-settle, c.decided, c.sees(line)) })
		c.tested[map[bool]rule{true: promptly, false: inTime}[seen]] = true
	}
}

// patience is how long the host leaves a low battery to its primary.
func (c checker) patience(line int) time.Duration {
	if c.conf.Supplies[line].Primary {
		return 0
	}
	return c.conf.HostSync
}

func (c checker) plainlyFailing(line int, at time.Duration) bool {
	w, ups := c.w, c.upses[line]
	lasted := func(d time.Duration, ok func(power) bool) bool {
		from := at - d - c.lag(line)
		return w.always(from, at, func(f frame) bool { return ok(f.power[ups]) }) && w.always(from-2*settle, at, c.sees(line))
	}
	return w.frames[at/tick].power[ups].onBattery && (lasted(c.patience(line), power.low) ||
		lasted(0, func(p power) bool { return p.onBattery && p.charge < c.conf.Charge }) ||
		c.conf.OnBattery > 0 && lasted(c.conf.OnBattery, func(p power) bool { return p.onBattery }))
}

// failing is true of a UPS known to be on battery that has since been low, or out of reach, for long enough.
func (c checker) failing(line int, at time.Duration) bool {
	w, ups := c.w, c.upses[line]
	lasted := func(d time.Duration, ok func(frame) bool) bool {
		return w.always(at-d, at, func(f frame) bool { return f.power[ups].onBattery && c.awake(f) && ok(f) }) &&
			c.warned(line, at-d) && c.warned(line, at)
	}
	return lasted(oldest+c.poll()+max(c.conf.DeadTime, stallGrace)+slack, func(f frame) bool { return !f.clear[c.index][line] }) ||
		lasted(blindness+c.conf.DeadTime+c.patience(line), func(f frame) bool { return f.power[ups].low() })
}

func (c checker) checkFinish() {
	if c.decided == never {
		return
	}
	limit := slack
	if c.conf.IsPrimary() {
		limit += c.conf.HostSync + c.conf.FinalDelay
	}
	for from := c.decided; from+limit < c.end() && (c.down == never || c.down > from); from += tick {
		if c.w.always(from, from+limit, c.awake) {
			c.expect(finishes, c.down != never && c.down <= from+limit, "it decided at %v, and was up at %v", c.decided, from+limit)
			return
		}
	}
	c.tested[finishes] = true
}

// checkOrder demands that a secondary which depends on this primary's UPS alone has gone first.
func (c checker) checkOrder() {
	if c.down == never || c.down-c.decided >= c.conf.HostSync {
		return
	}
	from := c.decided - settle
	for _, other := range c.w.nodes {
		line := slices.Index(c.upses, other.upses[0])
		if len(other.upses) > 1 || line < 0 || !c.conf.Supplies[line].Primary || other == c.node || c.w.reloads(other) {
			continue
		}
		if c.w.always(from, c.down, c.sees(line)) && c.w.always(from, c.down, checker{node: other}.sees(0)) {
			c.expect(inOrder, other.down != never && other.down <= c.down, "it went down at %v, before %s", c.down, other.name)
		}
	}
}

func (w *world) reloads(n *node) bool {
	return slices.ContainsFunc(w.faults, func(f fault) bool { return f.kind == reloaded && f.place == n.name })
}

func (c checker) checkReadings() {
	w := c.w
	for line, ups := range c.upses {
		var last time.Duration
		gapUntil := func(at time.Duration) {
			if gap := settle + c.poll() + slack; at-last > gap {
				c.expect(recovers, !w.always(at-gap, at, c.sees(line)), "it had no reading of %s from %v to %v", w.upses[ups].name, last, at)
			}
			last = at
		}
		for _, s := range c.sightings {
			if s.line != line {
				continue
			}
			age := oldest + lateness + slack
			if w.always(s.at-settle-age, s.at, c.sees(line)) {
				age = driverPoll + slack
			}
			c.expect(noOldData, w.wasTrue(ups, s.reading.Status, s.at-age, s.at), "at %v it read %q of %s", s.at, s.reading.Status, w.upses[ups].name)
			gapUntil(s.at)
		}
		gapUntil(c.undecidedUntil())
	}
}
