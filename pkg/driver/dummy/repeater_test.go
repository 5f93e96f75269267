package dummy

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
	"nut/pkg/server"
)

// A remote is a source that a test edits, behind a real server in memory.
type remote struct {
	array    info.Array
	server   *server.Server
	down     atomic.Bool
	commands chan string
}

func (r *remote) Info() *info.Array { return &r.array }

func (r *remote) Command(_ context.Context, name, arg string) error {
	if arg == "bad" {
		return info.ErrInvalid
	}
	r.commands <- name + " " + arg
	return nil
}

func (r *remote) Set(_ context.Context, name, value string) error {
	r.edit(func(d *info.Draft) { d.Set(name, value) })
	return nil
}

func (r *remote) edit(change func(*info.Draft)) {
	d := r.array.Snapshot().Draft()
	change(d)
	r.array.Publish(d, info.Fresh)
}

func newRemote(t *testing.T) *remote {
	log, _ := testenv.Log(t)
	r := &remote{server: server.New(clock.System{}, log), commands: make(chan string, 1)}
	t.Cleanup(r.server.Close)
	r.edit(func(d *info.Draft) {
		for name, value := range (values{"ups.status": "OL", "ups.id": "", "input.sensitivity": "low", "driver.name": "snmp-ups", "driver.parameter.port": "card"}) {
			d.Set(name, value)
		}
		d.SetType("input.sensitivity", info.Type{Writable: true, Enum: []string{"low", "high"}})
		d.AddCommands("load.off.delay", "driver.killpower")
	})
	admin := &conf.User{Name: "admin", Password: conf.NewSecret("hush"), Actions: []conf.Action{conf.ActionSet}, Commands: []string{"all"}}
	r.server.Configure(server.Config{Settings: conf.NewServerConf(), Users: conf.Users{admin}, Devices: []server.Device{{Name: "real", Source: r}}})
	return r
}

func (r *remote) repeat(t *testing.T, settings ...string) *rig {
	dial := func(context.Context, string, string) (net.Conn, error) {
		if r.down.Load() {
			return nil, errors.New("connection refused")
		}
		return r.server.Connect(false), nil
	}
	settings = append(settings, "port=real@far.dev", "pollinterval=3600")
	return &rig{UPS: drivertest.Start(t, Specs()[0], port.Set{Dial: dial}, settings...), t: t}
}

func TestRepeaterFollowsItsSourceAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := newRemote(t)
		r := source.repeat(t)
		r.after(time.Minute, values{
			"ups.status": "OL", "ups.id": "", "driver.name": "dummy-ups", "driver.parameter.mode": "repeater",
			"driver.recorded.name": "snmp-ups", "driver.recorded.parameter.port": absent,
		})
		source.edit(func(d *info.Draft) { d.Set("ups.status", "OB LB"); d.Delete("ups.id"); d.AddCommands("load.on") })
		r.after(0, values{"ups.status": "OB LB", "ups.id": absent})
		r.after(time.Minute, nil)
		if s := r.Info().Snapshot(); !s.HasCommand("load.on") || s.HasCommand("driver.killpower") {
			t.Error("the commands are not the device's")
		}

		source.array.SetState(info.Stale)
		time.Sleep(200 * time.Millisecond) // the runtime asks three times
		if state := r.Info().Snapshot().State(); state != info.Stale {
			t.Errorf("a stale source is repeated as %v", state)
		}
		source.edit(func(d *info.Draft) { d.Set("ups.status", "OL") })
		r.Await("ups.status", "OL")
	})
}

func TestRepeaterWaitsForItsSource(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := newRemote(t)
		source.down.Store(true)
		r := source.repeat(t, "repeater_disable_strict_start")
		time.Sleep(time.Minute)
		if log := r.Log.String(); strings.Count(log, "cannot read real@far.dev:3493: connection refused; check") != 1 {
			t.Errorf("the log is %q", log)
		}
		source.down.Store(false)
		r.Await("ups.status", "OL")
		source.down.Store(true)
		source.server.Close()
		r.AwaitState(info.Stale)
	})
}

func TestRepeaterPassesOrdersOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := newRemote(t)
		r := source.repeat(t, "username=admin", "password=hush")
		r.set("input.sensitivity", "high")
		r.Values().Want(t, values{"input.sensitivity": "high", "driver.parameter.password": absent})
		testenv.Must(t, r.Command(t.Context(), "load.off.delay", "30"))
		if got := <-source.commands; got != "load.off.delay 30" || source.array.Snapshot().Value("input.sensitivity") != "high" {
			t.Errorf("the source got %q", got)
		}
		for _, err := range []error{r.Command(t.Context(), "load.off.delay", "bad"), r.Set(t.Context(), "input.sensitivity", "mid")} {
			if !errors.Is(err, info.ErrInvalid) {
				t.Errorf("a bad argument gives %v", err)
			}
		}
		for want, settings := range map[string][]string{"set username and password": nil, "Access denied; check": {"username=admin", "password=wrong"}} {
			if err := source.repeat(t, settings...).Command(t.Context(), "load.off.delay", ""); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	})
}
