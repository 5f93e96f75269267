package record

import (
	"bytes"
	"context"
	"fmt"
	"net"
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

func (t *taped) dial(ctx context.Context, network, address string) (net.Conn, error) {
	kind, snmp := "tcp", (*snmpScrubber)(nil)
	if strings.HasPrefix(network, "udp") {
		kind, snmp = "udp", new(snmpScrubber)
	}
	h, c, err := open(t, kind, func() (net.Conn, error) { return t.real.Dial(ctx, network, address) }, address)
	if err != nil {
		return nil, err
	}
	if t.playing {
		c = noConn{}
	}
	return &conn{c, h, snmp, t.playing}, nil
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
	return withholdLogin(p)
}

// withholdLogin takes the user and the password out of requests to a NUT server.
func withholdLogin(requests []byte) (scrubbed []byte) {
	for line := range bytes.Lines(requests) {
		verb, _, _ := bytes.Cut(line, []byte(" "))
		if bytes.EqualFold(verb, []byte("USERNAME")) || bytes.EqualFold(verb, []byte("PASSWORD")) {
			line = fmt.Appendf(nil, "%s %s\n", verb, Withheld)
		}
		scrubbed = append(scrubbed, line...)
	}
	return scrubbed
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

func (c *conn) Close() error { return c.handle.Close() }

// noConn is behind a connection that is played. Its time-outs are in the recording.
type noConn struct{ net.Conn }

func (noConn) LocalAddr() net.Addr              { return new(net.TCPAddr) }
func (noConn) RemoteAddr() net.Addr             { return new(net.TCPAddr) }
func (noConn) SetDeadline(time.Time) error      { return nil }
func (noConn) SetReadDeadline(time.Time) error  { return nil }
func (noConn) SetWriteDeadline(time.Time) error { return nil }
