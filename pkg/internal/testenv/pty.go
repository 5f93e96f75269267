package testenv

import (
	"os"
	"testing"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"nut/pkg/internal/sim"
)

// PTY puts an emulated device behind a pseudo-terminal, paced at baud (0 for
// no pacing), and returns the path that a driver opens.
func PTY(t testing.TB, device sim.SerialDevice, baud int) string {
	t.Helper()
	opened, tty, err := pty.Open()
	Must(t, err)
	_, err = term.MakeRaw(int(tty.Fd()))
	Must(t, err)
	// A non-blocking copy, so that closing it ends the device's read.
	fd, err := unix.FcntlInt(opened.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	Must(t, err)
	Must(t, opened.Close())
	Must(t, unix.SetNonblock(fd, true))
	line := os.NewFile(uintptr(fd), "pty")
	done := make(chan struct{})
	go func() {
		defer close(done)
		device.Serve(sim.Paced(line, baud))
	}()
	t.Cleanup(func() {
		_ = line.Close()
		<-done
		_ = tty.Close() // held open until now, so that drivers can come and go
	})
	return tty.Name()
}
