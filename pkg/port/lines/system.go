package lines

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"

	"nut/pkg/port/serial"
)

// system is a real port. The serial library is of no use here: it sets a speed
// first, and so lowers RTS only several system calls after the kernel raised it.
type system struct {
	file     *os.File // also holds the lock
	fd       int
	breaking bool
}

// missingError keeps the advice of its cause as its text.
type missingError struct{ error }

func (missingError) Is(target error) bool { return target == serial.ErrGone }

// Open opens and locks a real port and sets its outputs to c.Idle. Its errors say what to do.
func Open(c Config) (Port, error) {
	// Even an open that then fails on the lock raises RTS, and the holder would never lower it.
	if pid, locked := lockHolder(c.Path); locked && !c.NoLock {
		return nil, fmt.Errorf("port %s is locked by process %d; stop that one first", c.Path, pid)
	}
	s, err := openIdle(c)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(s.configure(c.Risky&(DTR|RTS) != 0), s.Write(c.Idle)); err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("cannot set up %s: %w", c.Path, err)
	}
	return s, nil
}

// openIdle does the least that it can between the kernel's raising DTR and RTS and their lowering.
func openIdle(c Config) (*system, error) {
	defer hurry()()
	file, err := serial.OpenLocked(c.Path, c.NoLock)
	if err != nil {
		if _, statErr := os.Stat(c.Path); errors.Is(statErr, fs.ErrNotExist) {
			err = missingError{err}
		}
		return nil, err
	}
	s := &system{file: file, fd: int(file.Fd())}
	if err := s.setModem(c.Idle); err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("%s has no modem lines (%w); name a serial port or a USB serial adapter", c.Path, err)
	}
	return s, nil
}

// configure stops the kernel from acting on the lines by itself: by flow
// control, by hanging up when DCD falls or the port closes, or by echoing noise on TxD.
func (s *system) configure(park bool) error {
	t, err := unix.IoctlGetTermios(s.fd, getTermios)
	if err != nil {
		return err
	}
	before := *t
	t.Iflag, t.Oflag, t.Lflag = unix.IGNBRK|unix.IGNPAR, 0, 0
	t.Cflag = t.Cflag&^(unix.HUPCL|unix.CRTSCTS) | unix.CLOCAL
	if park {
		setSpeedZero(t)
	}
	if *t == before { // at speed 0, some adapters lower the lines on every setting
		return nil
	}
	return unix.IoctlSetTermios(s.fd, setTermios, t)
}

var inputBits = [...]struct {
	line State
	bit  int
}{{CTS, unix.TIOCM_CTS}, {DSR, unix.TIOCM_DSR}, {DCD, unix.TIOCM_CD}, {RI, unix.TIOCM_RI}}

func (s *system) Read() (high State, err error) {
	bits, err := getModem(s.fd)
	if err != nil {
		return 0, gone(err)
	}
	for _, input := range inputBits {
		if bits&input.bit != 0 {
			high |= input.line
		}
	}
	return high, nil
}

// getModem reads a C int, which IoctlGetInt would misplace on a 64-bit big-endian machine.
func getModem(fd int) (int, error) {
	bits, err := unix.IoctlGetInt(fd, unix.TIOCMGET)
	return bits | int(int64(bits)>>32), err
}

func (s *system) Write(outputs State) error {
	if err := s.setModem(outputs); err != nil {
		return gone(err)
	}
	return gone(s.setBreak(outputs&TxD != 0))
}

func (s *system) setModem(outputs State) error {
	bits := 0
	if outputs&DTR != 0 {
		bits |= unix.TIOCM_DTR
	}
	if outputs&RTS != 0 {
		bits |= unix.TIOCM_RTS
	}
	return unix.IoctlSetPointerInt(s.fd, unix.TIOCMSET, bits)
}

func (s *system) setBreak(on bool) (err error) {
	switch {
	case on == s.breaking:
	case on:
		err = unix.IoctlSetInt(s.fd, unix.TIOCSBRK, 0)
	default:
		err = unix.IoctlSetInt(s.fd, unix.TIOCCBRK, 0)
	}
	if err == nil {
		s.breaking = on
	}
	return err
}

func (s *system) Close() error {
	err := s.setBreak(false)
	_ = unix.Flock(s.fd, unix.LOCK_UN) // a child that is being started shares the lock
	return errors.Join(err, s.file.Close())
}

func gone(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", serial.ErrGone, err)
}
