package server

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/nudge"
	"nut/pkg/internal/wire"
)

// A UPS is a device together with what the server adds: logins and the FSD flag.
type UPS struct {
	server *Server
	device atomic.Pointer[Device]
	forced atomic.Bool
	view   atomic.Pointer[view]

	mu        sync.Mutex
	detach    context.CancelFunc // stops following the source
	nudge     chan struct{}      // wakes the follower
	expire    time.Duration      // how much steady mains clears FSD; 0 for never
	logins    []*session
	listeners map[chan<- struct{}]bool // true: also wants changes of the logins
	counting  []chan<- struct{}        // those listeners
	queue     []func()                 // commands; the first is running
}

// A view is a snapshot as clients see it, rendered once.
type view struct {
	source *info.Snapshot
	forced bool
	name   string

	*info.Snapshot
	once sync.Once
	list []byte // the reply to LIST VAR
}

// Name returns the device's name in ups.conf.
func (u *UPS) Name() string { return u.device.Load().Name }

// Desc returns the device's description, which may be empty.
func (u *UPS) Desc() string { return u.device.Load().Desc }

// Snapshot returns the variables, with FSD in the status if it is raised. Check its State.
func (u *UPS) Snapshot() *info.Snapshot { return u.current().Snapshot }

// Confirmed returns when the readings were last known to be current.
func (u *UPS) Confirmed() time.Time { return u.device.Load().Source.Info().Confirmed() }

// Forced reports whether FSD is raised, which holds even while the data is stale.
func (u *UPS) Forced() bool { return u.forced.Load() }

func (u *UPS) current() *view {
	d := u.device.Load()
	source, forced := d.Source.Info().Snapshot(), u.forced.Load()
	if v := u.view.Load(); v != nil && v.source == source && v.forced == forced && v.name == d.Name {
		return v
	}
	v := &view{source: source, forced: forced, name: d.Name, Snapshot: source}
	if forced {
		var with info.Array
		draft := source.Draft()
		draft.Set("ups.status", string(source.Status().Prefixed(info.ForcedShutdown)))
		with.Publish(draft, source.State())
		v.Snapshot = with.Snapshot()
	}
	u.view.Store(v)
	return v
}

// appendList appends the reply to LIST VAR, which repeats the name as it was asked.
func (v *view) appendList(b []byte, asked string) []byte {
	render := func(b []byte) []byte {
		b = appendLine(b, "BEGIN LIST VAR", asked)
		for x := range v.Vars() {
			b = appendValue(b, x.Value, "VAR", asked, x.Name)
		}
		return appendLine(b, "END LIST VAR", asked)
	}
	if asked != v.name {
		return render(b)
	}
	v.once.Do(func() { v.list = render(nil) })
	return append(b, v.list...)
}

func appendWords(b []byte, words []string) []byte {
	for _, word := range words {
		b = append(append(b, wire.Fold(word)...), ' ')
	}
	return b
}

func appendLine(b []byte, words ...string) []byte {
	b = appendWords(b, words)
	b[len(b)-1] = '\n'
	return b
}

func appendValue(b []byte, value string, words ...string) []byte {
	return append(wire.AppendQuoted(appendWords(b, words), value), '\n')
}

// Subscribe signals ch after a change of the variables, the state, FSD or the
// logins. Give ch a buffer of one.
func (u *UPS) Subscribe(ch chan<- struct{}) (cancel func()) { return u.subscribe(ch, true) }

// Only primaries ask about logins; telling every secondary of every other
// one's logout would cost the square of their number.
func (u *UPS) subscribe(ch chan<- struct{}, logins bool) (cancel func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.listeners == nil {
		u.listeners = make(map[chan<- struct{}]bool)
	}
	u.listeners[ch] = logins
	if logins {
		u.counting = append(u.counting, ch)
	}
	return func() {
		u.mu.Lock()
		defer u.mu.Unlock()
		if u.listeners[ch] {
			u.counting = slices.DeleteFunc(u.counting, func(c chan<- struct{}) bool { return c == ch })
		}
		delete(u.listeners, ch)
	}
}

// attach gives the UPS its device, or a new one after a reload.
func (u *UPS) attach(d Device) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if old := u.device.Swap(&d); old != nil && old.Source == d.Source {
		return
	} else if old != nil {
		u.detach()
	}
	var ctx context.Context
	ctx, u.detach = context.WithCancel(u.server.ctx)
	nudge := make(chan struct{}, 1)
	u.nudge = nudge
	u.server.tasks.Go(func() { u.follow(ctx, d.Source.Info(), nudge) })
}

// follow passes changes on to the subscribers, and ends FSD when its time has come.
func (u *UPS) follow(ctx context.Context, array *info.Array, changed chan struct{}) {
	defer array.Subscribe(changed)()
	var expiry <-chan time.Time
	for {
		u.mu.Lock()
		for ch := range u.listeners {
			nudge.Send(ch)
		}
		expire := u.expire
		u.mu.Unlock()

		s := array.Snapshot()
		steady := s.State() == info.Fresh && s.Status().OnMains() && !s.Status().Has(info.LowBattery)
		if !steady || !u.Forced() || expire == 0 {
			expiry = nil
		} else if expiry == nil {
			expiry = u.server.clock.After(expire)
		}
		select {
		case <-changed:
		case <-expiry:
			u.forced.Store(false)
			u.server.log.Noticef("FSD on UPS [%s] is cleared: mains has been steady for %v", u.Name(), expire)
		case <-ctx.Done():
			return
		}
	}
}

func (u *UPS) force(expire time.Duration) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.forced.Store(true)
	u.expire = expire
	nudge.Send(u.nudge)
}

// retire ends a device that has left the configuration. Its monitors reconnect and are told so.
func (u *UPS) retire() {
	u.mu.Lock()
	u.detach()
	u.mu.Unlock()
	u.server.sessions.closeIf(func(c *session) bool { return c.login.Load() == u || c.watches(u) })
}

// setLogin adds or removes a logged-in connection.
func (u *UPS) setLogin(c *session, in bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if in {
		u.logins = append(u.logins, c)
	} else if i := slices.Index(u.logins, c); i >= 0 {
		u.logins = slices.Delete(u.logins, i, i+1)
	}
	for _, ch := range u.counting {
		nudge.Send(ch)
	}
}

func (u *UPS) countLogins() int {
	u.mu.Lock()
	defer u.mu.Unlock()
	return len(u.logins)
}

// Clients returns the address of each logged-in host, the newest first as in C upsd.
func (u *UPS) Clients() []netip.Addr {
	u.mu.Lock()
	defer u.mu.Unlock()
	addrs := make([]netip.Addr, 0, len(u.logins))
	for _, c := range slices.Backward(u.logins) {
		addrs = append(addrs, c.addr)
	}
	return addrs
}
