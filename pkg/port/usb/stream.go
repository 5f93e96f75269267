package usb

import (
	"fmt"
	"io"
	"sync"
	"time"
)

// streams makes Devices of hidapi's handles, which have only a Read without a
// time-out, a Write and a Close that frees memory under a waiting Read.
//
// So a handle is never closed during a read. If its user leaves first, it is
// parked: the next Open takes it over, or it is closed when the read returns.
type streams struct {
	mu   sync.Mutex // guards the map and the fields of each stream
	open map[string]*stream
}

type stream struct {
	key     string
	handle  io.ReadWriteCloser
	user    *streamDevice // nil while parked
	reading chan struct{} // not nil while a read is under way
	unread  []byte
	dead    bool
}

// attach gives the caller the device with this key, calling dial unless it is
// parked. packet is the size of its IN packets, or 0 if that is not known.
func (ss *streams) attach(key string, packet int, dial func() (io.ReadWriteCloser, error)) (Device, error) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	s := ss.open[key]
	if s == nil {
		handle, err := dial()
		if err != nil {
			return nil, err
		}
		if ss.open == nil {
			ss.open = make(map[string]*stream)
		}
		s = &stream{key: key, handle: handle}
		ss.open[key] = s
	} else if s.user != nil {
		return nil, ErrBusy
	}
	s.user, s.unread = &streamDevice{ss, s, packet, make(chan struct{})}, nil
	return s.user, nil
}

// release closes a handle that nobody uses. The caller holds the lock.
func (ss *streams) release(s *stream) error {
	if s.user != nil || s.reading != nil {
		return nil
	}
	delete(ss.open, s.key)
	return s.handle.Close()
}

func (ss *streams) fill(s *stream) {
	buf := make([]byte, 1024)
	n, err := s.handle.Read(buf)
	ss.mu.Lock()
	defer ss.mu.Unlock()
	s.unread, s.dead = buf[:max(n, 0)], err != nil // an unplug has no error of its own
	close(s.reading)
	s.reading = nil
	_ = ss.release(s)
}

type streamDevice struct {
	all    *streams
	stream *stream
	packet int
	closed chan struct{}
}

// take copies what has come, or returns a channel to wait on.
func (d *streamDevice) take(p []byte) (int, <-chan struct{}, error) {
	d.all.mu.Lock()
	defer d.all.mu.Unlock()
	s := d.stream
	switch {
	case s.user != d, s.dead:
		return 0, nil, ErrGone
	case len(s.unread) > 0:
		n := copy(p, s.unread)
		s.unread = s.unread[n:]
		return n, nil, nil
	case s.reading == nil:
		s.reading = make(chan struct{})
		go d.all.fill(s)
	}
	return 0, s.reading, nil
}

func (d *streamDevice) Read(_ uint8, p []byte, wait time.Duration) (int, error) {
	var expired <-chan time.Time
	if wait != Forever {
		expired = time.After(wait)
	}
	for got := 0; ; {
		n, arrived, err := d.take(p[got:])
		if got += n; arrived == nil {
			if err != nil || got == len(p) || n != d.packet {
				return got, err
			}
			continue
		}
		select {
		case <-arrived:
		case <-d.closed:
		case <-expired:
			if got > 0 {
				return got, nil
			}
			return 0, ErrTimeout
		}
	}
}

// Write sends an output report, for which hidapi has its own limit of a second.
func (d *streamDevice) Write(_ uint8, p []byte, _ time.Duration) error {
	return d.send(append([]byte{0}, p...)) // hidapi strips a report number of 0
}

func (d *streamDevice) send(report []byte) error {
	d.all.mu.Lock()
	defer d.all.mu.Unlock()
	if d.stream.user != d || d.stream.dead {
		return ErrGone
	}
	if _, err := d.stream.handle.Write(report); err != nil {
		return fmt.Errorf("writing a report: %w", err)
	}
	return nil
}

// Control makes the one request that hidapi's Write can stand for.
func (d *streamDevice) Control(s Setup, data []byte, _ time.Duration) (int, error) {
	id, report := uint8(s.Value), data
	if s != SetReport(OutputReport, id, uint8(s.Index)) || len(data) == 0 || id != 0 && data[0] != id {
		return 0, ErrUnsupported
	}
	if id == 0 {
		report = append([]byte{0}, data...)
	}
	if err := d.send(report); err != nil {
		return 0, err
	}
	return len(data), nil
}

func (*streamDevice) ClearHalt(uint8) error { return ErrUnsupported }
func (*streamDevice) Reset() error          { return ErrUnsupported }

func (d *streamDevice) Close() error {
	d.all.mu.Lock()
	defer d.all.mu.Unlock()
	if d.stream.user != d {
		return nil
	}
	d.stream.user = nil
	close(d.closed)
	return d.all.release(d.stream)
}
