package e2e

import (
	"net"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"nut/pkg/daemon"
	"nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/internal/testenv"
)

// The primary's delay is long enough for a busy machine to run the secondary's command.
const quick = "FINALDELAY 0\nPOLLFREQ 1\nPOLLFREQALERT 1\n"

func newQuickSite(t *testing.T, more string) *site {
	s := newSite(t, 0, quick+more)
	s.write("upsmon.conf", "%sFINALDELAY 3\n", s.read("upsmon.conf"))
	return s
}

func TestOutage(t *testing.T) {
	t.Parallel()
	s := newQuickSite(t, "")
	s.write("killpower", "upsmon-shutdown-file")
	p := s.startAll(cast{})
	if r := s.nut("upsmon", "-K"); r.Code != 1 {
		t.Errorf("the last outage's flag is still set: %+v", r)
	}
	s.unit.OnBattery()
	s.second.await("wall.log", "on battery")
	s.unit.LowBattery()
	s.wantOrderlyEnd()
	if a, b := p.primary.Wait(t), p.secondary.Wait(t); a != 0 || b != 0 || s.second.read("killpower") != "" {
		t.Errorf("the monitors ended with %d and %d, and the secondary's flag holds %q", a, b, s.second.read("killpower"))
	}

	// What a shutdown script does last.
	for _, args := range [][]string{{"upsmon", "-K"}, {"upsdrvctl", "shutdown"}} {
		if r := s.nut(args...); r.Code != 0 {
			t.Errorf("%v: %+v", args, r)
		}
	}
	if got := s.unit.TakeOrders(); !slices.Equal(got, []string{"0x16=10", "0x15=1"}) {
		t.Errorf("the power-off order was %v", got)
	}
	s.await("events", "battery is low [OB ACFAIL LB")
	s.await("events", "accepted the power-off order")
}

func TestRunServesAndProtects(t *testing.T) {
	t.Parallel()
	s := newQuickSite(t, "")
	run := s.start(ours, "nut", "run")
	s.second.start(ours, "upsmon")
	s.awaitLogins(2)
	s.awaitStatus("OL")
	if r := s.nut("upsmon", "-c", "fsd"); r.Code != 0 {
		t.Fatalf("%+v", r)
	}
	s.wantOrderlyEnd()
	s.awaitStatus("FSD OL") // the server stays for the hosts that are slower
	if code := run.Stop(t); code != 0 {
		t.Errorf("nut run ended with %d", code)
	}
}

func TestNoConfigurationAtAll(t *testing.T) {
	t.Parallel()
	h, unit := newHost(t), belkinunvsim.New()
	monitor := h.start(ours, "nut", "monitor", "--shutdown-cmd", "echo down >"+h.path("down"))
	monitor.Output.Await(t, "no driver runs on this host yet")
	h.start(ours, "nut", "driver", "belkinunv", testenv.PTY(t, unit, 0))
	monitor.Output.Await(t, "When ups is on battery and low")
	testenv.Eventually(t, "the readings", func() bool { return strings.Contains(h.nut("client").Stdout, "ups.status: OL CHRG") })
	unit.LowBattery()
	h.await("down", "down")
}

func TestSimulatedDeviceNeverPowersOff(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.start(ours, "nut", "driver", "dummy-ups", h.write("low.dev", "ups.status: OB LB\n"))
	monitor := h.start(ours, "nut", "monitor")
	monitor.Output.Await(t, "UPS ups battery is low")
	monitor.Stop(t) // which would finish a shutdown that had begun
	if out := monitor.Output.String(); !strings.Contains(out, "is simulated") || strings.Contains(out, "shutdown proceeding") || h.read("poweroff.log") != "" {
		t.Error("the host was powered off, or was not told why not")
	}
}

func TestDaemonsComeUpInAnyOrder(t *testing.T) {
	t.Parallel()
	s := newQuickSite(t, "")
	s.write("ups.conf", "[myups]\ndriver = belkinunv\nport = %s\n", s.path("tty"))
	monitor := s.start(ours, "upsmon")
	monitor.Output.Await(t, "no contact")
	s.start(ours, "upsd")
	monitor.Output.Await(t, "Driver not connected")
	driver := s.start(ours, "belkinunv", "-a", "myups")
	monitor.Output.Await(t, "Data stale")
	testenv.Must(t, syscall.Symlink(s.tty, s.path("tty")))
	monitor.Output.Await(t, "established")
	if n := strings.Count(driver.Output.String(), "does not exist"); n != 1 {
		t.Errorf("the missing port is reported %d times", n)
	}
}

func TestClassicDaemonsDetachAndObeyCommands(t *testing.T) {
	t.Parallel()
	s := newQuickSite(t, "")
	for _, d := range []struct{ pidFile, start, stop string }{
		{"belkinunv-myups.pid", "upsdrvctl start", "upsdrvctl stop"}, {"upsd.pid", "upsd", "upsd -c stop"}, {"upsmon.pid", "upsmon", "upsmon -c stop"},
	} {
		cmd := s.command(ours, "nut", append(strings.Fields(d.start), "-u", testenv.User(t))...)
		cmd.Env = append(cmd.Env, "NUT_DEBUG_SYSLOG=none") // so that it lets go of standard error
		testenv.Run(t, cmd)
		pid, err := daemon.ReadPID(s.path(d.pidFile))
		testenv.Must(t, err)
		t.Cleanup(func() {
			if r := s.nut(strings.Fields(d.stop)...); r.Code != 0 {
				t.Errorf("%s: %+v", d.stop, r)
				_ = syscall.Kill(pid, syscall.SIGKILL)
			}
			testenv.Eventually(t, "the end of "+d.start, func() bool { return !daemon.Alive(pid) && s.read(d.pidFile) == "" })
		})
	}
	s.awaitLogins(1)
	if r := s.nut("upsdrvctl", "status"); !strings.Contains(r.Stdout, "RESPONSIVE") || !strings.Contains(r.Stdout, `"OL CHRG"`) {
		t.Errorf("status: %+v", r)
	}
	if r := s.nut("upsd", "-F"); r.Code != 1 || !strings.Contains(r.Stderr, "running already") {
		t.Errorf("a second server: %+v", r)
	}
	s.write("ups.conf", "%sdesc = new\noverride.ups.id = new\n", s.read("ups.conf"))
	s.nut("upsd", "-c", "reload")
	s.nut("upsdrvctl", "-c", "reload")
	s.awaitReply("GET UPSDESC myups", "new")
	s.awaitReply("GET VAR myups ups.id", `"new"`)
}

func TestBadReloadChangesNothing(t *testing.T) {
	t.Parallel()
	s := newQuickSite(t, "")
	run := s.start(ours, "nut", "run")
	s.awaitStatus("OL")
	s.awaitLogins(1)
	good := s.read("upsmon.conf")
	s.write("ups.conf", "%sdesc = new\n", s.read("ups.conf"))
	s.write("upsmon.conf", "%sSHUTDOWNCMD false\nDEADTIME soon\n", good)
	run.Signal(syscall.SIGHUP)
	run.Output.Await(t, "the reload is refused")
	s.awaitReply("GET UPSDESC myups", "Unavailable")

	s.write("upsmon.conf", "%sFINALDELAY 0\nSHUTDOWNCMD \"echo reloaded >%s\"\n", good, s.path("down"))
	run.Signal(syscall.SIGHUP)
	run.Output.Await(t, "reloaded the configuration")
	s.awaitReply("GET UPSDESC myups", "new")
	s.unit.LowBattery()
	s.await("down", "reloaded")
}

func TestReloadDoesNotPassOverTheFirstUPS(t *testing.T) {
	t.Parallel()
	s := newQuickSite(t, "")
	run := s.second.start(ours, "nut", "run")
	run.Output.Await(t, "no contact")
	s.second.write("ups.conf", "%s", s.read("ups.conf"))
	run.Signal(syscall.SIGHUP)
	run.Output.Await(t, "the first UPS in ups.conf needs a restart")
}

func TestServiceManagerAndSyslog(t *testing.T) {
	t.Parallel()
	s := newQuickSite(t, "")
	cmd := s.command(ours, "nut", "run", "-u", testenv.User(t))
	cmd.Env = append(cmd.Env, "WATCHDOG_USEC=300000", "NUT_DEBUG_SYSLOG=default", "JOURNAL_STREAM=")
	heard := new(testenv.Buffer)
	for _, name := range []string{"NOTIFY_SOCKET", "NUT_SYSLOG_SOCKET"} {
		socket, err := net.ListenPacket("unixgram", s.path(name))
		testenv.Must(t, err)
		defer socket.Close()
		cmd.Env = append(cmd.Env, name+"="+s.path(name))
		go func() {
			_ = socket.SetDeadline(time.Now().Add(5 * testenv.Patience))
			for buf := make([]byte, 2048); ; {
				n, _, err := socket.ReadFrom(buf)
				if err != nil {
					return
				}
				_, _ = heard.Write(buf[:n])
			}
		}()
	}
	run := testenv.Start(t, cmd)
	heard.Await(t, "READY=1")
	heard.Await(t, "WATCHDOG=1")
	s.unit.OnBattery()
	heard.Await(t, "<29>") // daemon.notice
	heard.Await(t, "]: UPS myups@"+s.address()+" on battery")
	run.Stop(t)
	heard.Await(t, "STOPPING=1")
}
