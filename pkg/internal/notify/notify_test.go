package notify

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/internal/testenv"
)

// hurried is a clock on which pauses before a retry take no time.
type hurried struct{ clock.System }

func (hurried) After(d time.Duration) <-chan time.Time {
	if firstRetry <= d && d <= lastRetry {
		d = 0
	}
	return time.After(d)
}

func start(t *testing.T, clk clock.Clock, settings *conf.Notifications) (n *Notifier, log, wall *testenv.Buffer) {
	wall = new(testenv.Buffer)
	n = &Notifier{Clock: clk, Wall: func(text string) { fmt.Fprintln(wall, text) }}
	n.Log, log = testenv.Log(t)
	n.Start(settings)
	t.Cleanup(func() { n.Close(0) })
	return n, log, wall
}

func TestNotifyCmdGetsTextAsText(t *testing.T) {
	dir := t.TempDir()
	script := testenv.WriteFile(t, dir, "notify", `printf '%s|' "$NOTIFYTYPE" "$UPSNAME" "$@" >`+dir+"/got\nexit 3")
	n, log, wall := start(t, clock.System{}, &conf.Notifications{NotifyCmd: "sh " + script + " --flag", Flags: map[conf.Event]conf.Channels{"ALARM": {Exec: true}}})
	const alarm = "\"; $(echo x) `echo y` '"
	n.Send(Message{Event: "ALARM", UPS: "ups@host"}, alarm)
	log.Await(t, "NOTIFYCMD for ALARM failed (exit status 3)")
	if got, _ := os.ReadFile(filepath.Join(dir, "got")); string(got) != "ALARM|ups@host|--flag|UPS ups@host: one or more active alarms: ["+alarm+"]|" || wall.String() != "" {
		t.Errorf("the script got %s, and the terminals %q", got, wall)
	}
}

func TestFlappingIsDampedButTheEndIsTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, log, wall := start(t, clock.System{}, new(conf.Notifications))
		for range 20 {
			n.Send(Message{Event: conf.EventOnline, UPS: "a"}, "")
			n.Send(Message{Event: conf.EventOnBattery, UPS: "a"}, "")
			time.Sleep(time.Second)
		}
		n.Send(Message{Event: conf.EventFSD, UPS: "a"}, "")
		time.Sleep(time.Minute)
		pair := "UPS a on line power\nUPS a on battery\n"
		if want := strings.Repeat(pair, 3) + "UPS a: forced shutdown in progress\n" + pair; wall.String() != want || strings.Count(log.String(), "\n") != 41 {
			t.Errorf("the terminals got:\n%s", wall)
		}
	})
}

func TestStuckChannelHoldsNobodyUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, _, _ := start(t, clock.System{}, new(conf.Notifications))
		n.Wall = func(string) { <-t.Context().Done() }
		began := time.Now()
		for range 2 * maxQueued {
			n.Send(Message{Event: conf.EventShutdown}, "")
		}
		if n.Close(time.Second); time.Since(began) != time.Second {
			t.Errorf("sending and closing took %v", time.Since(began))
		}
	})
}

func TestWebhooks(t *testing.T) {
	got, failures := new(testenv.Buffer), make(chan int, 2)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if len(failures) > 0 {
			w.WriteHeader(<-failures)
			return
		}
		body, _ := io.ReadAll(r.Body)
		user, _, _ := r.BasicAuth()
		fmt.Fprintf(got, "%s %s %s %v %s\n", r.URL, user, r.Header.Get("Priority"), json.Valid(body), body)
	}))
	defer server.Close()
	url := strings.Replace(server.URL, "//", "//me:hunter2@", 1) + "/hunter2?a=b"
	send := func(format conf.WebhookFormat) *testenv.Buffer {
		n, log, _ := start(t, hurried{}, &conf.Notifications{Webhooks: []conf.Webhook{{Format: format, URL: conf.NewSecret(url)}}})
		n.Send(Message{Event: "TRIM", UPS: "routine"}, "")
		n.Send(Message{Event: conf.EventLowBattery, UPS: `<!all> "x"`, Status: "OB LB", Charge: "9"}, "")
		return log
	}
	failures <- http.StatusServiceUnavailable
	failures <- http.StatusTooManyRequests
	send(conf.WebhookJSON)
	got.Await(t, `"status":"OB LB","charge":9,"runtime":null}`)
	got.Await(t, `/hunter2?a=b me  true {"event":"LOWBATT"`)
	send(conf.WebhookNtfy)
	got.Await(t, `me urgent false UPS <!all> "x" battery is low`)
	send(conf.WebhookSlack)
	got.Await(t, `UPS \u0026lt;!all\u0026gt; \"x\" battery is low"}`)

	failures <- http.StatusNotFound
	log := send(conf.WebhookJSON)
	log.Await(t, "404 Not Found; check the URL")
	if strings.Count(got.String(), "\n") != 3 || strings.Contains(log.String(), "hunter2") {
		t.Errorf("the server got:\n%s", got)
	}
}

func TestWallWithoutTheProgram(t *testing.T) {
	root := t.TempDir()
	shown := func(name string) string {
		text, _ := os.ReadFile(filepath.Join(root, "dev", name))
		return string(text)
	}
	var utmp []byte
	for line, kind := range map[string]uint16{"pts/3": 7, "tty1": 6, "sda": 7, "console": 8} {
		testenv.WriteFile(t, root, "dev/"+line, "")
		record := make([]byte, 384)
		binary.NativeEndian.PutUint16(record, kind)
		copy(record[8:], line)
		utmp = append(utmp, record...)
	}
	writeToTerminals(root, "first")
	testenv.WriteFile(t, root, "var/run/utmp", string(utmp))
	writeToTerminals(root, "second")
	if !strings.Contains(shown("console"), "first") || !strings.Contains(shown("pts/3"), "second") || shown("tty1")+shown("sda") != "" {
		t.Errorf("console %q, pts/3 %q, others %q", shown("console"), shown("pts/3"), shown("tty1")+shown("sda"))
	}
}
