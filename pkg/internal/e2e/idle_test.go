//go:build bench

package e2e

import (
	"os"
	"testing"
	"time"

	"nut/pkg/internal/testenv"
)

// One UPS on a serial port, with its server and monitor: nut run, beside C NUT's three programs.
// Both run as the test's user, so neither has a privileged parent.
func TestBenchIdleSite(t *testing.T) {
	const period = time.Minute
	running := make(map[maker][]*testenv.Process)
	for _, m := range []maker{ours, c} {
		s := newSite(t, 2400, "")
		if m == c {
			running[c] = []*testenv.Process{s.start(c, "belkinunv", "-a", "myups"), s.start(c, "upsd")}
			s.awaitStatus("OL")
			running[c] = append(running[c], s.start(c, "upsmon"))
		} else {
			// A copy of its own, so that no other process shares its pages.
			cmd := s.command(ours, "nut", "run", "-u", testenv.User(t))
			program, err := os.ReadFile(cmd.Path)
			cmd.Path = s.path("nut")
			testenv.Must(t, err)
			testenv.Must(t, os.WriteFile(cmd.Path, program, 0o700))
			running[ours] = []*testenv.Process{testenv.Start(t, cmd)}
		}
		s.awaitStatus("OL")
		s.awaitLogins(1)
	}
	time.Sleep(10 * time.Second)
	ourCPU, cCPU := testenv.CPUTime(t, running[ours]...), testenv.CPUTime(t, running[c]...)
	time.Sleep(period)
	ourCPU, cCPU = testenv.CPUTime(t, running[ours]...)-ourCPU, testenv.CPUTime(t, running[c]...)-cCPU
	testenv.Compare("one idle UPS, whole site, PSS", "MiB", testenv.Memory(t, "Pss", running[ours]...), testenv.Memory(t, "Pss", running[c]...), "1")
	testenv.Compare("the same, memory that is not a file's", "MiB", testenv.Memory(t, "Anonymous", running[ours]...), testenv.Memory(t, "Anonymous", running[c]...), "none")
	testenv.Compare("the same, CPU", "ms/min", ourCPU.Seconds()*1000, cCPU.Seconds()*1000, "1")
}
