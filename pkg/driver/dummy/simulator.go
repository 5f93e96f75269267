package dummy

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"nut/pkg/ddl"
	"nut/pkg/driver"
)

// How often the file is looked at.
const checkInterval = 200 * time.Millisecond

// A simulator is a device that a file describes.
type simulator struct {
	env    driver.Env
	mode   string
	source source // belongs to run while the device is open
	alerts chan struct{}
	wake   chan struct{} // the player has a new due time
	stop   func()

	mu      sync.Mutex
	player  player
	changed bool  // since Status last copied the player's state
	fault   error // the file is lost
}

func newSimulator(env driver.Env, mode string) (driver.Device, error) {
	path := env.Port
	if !filepath.IsAbs(path) && !strings.HasPrefix(path, ".") {
		path = filepath.Join(env.ConfDir, path)
	}
	path, err := filepath.Abs(path) // now, since a daemon leaves its directory
	if err != nil {
		return nil, fmt.Errorf("port: %w", err)
	}
	return &simulator{
		env: env, mode: mode, source: source{path: path}, player: player{loop: mode != modeOnce},
		alerts: make(chan struct{}, 1), wake: make(chan struct{}, 1),
	}, nil
}

func (s *simulator) Open(ctx context.Context, _ *driver.Update) error {
	f, err := s.source.open(ctx, s.env.Clock)
	if err != nil {
		return err
	}
	s.fault, s.changed = nil, true
	s.load(f, s.env.Clock.Now())
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { s.run(ctx) })
	s.stop = func() { cancel(); running.Wait() }
	return nil
}

func (s *simulator) Close() error {
	s.stop()
	return nil
}

func (s *simulator) load(f *ddl.File, now time.Time) {
	f.Problems.Log(s.env.Log)
	s.player.load(f.Script(), now)
}

// run plays the steps on time and follows the file.
func (s *simulator) run(ctx context.Context) {
	// All simulators look at the same instants, so that a thousand cost one wake-up.
	nextCheck := func(now time.Time) time.Time { return now.Add(now.Truncate(checkInterval).Add(checkInterval).Sub(now)) }
	now := s.env.Clock.Now()
	checkAt, due := nextCheck(now), s.play(now, nil, nil)
	for {
		until := checkAt
		if !due.IsZero() && due.Before(until) {
			until = due
		}
		select {
		case <-s.env.Clock.After(until.Sub(s.env.Clock.Now())):
		case <-s.wake:
		case <-ctx.Done():
			return
		}
		if now = s.env.Clock.Now(); now.Before(checkAt) {
			due = s.play(now, nil, nil)
			continue
		}
		f, again, err := s.source.check(now)
		if due, checkAt = s.play(now, f, err), nextCheck(now); again > 0 {
			checkAt = now.Add(again)
		}
	}
}

// play takes a fault, a new file or else the step that is due, and returns when the next step is.
func (s *simulator) play(now time.Time, f *ddl.File, fault error) time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case fault != nil:
		s.fault = fault
	case f != nil:
		s.env.Log.Debugf(1, "%s has changed", s.source.path)
		s.load(f, now)
	case !s.player.advance(now):
		return s.player.due
	}
	s.changed = true
	signal(s.alerts)
	return s.player.due
}

func (s *simulator) Alerts() <-chan struct{} { return s.alerts }

// Pace keeps an outage from being polled faster: every change comes as an alert.
func (*simulator) Pace() driver.Pace { return driver.Pace{Battery: time.Hour} }

func (s *simulator) Status(_ context.Context, u *driver.Update) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fault != nil || !s.changed {
		return s.fault
	}
	s.changed = false
	u.SetAlarms()
	mirror(u, &s.player.state)
	u.Set("driver.parameter.mode", s.mode)
	if len(s.player.alarms) > 0 {
		u.SetAlarms(s.player.alarms...)
	}
	return nil
}

// Readings has nothing to add: a step is published whole, by Status.
func (*simulator) Readings(context.Context, *driver.Update) error { return nil }

func (s *simulator) Set(_ context.Context, name, value string) error {
	s.edit(func(p *player) { p.set(name, value) })
	return nil
}

func (s *simulator) Command(_ context.Context, name, arg string) error {
	s.env.Log.Noticef("simulated command: %s", strings.TrimSpace(name+" "+arg))
	s.edit(func(p *player) { p.obey(name) })
	return nil
}

func (s *simulator) edit(change func(*player)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.player)
	s.player.disturb(s.env.Clock.Now())
	s.changed = true
	signal(s.wake)
}
