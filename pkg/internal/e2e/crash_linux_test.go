//go:build interop

package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"nut/pkg/daemon"
	"nut/pkg/internal/testenv"
)

// children returns the processes that one has started, if they are nut's own.
func children(pid int) (pids []int) {
	self, _ := os.Readlink(fmt.Sprintf("/proc/%d/exe", pid))
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid))
	for _, list := range lists {
		text, _ := os.ReadFile(list)
		for word := range strings.FieldsSeq(string(text)) {
			program, _ := os.Readlink("/proc/" + word + "/exe")
			cmdline, _ := os.ReadFile("/proc/" + word + "/cmdline")
			if child, _ := strconv.Atoi(word); program == self && len(cmdline) > 0 {
				pids = append(pids, child)
			}
		}
	}
	return pids
}

func onlyChild(t *testing.T, pid int) int {
	t.Helper()
	var pids []int
	testenv.Eventually(t, "one child", func() bool { pids = children(pid); return len(pids) == 1 })
	return pids[0]
}

// crash ends a process as a panic in any of its goroutines does: with Go's stack trace and code 2.
func crash(t *testing.T, pid int) {
	t.Helper()
	testenv.Must(t, syscall.Kill(pid, syscall.SIGABRT))
	testenv.Eventually(t, "the crash", func() bool { return !daemon.Alive(pid) })
}

func TestInteropCrashesMoveTheCulpritsOut(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "DEADTIME 60")
	page := fmt.Sprint("127.0.0.1:", testenv.FreePort(t))
	pageAnswers := func() bool {
		conn, err := net.Dial("tcp", page)
		return err == nil && conn.Close() == nil
	}
	s.write("upsd.conf", "%sHTTP %s\n", s.read("upsd.conf"), strings.Replace(page, ":", " ", 1))
	run := s.start(ours, "nut", "run")
	s.second.start(ours, "upsmon")
	s.awaitLogins(2)
	s.enter(draining)
	parent := run.Cmd.Process.Pid

	crash(t, onlyChild(t, parent))
	run.Output.Await(t, "each driver runs in a process of its own")
	s.awaitStatus("OB")
	testenv.Eventually(t, "the page", pageAnswers)
	worker := onlyChild(t, parent)
	crash(t, onlyChild(t, worker))
	run.Output.Await(t, "belkinunv has ended")
	if s.awaitStatus("OB"); !daemon.Alive(worker) {
		t.Error("the driver's crash has ended the monitor")
	}

	driver := onlyChild(t, worker)
	crash(t, worker)
	run.Output.Await(t, "the bridges are off")
	testenv.Eventually(t, "the orphan's end", func() bool { return !daemon.Alive(driver) })
	if s.awaitStatus("OB"); pageAnswers() || s.gone() || s.second.gone() {
		t.Error("the page is still served, or a host has gone down")
	}
	s.unit.LowBattery()
	s.awaitBothGone()
}

func TestInteropCrashWithNoConfiguration(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "")
	h := newHost(t)
	h.write("upsd.conf", "%s", s.read("upsd.conf"))
	run := h.start(ours, "nut", "run", "belkinunv", s.tty, "-s", "myups", "-x", "override.ups.id=mine", "--shutdown-cmd", "mkdir "+h.path("gone"))
	run.Output.Await(t, "When myups is on battery")
	crash(t, onlyChild(t, run.Cmd.Process.Pid))
	run.Output.Await(t, "each driver runs in a process of its own")
	s.awaitReply("GET VAR myups ups.id", `"mine"`)
	s.unit.LowBattery()
	testenv.Eventually(t, "the shutdown", h.gone)
}

// The next worker cannot read the UPS, so only what it inherits can take the host down.
func TestInteropOutageOutlivesTheWorker(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "DEADTIME 5")
	run := s.start(ours, "nut", "run")
	s.unit.OnBattery()
	s.await("wall.log", "on battery")
	worker := onlyChild(t, run.Cmd.Process.Pid)
	testenv.Must(t, syscall.Kill(worker, syscall.SIGSTOP))
	s.pullCable()
	testenv.Must(t, syscall.Kill(worker, syscall.SIGKILL))
	testenv.Eventually(t, "the shutdown", s.gone)
	run.Output.Await(t, "starting it again")
}

func TestInteropShutdownOutlivesTheWorker(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "FINALDELAY 4")
	run := s.start(ours, "nut", "run")
	s.unit.LowBattery()
	s.await("wall.log", "shutdown proceeding")
	s.unit.OnMains()
	crash(t, onlyChild(t, run.Cmd.Process.Pid))
	testenv.Eventually(t, "the shutdown", s.gone)
}

func TestInteropSuccessorWaitsForItsFiles(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "")
	run := s.start(ours, "nut", "run")
	s.unit.OnBattery()
	s.await("wall.log", "on battery")
	testenv.Must(t, os.Rename(s.path("ups.conf"), s.path("saved")))
	testenv.Must(t, os.Mkdir(s.path("ups.conf"), 0o755))
	testenv.Must(t, syscall.Kill(onlyChild(t, run.Cmd.Process.Pid), syscall.SIGKILL))
	run.Output.Await(t, "(exit status 1); starting it again")
	testenv.Must(t, os.Remove(s.path("ups.conf")))
	testenv.Must(t, os.Rename(s.path("saved"), s.path("ups.conf")))
	s.unit.LowBattery()
	testenv.Eventually(t, "the shutdown", s.gone)
}

// Powering off without an init ends every other process first, the worker among them.
func TestInteropParentFinishesTheShutdown(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "")
	s.write("upsmon.conf", "%sSHUTDOWNCMD \"echo begun >%s; sleep 7; mkdir %s\"\n", s.read("upsmon.conf"), s.path("down"), s.path("gone"))
	run := s.start(ours, "nut", "run")
	s.unit.LowBattery()
	s.await("down", "begun")
	testenv.Must(t, syscall.Kill(onlyChild(t, run.Cmd.Process.Pid), syscall.SIGTERM))
	if run.Wait(t); !s.gone() {
		t.Error("the parent has left in the middle")
	}
}

func TestInteropNoWorkerStartsDuringTheShutdown(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "")
	s.write("upsmon.conf", "%sSHUTDOWNCMD \"echo begun >%s; sleep 3; mkdir %s\"\n", s.read("upsmon.conf"), s.path("down"), s.path("gone"))
	run := s.start(ours, "nut", "run")
	worker := onlyChild(t, run.Cmd.Process.Pid)
	s.unit.LowBattery()
	s.await("down", "begun")
	testenv.Must(t, syscall.Kill(worker, syscall.SIGKILL))
	if run.Output.Await(t, "starting it again"); !s.gone() {
		t.Error("a worker was started in the middle")
	}
}

func TestInteropRefusedReloadKeepsTheCommand(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "")
	run := s.start(ours, "nut", "run")
	s.awaitLogins(1)
	s.write("upsmon.conf", "%sSHUTDOWNCMD true\n", s.read("upsmon.conf"))
	s.write("ups.conf", "[myups]\n")
	run.Signal(syscall.SIGHUP)
	run.Output.Await(t, "the reload is refused")
	s.unit.LowBattery()
	testenv.Eventually(t, "the old command", s.gone)
}

func TestInteropFrozenParentHoldsNothingUp(t *testing.T) {
	t.Parallel()
	s := newFaultSite(t, "")
	run := s.start(ours, "nut", "run")
	s.awaitLogins(1)
	testenv.Must(t, run.Cmd.Process.Signal(syscall.SIGSTOP))
	s.unit.LowBattery()
	testenv.Eventually(t, "the shutdown", s.gone)
}
