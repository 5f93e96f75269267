//go:build interop

package e2e

import (
	"fmt"
	"io"
	"os"
	"syscall"
	"testing"

	"nut/pkg/internal/testenv"
)

func descriptors(pids ...int) (n int) {
	for _, pid := range pids {
		open, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid))
		n += len(open)
	}
	return n
}

// Each round has an outage, a reload that restarts the driver, and clients that leave in every way.
func TestInteropSoak(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "DEADTIME 60\nNOTIFYCMD true\nNOTIFYFLAG ONBATT SYSLOG+EXEC\nNOTIFYFLAG ONLINE SYSLOG+EXEC")
	section := s.read("ups.conf") + "pollinterval = 0.05\n"
	s.write("ups.conf", "%s", section)
	run := s.start(ours, "nut", "run")
	s.awaitLogins(1)
	pids := []int{run.Cmd.Process.Pid, onlyChild(t, run.Cmd.Process.Pid)}
	serial := 0
	endure := func(rounds int) {
		for range rounds {
			s.unit.OnBattery()
			s.awaitStatus("OB")
			for i := range 30 {
				talk := s.talk()
				_, _ = io.WriteString(talk, []string{"", "LIST VAR myups\n", "WATCH myups\n", "GET VA", "USERNAME secondary\nPASSWORD pw-secondary\nLOGIN myups\n"}[i%5])
				_ = talk.Close()
			}
			s.unit.OnMains()
			serial++
			s.write("ups.conf", "%soverride.ups.id = %d\n", section, serial)
			testenv.Must(t, syscall.Kill(pids[0], syscall.SIGHUP))
			s.awaitReply("GET VAR myups ups.id", fmt.Sprintf(`"%d"`, serial))
		}
		s.awaitLogins(1)
	}
	endure(3)
	before, memory := descriptors(pids...), testenv.Memory(t, "Anonymous", run)
	endure(15)
	testenv.Eventually(t, fmt.Sprint("the descriptors to return to ", before), func() bool { return descriptors(pids...) <= before })
	// Go's heap may take 4 MiB before its first collection; the simulation's soak finds small leaks.
	grown := testenv.Memory(t, "Anonymous", run) - memory
	if t.Logf("%d descriptors; memory has grown by %.1f MiB", before, grown); grown > 8 || s.gone() {
		t.Error("the processes have grown, or the host has gone down")
	}
}
