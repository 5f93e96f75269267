package info

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"nut/pkg/internal/nudge"
)

// An Array holds a device's latest snapshot and tells subscribers of changes.
// The zero value is empty and Absent. It is safe for concurrent use.
type Array struct {
	current atomic.Pointer[Snapshot]

	mu          sync.Mutex // orders writers and guards the rest
	confirmed   time.Time
	subscribers map[chan<- struct{}]struct{}
}

// Snapshot returns the latest snapshot. It is the same pointer until something changes.
func (a *Array) Snapshot() *Snapshot {
	if s := a.current.Load(); s != nil {
		return s
	}
	a.current.CompareAndSwap(nil, &Snapshot{})
	return a.current.Load()
}

// Publish replaces the contents with a copy of d.
func (a *Array) Publish(d *Draft, state State) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if old := a.Snapshot(); old.state != state || !old.holds(&d.table) {
		a.swap(&Snapshot{table: d.clone(), state: state})
	}
}

// SetState changes the state alone.
func (a *Array) SetState(state State) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if old := a.Snapshot(); old.state != state {
		a.swap(&Snapshot{table: old.table, state: state})
	}
}

func (a *Array) swap(s *Snapshot) {
	a.current.Store(s)
	for ch := range a.subscribers {
		nudge.Send(ch)
	}
}

// Confirm records that the readings were known to be current at t.
func (a *Array) Confirm(t time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.confirmed = t
}

// Confirmed returns the time of the last Confirm, or the zero time.
func (a *Array) Confirmed() time.Time {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.confirmed
}

// Subscribe signals ch after each change until cancel is called. It never
// blocks the writer, so give ch a buffer of one; changes then coalesce.
func (a *Array) Subscribe(ch chan<- struct{}) (cancel func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.subscribers == nil {
		a.subscribers = make(map[chan<- struct{}]struct{})
	}
	a.subscribers[ch] = struct{}{}
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		delete(a.subscribers, ch)
	}
}

// Await returns the first snapshot that ok accepts. If ctx ends
// first, it returns the latest one and the context's error.
func (a *Array) Await(ctx context.Context, ok func(*Snapshot) bool) (*Snapshot, error) {
	changed := make(chan struct{}, 1)
	defer a.Subscribe(changed)()
	for {
		s := a.Snapshot()
		if ok(s) {
			return s, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return s, ctx.Err()
		}
	}
}
