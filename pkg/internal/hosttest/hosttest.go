// Package hosttest gives a test a host whose files are in a directory of its own.
package hosttest

import (
	"strings"
	"testing"

	"nut/pkg/clock"
	"nut/pkg/daemon"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
	"nut/pkg/service"
)

// Files are texts by file name. $DIR in one stands for the host's directory.
type Files map[string]string

// New returns a host with the files and the ports, and what it prints on both streams.
func New(t testing.TB, ports port.Set, files Files) (service.Host, *testenv.Buffer) {
	t.Helper()
	dir := testenv.Dir(t)
	for name, text := range files {
		testenv.WriteFile(t, dir, name, strings.ReplaceAll(text, "$DIR", dir))
	}
	_, out := testenv.Log(t)
	paths := daemon.Paths{Conf: dir, State: dir, PID: dir, Data: dir}
	return service.Host{Paths: paths, Ports: ports, Clock: clock.System{}, Stdout: out, Stderr: out}, out
}

// Contains checks that the text holds each of the parts, in order.
func Contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	rest := text
	for _, part := range parts {
		var found bool
		if _, rest, found = strings.Cut(rest, part); !found {
			t.Errorf("%q is missing, or out of order, in:\n%s", part, text)
			return
		}
	}
}
