package usbhid

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"nut/pkg/clock"
	"nut/pkg/internal/hid"
	"nut/pkg/internal/nudge"
	"nut/pkg/port/usb"
)

const (
	// How long the next packet of a long report may take.
	packetWait = 250 * time.Millisecond
	// Pauses after a failed read, so that a broken endpoint costs next to nothing.
	firstPause = 100 * time.Millisecond
	lastPause  = time.Minute
	// A report that comes this soon may have waited in the unit since long before.
	leftOver = time.Second
)

// A listener waits for interrupt reports, and raises an alert if one changes a status flag.
type listener struct {
	device   usb.Device
	endpoint usb.Endpoint
	limit    int // on a report's length, if not 0
	inputs   map[uint8]*input
	watched  map[uint8][]*hid.Field
	clock    clock.Clock
	alerts   chan<- struct{}
	arrived  chan struct{}
	started  time.Time

	cancel context.CancelFunc
	done   sync.WaitGroup

	mu    sync.Mutex
	queue [][]byte // the latest of each report, oldest first
	flags map[*hid.Field]uint32
	heard time.Time

	fault    error // of the last read
	failures int   // reads in a row
}

func (u *unit) listen() {
	d := u.entry
	endpoint, ok := u.usb.iface.Endpoint(usb.In)
	if forced := d.finder.selector.In; forced.Forced {
		endpoint.Address, ok = forced.Value, true
	}
	if !u.passive && (!ok || d.settings.pollOnly || u.vendor.pollOnly) {
		return
	}
	endpoint.PacketSize = cmp.Or(endpoint.PacketSize, paddedLength)
	l := &listener{
		device: u.usb, endpoint: endpoint, limit: cmp.Or(d.settings.interruptSize, u.vendor.interruptSize),
		inputs: u.inputs, watched: make(map[uint8][]*hid.Field), clock: d.env.Clock, alerts: d.alerts,
		arrived: make(chan struct{}, 1), flags: make(map[*hid.Field]uint32), started: d.env.Clock.Now(), heard: d.env.Clock.Now(),
	}
	for id, in := range u.inputs {
		for i, s := range in.slots {
			if u.isFlag(s) {
				l.watched[id] = append(l.watched[id], in.fields[i])
			}
		}
	}
	var ctx context.Context
	ctx, l.cancel = context.WithCancel(context.Background())
	l.done.Go(func() { l.run(ctx) })
	u.listener = l
}

func (u *unit) isFlag(s *slot) bool {
	for _, rows := range u.flags {
		if slices.ContainsFunc(rows, func(b boundFlag) bool { return slices.Contains(b.slots, s) }) {
			return true
		}
	}
	return slices.ContainsFunc(u.alarms, func(a boundAlarm) bool { return a.slot == s })
}

// stop waits for the listener to end, which it does once the device is closed.
func (l *listener) stop() {
	if l != nil {
		l.cancel()
		l.done.Wait()
	}
}

func (l *listener) run(ctx context.Context) {
	for pause := firstPause; ; {
		data, err := l.read()
		l.note(err)
		switch {
		case errors.Is(err, usb.ErrGone):
			nudge.Send(l.alerts)
			return
		case err == nil && len(data) > 0:
			pause = firstPause
			l.file(data)
			continue
		case errors.Is(err, usb.ErrStall):
			_ = l.device.ClearHalt(l.endpoint.Address)
		}
		if clock.Sleep(ctx, l.clock, pause) != nil {
			return
		}
		if err != nil { // an empty packet is no fault, only nothing to say
			pause = min(2*pause, lastPause)
		}
	}
}

func (l *listener) note(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.fault = err
	if l.failures++; err == nil {
		l.failures = 0
	}
}

// broken returns why reads keep failing, or nil. Reports may have been lost meanwhile.
func (l *listener) broken() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.failures < maxMisses {
		return nil
	}
	return l.fault
}

func (l *listener) idOf(data []byte) uint8 {
	if l.inputs[0] != nil {
		return 0
	}
	return data[0]
}

// read goes packet by packet. One long transfer would not end after a report that just fills its last packet.
func (l *listener) read() (data []byte, err error) {
	packet := make([]byte, l.endpoint.PacketSize)
	for wait := usb.Forever; ; wait = packetWait {
		n, err := l.device.Read(l.endpoint.Address, packet, wait)
		if errors.Is(err, usb.ErrTimeout) {
			return data, nil
		}
		if data = append(data, packet[:n]...); err != nil || n == 0 {
			return data, err
		}
		if l.limit > 0 && len(data) >= l.limit {
			return data[:l.limit], nil
		}
		if in := l.inputs[l.idOf(data)]; n < len(packet) || in == nil || len(data) >= in.length {
			return data, nil
		}
	}
}

func (l *listener) file(data []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.heard = l.clock.Now()
	id := l.idOf(data)
	if l.inputs[id] == nil {
		return
	}
	l.queue = append(slices.DeleteFunc(l.queue, func(old []byte) bool { return l.idOf(old) == id }), data)
	nudge.Send(l.arrived)
	for _, f := range l.watched[id] {
		raw, ok := f.Bits(data)
		if before, seen := l.flags[f]; ok && (!seen || raw != before) {
			l.flags[f] = raw
			nudge.Send(l.alerts)
		}
	}
}

// forget makes the next report of any flag an alert, after polling has found a change.
func (l *listener) forget() {
	if l != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		clear(l.flags)
	}
}

// absorb stores the interrupt reports that have come, and returns whether any is news, and when the last did.
func (u *unit) absorb() (news bool, heard time.Time) {
	l := u.listener
	if l == nil {
		return false, u.clock.Now()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, data := range l.queue {
		u.log.Debugf(3, "interrupt % x", data)
		in := u.inputs[l.idOf(data)]
		for i, f := range in.fields {
			u.store(in.slots[i], f, data)
		}
	}
	news = len(l.queue) > 0 && l.heard.Sub(l.started) >= leftOver
	l.queue, u.gone = nil, u.gone || errors.Is(l.fault, usb.ErrGone)
	return news, l.heard
}
