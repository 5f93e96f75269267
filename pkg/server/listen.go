package server

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync"
	"syscall"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/internal/hostport"
	"nut/pkg/logs"
)

const (
	rebindInterval = time.Second
	// How long start-up waits for a listen address, which may need a resolver.
	bindPatience = 2 * time.Second
)

type socketKey struct {
	udp     bool
	address string
}

type listener struct {
	stop  context.CancelFunc
	tried chan struct{}
	done  chan struct{}
}

// Listen makes the server listen on these addresses, those of UDPLISTEN, and no others.
// It returns after one attempt at each; those that are missing are tried until they appear.
// The family is "tcp", or "tcp4" or "tcp6" to keep to one.
func (s *Server) Listen(family string, endpoints []conf.Endpoint) {
	s.configuring.Lock()
	defer s.configuring.Unlock()
	wanted := make(map[socketKey]conf.Endpoint)
	for udp, list := range map[bool][]conf.Endpoint{false: endpoints, true: s.Settings().UDPListen} {
		for _, e := range list {
			for _, e := range Expand(e, family) {
				wanted[socketKey{udp, e.String()}] = e
			}
		}
	}
	for key, l := range s.listeners {
		if _, keep := wanted[key]; !keep {
			l.stop()
			<-l.done
			delete(s.listeners, key)
		}
	}
	for key, e := range wanted {
		if s.listeners[key] == nil {
			s.listeners[key] = s.startListener(e, key.udp)
		}
	}
	limit := s.clock.After(bindPatience)
	for _, l := range s.listeners {
		select {
		case <-l.tried:
		case <-limit:
			return
		}
	}
}

func (s *Server) startListener(e conf.Endpoint, udp bool) *listener {
	ctx, stop := context.WithCancel(s.ctx)
	l := &listener{stop: stop, tried: make(chan struct{}), done: make(chan struct{})}
	tried := sync.OnceFunc(func() { close(l.tried) })
	s.tasks.Go(func() {
		defer close(l.done)
		if udp {
			keepBound(ctx, e, "UDP port", s.clock, s.log, tried, bindUDP, s.serveUDP)
		} else {
			KeepListening(ctx, e, s.clock, s.log, tried, func(socket net.Listener) { s.accept(ctx, socket) })
		}
	})
	return l
}

// Expand turns "*" and "localhost" into an address for each IP family that the host has.
func Expand(e conf.Endpoint, family string) []conf.Endpoint {
	pair, ok := map[string][2]string{"*": {"0.0.0.0", "::"}, "localhost": {"127.0.0.1", "::1"}}[strings.ToLower(e.Host)]
	hosts := []string{e.Host}
	if ok {
		if hosts = pair[:1]; hasIPv6() {
			hosts = pair[:]
		}
	}
	var all []conf.Endpoint
	for _, e.Host = range hosts {
		if own := familyOf(e.Host); family == "tcp" || own == "tcp" || own == family {
			all = append(all, e)
		}
	}
	return all
}

func hasIPv6() bool {
	probe, err := net.ListenPacket("udp6", "[::1]:0")
	return err == nil && probe.Close() == nil
}

// familyOf keeps each socket to one family, so that 0.0.0.0 and :: can both be given.
func familyOf(host string) string {
	switch addr, err := netip.ParseAddr(host); {
	case err != nil:
		return "tcp"
	case addr.Is4():
		return "tcp4"
	}
	return "tcp6"
}

// KeepListening binds an address, however long it takes to appear, and has
// serve use it until ctx ends. It calls tried after each attempt.
func KeepListening(ctx context.Context, e conf.Endpoint, clk clock.Clock, log *logs.Logger, tried func(), serve func(net.Listener)) {
	keepBound(ctx, e, "port", clk, log, tried, new(net.ListenConfig).Listen, serve)
}

func keepBound[S io.Closer](
	ctx context.Context, e conf.Endpoint, kind string, clk clock.Clock, log *logs.Logger, tried func(),
	bind func(ctx context.Context, family, address string) (S, error), serve func(S),
) {
	var fault logs.Fault
	for ctx.Err() == nil {
		socket, err := bind(ctx, familyOf(e.Host), e.String())
		if err == nil {
			log.Infof("listening on %s %s %d", e.Host, kind, e.Port)
			fault = logs.Fault{}
			tried()
			stop := context.AfterFunc(ctx, func() { _ = socket.Close() })
			serve(socket)
			stop()
			_ = socket.Close()
		} else {
			fault.Raise(log, "cannot listen on %s %s %d (%v); %s. Trying again until it works", e.Host, kind, e.Port, hostport.Cause(err), listenFix(e, err))
			tried()
		}
		_ = clock.Sleep(ctx, clk, rebindInterval)
	}
}

func listenFix(e conf.Endpoint, err error) string {
	place := cmp.Or(e.Pos.String(), "LISTEN in upsd.conf")
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return "stop the other server, or choose another port at " + place
	case errors.Is(err, syscall.EACCES):
		return "choose a port above 1023 at " + place
	}
	return "bring the interface up, or correct the address at " + place
}

func (s *Server) accept(ctx context.Context, socket net.Listener) {
	var full logs.Fault
	var refused time.Time
	for ctx.Err() == nil {
		conn, err := socket.Accept()
		if err != nil {
			_ = clock.Sleep(ctx, s.clock, 50*time.Millisecond) // out of descriptors, or closing
			continue
		}
		if tcp, ok := conn.(*net.TCPConn); ok {
			conn = tune(tcp)
		}
		switch admitted, room := s.admit(conn); {
		case !admitted:
			s.log.Debugf(1, "rejected %v by the ACCEPT and REJECT lines", conn.RemoteAddr())
		case !room:
			refused = s.clock.Now()
			full.Raise(s.log, "refusing connections: all %d are in use; find the client that holds them, or raise MAXCONN", s.site.Load().connectionLimit())
		case full.Raised() && s.clock.Now().Sub(refused) > time.Minute:
			full.Clear(s.log, "taking connections again")
		}
	}
}

// ServeConn serves one connection that was accepted elsewhere.
func (s *Server) ServeConn(conn net.Conn) { s.admit(conn) }

func (s *Server) admit(conn net.Conn) (admitted, room bool) {
	from, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
	c := s.newSession(conn, from.Addr().Unmap().WithZone(""))
	if !s.Settings().Admits(c.addr) {
		_ = conn.Close()
		return false, false
	}
	return true, s.start(c)
}

// Connect returns a connection from within this process, which no limit or
// access list keeps out. A trusted one has every right without a password.
func (s *Server) Connect(trusted bool) net.Conn {
	near, far := net.Pipe()
	c := s.newSession(far, netip.AddrFrom4([4]byte{127, 0, 0, 1}))
	c.internal, c.trusted = true, trusted
	s.start(c)
	return near
}

func (s *Server) start(c *session) bool {
	ok := s.sessions.add(c, s.site.Load().connectionLimit(), s.clock.Now(), func() { s.tasks.Go(c.serve) })
	if !ok {
		_ = c.raw.Close()
	}
	return ok
}
