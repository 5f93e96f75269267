package server

import (
	"errors"
	"io"
	"net"
	"sync"

	"golang.org/x/sys/unix"

	"nut/pkg/internal/rawio"
)

// tune prepares a connection that has been accepted.
func tune(conn *net.TCPConn) net.Conn {
	_ = conn.SetWriteBuffer(socketBuffer)
	raw, err := conn.SyscallConn()
	if err != nil {
		return conn
	}
	// A watcher sends nothing, so one whose host has gone would count as logged in for a quarter of an hour.
	_ = raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(idleTimeout.Milliseconds()))
	})
	c := &rawConn{Conn: conn, in: transfer{call: rawio.Read, ready: raw.Read}, out: transfer{call: rawio.Write, ready: raw.Write}}
	c.in.try, c.out.try = c.in.attempt, c.out.attempt
	return c
}

// A rawConn reads and writes through rawio. The waiting, the deadlines and Close are still the poller's.
type rawConn struct {
	net.Conn
	in, out transfer
}

func (c *rawConn) Read(b []byte) (int, error) {
	n, err := c.in.do(b)
	if n == 0 && err == nil && len(b) > 0 {
		return 0, io.EOF
	}
	return n, err
}

func (c *rawConn) Write(b []byte) (sent int, err error) {
	for sent < len(b) && err == nil {
		var n int
		n, err = c.out.do(b[sent:])
		sent += n
	}
	return sent, err
}

// A transfer is one direction of a socket.
type transfer struct {
	call  func(fd uintptr, p []byte) (int, error)
	ready func(try func(fd uintptr) bool) error
	try   func(fd uintptr) bool // attempt, bound once so that a request allocates nothing

	mu     sync.Mutex
	buffer []byte
	n      int
	err    error
}

func (t *transfer) do(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.buffer = b
	err := t.ready(t.try)
	t.buffer = nil
	if err != nil {
		return 0, err
	}
	return t.n, t.err
}

// attempt is false if the socket is not ready.
func (t *transfer) attempt(fd uintptr) bool {
	for t.err = unix.EINTR; errors.Is(t.err, unix.EINTR); {
		t.n, t.err = t.call(fd, t.buffer)
	}
	return !errors.Is(t.err, unix.EAGAIN)
}
