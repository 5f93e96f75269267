package bridge

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/server"
)

// Listen has serve use the address whenever it exists, until ctx ends. The
// listener admits whom upsd.conf admits, and holds a bounded number of connections.
func (e Env) Listen(ctx context.Context, at conf.Endpoint, serve func(net.Listener)) {
	server.KeepListening(ctx, at, e.Clock, e.Log, func() {}, func(socket net.Listener) {
		l := &listener{Listener: socket, env: e, ctx: ctx, limit: connectionLimit()}
		defer l.closeAll()
		serve(l)
	})
}

// connectionLimit leaves nearly all descriptors to the drivers and the monitors.
func connectionLimit() int {
	var files syscall.Rlimit
	_ = syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) // without an answer, the least
	return int(min(max(files.Cur/64, 16), 256))
}

// Peer returns the address in "host:port", as upsd.conf's rules see it.
func Peer(remote string) netip.Addr {
	from, _ := netip.ParseAddrPort(remote)
	return from.Addr().Unmap().WithZone("")
}

type listener struct {
	net.Listener
	env   Env
	ctx   context.Context
	limit int

	mu   sync.Mutex
	open []*conn // the oldest first
}

type conn struct {
	net.Conn
	from  netip.Addr
	owner *listener
}

// Accept fails only when the listener is closed.
func (l *listener) Accept() (net.Conn, error) {
	for {
		raw, err := l.Listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil, err
		} else if err != nil { // out of descriptors
			_ = clock.Sleep(l.ctx, l.env.Clock, 100*time.Millisecond)
			continue
		}
		c := &conn{Conn: raw, from: Peer(raw.RemoteAddr().String()), owner: l}
		if l.env.Server.Settings().Shows(c.from) {
			l.add(c)
			return c, nil
		}
		l.env.Log.Debugf(1, "rejected %v by the ACCEPT and REJECT lines", c.from)
		_ = raw.Close()
	}
}

// add makes room at the cost of the address that holds most, so that one client cannot shut the others out.
func (l *listener) add(c *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open = append(l.open, c); len(l.open) <= l.limit {
		return
	}
	held, most := make(map[netip.Addr]int), 0
	for _, c := range l.open {
		held[c.from]++
		most = max(most, held[c.from])
	}
	i := slices.IndexFunc(l.open, func(c *conn) bool { return held[c.from] == most })
	_ = l.open[i].Conn.Close()
	l.open = slices.Delete(l.open, i, i+1)
}

func (l *listener) closeAll() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, c := range l.open {
		_ = c.Conn.Close()
	}
}

func (c *conn) Close() error {
	c.owner.mu.Lock()
	c.owner.open = slices.DeleteFunc(c.owner.open, func(o *conn) bool { return o == c })
	c.owner.mu.Unlock()
	return c.Conn.Close()
}
