package dumbupsd

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"

	"nut/pkg/logs"
)

// A launcher runs the script with its output on the console.
type launcher struct {
	script, console string
	log             *logs.Logger
	consoleFault    logs.Fault
}

// openConsole opens the console so that a stopped terminal loses output instead
// of stopping the writer. It is opened for each use, as a hang-up spoils a descriptor.
func (l *launcher) openConsole() *os.File {
	f, err := os.OpenFile(l.console, os.O_WRONLY|os.O_APPEND|syscall.O_NONBLOCK|syscall.O_NOCTTY, 0)
	if err != nil {
		l.consoleFault.Raise(l.log, "the script's output is dropped: %v; name another place with --console", err)
		return nil
	}
	return f
}

func (l *launcher) announce(text string) {
	if console := l.openConsole(); console != nil {
		defer console.Close()
		// Not console.Write, which would wait for room.
		_, _ = syscall.Write(int(console.Fd()), fmt.Appendf(nil, "%s: %s\n", name, logs.Printable(text)))
	}
}

func (l *launcher) start(e event) (job, error) {
	l.log.Debugf(1, "%s %s %s", strings.Join(e.env, " "), l.script, e.name)
	console := l.openConsole()
	if console != nil {
		defer console.Close()
	}
	cmd := command(console, e.env, l.script, e.name)
	err := cmd.Start()
	if errors.Is(err, syscall.ENOEXEC) { // it has no #! line, which a shell forgives
		cmd = command(console, e.env, "/bin/sh", l.script, e.name)
		err = cmd.Start()
	}
	if err != nil {
		return job{}, err
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := cmd.Wait(); err != nil {
			l.log.Warnf("%s %s: %v", l.script, e.name, err)
		}
	}()
	return job{done: done, kill: func() { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }}, nil
}

func command(console *os.File, env []string, program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool {
		variable, _, _ := strings.Cut(v, "=")
		return variable == "CONNECTION" || variable == "LINEFAIL" || variable == "BATTLOW"
	}), env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // Ctrl-C at the daemon must not stop a shutdown
	if console != nil {
		cmd.Stdout, cmd.Stderr = console, console
	}
	return cmd
}
