package serial

import (
	"errors"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A waiter lets a goroutine sleep until a port has input.
//
// Go's poller wakes the process for each byte on a file that it knows, even if
// nobody is reading, and a Go timer wakes two more threads. So the poller is
// given only an epoll set, which holds a kernel timer and, except in a nap, the port.
type waiter struct {
	set        *os.File
	raw        syscall.RawConn
	tty, timer int
	rings      time.Time // no later than the timer does
}

// newWaiter takes a port over, and returns the file to use for it from then on.
func newWaiter(polled *os.File) (*waiter, *os.File, error) {
	defer polled.Close()
	tty, ttyErr := unix.FcntlInt(polled.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	timer, timerErr := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC)
	set, setErr := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	// NewFile gives the poller only what does not block at that moment.
	err := errors.Join(ttyErr, timerErr, setErr, unix.SetNonblock(tty, false), unix.SetNonblock(set, true))
	file := os.NewFile(uintptr(tty), polled.Name())
	w := &waiter{set: os.NewFile(uintptr(set), "epoll"), tty: tty, timer: timer}
	if err == nil {
		w.raw, err = w.set.SyscallConn()
	}
	input := &unix.EpollEvent{Events: unix.EPOLLIN}
	err = errors.Join(err, unix.SetNonblock(tty, true), w.set.SetDeadline(time.Time{}),
		unix.EpollCtl(set, unix.EPOLL_CTL_ADD, tty, input), unix.EpollCtl(set, unix.EPOLL_CTL_ADD, timer, input))
	if err != nil {
		_, _ = w.close(), file.Close()
		return nil, nil, err
	}
	return w, file, nil
}

// await calls done whenever there may be input, until it returns true or wait is over.
func (w *waiter) await(wait time.Duration, done func() bool) error {
	deadline := time.Now().Add(wait)
	var timerErr error
	err := w.raw.Read(func(uintptr) bool {
		now := time.Now()
		if done() || !now.Before(deadline) {
			return true
		}
		// Setting the timer costs more than its rare ringing too early, so one that runs is left if it can be.
		if !now.Before(w.rings) || w.rings.After(deadline) {
			w.rings = deadline
			timerErr = unix.TimerfdSettime(w.timer, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(deadline.Sub(now)))}, nil)
		}
		return timerErr != nil
	})
	return errors.Join(err, timerErr)
}

// nap sleeps through any input.
func (w *waiter) nap(length time.Duration) error {
	return errors.Join(w.listen(0), w.await(length, func() bool { return false }), w.listen(unix.EPOLLIN))
}

func (w *waiter) listen(events uint32) (err error) {
	closed := w.raw.Control(func(set uintptr) {
		err = unix.EpollCtl(int(set), unix.EPOLL_CTL_MOD, w.tty, &unix.EpollEvent{Events: events})
	})
	return errors.Join(closed, err)
}

// close ends a wait that is under way, and returns after it. A second call closes nothing.
func (w *waiter) close() error {
	if err := w.set.Close(); errors.Is(err, os.ErrClosed) {
		return err
	}
	return unix.Close(w.timer)
}
