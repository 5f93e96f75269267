package record

import (
	"context"
	"net"
	"regexp"
	"strings"
	"time"
)

// A conn is a network connection. Drivers speak SNMP in datagrams, and NUT's or apcupsd's protocol in streams.
type conn struct {
	net.Conn
	handle
	snmp    *snmpScrubber // nil for a stream
	playing bool
}

func (t *taped) dial(ctx context.Context, network, address string) (_ net.Conn, err error) {
	c, kind := &conn{Conn: noConn{}, playing: t.playing}, "tcp"
	if strings.HasPrefix(network, "udp") {
		c.snmp, kind = new(snmpScrubber), "udp"
	}
	c.handle, err = t.open(kind, func() (err error) {
		c.Conn, err = t.real.Dial(ctx, network, address)
		return err
	}, address)
	if err != nil {
		return nil, err
	}
	return c, nil
}

func (c *conn) Write(p []byte) (int, error) {
	n := len(p)
	err := c.do(func() (err error) {
		n, err = c.Conn.Write(p)
		return err
	}, "write", c.scrub(p))
	return n, err
}

func (c *conn) scrub(p []byte) []byte {
	if c.snmp != nil {
		return c.snmp.scrub(p)
	}
	return regexp.MustCompile(`(?im)^(USERNAME|PASSWORD) .*`).ReplaceAll(p, []byte("$1 "+Withheld))
}

func (c *conn) Read(p []byte) (int, error) {
	how := reading{stream: true}
	if c.snmp != nil {
		how = reading{scrub: c.snmp.scrub}
	}
	n, err := c.tape.read(c.event(verbRead, nil), p, how, func() (int, error) { return c.Conn.Read(p) })
	if c.playing && c.snmp != nil {
		n = copy(p, c.snmp.restore(p[:n]))
	}
	return n, err
}

func (c *conn) Close() error { return c.do(func() error { return c.Conn.Close() }, verbClose, nil) }

// noConn is behind a connection that is played. Its time-outs are in the recording.
type noConn struct{ net.Conn }

func (noConn) LocalAddr() net.Addr              { return new(net.TCPAddr) }
func (noConn) RemoteAddr() net.Addr             { return new(net.TCPAddr) }
func (noConn) SetDeadline(time.Time) error      { return nil }
func (noConn) SetReadDeadline(time.Time) error  { return nil }
func (noConn) SetWriteDeadline(time.Time) error { return nil }
