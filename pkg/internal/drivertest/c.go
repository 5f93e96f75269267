package drivertest

import (
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/testenv"
	"nut/pkg/link"
)

func cDriver(t testing.TB, dir, name string, settings []string, flags ...string) *exec.Cmd {
	t.Helper()
	args := append([]string{"-s", "ups", "-u", testenv.User(t)}, flags...)
	for _, s := range settings {
		args = append(args, "-x", s)
	}
	return testenv.CNUT(t, dir, name, args...)
}

// ParseDump reads the "name: value" lines that -d and upsc print.
func ParseDump(text string) Values {
	values := make(Values)
	for line := range strings.Lines(text) {
		name, value, ok := strings.Cut(strings.TrimSuffix(line, "\n"), ": ")
		if ok && strings.Contains(name, ".") && !strings.ContainsAny(name, " \t") {
			values[name] = value
		}
	}
	return values
}

// CDump returns what Debian's C driver reads with -d 1.
func CDump(t testing.TB, name string, settings ...string) Values {
	t.Helper()
	return ParseDump(testenv.Run(t, cDriver(t, testenv.Dir(t), name, settings, "-d", "1", "-i", "1")))
}

// CPowerOff runs Debian's C driver with -k.
func CPowerOff(t testing.TB, name string, settings ...string) testenv.Result {
	t.Helper()
	return testenv.Try(t, cDriver(t, testenv.Dir(t), name, settings, "-k"))
}

// CStart runs Debian's C driver, polling each second, and returns once it serves fresh data.
func CStart(t testing.TB, name string, settings ...string) *UPS {
	t.Helper()
	dir := testenv.Dir(t)
	process := testenv.Start(t, cDriver(t, dir, name, settings, "-F", "-i", "1"))
	remote := &link.Remote{Path: link.SocketPath(dir, name, "ups"), Clock: clock.System{}}
	stop := Background(t, remote.Run)
	u := &UPS{Source: remote, Log: process.Output, t: t, Stop: func() {
		stop()
		process.Signal(syscall.SIGKILL)
		process.Wait(t)
	}}
	u.AwaitState(info.Fresh)
	return u
}
