package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"nut/pkg/client"
	"nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
	"nut/pkg/link"
)

// A maker says whose program runs.
type maker bool

const (
	ours maker = false
	c    maker = true
)

// A host is one computer's files.
type host struct {
	t   *testing.T
	dir string
}

func newHost(t *testing.T) host { return host{t, testenv.Dir(t)} }

func (h host) write(name, format string, args ...any) string {
	return testenv.WriteFile(h.t, h.dir, name, fmt.Sprintf(format, args...))
}

func (h host) path(name string) string { return filepath.Join(h.dir, name) }

func (h host) read(name string) string {
	text, _ := os.ReadFile(h.path(name))
	return string(text)
}

func (h host) await(name, text string) {
	h.t.Helper()
	testenv.Eventually(h.t, text+" in "+name, func() bool { return strings.Contains(h.read(name), text) })
}

// command runs ours by its classic name, as a symbolic link would.
func (h host) command(m maker, program string, args ...string) *exec.Cmd {
	if m == c {
		return testenv.CNUT(h.t, h.dir, program, args...)
	}
	cmd := testenv.Nut(h.t, h.dir, args...)
	cmd.Args[0] = program
	return cmd
}

func (h host) start(m maker, program string, args ...string) *testenv.Process {
	args = append(args, "-u", testenv.User(h.t))
	switch {
	case program == "upsmon" && m == c: // it looks for a twin in the machine's own /run unless given a process id
		args = append(args, "-F", "-p", "-P", "2147483646")
	case program != "nut":
		args = append(args, "-F")
	}
	return testenv.Start(h.t, h.command(m, program, args...))
}

func (h host) nut(args ...string) testenv.Result {
	return testenv.Try(h.t, h.command(ours, "nut", args...))
}

// A site is a primary host with a UPS on its serial port, and a secondary.
// Each SHUTDOWNCMD appends its host's name to the primary's file "down".
type site struct {
	host
	second host
	unit   *belkinunvsim.UPS
	tty    string
	port   int
}

func newSite(t *testing.T, baud int, upsmonConf string) *site {
	return newHost(t).site(baud, upsmonConf)
}

// site makes this host the primary of a new site.
func (h host) site(baud int, upsmonConf string) *site {
	t := h.t
	s := &site{host: h, second: newHost(t), unit: belkinunvsim.New(), port: testenv.FreePort(t)}
	s.tty = testenv.PTY(t, s.unit, baud)
	s.write("ups.conf", "[myups]\ndriver = belkinunv\nport = %s\n", s.tty)
	s.write("upsd.conf", "LISTEN 127.0.0.1 %d\n", s.port)
	s.write("upsd.users", sitetest.Users)
	for role, h := range map[string]host{"primary": s.host, "secondary": s.second} {
		h.write("upsmon.conf", "MONITOR myups@%s 1 %s pw-%[2]s %[2]s\nSHUTDOWNCMD \"echo %[2]s >>%s\"\nPOWERDOWNFLAG %s\n%s\n",
			s.address(), role, s.path("down"), h.path("killpower"), upsmonConf)
	}
	return s
}

func (s *site) address() string { return fmt.Sprint("127.0.0.1:", s.port) }

func (s *site) ask(request string) string {
	conn, err := client.Dialer{Timeout: time.Second}.Dial(s.t.Context(), s.address())
	if err != nil {
		return err.Error()
	}
	defer conn.Close()
	reply, err := conn.Request(s.t.Context(), request)
	if err != nil {
		return err.Error()
	}
	return reply
}

func (s *site) awaitReply(request, text string) {
	s.t.Helper()
	testenv.Eventually(s.t, text+" in the reply to "+request, func() bool { return strings.Contains(s.ask(request), text) })
}

func (s *site) awaitStatus(text string) { s.t.Helper(); s.awaitReply("GET VAR myups ups.status", text) }

func (s *site) awaitLogins(n int) {
	s.t.Helper()
	s.awaitReply("GET NUMLOGINS myups", fmt.Sprint("myups ", n))
}

func (s *site) talk() *sitetest.Talk {
	conn, err := net.Dial("tcp", s.address())
	testenv.Must(s.t, err)
	return sitetest.NewTalk(s.t, conn)
}

// A cast says whose driver, server, primary and secondary run.
type cast struct{ driver, server, primary, secondary maker }

type processes struct{ driver, server, primary, secondary *testenv.Process }

func (s *site) startAll(who cast) (p processes) {
	p.driver = s.start(who.driver, "belkinunv", "-a", "myups")
	testenv.Eventually(s.t, "the driver's socket", func() bool { return link.Probe(s.path("belkinunv-myups")) == nil })
	p.server = s.start(who.server, "upsd")
	s.awaitStatus("OL")
	p.primary, p.secondary = s.start(who.primary, "upsmon"), s.second.start(who.secondary, "upsmon")
	s.awaitLogins(2)
	return p
}

// wantOrderlyEnd waits for the end of an outage and checks it.
func (s *site) wantOrderlyEnd() {
	s.t.Helper()
	s.await("down", "primary")
	if down, flag := s.read("down"), s.read("killpower"); down != "secondary\nprimary\n" || flag != "upsmon-shutdown-file" {
		s.t.Errorf("the hosts went down as %q, and the flag holds %q", down, flag)
	}
	if writes := s.unit.TakeOrders(); len(writes) > 0 {
		s.t.Errorf("the UPS was sent %v while the hosts were up", writes)
	}
}
