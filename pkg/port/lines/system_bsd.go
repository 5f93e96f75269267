//go:build darwin || freebsd

package lines

import "golang.org/x/sys/unix"

const getTermios, setTermios = unix.TIOCGETA, unix.TIOCSETA

// These systems reset a port's settings when it is opened, so speed 0 would gain nothing.
func setSpeedZero(*unix.Termios) {}

func hurry() (done func()) { return func() {} }

func lockHolder(string) (pid int, locked bool) { return 0, false }
