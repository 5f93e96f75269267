//go:build interop

package web

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"nut/pkg/internal/testenv"
)

// A browser is one tab of Chromium, driven through its DevTools protocol on a pipe.
type browser struct {
	t       *testing.T
	in, out *os.File
	replies *bufio.Reader
	id      int
	session string
	faults  []string // uncaught exceptions, and what the page's policy blocked
	fetched []string
}

type params map[string]any

func newBrowser(t *testing.T) *browser {
	args := strings.Fields("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking " +
		"--disable-component-update --disable-sync --no-proxy-server --remote-debugging-pipe --user-data-dir=" + testenv.Dir(t))
	args = append(args, "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	cmd := exec.Command(testenv.Program(t, "chromium"), args...)
	commands, in, err := os.Pipe()
	testenv.Must(t, err)
	out, replies, err := os.Pipe()
	testenv.Must(t, err)
	cmd.ExtraFiles = []*os.File{commands, replies}
	testenv.Start(t, cmd)
	_, _ = commands.Close(), replies.Close()
	t.Cleanup(func() { _, _ = in.Close(), out.Close() })

	b := &browser{t: t, in: in, out: out, replies: bufio.NewReader(out)}
	var target struct{ TargetID, SessionID string }
	b.call("Target.createTarget", params{"url": "about:blank"}, &target)
	b.call("Target.attachToTarget", params{"targetId": target.TargetID, "flatten": true}, &target)
	b.session = target.SessionID
	for _, domain := range []string{"Runtime", "Log", "Network"} {
		b.call(domain+".enable", params{}, nil)
	}
	b.call("Emulation.setFocusEmulationEnabled", params{"enabled": true}, nil)
	return b
}

func (b *browser) call(method string, p params, result any) {
	b.t.Helper()
	b.id++
	request := params{"id": b.id, "method": method, "params": p}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	text, err := json.Marshal(request)
	testenv.Must(b.t, err)
	_, err = b.in.Write(append(text, 0))
	testenv.Must(b.t, err)
	_ = b.out.SetReadDeadline(time.Now().Add(2 * testenv.Patience))
	for {
		text, err := b.replies.ReadBytes(0)
		testenv.Must(b.t, err)
		var m struct {
			ID            int
			Method        string
			Result, Error json.RawMessage
			Params        struct {
				Entry   struct{ Source string }
				Request struct{ URL string }
			}
		}
		testenv.Must(b.t, json.Unmarshal(text[:len(text)-1], &m))
		switch {
		case m.Method == "Runtime.exceptionThrown", m.Params.Entry.Source == "security":
			b.faults = append(b.faults, string(text))
		case m.Method == "Network.requestWillBeSent":
			b.fetched = append(b.fetched, m.Params.Request.URL)
		case m.ID != b.id:
		case m.Error != nil && method != "Runtime.evaluate": // that fails while a page is loading
			b.t.Fatalf("%s: %s", method, m.Error)
		case result != nil && m.Error == nil:
			testenv.Must(b.t, json.Unmarshal(m.Result, result))
			return
		default:
			return
		}
	}
}

// eval returns an expression's value as text.
func (b *browser) eval(format string, args ...any) string {
	b.t.Helper()
	var reply struct{ Result struct{ Value string } }
	b.call("Runtime.evaluate", params{"expression": "String(" + fmt.Sprintf(format, args...) + ")", "returnByValue": true}, &reply)
	return reply.Result.Value
}

func (b *browser) open(url string) { b.call("Page.navigate", params{"url": url}, nil) }

// see waits until an element shows the text.
func (b *browser) see(selector, text string) {
	b.t.Helper()
	var shown string
	defer func() {
		if !strings.Contains(shown, text) {
			b.t.Logf("it shows %q; faults: %v", shown, b.faults)
		}
	}()
	testenv.Eventually(b.t, selector+" to show "+text, func() bool {
		shown = b.eval("(e => e?.checkVisibility() ? '>' + e.innerText : '')(document.querySelector(%q))", selector)
		return shown != "" && strings.Contains(shown, text)
	})
}

// press works a control by keyboard.
func (b *browser) press(selector string) {
	b.t.Helper()
	b.see(selector, "")
	b.eval("document.querySelector(%q).focus()", selector)
	b.enter()
}

func (b *browser) enter() {
	for _, kind := range []string{"keyDown", "keyUp"} {
		b.call("Input.dispatchKeyEvent", params{"type": kind, "key": "Enter", "windowsVirtualKeyCode": 13, "text": "\r"}, nil)
	}
}

func (b *browser) fill(name, text string) {
	b.t.Helper()
	selector := "dialog [name=" + name + "]"
	b.see(selector, "")
	b.eval("(e => { e.focus(); e.select() })(document.querySelector(%q))", selector)
	b.call("Input.insertText", params{"text": text}, nil)
}

func (b *browser) signIn(user, password string) {
	b.t.Helper()
	b.fill("user", user)
	b.fill("password", password)
	b.enter()
}

func (b *browser) awaitNoDialog() {
	b.t.Helper()
	testenv.Eventually(b.t, "the dialog to close", func() bool { return b.eval("document.querySelector('dialog').children.length") == "0" })
}

// behaved checks that no script failed, and that nothing was asked of another site.
func (b *browser) behaved(origin string) {
	b.t.Helper()
	if len(b.faults) > 0 || len(b.fetched) == 0 {
		b.t.Errorf("%d requests; faults: %v", len(b.fetched), b.faults)
	}
	for _, url := range b.fetched {
		if !strings.HasPrefix(url, origin+"/") && !strings.HasPrefix(url, "data:") {
			b.t.Errorf("the page fetched %s", url)
		}
	}
}
