package server

import (
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/nudge"
)

const (
	defaultHeartbeat = 5 * time.Second
	minHeartbeat     = 100 * time.Millisecond
	maxHeartbeat     = time.Minute
)

// A pusher sends one connection the changes of the devices that it watches.
// It sends differences from what it last sent, so a slow reader skips states
// and never builds a queue.
type pusher struct {
	changed chan struct{}
	done    chan struct{}

	mu        sync.Mutex
	heartbeat time.Duration
	watches   []*watch
}

type watch struct {
	ups    *UPS
	asked  string   // the name as the client wrote it
	names  []string // empty for all
	cancel func()

	sent  map[string]string
	state info.State
	begun bool
}

// watch handles "WATCH ups [HEARTBEAT seconds] [variable…]".
func (c *session) watch(args []string) error {
	if len(args) == 0 {
		return client.ErrInvalidArgument
	}
	w := &watch{ups: c.Lookup(args[0]), asked: args[0], names: slices.Clone(args[1:])}
	heartbeat := defaultHeartbeat
	if len(w.names) >= 2 && strings.EqualFold(w.names[0], "HEARTBEAT") {
		var err error
		if heartbeat, err = conf.ParseDuration(w.names[1]); err != nil {
			return client.ErrInvalidArgument
		}
		w.names = w.names[2:]
	}
	if w.ups == nil {
		return client.ErrUnknownUPS
	}
	c.reply("OK WATCHING")
	c.next = func() error { // after the reply, which must come before the first event
		c.pusher().add(w, max(minHeartbeat, min(heartbeat, maxHeartbeat)))
		return nil
	}
	return nil
}

func (c *session) pusher() *pusher {
	p := c.push.Load()
	if p == nil {
		p = &pusher{changed: make(chan struct{}, 1), done: make(chan struct{}), heartbeat: maxHeartbeat}
		c.push.Store(p)
		c.armIdleTimeout()
		c.tasks.Go(func() { p.run(c) })
	}
	return p
}

func (c *session) watches(u *UPS) bool {
	p := c.push.Load()
	if p == nil {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.watches, func(w *watch) bool { return w.ups == u })
}

// add starts a watch, in place of an earlier one of the same device.
func (p *pusher) add(w *watch, heartbeat time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.IndexFunc(p.watches, func(old *watch) bool { return old.ups == w.ups }); i >= 0 {
		p.watches[i].cancel()
		p.watches = slices.Delete(p.watches, i, i+1)
	}
	w.cancel = w.ups.subscribe(p.changed, slices.Contains(w.names, client.LoginsVar))
	p.watches, p.heartbeat = append(p.watches, w), min(p.heartbeat, heartbeat)
	nudge.Send(p.changed)
}

func (p *pusher) stop() {
	if p == nil {
		return
	}
	close(p.done)
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, w := range p.watches {
		w.cancel()
	}
}

func (p *pusher) run(c *session) {
	var beat <-chan time.Time
	var period time.Duration
	for {
		due := false
		select {
		case <-p.changed:
		case <-beat:
			due = true
		case <-p.done:
			return
		}
		var b []byte
		p.mu.Lock()
		for _, w := range p.watches {
			b = w.appendEvents(b, due)
		}
		if due || period != p.heartbeat {
			period = p.heartbeat
			beat = c.clock.After(period)
		}
		p.mu.Unlock()
		if len(b) > 0 && c.write(b) != nil {
			_ = c.raw.Close()
			return
		}
	}
}

// appendEvents appends what has changed, closed by SYNC; a heartbeat is SYNC alone.
func (w *watch) appendEvents(b []byte, heartbeat bool) []byte {
	v := w.ups.current()
	start, gone := len(b), w.sent
	w.sent = make(map[string]string, len(gone))
	for _, x := range w.values(v) {
		if old, had := gone[x.Name]; !had || old != x.Value {
			b = appendValue(b, x.Value, "EVENT", w.asked, "VAR", x.Name)
		}
		w.sent[x.Name] = x.Value
	}
	for name := range gone {
		if _, kept := w.sent[name]; !kept {
			b = appendLine(b, "EVENT", w.asked, "DEL", name)
		}
	}
	if len(b) > start || heartbeat || !w.begun || w.state != v.State() {
		b = appendLine(b, "EVENT", w.asked, "SYNC", strings.ToUpper(v.State().String()))
	}
	w.state, w.begun = v.State(), true
	return b
}

// values returns what the watcher may know: no reading unless it is fresh.
func (w *watch) values(v *view) []client.Var {
	var all []client.Var
	if slices.Contains(w.names, client.LoginsVar) {
		all = append(all, client.Var{Name: client.LoginsVar, Value: strconv.Itoa(w.ups.countLogins())})
	}
	switch {
	case v.State() != info.Fresh && v.forced:
		all = append(all, client.Var{Name: "ups.status", Value: string(info.ForcedShutdown)})
	case v.State() != info.Fresh:
	case len(w.names) == 0:
		for x := range v.Vars() {
			all = append(all, client.Var{Name: x.Name, Value: x.Value})
		}
	default:
		for _, name := range w.names {
			if x, ok := v.Lookup(name); ok {
				all = append(all, client.Var{Name: x.Name, Value: x.Value})
			}
		}
	}
	return all
}
