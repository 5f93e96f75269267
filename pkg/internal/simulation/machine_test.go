package simulation

import (
	"sync"
	"time"
	"unsafe"
)

// A machine is a clock that can be stepped and suspended, and processes that can be frozen.
type machine struct {
	// origin has a monotonic reading, which the times inside a bubble lack.
	origin, start time.Time

	mu       sync.Mutex
	step     time.Duration // of the date alone
	slept    time.Duration
	sleeping time.Time     // since when, or zero
	thawed   chan struct{} // nil while it runs
}

func (m *machine) asleepLocked() time.Duration {
	if m.sleeping.IsZero() {
		return m.slept
	}
	return m.slept + time.Since(m.sleeping)
}

// Asleep is clock.Asleep.
func (m *machine) Asleep() time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.asleepLocked()
}

// Now behaves as Linux's clocks do: the monotonic reading stands still in a suspension and ignores steps.
func (m *machine) Now() time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	asleep := m.asleepLocked()
	return stepDate(m.origin.Add(time.Since(m.start)-asleep), m.step+asleep)
}

// stepDate moves the date by whole seconds and leaves the monotonic reading,
// which package time has no way to do. TestStepDate guards the layout.
func stepDate(t time.Time, by time.Duration) time.Time {
	const nanosecondBits = 30
	*(*uint64)(unsafe.Pointer(&t)) += uint64(by/time.Second) << nanosecondBits
	return t
}

func (m *machine) After(d time.Duration) <-chan time.Time {
	fired, due := make(chan time.Time, 1), m.Now().Add(d)
	var wake func()
	wake = func() {
		m.run()
		if left := due.Sub(m.Now()); left > 0 {
			time.AfterFunc(left, wake)
		} else {
			fired <- due
		}
	}
	time.AfterFunc(d, wake)
	return fired
}

// run returns when the machine is not frozen.
func (m *machine) run() {
	m.mu.Lock()
	thawed := m.thawed
	m.mu.Unlock()
	if thawed != nil {
		<-thawed
	}
}

func (m *machine) running() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.thawed == nil
}

func (m *machine) set(frozen, suspended, stepped bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.slept, m.sleeping = m.asleepLocked(), (time.Time{}); suspended {
		m.sleeping = time.Now()
	}
	// Forward by a day, and so back by a day when it is put right.
	if m.step = 0; stepped {
		m.step = 24 * time.Hour
	}
	switch stopped := frozen || suspended; {
	case stopped && m.thawed == nil:
		m.thawed = make(chan struct{})
	case !stopped && m.thawed != nil:
		close(m.thawed)
		m.thawed = nil
	}
}
