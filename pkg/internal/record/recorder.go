package record

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"nut/pkg/clock"
	"nut/pkg/internal/nudge"
	"nut/pkg/logs"
	"nut/pkg/port"
)

const (
	// joinGap is the longest pause within one line of a stream's bytes.
	joinGap = 100 * time.Millisecond
	// maxMasks is far more than a chain of PDUs has serial numbers; a noisy line could make up any number.
	maxMasks = 256
)

// A Recorder notes traffic in memory, and a goroutine of its own takes that to
// the file. So no fault of the disk reaches the driver.
type Recorder struct {
	header Header
	clock  clock.Clock
	log    *logs.Logger
	start  time.Time

	wake     chan struct{} // there is more to write
	finished chan struct{} // the file is closed

	mu      sync.Mutex
	events  []event
	settled int // events before this one will not change, and are due to be written
	size    int // of the events, roughly
	masks   maskSet
	closed  map[string]bool // the ports being closed
	stopped bool
	depth   int    // of the steps under way
	before  Values // as the outermost step began
}

// Wrap returns ports that note what passes through them.
func (r *Recorder) Wrap(ports port.Set) port.Set { return (&taped{tape: r, real: ports}).ports() }

// HideSecret keeps a text out of the file, wherever it should turn up.
func (r *Recorder) HideSecret(secret string) {
	if len(secret) >= shortestMasked {
		r.hide(secret, func(string) string { return strings.Repeat("X", len(secret)) })
	}
}

func (r *Recorder) hideSerial(serial string) { r.hide(strings.TrimSpace(serial), maskSerial) }

func (r *Recorder) hide(text string, masked func(string) string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stopped || slices.ContainsFunc(r.masks, func(m mask) bool { return m.from == text }) {
		return
	}
	if m := (mask{text, masked(text)}); m.from != m.to {
		r.masks = r.masks.with(m)
	}
	if len(r.masks) >= maxMasks {
		r.stop("the device gives too many serial numbers to mask")
	}
}

func namesSerial(name string) bool { return strings.HasSuffix("."+strings.ToLower(name), ".serial") }

// Begin notes that a step starts with these values. A step may start within another.
func (r *Recorder) Begin(s Step, values Values) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.depth++; r.depth == 1 {
		r.before = values
	}
	r.add(event{who: byDriver, verb: s.Verb, args: s.Args})
}

// End notes how the step ended, and which values it changed.
func (r *Recorder) End(err error, values Values) {
	r.Notice(values)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.depth--; r.depth == 0 {
		r.addChanges(values)
	}
	done := event{who: byDriver, verb: verbDone}
	done.setErr(err)
	if r.add(done); r.depth == 0 {
		r.settle()
	}
}

// Notice masks the serial numbers among the values, also in what has been written.
func (r *Recorder) Notice(values Values) {
	for name, value := range values {
		if namesSerial(name) {
			r.hideSerial(value)
		}
	}
}

func (r *Recorder) addChanges(values Values) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if old, had := r.before[name]; !had || old != values[name] {
			r.add(event{who: byDriver, verb: verbValue, args: []string{name, values[name]}})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.before)) {
		if _, has := values[name]; !has {
			r.add(event{who: byDriver, verb: verbUnset, args: []string{name}})
		}
	}
}

// Stop ends the recording, and logs why unless that is empty.
func (r *Recorder) Stop(why string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stop(why)
}

// Stopped reports whether the recording has ended.
func (r *Recorder) Stopped() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.stopped
}

func (r *Recorder) stop(why string) {
	if !r.stopped && why != "" {
		r.log.Warnf("recording has stopped, and the driver goes on: %s", why)
	}
	r.stopped = true
	r.settle()
}

func (r *Recorder) settle() {
	r.settled = len(r.events)
	nudge.Send(r.wake)
}

// now is later than the last event, so that times alone give the order.
func (r *Recorder) now() time.Duration {
	at := r.clock.Now().Sub(r.start).Truncate(time.Microsecond)
	if len(r.events) > 0 {
		at = max(at, r.events[len(r.events)-1].at+time.Microsecond)
	}
	return at
}

func (r *Recorder) add(e event) {
	if !r.stopped {
		e.at = r.now()
		r.events = append(r.events, e)
		r.grow(len(e.String()))
	}
}

// grow bounds the memory even if the writer hangs.
func (r *Recorder) grow(n int) {
	if r.size += n; r.size > MaxSize {
		r.stop(errFull.Error())
	}
}

func (r *Recorder) call(e event, do func() ([]byte, error)) ([]byte, error) {
	r.mu.Lock()
	if e.verb == verbClose && !r.stopped {
		r.closed[e.who] = true
	}
	r.mu.Unlock()
	got, err := do()
	e.got = got
	e.setErr(err)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.add(e)
	return got, err
}

func (r *Recorder) read(e event, p []byte, how reading, do func() (int, error)) (int, error) {
	n, err := do()
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stopped || r.closed[e.who] { // closing ends a read by itself, also when it is played
		return n, err
	}
	if e.setErr(err); n > 0 {
		if e.got = bytes.Clone(p[:n]); how.scrub != nil {
			e.got = how.scrub(e.got)
		}
	}
	if !how.stream || err != nil || !r.join(e) {
		r.add(e)
	}
	return n, err
}

// join adds bytes to the line before, since drivers often read one at a time.
func (r *Recorder) join(e event) bool {
	if len(r.events) == r.settled {
		return false
	}
	last, now := &r.events[len(r.events)-1], r.now()
	if last.who != e.who || last.verb != verbRead || last.kind != "" || now-last.at > joinGap {
		return false
	}
	last.at, last.got = now, append(last.got, e.got...)
	r.grow(2 * len(e.got))
	return true
}
