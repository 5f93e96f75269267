// Package bridgetest gives the tests of the web page and the bridges a server with devices that they control.
package bridgetest

import (
	"context"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
	"nut/pkg/server"
)

// A Device is a driver that reports what it is told to, and records its orders.
type Device struct {
	sitetest.OrderLog
	Name  string
	array info.Array

	mu    sync.Mutex
	draft info.Draft
}

// NewDevice returns a fresh device; the arguments are as for Report.
func NewDevice(name string, lines ...string) *Device {
	d := &Device{Name: name}
	d.Report(lines...)
	return d
}

// Report publishes changes: "name=value" is a variable, "!name=value" a
// writable one, and a bare name a command.
func (d *Device) Report(lines ...string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, line := range lines {
		line, writable := strings.CutPrefix(line, "!")
		name, value, variable := strings.Cut(line, "=")
		if !variable {
			d.draft.AddCommands(name)
		} else if d.draft.Set(name, value); writable {
			d.draft.SetType(name, info.Type{Writable: true, Text: true, MaxLen: 16})
		}
	}
	d.array.Confirm(time.Now())
	d.array.Publish(&d.draft, info.Fresh)
}

// Info returns the device's array.
func (d *Device) Info() *info.Array { return &d.array }

// A Site is a server that listens nowhere.
type Site struct {
	bridge.Env
	Output *testenv.Buffer
}

// Users is a upsd.users with the password "secret" for each.
const Users = `[admin]
password = secret
actions = SET FSD
instcmds = all
upsmon primary
[beeper]
password = secret
instcmds = beeper.mute
[far]
password = secret
instcmds = all
allowfrom = 198.51.100.0/24
`

// New returns a server of the devices, with Users, that ends with the test.
func New(t testing.TB, upsdConf string, devices ...*Device) *Site {
	t.Helper()
	log, output := testenv.Log(t)
	s := &Site{bridge.Env{Server: server.New(clock.System{}, log), Clock: clock.System{}, Log: log}, output}
	t.Cleanup(s.Server.Close)
	s.Configure(t, upsdConf, Users, devices...)
	return s
}

// Configure does what a reload does.
func (s *Site) Configure(t testing.TB, upsdConf, users string, devices ...*Device) {
	t.Helper()
	dir := t.TempDir()
	settings, problems, err := conf.ReadServer(testenv.WriteFile(t, dir, "upsd.conf", upsdConf))
	testenv.Must(t, err)
	testenv.Must(t, problems.Err())
	config := server.Config{Settings: settings}
	config.TLS, _ = server.LoadTLS(settings) // a test may name a bad certificate
	config.Users, _, err = conf.ReadUsers(testenv.WriteFile(t, dir, "upsd.users", users), settings)
	testenv.Must(t, err)
	for _, d := range devices {
		config.Devices = append(config.Devices, server.Device{Name: d.Name, Desc: "The " + d.Name, Source: d})
	}
	s.Server.Configure(config)
}

// Force raises FSD, as a primary does.
func (s *Site) Force(t testing.TB, name string) {
	t.Helper()
	c, err := client.Dialer{DialContext: func(context.Context, string, string) (net.Conn, error) { return s.Server.Connect(false), nil }}.Dial(t.Context(), "")
	testenv.Must(t, err)
	defer c.Close()
	testenv.Must(t, c.Authenticate(t.Context(), "admin", "secret"))
	testenv.Must(t, c.ForceShutdown(t.Context(), name))
}

// Holds fails the test unless text holds each of the parts, and none of those that start with "-".
func Holds(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if part, unwanted := strings.CutPrefix(part, "-"); strings.Contains(text, part) == unwanted {
			t.Errorf("wanted %q to be there: %t, in:\n%.3000s", part, !unwanted, text)
		}
	}
}
