// Package demo plays an outage through the real driver, server and monitors.
// Only the UPS and the last step, switching a host off, are simulated.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/driver/belkinunv"
	"nut/pkg/halt"
	"nut/pkg/info"
	"nut/pkg/internal/sim"
	"nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/logs"
	"nut/pkg/monitor"
	"nut/pkg/port"
	"nut/pkg/server"
)

const (
	upsName = "belkin"
	// Far more than it needs, even under an emulator.
	patience = time.Minute
)

// A play is one run of the demo.
type play struct {
	clock clock.Clock
	out   io.Writer
	start time.Time
	flag  halt.Flag

	mu   sync.Mutex
	down []string // the hosts, as they shut down
	took time.Duration
	low  time.Time
}

func (p *play) say(who, format string, args ...any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	fmt.Fprintf(p.out, "%6.2fs  %-9s  %s\n", p.clock.Now().Sub(p.start).Seconds(), who, fmt.Sprintf(format, args...))
}

func (p *play) logger(who string) *logs.Logger {
	return logs.New(func(_ logs.Level, text string) { p.say(who, "%s", text) })
}

// Play prints the outage's timeline, and fails unless it ends rightly.
func Play(ctx context.Context, out io.Writer, clk clock.Clock) error {
	dir, err := os.MkdirTemp("", "nut-demo")
	if err != nil {
		return fmt.Errorf("%w; point TMPDIR at a writable directory", err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	fmt.Fprint(out, "An outage on a simulated Belkin Universal UPS at 2400 baud. Nothing real is shut down.\n\n")
	p := &play{clock: clk, out: out, start: clk.Now(), flag: halt.Flag{Path: filepath.Join(dir, "killpower")}}
	if err := p.run(ctx); err != nil {
		return fmt.Errorf("the demo did not finish: %w", err)
	}
	if set, _ := p.flag.IsSet(); !set || !slices.Equal(p.down, []string{"secondary", "primary"}) {
		return fmt.Errorf("the demo ended wrongly: the hosts went down as %v, and the power-down flag is %v", p.down, set)
	}
	fmt.Fprintf(out, "\nThe secondary went down %.2f s after the battery ran low, then the primary, and the power-down flag is set.\n", p.took.Seconds())
	return nil
}

func (p *play) run(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	var background sync.WaitGroup
	defer background.Wait()
	defer cancel()

	unit := belkinunvsim.New()
	cable := &sim.Cable{Device: unit, Baud: 2400}
	section := conf.NewUPS(upsName)
	section.Port = "simulated"
	runner, problems := driver.New(belkinunv.Specs()[0], section, driver.System{Ports: port.Set{Serial: cable.Open}, Clock: p.clock, Log: p.logger("driver")})
	if runner == nil {
		return problems.Err()
	}
	p.say("driver", "waking the UPS and reading it")
	background.Go(func() { runner.Run(ctx) })
	if err := p.show(ctx, runner.Info(), info.Online); err != nil {
		return err
	}

	srv := server.New(p.clock, p.logger("server"))
	defer srv.Close()
	hosts := []*host{{p, "primary"}, {p, "secondary"}}
	srv.Configure(server.Config{Settings: conf.NewServerConf(), Users: conf.Users{hosts[0].user(), hosts[1].user()}, Devices: []server.Device{{Name: upsName, Source: runner}}})
	ended := make(chan error, len(hosts))
	for _, h := range hosts {
		m := &monitor.Monitor{Effects: h, Clock: p.clock, Log: p.logger(h.name),
			Transport: func(context.Context, string, string) (net.Conn, error) { return srv.Connect(false), nil }}
		background.Go(func() { ended <- m.Run(ctx, h.settings()) })
	}
	for len(srv.Lookup(upsName).Clients()) < len(hosts) {
		if err := clock.Sleep(ctx, p.clock, 10*time.Millisecond); err != nil {
			return err
		}
	}

	p.say("UPS", "*** mains fails ***")
	unit.OnBattery()
	if err := errors.Join(p.show(ctx, runner.Info(), info.OnBattery), clock.Sleep(ctx, p.clock, time.Second/2)); err != nil {
		return err
	}
	p.say("UPS", "*** the battery runs low ***")
	p.mu.Lock()
	p.low = p.clock.Now()
	p.mu.Unlock()
	unit.LowBattery()
	return errors.Join(<-ended, <-ended, ctx.Err())
}

// show waits for the driver to read a flag.
func (p *play) show(ctx context.Context, array *info.Array, flag info.Flag) error {
	s, err := array.Await(ctx, func(s *info.Snapshot) bool { return s.State() == info.Fresh && s.Status().Has(flag) })
	if err == nil && flag == info.Online {
		p.say("driver", "%s, %s V in, battery %s%%", s.Status(), s.Value("input.voltage"), s.Value("battery.charge"))
	}
	return err
}

// A host is one of the two computers on the UPS.
type host struct {
	*play
	name string
}

func (h *host) user() *conf.User {
	u := &conf.User{Name: h.name, Password: conf.NewSecret(h.name), Actions: []conf.Action{conf.ActionLogin}}
	if h.name == "primary" {
		u.Actions = append(u.Actions, conf.ActionPrimary, conf.ActionFSD)
	}
	return u
}

func (h *host) settings() *conf.MonitorConf {
	c := conf.NewMonitorConf()
	c.FinalDelay = time.Second / 2
	c.Supplies = []conf.Supply{{
		System: upsName, Address: conf.Address{UPS: upsName, Host: "localhost", Port: conf.DefaultPort},
		Power: 1, User: h.name, Password: h.user().Password, Primary: h.name == "primary",
	}}
	return c
}

func (h *host) Notify(n monitor.Notice) {
	if n.Event != conf.EventOther {
		h.say(h.name, "%s: %s", n.Event, new(conf.Notifications).Message(n.Event, n.UPS, n.Detail))
	}
}

func (h *host) Record(text string)         { h.say(h.name, "%s", text) }
func (*host) Observe(int, monitor.Reading) {}

func (h *host) Shutdown(primary bool) error {
	if primary {
		if err := h.flag.Set(); err != nil {
			return err
		}
		h.say(h.name, "sets the power-down flag, which has the UPS cut its power last")
	}
	h.say(h.name, "*** shuts down (SHUTDOWNCMD would run here) ***")
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.down = append(h.down, h.name); !primary {
		h.took = h.clock.Now().Sub(h.low)
	}
	return nil
}
