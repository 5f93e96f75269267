package simulation

import (
	"bytes"
	"context"
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/monitor"
	"nut/pkg/server"
)

// A unit is a UPS, and the driver.Device that reads it.
type unit struct {
	upsPlan
	world  *world
	index  int
	runner *driver.Runner
	stop   context.CancelFunc // nil while the driver is dead

	// The world's lock guards these.
	now     power
	reads   int
	garbled bool // the last read was
}

func (u *unit) advanceLocked() power {
	before := u.now
	if u.now.onBattery = u.world.holdsLocked(u.name, outage); u.now.onBattery {
		u.charge = max(0, u.charge-u.drain*tick.Seconds())
	} else {
		u.charge = min(100, u.charge+0.5*tick.Seconds())
	}
	if u.now.charge = int(u.charge) / 10 * 10; u.now.low() && !before.low() {
		u.world.tellLocked("the battery is low at %s", u.name)
		u.world.springLocked(atLow, len(u.world.hosts)-1, u.index)
	}
	return u.now
}

func (u *unit) apply(ctx context.Context) {
	w := u.world
	dead := w.holds(u.name, driverDead)
	if u.stop == nil && (!dead || u.runner == nil) {
		spec := driver.Spec{Name: "simulated", New: func(driver.Env) (driver.Device, error) { return u, nil }}
		runner, _ := driver.New(spec, conf.NewUPS(u.name), driver.System{Clock: w.daemons[u.server].machine, Log: w.log(u.name)})
		ctx, u.stop = context.WithCancel(ctx)
		u.runner = runner
		w.parts.Go(func() {
			if runner.Run(ctx); ctx.Err() == nil {
				w.violate(staysUp, "the driver of %s has ended", u.name)
			}
		})
	}
	if dead && u.stop != nil {
		u.stop()
		u.stop = nil
	}
}

func (u *unit) Open(_ context.Context, update *driver.Update) error {
	update.AddCommands("shutdown.return")
	return nil
}

func (*unit) Close() error                                   { return nil }
func (*unit) Readings(context.Context, *driver.Update) error { return nil }

func (u *unit) Command(_ context.Context, name, _ string) error {
	u.world.violate(cutsNoPower, "%s was sent %s", u.name, name)
	return nil
}

// Status answers with what was true when it was asked, however late.
func (u *unit) Status(ctx context.Context, update *driver.Update) error {
	w := u.world
	var read power
	var lost, panics, hangs, second bool
	w.locked(func() {
		u.reads++
		read, second = u.now, u.garbled
		lost, panics, hangs = w.holdsLocked(u.name, unplugged), w.holdsLocked(u.name, panicking), w.holdsLocked(u.name, hung)
		if u.garbled = !second && !lost && !panics && !hangs && u.reads%3 == 0 && w.holdsLocked(u.name, noisy); u.garbled {
			read = power{onBattery: true}
		}
	})
	time.Sleep(u.answer)
	for hangs && !second && ctx.Err() == nil {
		_ = clock.Sleep(ctx, clock.System{}, time.Second)
		hangs = w.holds(u.name, hung)
	}
	switch {
	case second: // noise is one fault, and never meets another
	case panics:
		panic("simulated")
	case lost, ctx.Err() != nil:
		return errors.New("no answer")
	}
	update.SetStatus(info.Status(read.status()))
	update.Set("battery.charge", strconv.Itoa(read.charge))
	return nil
}

// A daemon is a server's process.
type daemon struct {
	serverPlan
	machine *machine
	server  *server.Server // nil while it is dead; the world's lock guards it
}

func (d *daemon) apply(w *world, index int) {
	dead := w.holds(d.name, serverDead)
	d.machine.set(!dead && w.holds(d.name, serverFrozen), false, w.holds(d.name, stepped))
	if dead {
		d.kill(w)
		return
	}
	s := d.server
	if s == nil {
		s = server.New(d.machine, w.log(d.name))
	}
	c := server.Config{Settings: conf.NewServerConf(), Users: w.users}
	for _, u := range w.units {
		if u.server == index {
			c.Devices = append(c.Devices, server.Device{Name: u.name, Source: u.runner})
		}
	}
	s.Configure(c)
	w.locked(func() { d.server = s })
}

func (d *daemon) kill(w *world) {
	if s := d.server; s != nil {
		w.locked(func() { d.server = nil })
		w.parts.Go(s.Close)
	}
}

const never = time.Duration(-1)

// A node is a host, with the parent that restarts its monitor.
type node struct {
	hostPlan
	world    *world
	index    int
	machine  *machine
	life     *life // nil while there is no monitor
	reloaded bool

	// The world's lock guards these.
	memory        monitor.Memory
	decided, down time.Duration
	sightings     []sighting
	dials         int
	conns         []*conn
}

// A sighting is a fresh reading that a monitor was given or, with no line, its waking from a sleep.
type sighting struct {
	at      time.Duration
	line    int
	reading monitor.Reading
}

const noLine = -1

// A life is one monitor process, and its monitor.Effects.
type life struct {
	*node
	monitor *monitor.Monitor
	ctx     context.Context
	stop    context.CancelFunc
	dead    bool // the world's lock guards it
}

func (n *node) apply(ctx context.Context) {
	w := n.world
	n.machine.set(w.holds(n.name, frozen), w.holds(n.name, suspended), w.holds(n.name, stepped))
	if w.holds(n.name, cut) {
		n.dropConns()
	}
	switch reload := w.holds(n.name, reloaded); {
	case w.holds(n.name, crashed):
		n.kill()
	case !n.machine.running():
	case n.life == nil:
		n.begin(ctx)
	case reload != n.reloaded:
		l := n.life
		n.reloaded = reload
		w.parts.Go(func() { l.monitor.Reconfigure(l.ctx, n.conf) })
	}
}

func (n *node) begin(ctx context.Context) {
	w, l := n.world, &life{node: n}
	l.ctx, l.stop = context.WithCancel(ctx)
	l.monitor = &monitor.Monitor{
		Effects: l, Transport: l.dial, Clock: n.machine, Asleep: n.machine.Asleep, Log: w.log(n.name),
		Remember: func(m monitor.Memory) { l.ifAlive(func() { n.memory = m }) },
	}
	w.locked(func() { l.monitor.Memory, l.dead = n.memory, n.down != never })
	if n.life = l; l.dead {
		return
	}
	w.parts.Go(func() {
		err := l.monitor.Run(l.ctx, n.conf)
		l.ifAlive(func() {
			if n.down == never {
				w.violateLocked(staysUp, "the monitor of %s has ended with %v", n.name, err)
			}
		})
	})
}

func (n *node) kill() {
	if l := n.life; l != nil {
		n.world.locked(func() { l.dead = true })
		n.dropConns()
		l.stop()
		n.life = nil
	}
}

func (n *node) dropConns() {
	var conns []*conn
	n.world.locked(func() { conns, n.conns = n.conns, nil })
	for _, c := range conns {
		_ = c.Close()
	}
}

func (l *life) ifAlive(f func()) {
	l.world.locked(func() {
		if !l.dead {
			f()
		}
	})
}

func (l *life) dial(ctx context.Context, _, address string) (net.Conn, error) {
	w := l.world
	defer l.machine.run()
	w.locked(func() { l.dials++ })
	name, _, _ := strings.Cut(address, ":")
	d := w.daemons[slices.IndexFunc(w.servers, func(s serverPlan) bool { return s.name == name })]
	// A lost SYN is sent again after a second.
	for wait := l.latency; ; wait = time.Second {
		if err := clock.Sleep(ctx, clock.System{}, wait); err != nil {
			return nil, err
		}
		if l.machine.run(); !w.holds(l.name, blackHole) {
			break
		}
	}
	end := func(own, other *machine) *conn {
		return &conn{machine: own, latency: l.latency, poked: make(chan struct{}, 1), carries: func() bool {
			return other.running() && !w.holds(l.name, blackHole)
		}}
	}
	near, far := end(l.machine, d.machine), end(d.machine, l.machine)
	near.peer, far.peer, near.filter = far, near, func(request []byte) []byte { return l.overhear(d, request) }
	var s *server.Server
	l.ifAlive(func() {
		if s = d.server; w.holdsLocked(l.name, cut) {
			s = nil
		} else if s != nil {
			l.conns, w.conns = append(l.conns, near), append(w.conns, near, far)
		}
	})
	if s == nil {
		return nil, syscall.ECONNREFUSED
	}
	s.ServeConn(far)
	return near, nil
}

// overhear springs the traps that wait for a request, and hides WATCH from a server that lacks it.
func (l *life) overhear(d *daemon, request []byte) []byte {
	for _, at := range []moment{atWatch, atCharge, atFSD} {
		if bytes.Contains(request, []byte(at)) {
			l.ifAlive(func() { l.world.springLocked(at, l.index, l.upses[0]) })
			break
		}
	}
	if !d.pushes && bytes.HasPrefix(request, []byte("WATCH")) {
		return []byte("UNHEARD-OF\n")
	}
	return request
}

func (l *life) Notify(n monitor.Notice) {
	l.ifAlive(func() {
		l.world.tellLocked("    %s: %s %s", l.name, n.Event, n.UPS)
		if n.Event == conf.EventSuspendFinished {
			l.sightings = append(l.sightings, sighting{at: l.world.now(), line: noLine})
		}
	})
}

func (l *life) Record(text string) {
	l.ifAlive(func() {
		l.world.tellLocked("    %s: %s", l.name, text)
		if strings.HasPrefix(text, "Executing") && l.decided == never {
			l.decided = l.world.now()
			l.world.springLocked(atDecision, l.index, l.upses[0])
		}
	})
}

func (l *life) Observe(line int, r monitor.Reading) {
	if r.Fresh {
		l.ifAlive(func() { l.sightings = append(l.sightings, sighting{l.world.now(), line, r}) })
	}
}

func (l *life) Shutdown(bool) error {
	l.ifAlive(func() {
		l.down = l.world.now()
		l.world.tellLocked("SHUTDOWNCMD runs at %s", l.name)
	})
	return nil
}
