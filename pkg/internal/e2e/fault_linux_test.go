//go:build interop

package e2e

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"nut/pkg/internal/testenv"
)

const (
	deadTime = 2 * time.Second
	onMains  = "mains"
	draining = "battery"
	low      = "low"
)

// newFaultSite's hosts go down by making a directory, which needs no room on a
// disk. They speak first, as shutdown(8) does.
func newFaultSite(t *testing.T, upsmonConf string) *site {
	return newHost(t).faultSite(upsmonConf)
}

func (h host) faultSite(upsmonConf string) *site {
	s := h.site(0, quick+"HOSTSYNC 2\n"+upsmonConf)
	for _, h := range []host{s.host, s.second} {
		h.write("upsmon.conf", "%sSHUTDOWNCMD \"echo going; echo going >&2; mkdir %s\"\n", h.read("upsmon.conf"), h.path("gone"))
	}
	return s
}

func (h host) gone() bool {
	_, err := os.Stat(h.path("gone"))
	return err == nil
}

func (s *site) awaitBothGone() {
	s.t.Helper()
	testenv.Eventually(s.t, "both hosts to go down", func() bool { return s.gone() && s.second.gone() })
}

// wantBothUp gives a wrong decision the time to be made.
func (s *site) wantBothUp() {
	s.t.Helper()
	if time.Sleep(deadTime + time.Second); s.gone() || s.second.gone() {
		s.t.Fatal("a host has gone down")
	}
}

// enter returns when both monitors know of the outage; of a low battery they have yet to hear.
func (s *site) enter(state string) {
	if state != onMains {
		s.unit.OnBattery()
		s.await("wall.log", "on battery")
		s.second.await("wall.log", "on battery")
	}
	if state == low {
		s.unit.LowBattery()
	}
}

func inEachState(t *testing.T, name string, test func(t *testing.T, state string)) {
	for _, state := range []string{onMains, draining, low} {
		t.Run(name+"/"+state, func(t *testing.T) {
			t.Parallel()
			test(t, state)
		})
	}
}

func (s *site) pullCable() (mend func()) {
	s.unit.Garble(func(_, _ []byte) []byte { return nil })
	return func() { s.unit.Garble(nil) }
}

// These faults hide the UPS. On mains nothing may come of that; on battery both hosts must go.
func TestInteropBlinded(t *testing.T) {
	t.Parallel()
	kill := func(s *site, p *testenv.Process, args ...string) func() {
		p.Signal(syscall.SIGKILL)
		return func() { s.start(ours, args[0], args[1:]...) }
	}
	freeze := func(p *testenv.Process) func() {
		p.Signal(syscall.SIGSTOP)
		return func() { p.Signal(syscall.SIGCONT) }
	}
	for name, inflict := range map[string]func(*site, processes) (mend func()){
		"killed driver": func(s *site, p processes) func() { return kill(s, p.driver, "belkinunv", "-a", "myups") },
		"killed server": func(s *site, p processes) func() { return kill(s, p.server, "upsd") },
		"frozen driver": func(_ *site, p processes) func() { return freeze(p.driver) },
		"frozen server": func(_ *site, p processes) func() { return freeze(p.server) },
		"pulled cable":  func(s *site, _ processes) func() { return s.pullCable() },
	} {
		inEachState(t, name, func(t *testing.T, state string) {
			s := newFaultSite(t, "DEADTIME "+deadTime.String())
			s.write("upsd.conf", "%sMAXAGE 3\n", s.read("upsd.conf"))
			p := s.startAll(cast{})
			s.enter(state)
			if mend := inflict(s, p); state == onMains {
				testenv.Eventually(t, "the old status to be withdrawn", func() bool { return !strings.HasPrefix(s.ask("GET VAR myups ups.status"), "VAR") })
				p.primary.Output.Await(t, "lost")
				p.secondary.Output.Await(t, "lost")
				s.wantBothUp()
				mend()
				s.awaitStatus("OL")
				s.unit.LowBattery()
			}
			s.awaitBothGone()
		})
	}
}

// endure checks that a fault changes nothing: the hosts stay until the battery is low, and then go.
func (s *site) endure(state string, inflict func()) {
	if state == low {
		s.enter(draining)
		inflict()
	} else {
		s.enter(state)
		inflict()
		s.wantBothUp()
	}
	s.unit.LowBattery()
	s.awaitBothGone()
}

// onSmallDisk returns a host whose files are on a file system of 1 MiB. That is
// mounted in a namespace, which goes with the test, and is reached through /proc.
func onSmallDisk(t *testing.T) host {
	if os.Geteuid() != 0 {
		testenv.Missing(t, "root, to mount a disk")
	}
	point := testenv.Dir(t)
	cmd := exec.Command("sh", "-c", `mount -n -t tmpfs -o size=1m disk "$0" && echo mounted && exec sleep 600`, point)
	cmd.SysProcAttr = &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	testenv.Start(t, cmd).Output.Await(t, "mounted")
	return host{t, fmt.Sprintf("/proc/%d/root%s", cmd.Process.Pid, point)}
}

func TestInteropFullDisk(t *testing.T) {
	t.Parallel()
	inEachState(t, "no room", func(t *testing.T, state string) {
		s := onSmallDisk(t).faultSite("")
		p := s.startAll(cast{})
		s.endure(state, func() {
			if err := os.WriteFile(s.path("filling"), make([]byte, 2<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
				t.Fatalf("filling the disk gives %v", err)
			}
		})
		p.primary.Output.Await(t, "killpower: no space left on device")
	})
}

// On a full disk a file can still fill its last block. Here every write fails.
func TestInteropNoFileCanGrow(t *testing.T) {
	t.Parallel()
	inEachState(t, "size limit 0", func(t *testing.T, state string) {
		s := newFaultSite(t, "")
		s.write("ups.conf", "%spublish = file\n", s.read("ups.conf"))
		p := s.startAll(cast{})
		s.endure(state, func() {
			for _, process := range []*testenv.Process{p.driver, p.server, p.primary, p.secondary} {
				testenv.Must(t, unix.Prlimit(process.Cmd.Process.Pid, unix.RLIMIT_FSIZE, new(unix.Rlimit), nil))
			}
		})
		p.driver.Output.Await(t, "cannot publish the readings")
		p.primary.Output.Await(t, "events are not being recorded")
		p.primary.Output.Await(t, "cannot set the power-down flag")
	})
}

func TestInteropFlood(t *testing.T) {
	t.Parallel()
	inEachState(t, "clients that never read", func(t *testing.T, state string) {
		const places, clients = 40, 120
		s := newFaultSite(t, "")
		s.write("upsd.conf", "%sMAXCONN %d\n", s.read("upsd.conf"), places)
		p := s.startAll(cast{})
		s.endure(state, func() {
			requests := []byte("WATCH myups HEARTBEAT 0.1\n" + strings.Repeat("LIST VAR myups\n", 1000))
			for range clients {
				conn, err := net.Dial("tcp", s.address())
				testenv.Must(t, err)
				t.Cleanup(func() { _ = conn.Close() })
				_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
				_, _ = conn.Write(requests) // one that was refused takes nothing
			}
			p.server.Output.Await(t, "refusing connections")
		})
		if out := p.secondary.Output.String(); strings.Contains(out, "DEADTIME") {
			t.Error("the secondary lost its server")
		}
	})
}

func TestInteropStoppedStandardError(t *testing.T) {
	t.Parallel()
	for name, inflict := range map[string]func(t *testing.T, r, w *os.File){
		"closed pipe": func(_ *testing.T, r, _ *os.File) { _ = r.Close() },
		"full pipe": func(t *testing.T, _, w *os.File) {
			end := []unix.PollFd{{Fd: int32(w.Fd()), Events: unix.POLLOUT}}
			go func() { _, _ = w.Write(make([]byte, 4<<20)) }()
			testenv.Eventually(t, "the pipe to fill", func() bool { n, err := unix.Poll(end, 0); return n == 0 && err == nil })
		},
	} {
		inEachState(t, name, func(t *testing.T, state string) {
			s := newFaultSite(t, "")
			r, w, err := os.Pipe()
			testenv.Must(t, err)
			for _, h := range []host{s.host, s.second} {
				cmd := h.command(ours, "nut", "run", "-D", "-u", testenv.User(t))
				cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = w, w, &syscall.SysProcAttr{Setpgid: true}
				testenv.Must(t, cmd.Start())
				t.Cleanup(func() {
					_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
					_, _, _ = cmd.Wait(), r.Close(), w.Close()
				})
			}
			s.awaitLogins(2)
			s.endure(state, func() { inflict(t, r, w) })
		})
	}
}

func TestInteropFrozenMonitorLooksAgain(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "DEADTIME 5")
	p := s.startAll(cast{})
	s.enter(draining)
	p.primary.Signal(syscall.SIGSTOP)
	s.unit.OnMains()
	s.awaitStatus("OL")
	time.Sleep(12 * time.Second) // past every time-out of its own
	p.primary.Signal(syscall.SIGCONT)
	p.primary.Output.Await(t, "on line power")
	s.wantBothUp()
}

func TestInteropFailedCommandIsRunAgain(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "")
	s.write("upsmon.conf", "%sSHUTDOWNCMD \"! mkdir %s && mkdir %s\"\n", s.read("upsmon.conf"), s.path("tried"), s.path("gone"))
	run := s.start(ours, "nut", "run")
	s.unit.LowBattery()
	run.Output.Await(t, "SHUTDOWNCMD failed")
	testenv.Eventually(t, "the second try", s.gone)
}
