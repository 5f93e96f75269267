package lines

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const getTermios, setTermios = unix.TCGETS, unix.TCSETS

// setSpeedZero chooses B0, which Linux remembers until a reboot or a replug.
func setSpeedZero(t *unix.Termios) { t.Cflag &^= unix.CBAUD }

// hurry gives the caller the highest ordinary priority, if it may have it, so
// that a busy machine does not stretch the pulse.
func hurry() (done func()) {
	const highest, offset = -20, 20 // the system call returns 20 minus the priority
	runtime.LockOSThread()
	thread := unix.Gettid()
	old, err := unix.Getpriority(unix.PRIO_PROCESS, thread)
	if err != nil || unix.Setpriority(unix.PRIO_PROCESS, thread, highest) != nil {
		return runtime.UnlockOSThread
	}
	return func() {
		_ = unix.Setpriority(unix.PRIO_PROCESS, thread, offset-old)
		runtime.UnlockOSThread()
	}
}

// lockHolder finds the process that has locked a file, without opening the file.
func lockHolder(path string) (pid int, locked bool) {
	var stat unix.Stat_t
	locks, err := os.ReadFile("/proc/locks")
	if err != nil || unix.Stat(path, &stat) != nil {
		return 0, false
	}
	dev := uint64(stat.Dev) //nolint:unconvert // it has 32 bits on MIPS
	file := fmt.Sprintf("%02x:%02x:%d", unix.Major(dev), unix.Minor(dev), stat.Ino)
	for line := range strings.Lines(string(locks)) {
		// For example: 1: FLOCK  ADVISORY  WRITE 412 00:05:83 0 EOF
		if words := strings.Fields(line); slices.Index(words, file) == 5 && words[1] == "FLOCK" {
			pid, _ = strconv.Atoi(words[4])
			return pid, true
		}
	}
	return 0, false
}
