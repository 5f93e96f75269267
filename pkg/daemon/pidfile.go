package daemon

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"nut/pkg/logs"
)

// WritePID records this process in a file and returns the function that removes
// it. A read-only disk costs only a warning.
func WritePID(path string, log *logs.Logger) (remove func()) {
	// Root may be writing in the service user's directory, so no link is followed.
	_ = os.Remove(path)
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644) // PID files are public
	if err == nil {
		_, err = fmt.Fprintln(f, os.Getpid())
		err = errors.Join(err, f.Close())
	}
	if err != nil {
		log.Warnf("no PID file (%v); commands given with -c will need -P", err)
	}
	return func() {
		if pid, err := ReadPID(path); err == nil && pid == os.Getpid() {
			_ = os.Remove(path)
		}
	}
}

// ReadPID returns the process id in a PID file.
func ReadPID(path string) (int, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	pid, err := strconv.Atoi(strings.TrimSpace(string(data)))
	if err != nil || pid < 1 {
		return 0, fmt.Errorf("%s holds no process id; remove the file", path)
	}
	return pid, nil
}

// Running returns the id in a PID file if that process lives and is the named
// program or a nut, and not a stranger that has been given an old id.
func Running(path, program string) (int, bool) {
	pid, err := ReadPID(path)
	return pid, err == nil && pid != os.Getpid() && Alive(pid) && isProgram(pid, program)
}

// Alive reports whether a process exists and has not ended.
func Alive(pid int) bool {
	if err := syscall.Kill(pid, 0); err != nil && !errors.Is(err, syscall.EPERM) {
		return false
	}
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return !strings.Contains(string(stat), ") Z ")
}

func isProgram(pid int, program string) bool {
	cmdline, err := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
	if err != nil || EnvFlag("NUT_IGNORE_CHECKPROCNAME") {
		return pid > 1
	}
	first, _, _ := strings.Cut(string(cmdline), "\x00")
	name := filepath.Base(first)
	return name == program || name == "nut" || name == filepath.Base(Self())
}

// Signal signals the program whose id is pid or, if that is 0, in the PID file.
func Signal(path, program string, pid int, sig syscall.Signal) error {
	if pid <= 0 {
		var ok bool
		if pid, ok = Running(path, program); !ok {
			return fmt.Errorf("no running %s is named in %s; start it, or give its process id with -P", program, path)
		}
	}
	if err := syscall.Kill(pid, sig); err != nil {
		return fmt.Errorf("cannot signal %s (process %d): %w; check that it runs, and try as root", program, pid, err)
	}
	return nil
}

// Terminate ends a process, by force if it has not gone after a few seconds.
func Terminate(pid int) error {
	for _, sig := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		if err := syscall.Kill(pid, sig); err != nil && !errors.Is(err, syscall.ESRCH) {
			return fmt.Errorf("cannot stop process %d: %w; try as root", pid, err)
		}
		for range 500 {
			if !Alive(pid) {
				return nil
			}
			time.Sleep(10 * time.Millisecond)
		}
	}
	return fmt.Errorf("process %d does not end", pid)
}
