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
	"nut/pkg/internal/nudge"
)

// The file is looked at each idleCheck, or each busyCheck for busyTime after a
// change, since a script or a person is then at work on it. Where the system
// tells of changes, looking is only for those that it misses, as on NFS.
const (
	watchedCheck = 5 * time.Second
	idleCheck    = 500 * time.Millisecond
	busyCheck    = 25 * time.Millisecond
	busyTime     = time.Minute
)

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
	s.stop = background(ctx, s.run)
	return nil
}

func (s *simulator) Close() error {
	s.stop()
	return nil
}

func (s *simulator) load(f *ddl.File, now time.Time) {
	f.Problems.Log(s.env.Log)
	if isEmpty(f) {
		s.env.Log.Noticef("%s sets no variables; fill it with nut ddl dump, or with lines such as \"battery.charge: 90\"", f.Path)
	}
	s.player.load(f.Script(), now)
}

// run plays the steps on time and follows the file.
func (s *simulator) run(ctx context.Context) {
	now := s.env.Clock.Now()
	touched := make(chan struct{}, 1)
	var unwatch func()
	watch := func(path string) {
		old := unwatch
		if unwatch = s.env.Ports.Files.Watch(path, touched); old != nil {
			old()
		}
	}
	defer watch("")
	watch(s.source.path)
	checkAt, due := nextTick(now, idleCheck), s.play(now, nil, nil)
	var busyUntil time.Time
	for {
		until := checkAt
		if !due.IsZero() && due.Before(until) {
			until = due
		}
		select {
		case <-s.env.Clock.After(until.Sub(s.env.Clock.Now())):
		case <-s.wake:
		case <-touched:
			checkAt = time.Time{}
		case <-ctx.Done():
			return
		}
		if now = s.env.Clock.Now(); now.Before(checkAt) {
			due = s.play(now, nil, nil)
			continue
		}
		f, again, err := s.source.check(now)
		if due = s.play(now, f, err); f != nil {
			busyUntil = now.Add(busyTime)
			watch(s.source.path) // it may be another file now
			nudge.Send(touched)  // and may have changed before it was watched
		}
		switch {
		case again > 0:
			checkAt = now.Add(again)
		case unwatch != nil && s.source.trusted:
			checkAt = nextTick(now, watchedCheck)
		case now.Before(busyUntil):
			checkAt = nextTick(now, busyCheck)
		default:
			checkAt = nextTick(now, idleCheck)
		}
	}
}

// nextTick has all simulators look at the same instants, so that a thousand cost one wake-up.
func nextTick(now time.Time, interval time.Duration) time.Time {
	return now.Add(interval - now.Sub(now.Truncate(interval))) // keeps the monotonic reading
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
	nudge.Send(s.alerts)
	return s.player.due
}

func (s *simulator) Alerts() <-chan struct{} { return s.alerts }

func (*simulator) Pace() driver.Pace { return alertedPace() }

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
	nudge.Send(s.wake)
}
