package monitor

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/logs"
)

// A wake-up later than this means that the process was stopped or starved.
const stallLimit = time.Second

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
func (m *Monitor) ForceShutdown(ctx context.Context) { m.request(ctx, func() { m.judge.Order() }) }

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
	m.judge.Configure(c)
	m.logOut()
	transport := m.Transport
	if transport == nil {
		transport = client.DialTCP
	}
	old := m.feeds
	m.feeds = nil
	for _, s := range c.Supplies {
		ctx, stop := context.WithCancel(m.ctx)
		f := &feed{conf: c, supply: s, dial: newDialer(c, s.Address, transport), clock: m.Clock, log: m.Log, out: m.reports, stop: stop}
		for _, before := range old {
			if before.supply.Address == s.Address {
				f.dial.known = before.dial.lastKnown()
			}
		}
		m.feeds = append(m.feeds, f)
		m.retired.Go(func() { f.run(ctx) })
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
	for asleep := m.asleep(); ; {
		now := m.Clock.Now()
		verdict := m.judge.Decide(now)
		m.carryOut(verdict)
		if m.judge.Phase() == Down {
			return m.goDown(ctx)
		}
		var due <-chan time.Time
		if !verdict.Next.IsZero() {
			due = m.Clock.After(verdict.Next.Sub(now))
		}
		next := func() {}
		select {
		case r := <-m.reports:
			next = func() { m.observe(r) }
		case next = <-m.inbox():
		case <-due:
		case <-ctx.Done():
			if phase := m.judge.Phase(); phase == Syncing || phase == Warning {
				return m.stoppedLate()
			}
			return nil
		}
		if late := m.Clock.Now().Sub(verdict.Next); due != nil && late > stallLimit {
			m.judge.Stalled(late)
		}
		if total := m.asleep(); total-asleep > stallLimit {
			asleep = total
			m.judge.Woke(m.Clock.Now())
		}
		next()
	}
}

func (m *Monitor) asleep() time.Duration {
	if m.Asleep == nil {
		return 0
	}
	return m.Asleep()
}

// stoppedLate finishes a shutdown that has begun: the other hosts have been
// told, and the UPS will be cut whether or not this one is ready.
func (m *Monitor) stoppedLate() error {
	if m.conf.Role != conf.Protect {
		return nil
	}
	m.Effects.Record("told to stop after the shutdown had begun; finishing it at once")
	return m.Effects.Shutdown(m.conf.IsPrimary())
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
	phase := m.judge.Phase()
	for _, f := range m.feeds {
		f.steer(m.judge.Alert(), f.supply.Primary && phase != Watching && phase != Holding)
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

func (m *Monitor) goDown(ctx context.Context) error {
	m.arm(ctx, m.conf, m.feeds)
	result := make(chan error, 1)
	go func() { result <- m.Effects.Shutdown(m.conf.IsPrimary()) }()
	// A primary reads a logout as "this host is ready to lose power".
	var leave <-chan time.Time
	if m.conf.ShutdownExit >= 0 {
		leave = m.Clock.After(m.conf.ShutdownExit)
	}
	var err error
	for stay := true; stay || result != nil; {
		select {
		case <-m.reports:
		case f := <-m.inbox():
			f()
		case err = <-result:
			result = nil
		case <-leave:
			m.logOut()
			stay = false
		case <-ctx.Done():
			return err
		}
	}
	return err
}

// arm starts the delayed power-off of each UPS that this host is primary of,
// for hosts on which nothing runs late enough to do so.
func (m *Monitor) arm(ctx context.Context, c *conf.MonitorConf, feeds []*feed) {
	if len(c.ArmPowerOff) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	var all sync.WaitGroup
	for _, f := range feeds {
		if !f.supply.Primary {
			continue
		}
		all.Go(func() {
			answer := "accepted"
			if err := f.command(ctx, c.ArmPowerOff[0], strings.Join(c.ArmPowerOff[1:], "")); err != nil {
				answer = fmt.Sprintf("not accepted: %v; nut check tests this order's rights", err)
			}
			m.Effects.Record(fmt.Sprintf("UPS %s: the power-off order %s was %s", f.supply.System, c.ArmPowerOff[0], answer))
		})
	}
	all.Wait()
}

// command runs an instant command on a connection of its own and waits for the device's answer.
func (f *feed) command(ctx context.Context, name, arg string) error {
	c, err := f.dial.connect(ctx)
	if err != nil {
		return err
	}
	defer c.Close()
	if err := c.Authenticate(ctx, f.supply.User, f.supply.Password.Reveal()); err != nil {
		return err
	}
	_ = c.Track(ctx) // a server before NUT 2.8.0 cannot, and gives no ticket
	ticket, err := c.Command(ctx, f.supply.Address.UPS, name, arg)
	if err != nil || ticket == "" {
		return err
	}
	return c.Wait(ctx, ticket)
}
