package simulation

import (
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// A conn is one end of a connection that, like TCP, buffers what is written
// and delivers it late but in order after a black hole.
type conn struct {
	peer    *conn
	machine *machine
	latency time.Duration
	// carries reports whether what the peer has sent can arrive now.
	carries func() bool
	// filter, if set, sees each write and may change it.
	filter func([]byte) []byte
	poked  chan struct{}

	mu       sync.Mutex
	inbox    []packet
	closed   bool
	deadline time.Time
}

// A packet without data is the end of the connection.
type packet struct {
	data []byte
	due  time.Time
}

func (c *conn) poke() {
	select {
	case c.poked <- struct{}{}:
	default:
	}
}

func (c *conn) change(f func()) {
	c.mu.Lock()
	f()
	c.mu.Unlock()
	c.poke()
}

func (c *conn) Read(b []byte) (int, error) {
	for waited := false; ; waited = true {
		c.machine.run()
		n, wake, err := c.take(b, waited)
		if n > 0 || err != nil {
			return n, err
		}
		var timer <-chan time.Time
		if !wake.IsZero() {
			timer = time.After(time.Until(wake))
		}
		select {
		case <-c.poked:
		case <-timer:
		}
	}
}

// take gives a reader that has waited its data even past its deadline, as Go's poller may after a stop.
func (c *conn) take(b []byte, waited bool) (n int, wake time.Time, err error) {
	open, now := c.carries(), time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	overdue, coming := !c.deadline.IsZero() && !now.Before(c.deadline), open && len(c.inbox) > 0
	switch arrived := coming && !now.Before(c.inbox[0].due); {
	case c.closed:
		return 0, wake, net.ErrClosed
	case overdue && (!arrived || !waited):
		return 0, wake, os.ErrDeadlineExceeded
	case arrived && c.inbox[0].data == nil:
		return 0, wake, io.EOF
	case arrived:
		n = copy(b, c.inbox[0].data)
		if c.inbox[0].data = c.inbox[0].data[n:]; len(c.inbox[0].data) == 0 {
			c.inbox = c.inbox[1:]
		}
		return n, wake, nil
	case coming && (c.deadline.IsZero() || c.inbox[0].due.Before(c.deadline)):
		return 0, c.inbox[0].due, nil
	}
	return 0, c.deadline, nil
}

func (c *conn) send(data []byte) {
	c.peer.change(func() { c.peer.inbox = append(c.peer.inbox, packet{data, time.Now().Add(c.latency)}) })
}

func (c *conn) isClosed() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.closed
}

func (c *conn) Write(b []byte) (int, error) {
	if c.isClosed() {
		return 0, net.ErrClosed
	}
	data := append([]byte(nil), b...)
	if c.filter != nil {
		data = c.filter(data)
	}
	c.send(data)
	return len(b), nil
}

func (c *conn) Close() error {
	c.change(func() { c.closed = true })
	c.send(nil)
	return nil
}

func (c *conn) SetDeadline(t time.Time) error {
	c.change(func() { c.deadline = t })
	return nil
}

func (c *conn) SetReadDeadline(t time.Time) error { return c.SetDeadline(t) }
func (*conn) SetWriteDeadline(time.Time) error    { return nil }
func (*conn) LocalAddr() net.Addr                 { return address{} }
func (*conn) RemoteAddr() net.Addr                { return address{} }

type address struct{}

func (address) Network() string { return "memory" }
func (address) String() string  { return "192.0.2.1:50000" }
