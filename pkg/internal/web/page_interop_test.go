//go:build interop

package web

import (
	"fmt"
	"net/http/cgi"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"nut/pkg/conf"
	"nut/pkg/internal/bridgetest"
	"nut/pkg/internal/testenv"
)

func TestInteropPage(t *testing.T) {
	t.Parallel()
	b, port := newBrowser(t), testenv.FreePort(t)
	nut, origin := bridgetest.Run(t, fmt.Sprint("HTTP 127.0.0.1 ", port)), fmt.Sprint("http://127.0.0.1:", port)
	nut.Output.Await(t, "HTTP: listening")
	b.open(origin + "/")
	b.see("#verdict", "On mains")
	b.see(".title", `Büro · Example Rack <b>2200</b> "B"`)
	b.see(".flow", "Rectifier")
	b.eval("window.loadedOnce = true")

	b.press("#sign-in")
	b.signIn("admin", "wrong")
	b.see("dialog .error", "Wrong user or password")
	b.signIn("admin", "secret")
	b.awaitNoDialog()
	b.press(`[data-command="beeper.mute"]`)
	b.see("#toast", "rack accepted beeper.mute")
	b.see("#variables", "muted")

	b.press(`[data-command="load.off"]`)
	b.see("dialog", "This can cut the power")
	b.enter() // the focus is on Cancel
	b.awaitNoDialog()
	b.press(`[data-variable="ups.delay.shutdown"]`)
	b.fill("value", "4321")
	b.enter()
	b.awaitNoDialog()
	b.see("#variables", "4321")
	bridgetest.Holds(t, nut.Output.String(), "admin@127.0.0.1 did beeper.mute", "-load.off")

	b.eval("document.getElementById('filter').focus()")
	nut.Report(t, "ups.status: OB DISCHRG\nbattery.charge: 61")
	b.see("#verdict", "On battery")
	b.see("#events", "On battery, at 61% charge")
	b.see("#history", "1 outage")
	if got := b.eval("[document.title.split(' · ')[0], document.activeElement.id, document.querySelectorAll('rect.outage').length > 0]"); got != "On battery: rack,filter,true" {
		t.Errorf("title, focus and marks are %s", got)
	}
	b.press(`[data-command="load.off"]`)
	b.press("#confirm")
	nut.Output.Await(t, "simulated command: load.off")

	nut.Silence(t)
	b.see("#verdict", "Stale data")
	bridgetest.Holds(t, b.eval("document.getElementById('now').innerText + document.getElementById('variables').innerText"), "last reading", "-61")
	b.see("#now", "It was on battery then")
	nut.Report(t, "")
	b.see("#events", "Contact restored")

	nut.Stop(t)
	b.see("#banner", "No contact with the server")
	b.see("#verdict", "No data")
	nut.Start(t)
	b.see("#verdict", "On mains")
	b.press("#sign-out")
	b.see("#commands", "Sign in")
	if reply := b.eval("window.loadedOnce"); reply != "true" {
		t.Error("the page was reloaded")
	}
	b.open(origin + "/?again")
	testenv.Eventually(t, "a new page", func() bool { return b.eval("window.loadedOnce") == "undefined" })
	b.see("#history", "1 outage")
	b.behaved(origin)
}

// Every kind of device must draw without an error, and fit a phone.
func TestInteropRealReports(t *testing.T) {
	t.Parallel()
	reports := []struct{ name, file, selector, text string }{
		{"threephase", "Eaton/Eaton__9355__snmp-ups__2.4.3__01.dev", "#phases", "482 W"},
		{"pdu", "Eaton/Eaton__ePDU_MA_1P__snmp-ups__2.7.4__01.dev", "#outlets", "1620 W"},
		{"ats", "Eaton/Eaton__ATS_230V_16A__snmp-ups__2.7.4__01.dev", ".flow", "245.4 V"},
	}
	var upsConf strings.Builder
	for _, r := range reports {
		fmt.Fprintf(&upsConf, "[%s]\ndriver = dummy-ups\nport = %s\n", r.name, conf.Quote(testenv.Shared(t, "ddl", r.file)))
	}
	b, port := newBrowser(t), testenv.FreePort(t)
	nut, origin := bridgetest.Run(t, ""), fmt.Sprint("http://127.0.0.1:", port)
	testenv.WriteFile(t, nut.Dir, "ups.conf", upsConf.String())
	nut.Configure(t, fmt.Sprint("HTTP 127.0.0.1 ", port))
	testenv.Must(t, nut.Cmd.Process.Signal(syscall.SIGHUP))
	nut.Output.Await(t, "HTTP: listening")

	b.call("Emulation.setDeviceMetricsOverride", params{"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": false}, nil)
	b.open(origin + "/")
	for _, r := range reports {
		b.see("h1", "All is well")
		b.press(`a.card[href="#/` + r.name + `"]`)
		b.see(r.selector, r.text)
		if spill := b.eval("document.documentElement.scrollWidth - document.documentElement.clientWidth"); spill != "0" {
			t.Errorf("%s is %s pixels too wide", r.name, spill)
		}
		b.press("a.brand")
	}
	b.behaved(origin)
}

// The CGI programs, under their own names, against C NUT's server.
func TestInteropCGI(t *testing.T) {
	t.Parallel()
	dir, port := testenv.Dir(t), testenv.FreePort(t)
	for name, text := range map[string]string{
		"ups.conf": "[rack]\ndriver = dummy-ups\nport = rack.dev\n", "rack.dev": "ups.status: OB\nbattery.charge: 61\nups.delay.shutdown: 20\n",
		"upsd.conf": fmt.Sprintf("LISTEN 127.0.0.1 %d\n", port), "upsd.users": "[admin]\npassword = secret\nactions = SET\ninstcmds = all\n",
		"hosts.conf": fmt.Sprintf("MONITOR rack@127.0.0.1:%d \"The rack\"\n", port), "upsset.conf": conf.UpssetSwitch + "\n",
	} {
		testenv.WriteFile(t, dir, name, text)
	}
	testenv.Start(t, testenv.CNUT(t, dir, "dummy-ups", "-a", "rack", "-F", "-u", testenv.User(t)))
	testenv.Eventually(t, "the driver", func() bool { _, err := os.Stat(filepath.Join(dir, "dummy-ups-rack")); return err == nil })
	testenv.Start(t, testenv.CNUT(t, dir, "upsd", "-F", "-u", testenv.User(t)))

	b := newBrowser(t)
	visit := func(program string) (origin string) {
		path := filepath.Join(dir, program)
		testenv.Must(t, os.Symlink(testenv.Binary(t), path))
		server := httptest.NewServer(&cgi.Handler{Path: path, Root: "/cgi-bin/" + program, Env: testenv.NUTEnv(dir)})
		t.Cleanup(server.Close)
		b.fetched = nil
		b.open(server.URL + "/cgi-bin/" + program)
		testenv.Eventually(t, program, func() bool { return b.eval("document.documentElement.dataset.mode")+".cgi" == program })
		b.see("#verdict", "On battery")
		b.see("#now", "61%")
		return server.URL
	}
	origin := visit("upsset.cgi")
	b.press("#sign-in")
	b.signIn("admin", "secret")
	b.awaitNoDialog()
	b.press(`[data-variable="ups.delay.shutdown"]`)
	b.fill("value", "43")
	b.enter()
	b.see("#toast", "ups.delay.shutdown is set")
	b.behaved(origin)

	visit("upsstats.cgi")
	b.see("#variables", "43")
	if controls := b.eval("document.querySelectorAll('#sign-in, [data-variable], [data-command]').length"); controls != "0" {
		t.Errorf("upsstats.cgi offers %s controls", controls)
	}
}
