// Package sitetest builds servers and devices in memory, for tests of the parts that use them.
package sitetest

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/testenv"
	"nut/pkg/server"
)

// Users has one user for each role, whose password is "pw-" and the name.
const Users = `
[admin]
password = pw-admin
actions = set fsd
instcmds = all
[primary]
password = pw-primary
upsmon primary
instcmds = shutdown.return
[secondary]
password = pw-secondary
upsmon secondary
`

// A Device is a link.Source that a test controls.
type Device struct {
	OrderLog
	array info.Array

	mu    sync.Mutex
	draft info.Draft
}

// NewDevice returns a fresh device on mains, with a setting of each type and two commands.
func NewDevice() *Device {
	d := new(Device)
	for _, v := range []info.Var{
		{Name: "ups.id", Value: "rack", Type: info.Type{Writable: true, Text: true, MaxLen: 16}},
		{Name: "input.sensitivity", Value: "low", Type: info.Type{Writable: true, Enum: []string{"low", "high"}}},
		{Name: "ups.delay.shutdown", Value: "20", Type: info.Type{Writable: true, Ranges: []info.Range{{Min: 0, Max: 600}}}},
	} {
		d.draft.Set(v.Name, v.Value)
		d.draft.SetType(v.Name, v.Type)
	}
	d.draft.AddCommands("beeper.mute", "shutdown.return")
	d.Show("ups.status", "OL", "battery.charge", "100")
	return d
}

// Show publishes pairs of names and values as fresh.
func (d *Device) Show(pairs ...string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for ; len(pairs) > 0; pairs = pairs[2:] {
		d.draft.Set(pairs[0], pairs[1])
	}
	d.array.Confirm(time.Now())
	d.array.Publish(&d.draft, info.Fresh)
}

// Info returns the device's array.
func (d *Device) Info() *info.Array { return &d.array }

// Set notes and shows the value.
func (d *Device) Set(ctx context.Context, name, value string) error {
	err := d.OrderLog.Set(ctx, name, value)
	if err == nil {
		d.Show(name, value)
	}
	return err
}

// A Site is a server with one device, "myups", with the aliases "ups" and "qnapups".
type Site struct {
	*server.Server
	Device *Device
	Log    *testenv.Buffer
	t      testing.TB
}

// New starts a site from the text of upsd.conf and upsd.users. It listens nowhere.
func New(t testing.TB, upsdConf, users string) *Site {
	t.Helper()
	log, out := testenv.Log(t)
	s := &Site{Server: server.New(clock.System{}, log), Device: NewDevice(), Log: out, t: t}
	t.Cleanup(s.Close)
	s.Reload(upsdConf, users)
	return s
}

// Reload applies new files.
func (s *Site) Reload(upsdConf, users string) {
	s.t.Helper()
	dir := s.t.TempDir()
	c := server.Config{Devices: []server.Device{{Name: "myups", Desc: "Büro", Aliases: []string{"ups", "qnapups"}, Source: s.Device}}}
	var problems [3]conf.Problems
	var errs [2]error
	c.Settings, problems[0], errs[0] = conf.ReadServer(testenv.WriteFile(s.t, dir, "upsd.conf", upsdConf))
	c.Users, problems[1], errs[1] = conf.ReadUsers(testenv.WriteFile(s.t, dir, "upsd.users", users), c.Settings)
	c.TLS, problems[2] = server.LoadTLS(c.Settings)
	for _, err := range []error{errs[0], errs[1], problems[0].Err(), problems[1].Err(), problems[2].Err()} {
		testenv.Must(s.t, err)
	}
	s.Configure(c)
}

// Dial connects as if from loopback. It fits client.Dialer and monitor.Transport.
func (s *Site) Dial(context.Context, string, string) (net.Conn, error) {
	return s.DialFrom("127.0.0.1"), nil
}

// DialFrom returns a connection in memory that the server takes to come from addr.
func (s *Site) DialFrom(addr string) net.Conn {
	near, far := net.Pipe()
	s.ServeConn(fromAddr{far, netip.AddrPortFrom(netip.MustParseAddr(addr), 50000)})
	return near
}

type fromAddr struct {
	net.Conn
	addr netip.AddrPort
}

func (c fromAddr) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(c.addr) }

// A Talk is a connection on which a test writes and expects exact lines.
type Talk struct {
	net.Conn
	t      testing.TB
	reader *bufio.Reader
}

// NewTalk wraps a connection, which is closed when the test ends.
func NewTalk(t testing.TB, conn net.Conn) *Talk {
	t.Cleanup(func() { _ = conn.Close() })
	return &Talk{Conn: conn, t: t, reader: bufio.NewReader(conn)}
}

// Talk connects from loopback.
func (s *Site) Talk() *Talk { return NewTalk(s.t, s.DialFrom("127.0.0.1")) }

// Closed is what Line returns at the end of the connection.
const Closed = "(closed)"

// Line reads one line, without its newline.
func (c *Talk) Line() string {
	_ = c.SetReadDeadline(time.Now().Add(2 * testenv.Patience))
	line, err := c.reader.ReadString('\n')
	if err != nil && !strings.Contains(err.Error(), "timeout") {
		return line + Closed
	}
	return strings.TrimSuffix(line, "\n")
}

// Ask sends a line and returns the whole reply, which for a list has several lines.
func (c *Talk) Ask(request string) string {
	go func() { _, _ = io.WriteString(c, request+"\n") }() // a pipe has no buffer
	reply := c.Line()
	for line := reply; strings.HasPrefix(reply, "BEGIN") && !strings.HasPrefix(line, "END") && !strings.HasSuffix(line, Closed); {
		line = c.Line()
		reply += "\n" + line
	}
	return reply
}

// Play runs a dialogue. A line that starts with "> " is sent, with \r standing
// for a carriage return; any other must be what comes next.
func (c *Talk) Play(dialogue string) {
	c.t.Helper()
	var sent string
	for line := range strings.Lines(strings.TrimSpace(dialogue)) {
		line = strings.Trim(line, "\t\n")
		if request, ok := strings.CutPrefix(line, ">"); ok {
			sent = strings.ReplaceAll(strings.TrimPrefix(request, " "), `\r`, "\r")
			go func(text string) { _, _ = io.WriteString(c, text+"\n") }(sent)
		} else if got := c.Line(); got != line {
			c.t.Fatalf("after %q:\n got %q\nwant %q", sent, got, line)
		}
	}
}

// As gives the credentials of one of Users.
func (c *Talk) As(user string) *Talk {
	c.t.Helper()
	c.Play("> USERNAME " + user + "\nOK\n> PASSWORD pw-" + user + "\nOK")
	return c
}
