//go:build interop

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
)

func TestInteropOutage(t *testing.T) {
	t.Parallel()
	for name, who := range map[string]cast{
		"driver": {driver: c}, "server": {server: c}, "primary": {primary: c}, "secondary": {secondary: c},
	} {
		t.Run("C "+name, func(t *testing.T) {
			t.Parallel()
			s := newQuickSite(t, "")
			s.startAll(who)
			s.unit.OnBattery()
			s.second.await("wall.log", "on battery")
			s.unit.LowBattery()
			s.wantOrderlyEnd()
		})
	}
}

// requests are sent on one connection each, with ; between the lines.
func requests() []string {
	all := strings.Split(`NETVER;PROTVER;NETVER x;VER x;HELP x;;   ;BOGUS;STARTTLS;LOGOUT x;LOGOUT;NETVER
GET;GET VAR;GET VAR myups;GET BOGUS a b;GET VAR myups ups.status extra;get var MYUPS Ups.Status;GET "VAR" "myups" "ups.load" # note
GET VAR myups nothing;GET VAR none ups.status;GET VAR none server.nothing;GET VAR myups ups.model;GET VAR myups ups.id;GET VAR myups ""
GET UPSDESC myups;GET UPSDESC idle;GET UPSDESC none;GET UPSDESC;GET NUMLOGINS myups;GET NUMLOGINS none;GET TRACKING;GET TRACKING 1
GET TYPE myups ups.load;GET TYPE myups input.sensitivity;GET TYPE myups nothing;GET TYPE none x;GET DESC myups odd;GET CMDDESC myups odd;GET DESC none x
GET VAR idle ups.status;GET TYPE idle x;GET DESC idle x;LIST VAR idle;LIST RW idle;LIST CMD idle;LIST ENUM idle x;LIST CLIENT idle
LIST;LIST VAR;LIST CLIENT;LIST ENUM myups;LIST BOGUS myups x;LIST UPS;LIST UPS extra;LIST VAR myups;LIST VAR MyUps;LIST VAR none;LIST RW myups;LIST CMD myups
LIST ENUM myups input.transfer.low;LIST ENUM myups ups.load;LIST ENUM myups nothing;LIST RANGE myups ups.load;LIST RANGE none x;LIST CLIENT myups;LIST CLIENT none
LOGIN myups;LOGIN;PRIMARY myups;MASTER myups;FSD myups;SET TRACKING ON;SET VAR myups a b;INSTCMD myups beeper.mute;USERNAME;USERNAME a b;PASSWORD;PASSWORD a=b
USERNAME a;LOGIN myups;USERNAME b;PASSWORD c;PASSWORD d;LOGIN myups;LOGIN none;LOGIN;LOGIN a b;SET TRACKING MAYBE;SET TRACKING OFF;SET;SET VAR a b;SET X Y
PASSWORD pw-admin;INSTCMD myups beeper.mute;USERNAME ADMIN;INSTCMD myups beeper.mute;INSTCMD myups nothing;SET VAR myups nothing 1`, "\n")
	const attempts = "LOGIN myups;LOGIN myups;LIST CLIENT myups;GET NUMLOGINS myups;PRIMARY myups;MASTER myups;PRIMARY none;PRIMARY;FSD none;FSD;FSD a b c;" +
		"INSTCMD myups;INSTCMD none x;INSTCMD idle x;INSTCMD myups nothing;INSTCMD myups RESET.input.minmax;SET VAR none a b;SET VAR idle a b;" +
		"SET VAR myups nothing 1;SET VAR myups ups.load 1;SET VAR myups input.sensitivity extreme;SET VAR myups input.sensitivity normal;" +
		"SET TRACKING ON;GET TRACKING;GET TRACKING 1;INSTCMD myups reset.input.minmax;FSD myups;GET VAR myups ups.status;LIST VAR myups;LOGOUT;NETVER"
	for _, user := range []string{"secondary", "admin", "primary"} {
		all = append(all, "USERNAME "+user+";PASSWORD pw-"+user+";"+attempts)
	}
	return all
}

// Both servers are given the same C driver, so that only they can differ.
func TestInteropSameBytes(t *testing.T) {
	t.Parallel()
	sites := map[maker]*site{c: newSite(t, 0, "")}
	first := sites[c]
	first.write("ups.conf", "%sdesc = \"Rack \\\"A\\\" \\#1\"\noverride.ups.id = \"a\\\\b \\#\"\n[idle]\ndriver = belkinunv\nport = none\n", first.read("ups.conf"))
	first.start(c, "belkinunv", "-a", "myups")
	sites[ours] = newSite(t, 0, "")
	sites[ours].write("ups.conf", "%s", first.read("ups.conf"))
	testenv.Must(t, os.Symlink(first.path("belkinunv-myups"), sites[ours].path("belkinunv-myups")))
	for m, s := range sites {
		s.start(m, "upsd")
		s.awaitStatus("OL")
	}
	uuid := regexp.MustCompile(`[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}`)
	count := 0
	for _, dialogue := range requests() {
		talks := make(map[maker]*sitetest.Talk)
		for m, s := range sites {
			s.awaitLogins(0)
			talks[m] = s.talk()
		}
		for request := range strings.SplitSeq(dialogue, ";") {
			got, want := talks[ours].Ask(request), talks[c].Ask(request)
			if count++; uuid.ReplaceAllString(got, "ID") != uuid.ReplaceAllString(want, "ID") {
				t.Errorf("%q:\nours %q\n   C %q", request, got, want)
			}
			if request == "LOGOUT" { // C upsd answers what comes before its next round
				break
			}
		}
	}
	t.Logf("%d requests", count)
}

func TestInteropDebianSamplesLoadQuietly(t *testing.T) {
	t.Parallel()
	etc := filepath.Join(testenv.Debian(t, "nut-server", "nut-client"), "etc/nut")
	h := newHost(t)
	sample, err := os.ReadFile(filepath.Join(etc, "upsmon.conf"))
	testenv.Must(t, err)
	// The sample watches nothing, which is an error in C NUT too.
	_, a, errA := conf.ReadMonitor(h.write("upsmon.conf", "%sMONITOR ups 1 u p primary\n", sample))
	_, b, errB := conf.ReadUPS(filepath.Join(etc, "ups.conf"))
	server, d, errD := conf.ReadServer(filepath.Join(etc, "upsd.conf"))
	_, e, errE := conf.ReadUsers(filepath.Join(etc, "upsd.users"), server)
	_, f, errF := conf.ReadNut(filepath.Join(etc, "nut.conf"))
	if got := fmt.Sprint(a, b, d, e, f, errA, errB, errD, errE, errF); got != "[] [] [] [] [] <nil> <nil> <nil> <nil> <nil>" {
		t.Error(got)
	}
}

// A driver that we lack is started from C NUT's directory.
func TestInteropInstalledDriver(t *testing.T) {
	t.Parallel()
	s := newQuickSite(t, "")
	original := s.command(c, "belkinunv")
	testenv.Must(t, os.Mkdir(s.path("drivers"), 0o755))
	testenv.Must(t, os.Symlink(original.Path, s.path("drivers/legacy-ups")))
	s.write("ups.conf", "driverpath = %s\n[myups]\ndriver = legacy-ups\nport = %s\n", s.path("drivers"), s.tty)
	cmd := s.command(ours, "nut", "run", "-u", testenv.User(t))
	cmd.Env = original.Env
	run := testenv.Start(t, cmd)
	s.awaitReply("GET VAR myups driver.version", `"2.8.0"`)
	run.Stop(t)

	for _, action := range []string{"start", "status", "stop"} {
		cmd := s.command(ours, "upsdrvctl", "-u", testenv.User(t), action)
		cmd.Env = original.Env
		if r := testenv.Try(t, cmd); r.Code != 0 || action == "status" && !strings.Contains(r.Stdout, "\tRUNNING") {
			t.Errorf("upsdrvctl %s: %+v", action, r)
		}
	}
}

func TestInteropTLS(t *testing.T) {
	t.Parallel()
	s := newQuickSite(t, "FORCESSL 1")
	identity, _ := sitetest.Certificate(t, "localhost")
	s.write("upsd.conf", "%sCERTFILE %s\n", s.read("upsd.conf"), identity)
	s.startAll(cast{secondary: c})
	s.unit.LowBattery()
	s.wantOrderlyEnd()
}

// Only the parent is root; it outlives a worker that is killed, and runs SHUTDOWNCMD.
func TestInteropPrivilegedParent(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		testenv.Missing(t, "root, to drop it")
	}
	s := newQuickSite(t, "RUN_AS_USER nobody\nEVENTLOG none")
	s.write("upsmon.conf", "%sFINALDELAY 0\nSHUTDOWNCMD \"id -u >%s\"\n", s.read("upsmon.conf"), s.path("down"))
	s.start(ours, "belkinunv", "-a", "myups")
	s.start(ours, "upsd")
	parent := testenv.Start(t, s.command(ours, "upsmon", "-F"))
	worker := func() int {
		s.awaitLogins(1)
		lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", parent.Cmd.Process.Pid))
		for _, list := range lists {
			children, _ := os.ReadFile(list)
			for child := range strings.FieldsSeq(string(children)) {
				if status, _ := os.ReadFile("/proc/" + child + "/status"); strings.Contains(string(status), "Uid:\t65534\t65534\t65534") {
					pid, _ := strconv.Atoi(child)
					return pid
				}
			}
		}
		t.Fatal("no worker runs as nobody")
		return 0
	}
	s.awaitStatus("OL")
	first := worker()
	s.unit.OnBattery()
	s.await("wall.log", "on battery") // only root may write there
	testenv.Must(t, syscall.Kill(first, syscall.SIGKILL))
	parent.Output.Await(t, "starting it again")
	if second := worker(); second == first || daemon.Alive(first) {
		t.Errorf("the workers are %d and %d", first, second)
	}
	s.unit.LowBattery()
	if code := parent.Wait(t); code != 0 || s.read("down") != "0\n" || s.read("killpower") == "" {
		t.Errorf("ended with %d; SHUTDOWNCMD ran as %q; the flag holds %q", code, s.read("down"), s.read("killpower"))
	}
}
