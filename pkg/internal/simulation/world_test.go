package simulation

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"nut/pkg/conf"
	"nut/pkg/logs"
)

// A world plays a plan, and keeps what was true and what the programs made of it.
type world struct {
	*plan
	origin, start time.Time
	users         conf.Users
	parts         sync.WaitGroup

	units   []*unit
	daemons []*daemon
	nodes   []*node

	mu     sync.Mutex // guards the plan's faults and traps, the units' and nodes' records, and the rest
	story  []string
	broken []violation
	conns  []*conn
	frames []frame
}

// A frame is the truth during one tick.
type frame struct {
	power []power  // by UPS
	clear [][]bool // by host and MONITOR line: nothing is wrong between the device and the host
	awake []bool   // by host: its monitor runs
}

type power struct {
	onBattery bool
	charge    int
}

func (p power) low() bool { return p.onBattery && p.charge <= 20 }

func (p power) status() string {
	switch {
	case p.low():
		return "OB LB"
	case p.onBattery:
		return "OB"
	}
	return "OL"
}

func (w *world) now() time.Duration { return time.Since(w.start) }

func (w *world) tellLocked(format string, args ...any) {
	w.story = append(w.story, fmt.Sprintf("%8.3f ", w.now().Seconds())+fmt.Sprintf(format, args...))
}

func (w *world) locked(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

func (w *world) log(name string) *logs.Logger {
	return logs.New(func(_ logs.Level, line string) { w.locked(func() { w.tellLocked("    %s: %s", name, line) }) })
}

func (w *world) holdsLocked(place string, kinds ...kind) bool {
	now := w.now().Truncate(tick) // so that a frame holds for its whole tick
	return slices.ContainsFunc(w.faults, func(f fault) bool {
		return f.from <= now && now < f.to && f.place == place && slices.Contains(kinds, f.kind)
	})
}

func (w *world) holds(place string, kinds ...kind) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.holdsLocked(place, kinds...)
}

// springLocked starts the first trap that waits for this moment, about the host and UPS that it concerns.
func (w *world) springLocked(at moment, host, ups int) {
	i := slices.IndexFunc(w.traps, func(t trap) bool { return t.at == at })
	if i < 0 {
		return
	}
	t, u := w.traps[i], w.upses[ups]
	w.traps = slices.Delete(w.traps, i, i+1)
	from := (w.now() + t.delay).Truncate(tick) + tick
	place := w.hosts[host].name
	switch t.kind {
	case outage:
		for i := range w.faults {
			if f := &w.faults[i]; f.kind == outage && f.from < from {
				f.to = min(f.to, from)
			}
		}
		return
	case blackHole: // at once, to swallow the request itself
		if t.delay == 0 && len(w.frames) > 0 {
			from -= tick
			clear(w.frames[len(w.frames)-1].clear[host])
			w.tellLocked("%s %s, from the %s", t.kind, place, at)
		}
	case serverDead:
		place = w.servers[u.server].name
	case unplugged:
		place = u.name
	}
	w.faults = append(w.faults, fault{t.kind, place, from, from + t.lasts})
}

func newWorld(p *plan, origin time.Time, users conf.Users) *world {
	w := &world{plan: p, origin: origin, start: time.Now(), users: users}
	for _, s := range p.servers {
		w.daemons = append(w.daemons, &daemon{serverPlan: s, machine: w.newMachine()})
	}
	for i, u := range p.upses {
		w.units = append(w.units, &unit{upsPlan: u, world: w, index: i})
	}
	for i, h := range p.hosts {
		w.nodes = append(w.nodes, &node{hostPlan: h, world: w, index: i, machine: w.newMachine(), decided: never, down: never})
	}
	return w
}

func (w *world) play() {
	ctx, end := context.WithCancel(context.Background())
	for ; w.now() < length && !w.allDown(); time.Sleep(tick) {
		w.step(ctx)
		w.checkServers()
	}
	w.end(end)
}

func (w *world) step(ctx context.Context) {
	changed := false
	if w.locked(func() { changed = w.recordLocked() }); changed {
		w.apply(ctx)
	}
}

func (w *world) newMachine() *machine { return &machine{origin: w.origin, start: w.start} }

func (w *world) allDown() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return !slices.ContainsFunc(w.nodes, func(n *node) bool { return n.down == never })
}

// recordLocked moves the batteries on and takes a frame. It reports whether a fault has begun or ended.
func (w *world) recordLocked() (changed bool) {
	now := w.now()
	for _, f := range w.faults {
		if now-tick < f.from && f.from <= now {
			changed = true
			w.tellLocked("%s %s", f.kind, f.place)
		}
		if now-tick < f.to && f.to <= now {
			changed = true
			w.tellLocked("no longer: %s %s", f.kind, f.place)
		}
	}
	var f frame
	for _, u := range w.units {
		f.power = append(f.power, u.advanceLocked())
	}
	for _, n := range w.nodes {
		var paths []bool
		for _, i := range n.upses {
			u := w.upses[i]
			paths = append(paths, !w.holdsLocked(u.name, unplugged, hung, panicking, driverDead) &&
				!w.holdsLocked(w.servers[u.server].name, serverDead, serverFrozen) && !w.holdsLocked(n.name, cut, blackHole))
		}
		f.clear, f.awake = append(f.clear, paths), append(f.awake, !w.holdsLocked(n.name, frozen, suspended, crashed))
	}
	w.frames = append(w.frames, f)
	return changed || now == 0
}

// apply brings the programs in line with the faults that hold.
func (w *world) apply(ctx context.Context) {
	for _, u := range w.units {
		u.apply(ctx)
	}
	for i, d := range w.daemons {
		d.apply(w, i)
	}
	for _, n := range w.nodes {
		n.apply(ctx)
	}
	w.pokeAll()
}

func (w *world) pokeAll() {
	w.locked(func() {
		w.conns = slices.DeleteFunc(w.conns, (*conn).isClosed)
		for _, c := range w.conns {
			c.poke()
		}
	})
}

// end stops everything. The bubble then fails if any goroutine is left.
func (w *world) end(cancel func()) {
	w.locked(func() { w.traps = nil })
	for _, n := range w.nodes {
		n.kill()
		n.machine.set(false, false, false)
	}
	cancel()
	for _, d := range w.daemons {
		d.machine.set(false, false, false)
		d.kill(w)
	}
	w.parts.Wait()
}
