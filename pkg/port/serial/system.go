package serial

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	bugst "go.bug.st/serial"
	"golang.org/x/sys/unix"
)

const sendTimeout = 3 * time.Second

// system is a real port. The library sets it up and drives the modem lines.
// Bytes go through file instead, since the library's select(2) cannot take the
// high descriptor numbers of a busy server and its writes have no deadline.
type system struct {
	file    *os.File // also holds the lock
	raw     syscall.RawConn
	control bugst.Port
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
	raw, err := file.SyscallConn()
	return &system{file: file, raw: raw, control: control}, err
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

// withFD lends out the descriptor. File.Fd would make it blocking.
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
	if err := s.file.SetWriteDeadline(time.Now().Add(sendTimeout)); err != nil {
		return gone(err)
	}
	for len(p) > 0 {
		n, err := transfer(s.raw.Write, p, write)
		if err != nil {
			return gone(err)
		}
		p = p[n:]
	}
	return nil
}

func (s *system) Receive(p []byte, wait time.Duration) (int, error) {
	if err := s.file.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return 0, gone(err)
	}
	n, err := transfer(s.raw.Read, p, read)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return 0, ErrTimeout
	}
	return n, gone(err)
}

// transfer reads or writes at least a byte, waiting in Go's poller until it can.
func transfer(when func(func(uintptr) bool) error, p []byte, do func(uintptr, []byte) (int, error)) (n int, err error) {
	waitErr := when(func(fd uintptr) bool {
		for n, err = do(fd, p); errors.Is(err, unix.EINTR); {
			n, err = do(fd, p)
		}
		return !errors.Is(err, unix.EAGAIN)
	})
	switch {
	case waitErr != nil || err != nil:
		return 0, cmp.Or(waitErr, err)
	case n == 0:
		return 0, io.EOF
	}
	return n, nil
}

// Discard reads instead of flushing, for the reason given at read.
func (s *system) Discard() error {
	return gone(withFD(s.file, func(fd int) error {
		var junk [256]byte
		for range 64 { // more than a tty holds
			if n, err := read(uintptr(fd), junk[:]); errors.Is(err, unix.EAGAIN) {
				break
			} else if n <= 0 && !errors.Is(err, unix.EINTR) {
				return cmp.Or(err, io.EOF)
			}
		}
		return nil
	}))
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
	return errors.Join(s.control.Close(), s.file.Close())
}

func gone(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrGone, err)
}
