package monitor

import (
	"context"
	"sync"
	"time"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/logs"
)

const (
	// A wake-up later than this means that the process was stopped or starved.
	stallLimit = time.Second
	// How long Shutdown gets to start its command before a stop may end the process.
	launchPatience = 2500 * time.Millisecond
)

// Effects are the monitor's ways to act. None may block, except Shutdown.
type Effects interface {
	// Notify tells people of an event.
	Notify(Notice)
	// Record notes a decision, or what a UPS answered.
	Record(text string)
	// Observe is shown each reading of the i-th MONITOR line.
	Observe(i int, r Reading)
	// Shutdown takes the host down, first setting the power-down flag if it is a primary.
	Shutdown(primary bool) error
}

// A Monitor watches UPSes and shuts the host down. Set the fields, then call Run.
type Monitor struct {
	Effects   Effects
	Transport Transport // client.DialTCP if nil
	Clock     clock.Clock
	// Asleep, if set, returns how long the host has been suspended since it booted.
	Asleep func() time.Duration
	Log    *logs.Logger
	// Memory is a predecessor's. Remember, if set, is given each change of it, and may not block.
	Memory   Memory
	Remember func(Memory)

	once     sync.Once
	requests chan func()

	// These belong to the goroutine in Run.
	conf    *conf.MonitorConf
	judge   *Judge
	feeds   []*feed
	reports chan report
	retired sync.WaitGroup
	ctx     context.Context
}

func (m *Monitor) inbox() chan func() {
	m.once.Do(func() { m.requests = make(chan func()) })
	return m.requests
}

// request runs f in Run's goroutine, and reports whether that took it.
func (m *Monitor) request(ctx context.Context, f func()) bool {
	select {
	case m.inbox() <- f:
		return true
	case <-ctx.Done():
		return false
	}
}

// ForceShutdown acts as if the supplies had failed.
func (m *Monitor) ForceShutdown(ctx context.Context) { m.request(ctx, func() { m.judge.order() }) }

// Alive reports whether the monitor takes requests.
func (m *Monitor) Alive(ctx context.Context) bool { return m.request(ctx, func() {}) }

// Reconfigure applies new settings, unless a shutdown has begun.
func (m *Monitor) Reconfigure(ctx context.Context, c *conf.MonitorConf) {
	m.request(ctx, func() {
		if phase := m.judge.Phase(); phase != Watching && phase != Holding {
			m.Log.Warnf("keeping the old settings, since the shutdown has begun")
			return
		}
		m.configure(c)
	})
}

func (m *Monitor) configure(c *conf.MonitorConf) {
	m.conf = c
	m.judge.configure(c)
	m.logOut()
	transport := m.Transport
	if transport == nil {
		transport = client.DialTCP
	}
	old := m.feeds
	m.feeds = nil
	for _, s := range c.Supplies {
		dial := newDialer(c, s.Address, transport)
		for _, before := range old {
			if before.supply.Address == s.Address {
				dial.known = before.dial.lastKnown()
			}
		}
		m.startFeed(s, dial)
	}
}

func (m *Monitor) startFeed(s conf.Supply, dial *dialer) {
	ctx, stop := context.WithCancel(m.ctx)
	f := &feed{conf: m.conf, supply: s, dial: dial, clock: m.Clock, log: m.Log, out: m.reports, stop: stop}
	m.feeds = append(m.feeds, f)
	m.retired.Go(func() { f.run(ctx) })
}

// reconnect drops the connections, and with them whatever they have yet to deliver.
func (m *Monitor) reconnect() {
	m.logOut()
	old := m.feeds
	m.feeds = nil
	for _, f := range old {
		m.startFeed(f.supply, f.dial)
	}
}

func (m *Monitor) logOut() {
	for _, f := range m.feeds {
		f.stop()
	}
}

// Run watches until ctx ends, or until the host has been told to shut down
// and SHUTDOWNEXIT lets it leave. Then it returns what Shutdown returned.
func (m *Monitor) Run(ctx context.Context, c *conf.MonitorConf) error {
	m.ctx, m.judge, m.reports = ctx, NewJudge(c), make(chan report)
	defer m.retired.Wait()
	defer m.logOut()
	m.configure(c)
	m.judge.recall(m.Clock.Now(), m.Memory)
	for asleep := m.asleep(); ; {
		now := m.Clock.Now()
		verdict := m.judge.Decide(now)
		m.remember(m.judge.memory())
		m.carryOut(verdict)
		if m.judge.Phase() == Down {
			return m.goDown(ctx)
		}
		wake := timeline{now: now, next: verdict.Next}
		if m.judge.wary() {
			wake.wakeAt(now.Add(stallLimit)) // a stall shows only as a late wake-up
		}
		var due <-chan time.Time
		if !wake.next.IsZero() {
			due = m.Clock.After(wake.next.Sub(now))
		}
		next := func() {}
		select {
		case r := <-m.reports:
			next = func() { m.observe(r) }
		case next = <-m.inbox():
		case <-due:
		case <-ctx.Done():
			return m.stopped(ctx)
		}
		if total := m.asleep(); total-asleep > stallLimit {
			asleep = total
			m.judge.woke(m.Clock.Now())
			m.reconnect()
		}
		if now := m.Clock.Now(); due != nil && now.Sub(wake.next) > stallLimit {
			m.judge.stalled(now)
		}
		next()
	}
}

func (m *Monitor) remember(now Memory) {
	if now != m.Memory && m.Remember != nil {
		m.Memory = now
		m.Remember(now)
	}
}

func (m *Monitor) asleep() time.Duration {
	if m.Asleep == nil {
		return 0
	}
	return m.Asleep()
}

// stopped finishes a shutdown that has begun: the other hosts have been
// told, and the UPS will be cut whether or not this one is ready.
func (m *Monitor) stopped(ctx context.Context) error {
	if m.judge.Phase() == Watching || m.conf.Role != conf.Protect {
		return nil
	}
	m.Effects.Record("told to stop after the shutdown had begun; finishing it at once")
	return m.goDown(ctx)
}

func (m *Monitor) observe(r report) {
	for i, f := range m.feeds {
		if f == r.feed {
			m.judge.Observe(m.Clock.Now(), i, r.reading)
			m.Effects.Observe(i, r.reading)
		}
	}
}

func (m *Monitor) carryOut(v Verdict) {
	// The feeds first: nothing is more urgent than telling the other hosts.
	phase, alert := m.judge.Phase(), m.judge.alert()
	for _, f := range m.feeds {
		f.steer(alert, f.supply.Primary && phase != Watching && phase != Holding)
	}
	steps := v.Steps
	for _, n := range v.Notices {
		if n.Event == conf.EventShutdown || n.Event == conf.EventHostSync {
			m.record(steps)
			steps = nil
		}
		m.Effects.Notify(n)
	}
	m.record(steps)
}

func (m *Monitor) record(steps []Step) {
	for _, step := range steps {
		switch {
		case step.To == Syncing && m.conf.Role == conf.Coordinate:
			m.Effects.Record("Sending the other hosts down: " + step.Why)
		case step.To == Syncing:
			m.Effects.Record("Executing automatic power-fail shutdown: " + step.Why)
		case step.Why != "":
			m.Effects.Record(step.Why)
		}
		if step.To == Holding {
			c, feeds := m.conf, m.feeds
			m.retired.Go(func() { m.arm(m.ctx, c, feeds) })
		}
	}
}
