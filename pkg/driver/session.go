package driver

import (
	"cmp"
	"context"
	"errors"
	"time"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/port"
)

// statusStamp is later than any pass, so what Status sets is never withdrawn.
const statusStamp = ^info.Stamp(0)

// A session is one period in which the device is open. It starts with an
// empty update, so nothing read before a loss of contact is served after it.
type session struct {
	*Runner
	device Device
	update Update
	alerts <-chan struct{}

	statusDue, readingsDue time.Time
	pass                   info.Stamp // counts passes over the readings
	failedPasses           int
	complete               bool // a pass has ended
	suspect                bool // the last good read was OB LB
	confirmed              bool // and so was the one before

	published      uint64 // the update's edit count when it was last published
	warnedIgnoreLB bool
}

func newSession(r *Runner) *session { return &session{Runner: r, device: r.unit.device} }

// believe notes a good read, and reports whether it can stand without another.
func (s *session) believe(now time.Time) bool {
	critical := s.update.Status().Critical()
	// The read before may be the last session's, on a link that fails after each answer.
	again := s.suspect || !s.lastCritical.IsZero() && now.Sub(s.lastCritical) < hangLimit
	s.suspect, s.confirmed, s.lastCritical = critical, critical && again, time.Time{}
	if critical {
		s.lastCritical = now
	}
	return s.suspect == s.confirmed
}

func (s *session) pace() Pace {
	var p Pace
	if pacer, ok := s.device.(Pacer); ok {
		p = pacer.Pace()
	}
	p.Mains = cmp.Or(s.unit.ups.PollInterval, p.Mains, defaultInterval)
	p.Battery = cmp.Or(p.Battery, defaultBatteryPause)
	p.Readings = cmp.Or(p.Readings, p.Mains)
	return p
}

// serve polls and answers requests until contact is lost.
func (s *session) serve(ctx context.Context) error {
	if alerter, ok := s.device.(Alerter); ok {
		s.alerts = alerter.Alerts()
	}
	for {
		var err error
		select {
		case <-s.sys.Clock.After(s.statusDue.Sub(s.sys.Clock.Now())):
			err = s.poll(ctx)
		case <-s.alerts:
			err = s.poll(ctx)
		case req := <-s.requests:
			err = s.answer(ctx, req)
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
	}
}

func (s *session) refresh(ctx context.Context) error {
	s.readingsDue = time.Time{}
	return s.poll(ctx)
}

func (s *session) poll(ctx context.Context) error {
	if err := s.readStatus(ctx); err != nil {
		return err
	}
	if s.sys.Clock.Now().Before(s.readingsDue) {
		return nil
	}
	return s.readReadings(ctx)
}

// readStatus reads and publishes the status. A first OB LB is read twice,
// because it shuts hosts down and many protocols have no checksum.
func (s *session) readStatus(ctx context.Context) error {
	defer s.update.Stamp(s.update.Stamp(statusStamp))
	start, before := s.sys.Clock.Now(), s.update.Status()
	for failures, late := 0, false; ; {
		asked := s.sys.Clock.Now()
		err := s.device.Status(ctx, &s.update)
		if err == nil {
			// After a hang or a stop the answer may be from before it. A device that is always so slow must still count.
			if now := s.sys.Clock.Now(); !late && now.Sub(asked) > hangLimit {
				late = true
			} else if s.believe(now) {
				break
			}
			continue
		}
		s.sys.Log.Debugf(1, "status: %v", err)
		if s.suspect && !s.confirmed {
			// Say OB at least: if the link is dead, monitors must know that they are on battery.
			s.vouch(start)
		}
		if failures++; failures == maxFailures || port.Gone(err) {
			return err
		}
		if err := clock.Sleep(ctx, s.sys.Clock, retryPause); err != nil {
			return err
		}
	}
	if s.update.Status() != before {
		s.readingsDue = time.Time{}
	}
	s.vouch(start)
	return nil
}

// vouch publishes a status whose reading began at start, and plans the next.
func (s *session) vouch(start time.Time) {
	now, pace := s.sys.Clock.Now(), s.pace()
	s.statusDue = now.Add(min(pace.Battery, pace.Mains))
	hurry := s.update.Status().Has(info.OnBattery) && s.unit.ups.PollInterval == 0
	if regular := start.Add(pace.Mains); !hurry && regular.After(s.statusDue) {
		s.statusDue = regular
	}
	s.mu.Lock()
	s.deadline = s.statusDue.Add(hangLimit)
	s.mu.Unlock()
	s.array.Confirm(now)
	s.publish()
}

func (s *session) readReadings(ctx context.Context) error {
	// A little early, so that the pass follows a status read instead of just missing one.
	s.readingsDue = s.sys.Clock.Now().Add(s.pace().Readings * 9 / 10)
	s.pass++
	defer s.update.Stamp(s.update.Stamp(s.pass))

	var lost error
	s.update.yield = func() error {
		if lost == nil && s.statusWanted() {
			lost = s.readStatus(ctx)
		}
		return cmp.Or(lost, ctx.Err())
	}
	err := s.device.Readings(ctx, &s.update)
	s.update.yield = nil

	switch {
	case lost != nil, port.Gone(err), errors.Is(err, context.Canceled):
		return cmp.Or(lost, err)
	case err == nil:
		s.failedPasses = 0
	default:
		// The status still comes, so protection goes on without the readings that do not.
		s.sys.Log.Debugf(1, "readings: %v", err)
		s.readingsDue = time.Time{}
		if s.failedPasses++; s.failedPasses >= maxFailures {
			s.update.Withdraw(s.pass - 1)
		}
		if s.failedPasses == maxFailures {
			s.sys.Log.Warnf("some readings are withdrawn until they can be read again: %v", err)
		}
	}
	s.complete = true
	s.publish()
	return nil
}

func (s *session) statusWanted() bool {
	select {
	case <-s.alerts:
		return true
	default:
		return !s.sys.Clock.Now().Before(s.statusDue)
	}
}
