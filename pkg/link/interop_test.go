//go:build interop

package link

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/testenv"
)

// The device never changes, so only the way we leave can make the driver drop a connection.
func TestInteropCDriverNoticesUsLeave(t *testing.T) {
	dir := testenv.Dir(t)
	testenv.WriteFile(t, dir, "ups.conf", "[ups]\ndriver = dummy-ups\nport = "+testenv.WriteFile(t, dir, "a.dev", "ups.status: OL\n")+"\n")
	driver := testenv.Start(t, testenv.CNUT(t, dir, "dummy-ups", "-a", "ups", "-F", "-u", testenv.User(t)))
	remote := &Remote{Path: SocketPath(dir, "dummy-ups", "ups"), Clock: clock.System{}}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	go remote.Run(ctx)
	sockets := func() (n int) {
		files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", driver.Cmd.Process.Pid))
		for _, file := range files {
			if target, _ := os.Readlink(file); strings.HasPrefix(target, "socket:") {
				n++
			}
		}
		return n
	}
	testenv.Eventually(t, "the driver's data", func() bool { return remote.Info().Snapshot().State() == info.Fresh })
	before := sockets()
	testenv.Must(t, Probe(remote.Path))
	stop()
	testenv.Eventually(t, "the driver to drop both connections", func() bool { return sockets() == before-1 })
}
