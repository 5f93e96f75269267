package link

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"time"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/logs"
)

// How often the server looks at a state file or segment; it is the lag that they add.
const readInterval = 100 * time.Millisecond

// A Stored is a driver whose readings come from its state file or shared
// memory. Set the fields, then call Run.
type Stored struct {
	// Source is the driver's socket. It takes the commands, and gives the
	// readings while none are stored, so that a full disk does not end protection.
	Source
	Path   string
	MaxAge time.Duration // after which an array that was not marked is stale; 15 s if zero
	Clock  clock.Clock
	Log    *logs.Logger

	array info.Array

	data          []byte // what draft and state were decoded from
	draft         *info.Draft
	state         info.State
	marked, heard time.Time // the driver's last mark, and that moment by our own clock
	lost, old     logs.Fault
}

// Info returns the copy of the driver's array.
func (s *Stored) Info() *info.Array { return &s.array }

// Set returns once the copy has caught up, so that who reads the variable back gets the new value.
func (s *Stored) Set(ctx context.Context, name, value string) error {
	if err := s.Source.Set(ctx, name, value); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_, _ = s.array.Await(ctx, func(now *info.Snapshot) bool { // the value is set in any case
		return now.Value(name) == s.Source.Info().Snapshot().Value(name)
	})
	return nil
}

// Run follows the driver until ctx ends.
func (s *Stored) Run(ctx context.Context) {
	for s.poll(); clock.Sleep(ctx, s.Clock, readInterval) == nil; {
		s.poll()
	}
}

func (s *Stored) poll() {
	now, maxAge := s.Clock.Now(), cmp.Or(s.MaxAge, defaultMaxAge)
	switch err := s.read(now); {
	case err != nil && (!errors.Is(err, errMidUpdate) || s.draft == nil):
		s.useSocket(err)
	case now.Sub(s.heard) >= maxAge:
		s.array.Publish(s.draft, info.Stale)
		s.old.Raise(s.Log, "the driver has not refreshed %s for %v (MAXAGE), so its data is stale; check the driver", s.Path, maxAge)
	default:
		if s.state == info.Fresh {
			s.array.Confirm(s.heard)
		}
		s.array.Publish(s.draft, s.state)
		s.lost.Clear(s.Log, "reading %s again", s.Path)
		s.old.Clear(s.Log, "the driver refreshes %s again", s.Path)
	}
}

func (s *Stored) read(now time.Time) error {
	data, marked, err := stateFile(s.Path).read()
	if err != nil {
		return err
	}
	// Only the first mark is compared with the date, which may be set at any time.
	switch age := now.Sub(marked); {
	case marked.Equal(s.marked):
	case s.draft != nil:
		s.heard = now
	case age > -time.Second:
		s.heard = now.Add(-max(age, 0))
	default:
		s.heard = time.Time{} // from the future, so it proves nothing until it changes
	}
	if s.marked = marked; s.draft == nil || !bytes.Equal(data, s.data) {
		s.data = data
		s.draft, s.state, err = decodeState(data)
	}
	return err
}

func (s *Stored) useSocket(why error) {
	socket := s.Source.Info()
	snapshot := socket.Snapshot()
	s.draft = nil
	s.array.Confirm(socket.Confirmed())
	s.array.Publish(snapshot.Draft(), snapshot.State())
	if snapshot.State() == info.Fresh {
		s.lost.Raise(s.Log, "cannot use %s (%v), so reading the driver's socket; restart the driver with the same publish setting", s.Path, why)
	}
}
