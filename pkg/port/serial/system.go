package serial

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	bugst "go.bug.st/serial"
	"golang.org/x/sys/unix"

	"nut/pkg/internal/rawio"
)

const (
	sendTimeout = 3 * time.Second
	sendPause   = 10 * time.Millisecond // while the port's buffer is full

	// Many adapters hand over each byte by itself. When fewer than trickleSize
	// have come, the reader naps for six more at 2400 baud and takes those at once.
	trickleSize = 4
	napLength   = 26 * time.Millisecond
)

// system is a real port. The library sets it up and drives the modem lines.
// Bytes go through file instead, since the library's select(2) cannot take the
// high descriptor numbers of a busy server and its writes have no deadline.
type system struct {
	file    *os.File // also holds the lock
	raw     syscall.RawConn
	waiter  *waiter
	control bugst.Port
	junk    [256]byte

	// The bytes received since the last sleep or Send. One goroutine may send while another receives.
	burst atomic.Int32
}

// Open opens and locks a real port. Its errors say what to do.
func Open(c Config) (Port, error) {
	file, err := OpenLocked(c.Path, c.NoLock)
	if err != nil {
		return nil, err
	}
	control, err := bugst.Open(c.Path, &bugst.Mode{BaudRate: c.Baud})
	if err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("cannot use %s as a serial port: %w; check the port setting", c.Path, err)
	}
	// The library's exclusive mode can outlive a killed driver and shut out its successor.
	_ = withFD(file, func(fd int) error { return unix.IoctlSetInt(fd, unix.TIOCNXCL, 0) })
	s := &system{control: control}
	if s.waiter, s.file, err = newWaiter(file); err != nil {
		_ = control.Close()
		return nil, fmt.Errorf("cannot listen on %s: %w", c.Path, err)
	}
	s.raw, err = s.file.SyscallConn()
	return s, err
}

// OpenLocked opens a device without waiting for carrier and takes the advisory
// lock that C NUT takes, before any setting of a port in use could be changed.
func OpenLocked(path string, noLock bool) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("port %s does not exist; plug in the adapter, or correct the port (see /dev/serial/by-id and /dev/ttyS*)", path)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("user id %d may not open %s; add that user to the port's group (often dialout), or start with -u root", os.Geteuid(), path)
	case err != nil:
		return nil, fmt.Errorf("%w; check the port setting, and that no other program holds the port", err)
	case noLock:
		return file, nil
	}
	err = withFD(file, func(fd int) error { return unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB) })
	if errors.Is(err, unix.EWOULDBLOCK) {
		_ = file.Close()
		return nil, fmt.Errorf("port %s is locked by another program; stop that one first", path)
	}
	return file, nil
}

// withFD lends out the descriptor, which stays open meanwhile.
func withFD(f *os.File, use func(fd int) error) error {
	raw, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var result error
	err = raw.Control(func(fd uintptr) { result = use(int(fd)) })
	return errors.Join(err, result)
}

func (s *system) Send(p []byte) error {
	s.burst.Store(0)
	for deadline := time.Now().Add(sendTimeout); len(p) > 0; time.Sleep(sendPause) {
		n, err := s.transfer(rawio.Write, p)
		if p = p[n:]; err != nil || len(p) == 0 {
			return gone(err)
		}
		if time.Now().After(deadline) {
			return gone(os.ErrDeadlineExceeded)
		}
	}
	return nil
}

func (s *system) Receive(p []byte, wait time.Duration) (n int, err error) {
	if wait <= 0 {
		return 0, ErrTimeout // even if there is input, so that endless noise cannot outlast a deadline
	}
	done := func() bool {
		n, err = s.transfer(rawio.Read, p)
		return n > 0 || err != nil
	}
	if !done() {
		if err := s.sleep(wait, done); err != nil {
			return 0, gone(err)
		}
	}
	if n == 0 && err == nil {
		return 0, ErrTimeout
	}
	s.burst.Add(int32(n))
	return n, gone(err)
}

// sleep returns when done does or wait is over. It naps first if a reply is trickling in.
func (s *system) sleep(wait time.Duration, done func() bool) error {
	deadline := time.Now().Add(wait)
	if burst := s.burst.Swap(0); 0 < burst && burst < trickleSize {
		if err := s.waiter.nap(min(napLength, wait)); err != nil || done() {
			return err
		}
	}
	return s.waiter.await(time.Until(deadline), done)
}

// transfer reads or writes as many bytes as it can without waiting, which may be none.
func (s *system) transfer(do func(fd uintptr, p []byte) (int, error), p []byte) (n int, err error) {
	if closed := s.raw.Control(func(fd uintptr) { n, err = do(fd, p) }); closed != nil {
		return 0, closed
	}
	switch {
	case errors.Is(err, unix.EINTR):
		return s.transfer(do, p)
	case errors.Is(err, unix.EAGAIN):
		return 0, nil
	case n <= 0:
		return 0, cmp.Or(err, io.EOF)
	}
	return n, nil
}

// Discard reads instead of flushing, for the reason that package rawio gives.
func (s *system) Discard() error {
	for range 64 { // more than a tty holds
		if n, err := s.transfer(rawio.Read, s.junk[:]); n == 0 {
			return gone(err)
		}
	}
	return nil
}

func (s *system) SetLines(dtr, rts bool) error {
	if _, err := s.control.GetModemStatusBits(); errors.Is(err, unix.ENOTTY) || errors.Is(err, unix.EINVAL) {
		return nil // a pty or a three-wire bridge
	}
	return gone(errors.Join(s.control.SetDTR(dtr), s.control.SetRTS(rts)))
}

func (s *system) SetBaud(baud int) error { return gone(s.control.SetMode(&bugst.Mode{BaudRate: baud})) }

func (s *system) Close() error {
	// A child that is between fork and exec shares the lock, and would hold it past the close.
	_ = withFD(s.file, func(fd int) error { return unix.Flock(fd, unix.LOCK_UN) })
	return errors.Join(s.waiter.close(), s.control.Close(), s.file.Close())
}

func gone(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrGone, err)
}
