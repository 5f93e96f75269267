package web

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/bridge/history"
	"nut/pkg/internal/bridgetest"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/journal"
	"nut/pkg/internal/pem"
	"nut/pkg/internal/testenv"
)

type fixture struct {
	*bridgetest.Site
	ups     *bridgetest.Device
	web     *Site
	journal string
}

func newUPS() *bridgetest.Device {
	return bridgetest.NewDevice("rack", "ups.status=OL", "battery.charge=93", "ups.model=</noscript><script>x</script>@script@",
		"!ups.id=one", "!ups.timer.shutdown=-1", "beeper.mute", "load.off", "load.off.delay", "vendor.magic")
}

func newFixture(t *testing.T, upsdConf string) *fixture {
	f := &fixture{ups: newUPS(), journal: filepath.Join(t.TempDir(), "events")}
	f.Site = bridgetest.New(t, upsdConf, f.ups)
	recorder := history.New(f.Env, "")
	drivertest.Background(t, recorder.Run)
	f.web = NewSite(f.Env, recorder, "Pi.example.org", func() string { return f.journal })
	return f
}

func basic(user, password string) string {
	r := http.Request{Header: make(http.Header)}
	r.SetBasicAuth(user, password)
	return r.Header.Get("Authorization")
}

// do returns "code body" for a request from 192.0.2.1. Headers are names and values in turn.
func (f *fixture) do(target, body string, headers ...string) string {
	method, path, _ := strings.Cut(target, " ")
	r := httptest.NewRequest(method, "http://localhost:8493"+path, strings.NewReader(body))
	r.Header.Set("Content-Type", "application/json")
	for i := 0; i < len(headers); i += 2 {
		if r.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			r.Host = headers[i+1]
		}
	}
	w := httptest.NewRecorder()
	f.web.ServeHTTP(w, r)
	return fmt.Sprint(w.Code, " ", w.Body)
}

func (f *fixture) order(user, path, body string, headers ...string) string {
	return f.do("POST /api/v1/devices/rack/"+path, body, append(headers, "Authorization", basic(user, "secret"))...)
}

func gives(t *testing.T, reply, code string, parts ...string) {
	t.Helper()
	if !strings.HasPrefix(reply, code+" ") {
		t.Errorf("got %.200s, want %s", reply, code)
	}
	bridgetest.Holds(t, reply, parts...)
}

func TestReading(t *testing.T) {
	f := newFixture(t, "")
	gives(t, f.do("GET /api/v1/devices", ""), "200", `"name":"rack"`, `"status":["OL"]`, `"battery.charge":"93"`, "-details")
	gives(t, f.do("GET /api/v1/devices/RACK", ""), "200", `"writable":true`, `"name":"load.off"`, `"risk":"power"`)
	gives(t, f.do("GET /api/v1/devices/other", ""), "404")
	gives(t, f.do("GET /api/v1/devices/rack/history?span=year", ""), "400")
	gives(t, f.do("GET /metrics?ups=other", ""), "404")
	gives(t, f.do("GET /healthz?ups=rack", ""), "200")
	gives(t, f.do("GET /healthz?ups=rack&ups=rack&ups=other", ""), "404")
	gives(t, f.do("GET /", ""), "200", "&lt;/noscript&gt;&lt;script&gt;x&lt;/script&gt;@script@", "-<script>x")

	f.ups.Info().SetState(info.Stale)
	for _, path := range []string{"/", "/api/v1/devices", "/api/v1/devices/rack", "/metrics", "/healthz"} {
		gives(t, f.do("GET "+path, ""), "200", "rack", `-"93"`, "->93<", "- 93\n")
	}
	gives(t, f.do("GET /healthz?ups=rack", ""), "503", "stale")
	gives(t, f.order("admin", "commands/beeper.mute", ""), "503", "nothing was sent")
}

func TestOrders(t *testing.T) {
	f := newFixture(t, "")
	const yes = `{"confirm":true}`
	gives(t, f.do("POST /api/v1/devices/rack/commands/beeper.mute", ""), "401")
	gives(t, f.do("GET /api/v1/devices/rack/commands/beeper.mute", "", "Authorization", basic("admin", "secret")), "405")
	for _, c := range [][4]string{
		{"nobody", "commands/beeper.mute", "", "403"},
		{"far", "commands/beeper.mute", "", "403"},
		{"beeper", "commands/load.off", yes, "403"},
		{"beeper", "variables/ups.id", `{"value":"x"}`, "403"},
		{"admin", "commands/load.off", "", "428"},
		{"admin", "commands/LOAD.OFF", `{"confirm":false}`, "428"},
		{"admin", "commands/vendor.magic", "", "428"},
		{"admin", "variables/ups.timer.shutdown", `{"value":"0"}`, "428"},
		{"admin", "commands/missing", yes, "404"},
		{"admin", "variables/ups.id", "{}", "400"},
		{"admin", "variables/ups.id", `{"value":"a\nINSTCMD"}`, "400"},
		{"admin", "variables/ups.id", `{"value":"far too long for this one"}`, "400"},
		{"admin", "variables/battery.charge", `{"value":"1","confirm":true}`, "400"},
		{"admin", "commands/load.off.delay", `{"delay":"600","confirm":true}`, "400"},
		{"admin", "commands/beeper.mute", `{"value":"` + strings.Repeat("x", maxBody) + `"}`, "400"},
		{"beeper", "commands/beeper.mute", "", "200"},
		{"admin", "commands/load.off.delay", `{"value":"600","confirm":true}`, "200"},
		{"admin", "variables/ups.id", `{"value":"two"}`, "200"},
	} {
		gives(t, f.order(c[0], c[1], c[2]), c[3])
	}
	gives(t, f.order("admin", "commands/load.off", yes, "Origin", "http://other.example"), "403")
	gives(t, f.order("admin", "commands/load.off", yes, "Sec-Fetch-Site", "same-site"), "403")
	gives(t, f.order("admin", "commands/load.off", yes, "Content-Type", "text/plain"), "415")
	if got := f.ups.Orders(); got != "beeper.mute; load.off.delay 600; ups.id=two" {
		t.Errorf("the device got %s", got)
	}
	f.ups.Answer(errors.New("the unit said no"))
	gives(t, f.order("admin", "commands/beeper.mute", ""), "502", "the unit said no")
	f.Configure(t, "", "", f.ups)
	gives(t, f.order("admin", "commands/beeper.mute", ""), "403")
	for _, rules := range []string{"ACCEPT localhost", "ACCESS grant base all\nACCESS deny monitor all"} {
		f.Configure(t, rules, bridgetest.Users, f.ups)
		gives(t, f.do("GET /metrics", ""), "403")
	}
}

func TestRisks(t *testing.T) {
	for want, names := range map[risk]string{
		harmless:  "beeper.toggle shutdown.stop test.battery.stop outlet.2.load.on",
		caution:   "calibrate.start test.battery.start.deep bypass.start reset.watchdog load.on.delay",
		cutsPower: "shutdown.default shutdown.reboot.graceful outlet.1.shutdown.return outlet.group.1.load.cycle load.off.delay driver.killpower",
	} {
		for name := range strings.FieldsSeq(names) {
			if got := commandRisk(name); got != want {
				t.Errorf("%s has the risk %s", name, got)
			}
		}
	}
}

func TestHostNames(t *testing.T) {
	f := newFixture(t, "HTTP_HOST power.example.net")
	for host, code := range map[string]string{
		"192.0.2.7:80": "200", "[::1]:8493": "200", "[::1]": "200", "pi": "200", "PI.local.": "200", "pi.example.org": "200", "power.example.net:443": "200",
		"other.example": "421", "pi.other.example": "421", "localhost.other.example": "421", "127.0.0.1.other.example": "421",
	} {
		gives(t, f.do("GET /api/v1/devices", "", "Host", host), code)
	}
}

func TestGuessingNeverLocksOutAMonitor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, "")
		login := func(password string) string {
			return f.do("POST /api/v1/login", "", credentialHeader, basic("admin", password))
		}
		tried := 0
		for i := range 600 {
			if strings.HasPrefix(login(fmt.Sprint(i)), "403") {
				tried++
			}
			if f.Server.Authenticate(netip.MustParseAddr("192.0.2.1"), "admin", conf.NewSecret("secret")) == nil {
				t.Fatalf("the monitor is locked out after %d guesses", i)
			}
			time.Sleep(time.Second)
		}
		if tried != 25 {
			t.Errorf("ten minutes allowed %d guesses", tried)
		}
		gives(t, login("secret"), "429")
		time.Sleep(guessWindow)
		gives(t, login("secret"), "200", `"set":true`)
	})
}

func TestEventsIncludeTheJournal(t *testing.T) {
	f := newFixture(t, "")
	for _, e := range []journal.Entry{
		{Kind: journal.PowerOff, UPS: "rack", Text: "accepted"}, {Kind: journal.PowerOff, UPS: "rack@elsewhere", Text: "foreign"},
		{Kind: journal.Decision, Text: "private"}, {Kind: "ONBATT", UPS: "rack@localhost", Text: "repeated"},
	} {
		testenv.Must(t, journal.Append(f.journal, e))
	}
	const events = "GET /api/v1/devices/rack/events"
	gives(t, f.do(events, "", "Authorization", basic("proxy", "x")), "200", "accepted", "-foreign", "-private", "-repeated")
	gives(t, f.do(events, "", credentialHeader, basic("beeper", "secret")), "200", "private")
}

func TestPanicIsContained(t *testing.T) {
	f := newFixture(t, "")
	f.web.journal = func() string { panic("broken") }
	gives(t, f.do("GET /api/v1/devices/rack/events", ""), "500")
	gives(t, f.do("GET /healthz", ""), "200")
}

type streamed struct {
	testenv.Buffer
	*httptest.ResponseRecorder
}

func (s *streamed) Write(p []byte) (int, error) { return s.Buffer.Write(p) }

func TestStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, w, read := newFixture(t, ""), &streamed{ResponseRecorder: httptest.NewRecorder()}, 0
		ended := make(chan struct{})
		drivertest.Background(t, func(ctx context.Context) {
			defer close(ended)
			f.web.ServeHTTP(w, httptest.NewRequestWithContext(ctx, http.MethodGet, "http://localhost/api/v1/stream", nil))
		})
		within := func(d time.Duration, parts ...string) {
			t.Helper()
			time.Sleep(d)
			synctest.Wait()
			bridgetest.Holds(t, w.String()[read:], parts...)
			read = len(w.String())
		}
		within(time.Second, "event: devices\ndata: {", `["OL"]`)
		f.ups.Report("ups.status=OB")
		within(0, "event: device\n", `["OB"]`)
		within(time.Minute, "event: ping", "-event: device")
		f.ups.Info().SetState(info.Stale)
		within(streamGap, `"state":"stale"`, `"variables":{}`)
		f.Configure(t, "", "", f.ups, bridgetest.NewDevice("second"))
		within(pingInterval, "event: devices", "second")
		f.Configure(t, "REJECT all", "", f.ups)
		<-ended
	})
}

func TestTLSFollowsReloads(t *testing.T) {
	certificate := bridgetest.Certificate(t, t.TempDir())
	f := newFixture(t, "")
	l, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	defer l.Close()
	go f.web.Serve(t.Context(), l, false)
	roots, err := pem.Authorities(certificate)
	testenv.Must(t, err)
	browser := http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}}
	works := func(scheme string) bool {
		reply, err := browser.Get(scheme + "://" + l.Addr().String() + "/healthz")
		return err == nil && reply.Body.Close() == nil && reply.StatusCode == http.StatusOK
	}
	for upsdConf, want := range map[string][2]bool{"": {true, false}, "CERTFILE " + certificate: {false, true}, "CERTFILE /missing": {false, false}} {
		f.Configure(t, upsdConf, "", f.ups)
		if got := [2]bool{works("http"), works("https")}; got != want {
			t.Errorf("with %q, HTTP and HTTPS work: %v", upsdConf, got)
		}
		if want[1] {
			gives(t, f.do("GET /healthz", "", "Host", "ups.example"), "200")
		}
	}
}

func TestOpenAPIMatchesTheCode(t *testing.T) {
	f, spec := newFixture(t, ""), asset("openapi.yaml")
	gives(t, f.do("GET /api/v1/openapi.yaml", ""), "200", spec)
	lines := strings.Split(spec, "\n")
	for i, line := range lines {
		if path, ok := strings.CutPrefix(strings.TrimSuffix(line, ":"), "  /"); ok {
			method := strings.NewReplacer("GET", "HEAD").Replace(strings.ToUpper(strings.Trim(lines[i+1], " :")))
			gives(t, f.do(method+" /"+strings.ReplaceAll(path, "{device}", "rack"), ""), map[string]string{"HEAD": "200", "POST": "401"}[method])
		}
	}
	for name, value := range map[string]any{
		"DeviceList": deviceList{}, "Device": device{}, "Detail": detail{}, "Command": command{}, "Rights": rights{}, "Ping": ping{},
		"Chart": history.Chart{}, "Log": history.Log{}, "Event": history.Event{}, "Outage": history.Outage{},
	} {
		_, schema, _ := strings.Cut(spec, "\n    "+name+":\n")
		_, schema, _ = strings.Cut(schema, "properties:\n")
		var listed, fields []string
		for line := range strings.Lines(schema) {
			if line, ok := strings.CutPrefix(line, "        "); !ok {
				break
			} else if key, _, _ := strings.Cut(line, ":"); key[0] != ' ' {
				listed = append(listed, key)
			}
		}
		for field := range reflect.TypeOf(value).Fields() {
			fields = append(fields, strings.Split(field.Tag.Get("json"), ",")[0])
		}
		if !reflect.DeepEqual(listed, fields) {
			t.Errorf("%s lists %v, and the code has %v", name, listed, fields)
		}
	}
}
