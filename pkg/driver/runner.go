package driver

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/logs"
	"nut/pkg/port"
)

const (
	defaultInterval     = 2 * time.Second
	defaultBatteryPause = 250 * time.Millisecond

	// A lone failed read is tried again; this many in a row make the data stale.
	maxFailures = 3
	retryPause  = 50 * time.Millisecond

	// Reconnecting starts at once, since devices drop off just as power changes.
	firstReconnect = 50 * time.Millisecond
	lastReconnect  = time.Second

	// How long past its time a status read may hang before the data is stale.
	hangLimit = 10 * time.Second
)

// A System is what a runner takes from its surroundings.
type System struct {
	Ports   port.Set
	Clock   clock.Clock
	Log     *logs.Logger
	ConfDir string
}

// A Runner keeps one device's info array current.
type Runner struct {
	spec Spec
	sys  System

	// These belong to the goroutine in Run.
	unit         *unit
	lastCritical time.Time // of the last good read, if that was OB LB

	array    info.Array
	requests chan request
	tried    chan struct{}
	markOnce sync.Once

	mu        sync.Mutex
	deadline  time.Time // when the data goes stale unless the status is read again
	attempted time.Time // when opening last began
}

// A unit is a device together with the configuration that made it.
type unit struct {
	ups     conf.UPS
	options *Options
	device  Device

	killable bool // driver.killpower is allowed; upsrw can change it
}

// New prepares a runner without touching the device. It returns nil if the
// options cannot work, and the problems say why.
func New(spec Spec, ups conf.UPS, sys System) (*Runner, conf.Problems) {
	r := &Runner{spec: spec, sys: sys, requests: make(chan request), tried: make(chan struct{})}
	var problems conf.Problems
	if r.unit, problems = r.newUnit(ups); r.unit == nil {
		return nil, problems
	}
	r.array.Publish(r.describe(new(info.Draft)), info.Stale)
	return r, problems
}

func (r *Runner) newUnit(ups conf.UPS) (*unit, conf.Problems) {
	options := newOptions(r.spec, ups)
	device, err := r.newDevice(Env{
		Name: ups.Name, Port: ups.Port, NoLock: ups.NoLock, ConfDir: r.sys.ConfDir,
		Options: options, Ports: r.sys.Ports, Clock: r.sys.Clock, Log: r.sys.Log,
	})
	if err != nil {
		options.problems.Addf(ups.Pos, conf.Broken, "%v", err)
	}
	if options.problems.Err() != nil {
		return nil, options.problems
	}
	return &unit{ups: ups, options: options, device: device, killable: ups.AllowKillPower}, options.problems
}

func (r *Runner) newDevice(env Env) (_ Device, err error) {
	defer r.contain(&err)
	return r.spec.New(env)
}

// contain, deferred, turns a driver's panic into an error, so that it takes nothing else down.
func (r *Runner) contain(err *error) {
	if p := recover(); p != nil {
		r.sys.Log.Debugf(1, "%s", debug.Stack())
		*err = fmt.Errorf("bug in the %s driver: %v; please report it, with the output of -D", r.spec.Name, p)
	}
}

// Info returns the array that the runner publishes to.
func (r *Runner) Info() *info.Array { return &r.array }

// Program returns the one-off job that the options ask for, or nil. Call it before Run.
func (r *Runner) Program() Program {
	p, _ := r.unit.device.(Program)
	return p
}

// Tried is closed once the first attempt to read the device has ended, either way.
func (r *Runner) Tried() <-chan struct{} { return r.tried }

// Alive reports whether the runner is making progress, with or without its device.
func (r *Runner) Alive() bool {
	const stuck = 2 * time.Minute // longer than any device takes to open
	r.mu.Lock()
	defer r.mu.Unlock()
	now := r.sys.Clock.Now()
	return now.Sub(r.deadline) < stuck || now.Sub(r.attempted) < stuck
}

func (r *Runner) markTried() { r.markOnce.Do(func() { close(r.tried) }) }

// Run reads the device until ctx ends. Whatever goes wrong, it says so once,
// marks the data stale and tries again.
func (r *Runner) Run(ctx context.Context) {
	var watchdog sync.WaitGroup
	watchdog.Go(func() { r.watchForHang(ctx) })
	defer watchdog.Wait()
	defer r.array.SetState(info.Absent)

	var fault logs.Fault
	pause := firstReconnect
	for ctx.Err() == nil {
		err := r.connect(ctx, func(s *session) error {
			if err := s.refresh(ctx); err != nil {
				return err
			}
			fault.Clear(r.sys.Log, "the device answers again")
			pause = firstReconnect
			r.markTried()
			return s.serve(ctx)
		})
		if ctx.Err() == nil && !errors.Is(err, errReconfigured) {
			fault.Raise(r.sys.Log, "%v (trying again until it works)", err)
			r.markTried()
			r.idle(ctx, pause)
			pause = min(2*pause, lastReconnect)
		}
	}
}

// connect opens the device, runs use and closes the device.
func (r *Runner) connect(ctx context.Context, use func(*session) error) (err error) {
	defer r.contain(&err)
	r.mu.Lock()
	r.attempted = r.sys.Clock.Now()
	r.mu.Unlock()
	s := newSession(r)
	if err := s.device.Open(ctx, &s.update); err != nil {
		return err
	}
	defer func() {
		r.array.SetState(info.Stale) // before Close, which may be slow
		if err := s.device.Close(); err != nil {
			r.sys.Log.Debugf(1, "closing: %v", err)
		}
	}()
	return use(s)
}

// idle waits between connections, answering requests meanwhile.
func (r *Runner) idle(ctx context.Context, pause time.Duration) {
	for over := r.sys.Clock.After(pause); ; {
		select {
		case req := <-r.requests:
			if req.unit != nil {
				r.unit = req.unit
				req.done <- nil
				return
			}
			req.done <- errors.New("the device is not answering")
		case <-over:
			return
		case <-ctx.Done():
			return
		}
	}
}

// watchForHang covers a device call that never returns.
func (r *Runner) watchForHang(ctx context.Context) {
	for wait := hangLimit; clock.Sleep(ctx, r.sys.Clock, wait) == nil; {
		if wait = r.Expire(); wait <= 0 || wait > hangLimit {
			wait = hangLimit
		}
	}
}

// Expire makes the data stale if it is overdue, and returns how long it has
// left. Run does so in time, unless the whole process has been stopped.
func (r *Runner) Expire() time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	left := r.deadline.Sub(r.sys.Clock.Now())
	if left <= 0 && r.array.Snapshot().State() == info.Fresh {
		r.array.SetState(info.Stale)
		r.sys.Log.Errorf("the device has stopped answering; its data is stale")
	}
	return left
}

// Dump reads the device count times and returns what it would have published.
func (r *Runner) Dump(ctx context.Context, count int) (*info.Snapshot, error) {
	var last *info.Snapshot
	err := r.connect(ctx, func(s *session) error {
		for i := range count {
			if i > 0 {
				if err := clock.Sleep(ctx, r.sys.Clock, s.statusDue.Sub(r.sys.Clock.Now())); err != nil {
					return err
				}
			}
			if err := s.refresh(ctx); err != nil {
				return err
			}
		}
		last = r.array.Snapshot()
		return nil
	})
	return last, err
}

// PowerOff opens the device and gives the power-off order, as -k does. It is
// the last chance to do so, and so opening is tried a few times.
func (r *Runner) PowerOff(ctx context.Context) (err error) {
	opened := false
	for try := range maxFailures {
		if try > 0 && (opened || clock.Sleep(ctx, r.sys.Clock, lastReconnect) != nil) {
			break
		}
		err = r.connect(ctx, func(s *session) error {
			opened = true
			if err := s.refresh(ctx); err != nil {
				r.sys.Log.Warnf("%v; giving the power-off order anyway", err)
			}
			return s.powerOff(ctx)
		})
	}
	return err
}
