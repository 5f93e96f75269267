//go:build !linux

package serial

import (
	"errors"
	"os"
	"syscall"
	"time"
)

// A waiter lets a goroutine sleep until a port has input.
type waiter struct {
	file *os.File
	raw  syscall.RawConn
}

// newWaiter takes a port over, and returns the file to use for it from then on.
func newWaiter(file *os.File) (*waiter, *os.File, error) {
	raw, err := file.SyscallConn()
	return &waiter{file, raw}, file, err
}

// await calls done whenever there may be input, until it returns true or wait is over.
func (w *waiter) await(wait time.Duration, done func() bool) error {
	if err := w.file.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return err
	}
	if err := w.raw.Read(func(uintptr) bool { return done() }); !errors.Is(err, os.ErrDeadlineExceeded) {
		return err
	}
	return nil
}

// nap would gain nothing, since Go's poller wakes for each byte all the same.
func (*waiter) nap(time.Duration) error { return nil }

func (*waiter) close() error { return nil }
