package server

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/internal/wire"
)

// A session is one client's connection.
type session struct {
	*Server
	raw               net.Conn
	addr              netip.Addr
	internal, trusted bool

	heard atomic.Pointer[time.Time] // to the second
	login atomic.Pointer[UPS]
	push  atomic.Pointer[pusher]

	// These belong to the goroutine in serve.
	reader                   *bufio.Reader
	out                      []byte
	username                 string
	password                 conf.Secret
	hasUsername, hasPassword bool
	verified                 bool // the credentials have held before
	tracking                 bool
	next                     func() error // what to do once the reply is out

	writing sync.Mutex // guards conn, which STARTTLS replaces
	conn    net.Conn
}

var errHangUp = errors.New("hang up")

func (s *Server) newSession(conn net.Conn, addr netip.Addr) *session {
	c := &session{Server: s, raw: conn, conn: conn, addr: addr}
	now := s.clock.Now()
	c.heard.Store(&now)
	return c
}

func (c *session) serve() {
	defer c.end()
	c.reader = bufio.NewReaderSize(c.conn, maxLine)
	c.armIdleTimeout()
	words := make([]string, 0, 6)
	for {
		line, err := wire.ReadLine(c.reader)
		if errors.Is(err, wire.ErrTooLong) {
			_ = c.write([]byte("ERR TOO-LONG\n"))
		}
		if err != nil {
			return
		}
		if now := c.clock.Now(); now.Sub(*c.heard.Load()) >= time.Second {
			c.heard.Store(new(now))
			c.armIdleTimeout()
		}
		request, closed := wire.Split(words, line)
		if err = client.ErrInvalidArgument; closed {
			err = c.dispatch(request)
		}
		if code, refused := errors.AsType[client.Error](err); refused {
			c.reply("ERR", string(code))
		}
		if c.flush() != nil {
			return
		}
	}
}

func (c *session) end() {
	if p := recover(); p != nil {
		c.log.Errorf("bug while serving %v: %v; please report it", c.addr, p)
	}
	// Before closing, so that a client that sees the close finds itself logged out.
	if u := c.login.Load(); u != nil {
		u.setLogin(c, false)
		c.log.Infof("User %s@%v logged out from UPS [%s]", c.username, c.addr, u.Name())
	}
	c.sessions.remove(c)
	_ = c.raw.Close()
	c.push.Load().stop()
}

func (c *session) armIdleTimeout() {
	deadline := time.Now().Add(idleTimeout + time.Second) // it is armed once a second at most
	if c.internal || c.push.Load() != nil {
		deadline = time.Time{}
	}
	_ = c.raw.SetReadDeadline(deadline)
}

// flush sends the replies, unless a further whole request is waiting to share the write.
func (c *session) flush() error {
	const batch = 16 << 10
	waiting, _ := c.reader.Peek(c.reader.Buffered())
	if c.next == nil && len(c.out) < batch && bytes.IndexByte(waiting, '\n') >= 0 {
		return nil
	}
	err := c.write(c.out)
	if c.out = c.out[:0]; cap(c.out) > 2*batch {
		c.out = nil
	}
	if next := c.next; next != nil && err == nil {
		c.next = nil
		return next()
	}
	return err
}

func (c *session) write(b []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	_, err := c.conn.Write(b)
	return err
}

func (c *session) reply(words ...string) { c.out = appendLine(c.out, words...) }

func (c *session) replyValue(value string, words ...string) {
	c.out = appendValue(c.out, value, words...)
}

func (c *session) startTLS() error {
	config := c.TLS()
	switch {
	case c.conn != c.raw:
		return client.ErrAlreadyTLS
	case config == nil:
		return client.ErrFeatureNotConfigured
	case c.push.Load() != nil:
		return client.ErrInvalidArgument // pushed lines would land in the handshake
	}
	c.reply("OK STARTTLS")
	c.next = func() error {
		secure := tls.Server(c.raw, config)
		_ = c.raw.SetDeadline(time.Now().Add(writeTimeout))
		if err := secure.Handshake(); err != nil {
			c.log.Debugf(1, "TLS with %v: %v", c.addr, err)
			return err
		}
		c.armIdleTimeout()
		// A new reader, so that nothing sent before the handshake counts as secure.
		c.conn, c.reader = secure, bufio.NewReaderSize(secure, maxLine)
		return nil
	}
	return nil
}

// caller checks the credentials against the users now in force.
func (c *session) caller() Caller {
	by, site := Caller{Addr: c.addr}, c.site.Load()
	switch user := site.Users.Find(c.username); {
	case c.trusted:
		by.User = &conf.User{Name: c.username, Commands: []string{"all"},
			Actions: []conf.Action{conf.ActionLogin, conf.ActionPrimary, conf.ActionFSD, conf.ActionSet}}
	case c.username == "" && site.Settings.OldProtocol:
		by.User = c.namelessUser(site)
	case (c.verified || c.internal) && site.refuses(user, c.addr, c.password) == "":
		by.User = user // others' guesses never lock out a monitor that is in
	default:
		by.User = c.Authenticate(c.addr, c.username, c.password)
	}
	c.verified = by.User != nil
	return by
}
