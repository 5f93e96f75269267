package halt

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"nut/pkg/clock"
	"nut/pkg/internal/bounded"
)

const (
	termGrace = 3 * time.Second
	syncLimit = 20 * time.Second
)

// stopSystem does what init would: end the processes, save the disks, switch off.
func stopSystem(clk clock.Clock) error {
	// Without the right to switch off, as in a container, nothing is gained by ending processes.
	if err := unix.Reboot(unix.LINUX_REBOOT_CMD_CAD_OFF); err != nil {
		return fmt.Errorf("cannot power off from here (%w); give --shutdown-cmd a command that reaches the host", err)
	}
	signal.Ignore(unix.SIGHUP, unix.SIGTERM, unix.SIGTTOU) // our terminal and our parent are about to go
	// Process 1 may be a script that ends with its child, and the kernel would then
	// panic before the disks are safe. It ignores SIGSTOP, but a tracer can hold it.
	runtime.LockOSThread()
	if os.Getpid() == 1 || unix.PtraceSeize(1) == nil && unix.PtraceInterrupt(1) == nil {
		_ = unix.Kill(-1, unix.SIGTERM)
		<-clk.After(termGrace)
		_ = unix.Kill(-1, unix.SIGKILL)
	} else {
		_ = unix.Kill(-1, unix.SIGSTOP) // at least nothing more is written
	}
	bounded.Run(clk, syncLimit, func() {
		unix.Sync()
		remountReadOnly()
		unix.Sync()
	})
	return unix.Reboot(unix.LINUX_REBOOT_CMD_POWER_OFF)
}

func remountReadOnly() {
	mounts, _ := os.ReadFile("/proc/self/mounts")
	for _, line := range slices.Backward(strings.Split(string(mounts), "\n")) {
		if fields := strings.Fields(line); len(fields) > 1 && strings.HasPrefix(fields[0], "/") {
			_ = unix.Mount("", strings.ReplaceAll(fields[1], `\040`, " "), "", unix.MS_REMOUNT|unix.MS_RDONLY, "")
		}
	}
}

func rebootNow() error {
	unix.Sync()
	return unix.Reboot(unix.LINUX_REBOOT_CMD_RESTART)
}

// WriteLate runs write. If the file's disk is read-only, as at the end of a
// shutdown, and mayRemount is true, it is made writable for that moment.
func WriteLate(path string, mayRemount bool, write func() error) error {
	err := write()
	if !errors.Is(err, unix.EROFS) || !mayRemount {
		return err
	}
	// Remounting fails on anything but a mount point, so the first success is the file's.
	for dir := filepath.Dir(path); ; dir = filepath.Dir(dir) {
		if mountErr := unix.Mount("", dir, "", unix.MS_REMOUNT, ""); mountErr == nil {
			return errors.Join(write(), unix.Mount("", dir, "", unix.MS_REMOUNT|unix.MS_RDONLY, ""))
		} else if !errors.Is(mountErr, unix.EINVAL) || dir == filepath.Dir(dir) {
			return err
		}
	}
}
