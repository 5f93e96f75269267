// Package server serves devices by NUT's network protocol (RFC 9271, version 1.3).
//
// Each connection has its own goroutine and reads from immutable snapshots,
// so a slow client delays nobody else.
package server

import (
	"context"
	"crypto/tls"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/link"
	"nut/pkg/logs"
)

// A Device is something to serve.
type Device struct {
	Name, Desc string
	Aliases    []string
	Source     link.Source
}

// A Config is everything that a reload can change.
type Config struct {
	Settings *conf.ServerConf
	Users    conf.Users
	TLS      *tls.Config // from LoadTLS; nil refuses STARTTLS
	Devices  []Device
}

// site is a Config made ready for look-ups. It never changes.
type site struct {
	Config
	upses  []*UPS
	byName map[string]*UPS // names and aliases, in lower case
}

// A Server serves devices until it is closed.
type Server struct {
	clock clock.Clock
	log   *logs.Logger
	ctx   context.Context // ends with Close
	stop  context.CancelFunc
	tasks sync.WaitGroup

	configuring sync.Mutex
	site        atomic.Pointer[site]
	listeners   map[socketKey]*listener // guarded by configuring

	sessions sessionSet
	guesses  guessLimit
	tracked  tracker
	old      legacyState
}

// New returns a server that has no devices and listens nowhere yet.
func New(clk clock.Clock, log *logs.Logger) *Server {
	s := &Server{clock: clk, log: log, listeners: make(map[socketKey]*listener)}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.site.Store(&site{Config: Config{Settings: conf.NewServerConf()}})
	return s
}

// Close ends every listener and connection, and waits for them.
func (s *Server) Close() {
	s.stop()
	s.sessions.closeAll()
	s.tasks.Wait()
}

// Configure replaces the configuration in one step. A device that keeps its
// name keeps its logins and its FSD flag.
func (s *Server) Configure(c Config) {
	s.configuring.Lock()
	defer s.configuring.Unlock()
	old := make(map[string]*UPS)
	for _, u := range s.UPSes() {
		old[strings.ToLower(u.Name())] = u
	}
	next := &site{Config: c, byName: make(map[string]*UPS)}
	for _, d := range c.Devices {
		key := strings.ToLower(d.Name)
		u := old[key]
		if delete(old, key); u == nil {
			u = &UPS{server: s}
		}
		u.attach(d)
		next.upses = append(next.upses, u)
		for _, name := range append([]string{key}, d.Aliases...) {
			next.byName[strings.ToLower(name)] = u
		}
	}
	s.site.Store(next)
	s.guesses.reset()
	for _, u := range old {
		u.retire()
	}
	s.sessions.closeIf(func(c *session) bool { return !c.internal && !c.Settings().Admits(c.addr) })
}

// Settings returns upsd.conf as it is in force.
func (s *Server) Settings() *conf.ServerConf { return s.site.Load().Settings }

// TLS returns the server's TLS settings, or nil.
func (s *Server) TLS() *tls.Config { return s.site.Load().TLS }

// UPSes returns the devices, without aliases, in the order of ups.conf.
func (s *Server) UPSes() []*UPS { return s.site.Load().upses }

// Lookup returns the device with a name or alias, in any case, or nil.
func (s *Server) Lookup(name string) *UPS { return s.site.Load().byName[strings.ToLower(name)] }

// Authenticate returns the user if the password is right and the address is
// allowed, or else nil. Too many wrong guesses shut that user and address out for a while.
func (s *Server) Authenticate(from netip.Addr, name string, password conf.Secret) *conf.User {
	site, now := s.site.Load(), s.clock.Now()
	user := site.Users.Find(name)
	if s.guesses.blocked(from, user, now) {
		return nil
	}
	why := site.refuses(user, from, password)
	if why == "" {
		return user
	}
	if fresh, last := s.guesses.record(from, user, password, now); fresh {
		if user == nil {
			name = "an unknown user" // the name may be a mistyped password
		}
		s.log.Warnf("refused %s from %v: %s", name, from, why)
		if last {
			s.log.Warnf("too many wrong passwords; refusing %s from %v for %v", name, from, guessWindow)
		}
	}
	return nil
}

// refuses says why the credentials do not hold, or "" if they do.
func (s *site) refuses(user *conf.User, from netip.Addr, password conf.Secret) string {
	switch {
	case user == nil:
		return "add the user to upsd.users, or correct the client"
	case !user.Password.Matches(password):
		return "the password differs from the one at " + user.Pos.String()
	case len(user.AllowFrom) > 0 && !s.Settings.Within(from, user.AllowFrom...):
		return "the address is not in allowfrom at " + user.Pos.String()
	}
	return ""
}
