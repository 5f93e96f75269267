// Package sim connects emulated devices to drivers. Its subpackages are the
// devices, which speak the real protocols, for tests, the demo and drills.
package sim

import (
	"io"
	"sync"
	"time"

	"nut/pkg/port/serial"
)

// A SerialDevice is the UPS's end of a serial cable.
type SerialDevice interface {
	// Serve answers on line until reading from it fails.
	Serve(line io.ReadWriter)
}

// Paced slows a line to a baud rate in both directions; 0 leaves it alone.
func Paced(line io.ReadWriter, baud int) io.ReadWriter {
	if baud == 0 {
		return line
	}
	const bitsPerByte = 10 // with start and stop bits
	return paced{line, bitsPerByte * time.Second / time.Duration(baud)}
}

type paced struct {
	line    io.ReadWriter
	perByte time.Duration
}

func (p paced) Read(b []byte) (int, error) {
	n, err := p.line.Read(b)
	time.Sleep(time.Duration(n) * p.perByte)
	return n, err
}

func (p paced) Write(b []byte) (int, error) {
	time.Sleep(time.Duration(len(b)) * p.perByte)
	return p.line.Write(b)
}

// A Cable joins a driver to a device in memory. It works under testing/synctest.
type Cable struct {
	Device SerialDevice
	Baud   int // the pace of the bytes; 0 for none

	mu        sync.Mutex
	unplugged bool
	end       *cableEnd
}

// Open is a serial.Opener.
func (c *Cable) Open(serial.Config) (serial.Port, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unplugged {
		return nil, serial.ErrGone
	}
	const fifo = 4096 // as in a tty; more is lost
	end := &cableEnd{toDevice: make(chan byte, fifo), toDriver: make(chan byte, fifo), closed: make(chan struct{})}
	c.end = end
	go c.Device.Serve(Paced(deviceEnd{end}, c.Baud))
	return end, nil
}

// SetPlugged pulls or restores the adapter. Pulling it fails the open port.
func (c *Cable) SetPlugged(plugged bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unplugged = !plugged; c.unplugged && c.end != nil {
		_ = c.end.Close()
	}
}

type cableEnd struct {
	toDevice, toDriver chan byte
	closed             chan struct{}
	once               sync.Once
}

func (e *cableEnd) Send(p []byte) error { return e.put(e.toDevice, p) }

func (e *cableEnd) Receive(p []byte, wait time.Duration) (int, error) {
	if wait <= 0 {
		return 0, serial.ErrTimeout
	}
	return e.take(e.toDriver, p, time.After(wait))
}

func (e *cableEnd) Discard() error {
	for len(e.toDriver) > 0 {
		<-e.toDriver
	}
	return nil
}

func (*cableEnd) SetLines(_, _ bool) error { return nil }
func (*cableEnd) SetBaud(int) error        { return nil }

func (e *cableEnd) Close() error {
	e.once.Do(func() { close(e.closed) })
	return nil
}

func (e *cableEnd) put(to chan<- byte, p []byte) error {
	for _, b := range p {
		select {
		case <-e.closed:
			return serial.ErrGone
		default:
		}
		select {
		case to <- b:
		default:
		}
	}
	return nil
}

func (e *cableEnd) take(from <-chan byte, p []byte, timeout <-chan time.Time) (int, error) {
	select {
	case p[0] = <-from:
	case <-timeout:
		return 0, serial.ErrTimeout
	case <-e.closed:
		return 0, serial.ErrGone
	}
	for n := 1; n < len(p); n++ {
		select {
		case p[n] = <-from:
		default:
			return n, nil
		}
	}
	return len(p), nil
}

type deviceEnd struct{ *cableEnd }

func (d deviceEnd) Read(p []byte) (int, error)  { return d.take(d.toDevice, p, nil) }
func (d deviceEnd) Write(p []byte) (int, error) { return len(p), d.put(d.toDriver, p) }
