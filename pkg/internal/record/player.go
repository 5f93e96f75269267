package record

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"nut/pkg/clock"
	"nut/pkg/port"
	"nut/pkg/port/serial"
	"nut/pkg/port/usb"
)

// slack is how long past its recorded time something may take before it counts as never coming.
const slack = time.Minute

// errOver is what every port answers once it is closed or the playing has ended.
var errOver = errors.Join(serial.ErrGone, usb.ErrGone, net.ErrClosed)

// A Player stands in for the device of a run. It is strict: the driver must make
// the recorded calls in their order, with the same bytes, and come to the same
// values. Nothing ends before its recorded time, so play under testing/synctest.
type Player struct {
	file  string
	clock clock.Clock
	start time.Time
	end   time.Duration

	mu      sync.Mutex
	tracks  map[track][]event // what is still to come
	closed  map[string]bool
	changed chan struct{} // closed when any of this changes
	over    bool
	failure error
	depth   int
	want    Values
}

// A track is events whose order is fixed. Reads, and what a reader does, may
// run beside the other calls on their port.
type track struct{ who, lane string }

func (e event) track() track {
	if e.who != byDriver && (e.verb == verbRead || e.verb == verbClearHalt) {
		return track{e.who, e.verb + strings.Join(e.args, " ")}
	}
	return track{who: e.who}
}

// Play starts playing the run.
func (r *Run) Play(clk clock.Clock) *Player {
	p := &Player{
		file: r.file, clock: clk, start: clk.Now(), want: make(Values),
		tracks: make(map[track][]event), closed: make(map[string]bool), changed: make(chan struct{}),
	}
	for _, e := range r.events {
		p.tracks[e.track()] = append(p.tracks[e.track()], e)
		p.end = max(p.end, e.at)
	}
	return p
}

// Ports returns the ports to give to the driver.
func (p *Player) Ports() port.Set { return (&taped{tape: p, playing: true}).ports() }

// Stop makes every port fail, and returns the first way in which the driver departed from the recording.
func (p *Player) Stop() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.over = true
	p.announce()
	return p.failure
}

func (p *Player) announce() {
	close(p.changed)
	p.changed = make(chan struct{})
}

func (p *Player) fail(line int, format string, args ...any) {
	if !p.over {
		p.over, p.failure = true, fmt.Errorf("%s:%d: %s", p.file, line, fmt.Sprintf(format, args...))
		p.announce()
	}
}

// wait lets go of the lock until ok holds, the time has come or the playing is over.
func (p *Player) wait(until time.Duration, ok func() bool) {
	for !p.over && !ok() {
		left, changed := until-p.clock.Now().Sub(p.start), p.changed
		if left <= 0 {
			return
		}
		p.mu.Unlock()
		select {
		case <-changed:
		case <-p.clock.After(left):
		}
		p.mu.Lock()
	}
}

func never() bool { return false }

func (p *Player) head(t track) (event, bool) {
	if len(p.tracks[t]) == 0 {
		return event{}, false
	}
	return p.tracks[t][0], true
}

func (p *Player) pop(t track) {
	p.tracks[t] = p.tracks[t][1:]
	p.announce()
}

// overrun holds what the recording does not have. A goroutine in the background
// may well get there, and waits for the end; a step that does is stuck, and fails.
func (p *Player) overrun(e event) {
	if p.wait(p.end+slack, func() bool { return p.closed[e.who] && e.verb == verbRead }); !p.closed[e.who] || e.verb != verbRead {
		next, _ := p.head(track{who: byDriver})
		p.fail(next.line, "the driver went on with %s, which was not recorded", e.request())
	}
}

func (p *Player) call(e event, _ func() ([]byte, error)) ([]byte, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	recorded, ok := p.head(e.track())
	switch {
	case !ok:
		p.overrun(e)
	case recorded.request() != e.request():
		p.fail(recorded.line, "the driver did %s, but the recording has %s", e.request(), recorded.request())
	default:
		p.pop(e.track())
		p.wait(recorded.at, never)
	}
	if p.over {
		return nil, errOver
	}
	if e.verb == verbClose {
		p.closed[e.who] = true
		p.announce()
	}
	return recorded.got, recorded.err()
}

func (p *Player) read(e event, buf []byte, _ reading, _ func() (int, error)) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	recorded, ok := p.head(e.track())
	if !ok {
		p.overrun(e)
		return 0, errOver
	}
	asked := func() bool { // no answer comes before its question
		call, pending := p.head(track{who: e.who})
		return !pending || call.line > recorded.line
	}
	if p.wait(recorded.at+slack, asked); !asked() {
		call, _ := p.head(track{who: e.who})
		p.fail(call.line, "the driver waits for an answer, but has not done %s", call.request())
	}
	if p.wait(recorded.at, never); p.over {
		return 0, errOver
	}
	n := copy(buf, recorded.got)
	if n < len(recorded.got) {
		p.tracks[e.track()][0].got = recorded.got[n:]
		return n, nil
	}
	p.pop(e.track())
	return n, recorded.err()
}

// earliest returns the first traffic before a line that has not been played.
func (p *Player) earliest(before int, withReads bool) (first event, found bool) {
	for t := range p.tracks {
		if e, ok := p.head(t); ok && t.who != byDriver && (withReads || t.lane == "") && e.line < before {
			first, found, before = e, true, e.line
		}
	}
	return first, found
}

// Begin returns the next step, at its time. Within a step, it returns one only
// if the recording has it at this point. Call End for each step.
func (p *Player) Begin() (Step, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	e, ok := p.head(track{who: byDriver})
	if _, early := p.earliest(e.line, false); !ok || p.depth > 0 && (early || !e.beginsStep()) {
		return Step{}, false
	}
	if !e.beginsStep() {
		p.fail(e.line, "this line is outside any step; move it before a done")
	}
	p.pop(e.track())
	p.wait(e.at, never)
	p.depth++
	return Step{e.verb, e.args}, !p.over
}

// Forget drops the values so far, for a step that starts without any.
func (p *Player) Forget() {
	p.mu.Lock()
	defer p.mu.Unlock()
	clear(p.want)
}

// End checks how the step ended and, unless it is within another, the values after it.
func (p *Player) End(err error, values Values) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.depth--
	done := p.takeValues()
	if done.verb != verbDone {
		p.fail(done.line, "the driver ended its step without making room for this one")
	}
	p.wait(done.at, never)
	if skipped, found := p.earliest(done.line, true); found {
		p.fail(skipped.line, "the driver ended its step (error: %v) without %s", err, skipped.request())
	}
	if (err != nil) != (done.kind != "") {
		p.fail(done.line, "the step's error is %v, but the recording has %v", err, done.err())
	}
	if p.depth == 0 && !maps.Equal(values, p.want) {
		p.fail(done.line, "%s", differences(values, p.want))
	}
}

// takeValues applies the recorded changes, and returns the line after them.
func (p *Player) takeValues() event {
	for {
		e, ok := p.head(track{who: byDriver})
		if ok {
			p.pop(e.track())
		}
		switch e.verb {
		case verbValue:
			p.want[e.args[0]] = e.args[1]
		case verbUnset:
			delete(p.want, e.args[0])
		default:
			return e
		}
	}
}

func differences(got, want Values) string {
	show := func(v Values, name string) string {
		if value, ok := v[name]; ok {
			return fmt.Sprintf("%q", value)
		}
		return "unset"
	}
	all := maps.Clone(want)
	maps.Copy(all, got)
	var found []string
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if a, b := show(got, name), show(want, name); a != b {
			found = append(found, fmt.Sprintf("%s is %s, but the recording has %s", name, a, b))
		}
	}
	return strings.Join(found, "; ")
}
