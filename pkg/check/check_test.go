package check

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/internal/hosttest"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/survey"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func sound() hosttest.Files {
	return hosttest.Files{
		"nut.conf":    "MODE=standalone\n",
		"ups.conf":    "[myups]\ndriver = dummy-ups\nport = ups.dev\n",
		"ups.dev":     "ups.status: OL\nups.model: Test\n",
		"upsd.conf":   "",
		"upsd.users":  sitetest.Users,
		"upsmon.conf": "MONITOR myups@localhost 1 primary pw-primary primary\nSHUTDOWNCMD \"sh -c true\"\nPOWERDOWNFLAG $DIR/killpower\n",
	}
}

// edited returns the sound files with old replaced by now in one of them; an empty old appends.
func edited(file, old, now string) hosttest.Files {
	files := sound()
	if old == "" {
		files[file] += now
	} else {
		files[file] = strings.Replace(files[file], old, now, 1)
	}
	return files
}

func TestEachMistakeIsNamedOnce(t *testing.T) {
	for _, c := range []struct{ file, old, now, want string }{
		{"upsmon.conf", "pw-primary", "hunter2", "upsmon.conf:1: error: the password of primary differs"},
		{"upsd.users", "upsmon primary", "upsmon secondary", "upsmon.conf:1: error: this line says primary"},
		{"upsmon.conf", "1 primary", "1 primry", "upsmon.conf:1: error: upsd.users has no user primry; did you mean primary?"},
		{"upsmon.conf", "primary pw-primary primary", "admin pw-admin secondary", "upsmon.conf:1: error: the user at"},
		{"upsmon.conf", "myups@", "myup@", "upsmon.conf:1: error: ups.conf has no UPS named myup; did you mean myups?"},
		{"upsd.conf", "", "LISTEN 127.0.0.1 3494", "upsmon.conf:1: error: the server does not listen on port 3493"},
		{"upsd.conf", "", "ACCEPT 192.0.2.0/24", "upsmon.conf:1: error: upsd.conf's ACCEPT"},
		{"ups.conf", "dummy-ups", "dumy-ups", "ups.conf:2: error: there is no driver dumy-ups; did you mean dummy-ups?"},
		{"ups.conf", "port = ups.dev", "", "ups.conf:1: error: [myups] has no port"},
		{"ups.conf", "", "mdoe = dummy-once", "ups.conf:4: error: dummy-ups has no option mdoe; did you mean mode?"},
		{"ups.conf", "", "override.battery.charge.low = 30", "ups.conf:4: error: override.battery.charge.low only changes the number shown; add ignorelb to [myups], or put SHUTDOWNCHARGE 30"},
		{"ups.conf", "", "user = no-such-user", "ups.conf:4: error: there is no user"},
		{"upsmon.conf", "", "MINSUPPLIES 2", "upsmon.conf:4: error: MINSUPPLIES is 2"},
		{"upsmon.conf", "SHUTDOWNCMD \"sh -c true\"", "", "upsmon.conf: error: there is no SHUTDOWNCMD"},
		{"upsmon.conf", "sh -c", "/no/such/halt -c", "upsmon.conf:2: error: SHUTDOWNCMD runs /no/such/halt, which "},
		{"upsmon.conf", "sh -c", "$DIR/ups.dev", "which is not executable; chmod +x"},
		{"upsmon.conf", "", "DEADTIME 3", "upsmon.conf:4: error: DEADTIME (3s) is under the time between polls (5s)"},
		{"upsmon.conf", "", "POLLFREQ 30", "upsmon.conf:4: error: DEADTIME (15s) is under"},
		{"upsmon.conf", "", "NOTIFYFLAG ONBATT EXEC", "upsmon.conf:4: error: NOTIFYFLAG ONBATT has EXEC, but there is no NOTIFYCMD"},
		{"upsmon.conf", "", "NOTIFYCMD sh", "upsmon.conf:4: error: NOTIFYCMD never runs"},
		{"upsmon.conf", "", "FINALDELY 1", "upsmon.conf:4: error: unknown directive FINALDELY; did you mean FINALDELAY?"},
		{"upsmon.conf", "", "ARMPOWEROFF load.off.delay 90", "upsmon.conf:4: error: the user at"},
		{"upsmon.conf", "POWERDOWNFLAG", "#", "upsmon.conf: warning: without POWERDOWNFLAG"},
		{"nut.conf", "standalone", "none", "nut.conf:1: error: MODE is none"},
	} {
		h, out := hosttest.New(t, port.Set{}, edited(c.file, c.old, c.now))
		err := Run(t.Context(), h, Options{Offline: true})
		text := out.String()
		if !strings.Contains(text, c.want) || strings.Count(text, ": error: ")+strings.Count(text, ": warning: ") != 1 ||
			(err == nil) != strings.Contains(c.want, "warning") || strings.Contains(text, "hunter2") {
			t.Errorf("%s with %q for %q gives %v and:\n%swant %s", c.file, c.now, c.old, err, text, c.want)
		}
	}
}

func TestPermissions(t *testing.T) {
	for mode, want := range map[os.FileMode]string{0o640: "No errors, 0 warnings", 0o644: "warning: its permissions let anybody read", 0o666: "error: its permissions let anybody change"} {
		h, out := hosttest.New(t, port.Set{}, sound())
		testenv.Must(t, os.Chmod(h.Paths.ConfFile("upsmon.conf"), mode))
		if err := Run(t.Context(), h, Options{Offline: true}); (err != nil) != (mode == 0o666) {
			t.Errorf("mode %v gives %v", mode, err)
		}
		hosttest.Contains(t, out.String(), want)
	}
}

func TestFilesThatAReloadCannotRead(t *testing.T) {
	h, _ := hosttest.New(t, port.Set{}, hosttest.Files{"upsmon.conf": ""})
	member := daemon.Account{Name: "nut", UID: os.Geteuid() + 1, Groups: []int{os.Getegid()}}
	for _, c := range []struct {
		account   daemon.Account
		dir, file os.FileMode
		warnings  int
	}{
		{member, 0o750, 0o640, 0}, {member, 0o700, 0o640, 1}, {member, 0o700, 0o600, 2},
		{daemon.Account{UID: member.UID}, 0o711, 0o640, 1}, {daemon.Account{UID: os.Geteuid()}, 0o700, 0o600, 0},
	} {
		testenv.Must(t, errors.Join(os.Chmod(h.Paths.Conf, c.dir), os.Chmod(h.Paths.ConfFile("upsmon.conf"), c.file)))
		checker := checker{Files: survey.Read(h)}
		if checker.readableBy(c.account); len(checker.found) != c.warnings {
			t.Errorf("%+v gives %v", c, checker.found)
		}
	}
}

func TestAnUnreadableFileIsNotTakenForAMissingOne(t *testing.T) {
	files := sound()
	delete(files, "upsmon.conf")
	files["upsmon.conf/unreadable"] = ""
	h, out := hosttest.New(t, port.Set{}, files)
	if err := Run(t.Context(), h, Options{Offline: true}); err == nil || strings.Contains(out.String(), "no such file") {
		t.Errorf("got %v and:\n%s", err, out)
	}
}

func TestScheduler(t *testing.T) {
	files := edited("upsmon.conf", "", "NOTIFYCMD \"sh upssched\"\nNOTIFYFLAG ONBATT EXEC")
	files["upssched.conf"] = "CMDSCRIPT /no/script\nAT ONBATT myups START-TIMER t 30\nAT ONLINE * CANCEL-TIMER t"
	h, out := hosttest.New(t, port.Set{}, files)
	_ = Run(t.Context(), h, Options{Offline: true})
	hosttest.Contains(t, out.String(), ":1: error: CMDSCRIPT runs", ":2: error: no MONITOR line is for myups", ":3: error: upssched is never told of ONLINE", "3 errors")
}

func TestLive(t *testing.T) {
	const hook = "root/usr/lib/systemd/system-shutdown/nut"
	for _, c := range []struct {
		name  string
		files hosttest.Files
		users string
		want  string
	}{
		{"sound", nil, sitetest.Users, "No errors"},
		{"device", hosttest.Files{"ups.conf": "[myups]\ndriver = belkinunv\nport = /dev/no-such-port"}, sitetest.Users, "ups.conf:1: error: [myups] cannot be read: port /dev/no-such-port does not exist"},
		{"server not reloaded", nil, "", "upsmon.conf:1: error: the server refuses the login"},
		{"role", nil, strings.Replace(sitetest.Users, "upsmon primary", "upsmon secondary", 1), "error: the server does not take this user as primary"},
		{"no hook", hosttest.Files{hook: ""}, sitetest.Users, "upsmon.conf:3: error: no late hook is installed"},
		{"hook's program", hosttest.Files{hook: "exec /bin/gone powerdown"}, sitetest.Users, "runs /bin/gone, which is not there"},
	} {
		t.Run(c.name, func(t *testing.T) {
			site, number := sitetest.New(t, "", c.users), testenv.FreePort(t)
			site.Listen("tcp", []conf.Endpoint{{Host: "127.0.0.1", Port: number}})
			files := edited("upsmon.conf", "localhost", fmt.Sprint("localhost:", number))
			files["upsd.conf"], files[hook] = fmt.Sprint("LISTEN 127.0.0.1 ", number), "nut powerdown"
			maps.Copy(files, c.files)
			h, out := hosttest.New(t, port.System(), files)
			testenv.Must(t, os.Chmod(h.Paths.ConfFile(hook), 0o755))
			if err := Run(t.Context(), h, Options{Root: h.Paths.ConfFile("root")}); (err == nil) != (c.name == "sound") {
				t.Errorf("got %v", err)
			}
			if hosttest.Contains(t, out.String(), c.want); site.Device.Orders() != "" || site.Lookup("ups").Forced() {
				t.Error("the check gave an order")
			}
		})
	}
}

func TestAShutdownThatNeedsDBus(t *testing.T) {
	for _, c := range []struct {
		when, bus string
		errors    int
	}{{"+0", "none", 1}, {"now", "none", 0}, {"+0", "run/dbus/system_bus_socket", 0}} {
		files := edited("upsmon.conf", "sh -c true", "/sbin/shutdown -h "+c.when)
		files["run/systemd/system"], files[c.bus] = "", ""
		h, _ := hosttest.New(t, port.Set{}, files)
		checker := checker{Files: survey.Read(h), Options: Options{Root: h.Paths.Conf}}
		if checker.tryShutdownCmd(); len(checker.found) != c.errors {
			t.Errorf("%+v gives %v", c, checker.found)
		}
	}
}

func TestNotify(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/good" {
			http.NotFound(w, r)
		}
	}))
	defer server.Close()
	h, out := hosttest.New(t, port.Set{}, edited("upsmon.conf", "", "WEBHOOK ntfy "+server.URL+"/good\nWEBHOOK json "+server.URL+"/bad\n"+
		"RUN_AS_USER root\nNOTIFYCMD \"echo $NOTIFYTYPE >>$DIR/ran\"\nNOTIFYFLAG ONBATT EXEC"))
	for _, args := range [][]string{nil, {"onbatt"}} {
		hosttest.Contains(t, fmt.Sprint(Notify(t.Context(), h, args)), "upsmon.conf:5: the webhook failed: the server answered 404")
	}
	ran, _ := os.ReadFile(h.Paths.ConfFile("ran"))
	if hosttest.Contains(t, out.String(), "upsmon.conf:4: the webhook took"); string(ran) != "ONBATT TEST: UPS myups@localhost on battery\n" {
		t.Errorf("NOTIFYCMD ran as %q", ran)
	}
}
