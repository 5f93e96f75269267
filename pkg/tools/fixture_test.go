package tools

import (
	"context"
	"errors"
	"net"
	"strings"
	"syscall"
	"testing"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/testenv"
	"nut/pkg/server"
)

// A device has one variable of each type, and commands that succeed, fail and hang.
type device struct {
	array  info.Array
	orders testenv.Buffer
}

func newDevice(state info.State) *device {
	var d info.Draft
	for _, v := range []info.Var{
		{Name: "battery.charge", Value: "090"},
		{Name: "input.sensitivity", Value: "low", Type: info.Type{Writable: true, Text: true, MaxLen: 6, Enum: []string{"high", "low"}}},
		{Name: "input.transfer.low", Value: "180", Type: info.Type{Writable: true, Enum: []string{"170", "180"}}},
		{Name: "input.voltage", Value: "230.0"},
		{Name: "ups.delay.shutdown", Value: "20", Type: info.Type{Writable: true}},
		{Name: "ups.delay.start", Value: "30", Type: info.Type{Writable: true, Ranges: []info.Range{{Min: 0, Max: 9}, {Min: 20, Max: 60}}}},
		{Name: "ups.id", Value: `a "b" \ #1`, Type: info.Type{Writable: true, Text: true, MaxLen: 12}},
		{Name: "ups.status", Value: "OL CHRG"},
	} {
		d.Set(v.Name, v.Value)
		d.SetType(v.Name, v.Type)
	}
	d.AddCommands("beeper.enable", "calibrate.start", "load.off.delay", "test.panel.start")
	dev := new(device)
	dev.array.Publish(&d, state)
	return dev
}

func (d *device) Info() *info.Array { return &d.array }

func (d *device) Command(ctx context.Context, name, arg string) error {
	switch name {
	case "test.panel.start":
		return errors.New("refused")
	case "calibrate.start":
		<-ctx.Done()
		return ctx.Err()
	}
	return d.Set(ctx, name, arg)
}

func (d *device) Set(_ context.Context, name, value string) error {
	_, err := d.orders.Write([]byte(name + "=" + value + "\n"))
	return err
}

const usersFile = "[admin]\npassword = secret\nactions = SET\ninstcmds = all\nupsmon primary\n"

// A bench is a tool and a server in memory. The host "down" refuses connections.
type bench struct {
	Tool
	ups      *device
	server   *server.Server
	out, err *testenv.Buffer
}

func newBench(t *testing.T, input string) *bench {
	b := &bench{ups: newDevice(info.Fresh), out: new(testenv.Buffer), err: new(testenv.Buffer), server: server.New(clock.System{}, nil)}
	t.Cleanup(b.server.Close)
	users, _, err := conf.ReadUsers(testenv.WriteFile(t, t.TempDir(), "upsd.users", usersFile), conf.NewServerConf())
	testenv.Must(t, err)
	b.server.Configure(server.Config{Settings: conf.NewServerConf(), Users: users, Devices: []server.Device{
		{Name: "ups", Desc: `Rack "A"`, Source: b.ups}, {Name: "old", Source: newDevice(info.Stale)},
	}})
	b.Tool = Tool{Stdin: strings.NewReader(input), Stdout: b.out, Stderr: b.err}
	b.Transport = func(ctx context.Context, network, address string) (net.Conn, error) {
		if strings.HasPrefix(address, "down:") {
			return refuse(ctx, network, address)
		}
		return b.server.Connect(false), nil
	}
	return b
}

func refuse(context.Context, string, string) (net.Conn, error) {
	return nil, &net.OpError{Op: "dial", Err: syscall.ECONNREFUSED}
}

func same(t *testing.T, what, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\n got %q\nwant %q", what, got, want)
	}
}

func message(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}
