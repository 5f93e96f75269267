package server

import (
	"io"
	"net"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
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
	c := &rawConn{Conn: conn, in: transfer{call: unix.SYS_READ, ready: raw.Read}, out: transfer{call: unix.SYS_WRITE, ready: raw.Write}}
	c.in.try, c.out.try = c.in.attempt, c.out.attempt
	return c
}

// A rawConn reads and writes without telling Go's scheduler, which would wake
// a thread to watch each call in case it blocks. The socket never does: the
// waiting, the deadlines and Close are still the poller's.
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
	call  uintptr
	ready func(try func(fd uintptr) bool) error
	try   func(fd uintptr) bool // attempt, bound once so that a request allocates nothing

	mu     sync.Mutex
	buffer []byte
	n      uintptr
	errno  syscall.Errno
}

func (t *transfer) do(b []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.buffer = b
	err := t.ready(t.try)
	t.buffer = nil
	switch {
	case err != nil:
		return 0, err
	case t.errno != 0:
		return 0, t.errno
	}
	return int(t.n), nil
}

// attempt is false if the socket is not ready.
func (t *transfer) attempt(fd uintptr) bool {
	for t.errno = syscall.EINTR; t.errno == syscall.EINTR; {
		t.n, _, t.errno = syscall.RawSyscall(t.call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(t.buffer))), uintptr(len(t.buffer)))
	}
	return t.errno != syscall.EAGAIN
}
