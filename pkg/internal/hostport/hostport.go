// Package hostport reads and dials the addresses of networked devices.
package hostport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// Split reads host, host:port, [v6], [v6]:port or a bare IPv6 address.
func Split(text, defaultPort string) (host, port string, err error) {
	bare := strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")
	if _, err := netip.ParseAddr(bare); err == nil {
		return bare, defaultPort, nil
	}
	if host, port = text, defaultPort; strings.Contains(text, ":") {
		host, port, err = net.SplitHostPort(text)
	}
	if err != nil || strings.ContainsAny(host, "/[] ") {
		return "", "", errors.New("write a host name or address, and :PORT after it if needed")
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return "", "", errors.New("write a port number from 1 to 65535")
	}
	return host, port, nil
}

// A Dial opens a connection, as net.Dialer's DialContext does.
type Dial = func(ctx context.Context, network, address string) (net.Conn, error)

// A Peer is an address that is dialled again and again.
type Peer struct {
	Dial             Dial
	Network, Address string

	resolved string
}

// Connect dials the peer. If its name cannot be looked up, it uses the address
// that the name last had, since name servers go down in an outage too.
func (p *Peer) Connect(ctx context.Context) (net.Conn, error) {
	conn, err := p.dial(ctx, p.Address)
	if _, lookup := errors.AsType[*net.DNSError](err); lookup && p.resolved != "" {
		return p.dial(ctx, p.resolved)
	}
	if err == nil && conn.RemoteAddr() != nil {
		p.resolved = conn.RemoteAddr().String()
	}
	return conn, err
}

func (p *Peer) dial(ctx context.Context, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, 6*time.Second) // room for a second name server
	defer cancel()
	return p.Dial(ctx, p.Network, address)
}

// Cause strips an error of the local port number, which differs each time and
// would have the same fault logged again and again.
func Cause(err error) error {
	if dns, ok := errors.AsType[*net.DNSError](err); ok {
		if dns.IsNotFound {
			return errors.New("no such host")
		}
		return errors.New("the name cannot be looked up")
	}
	for _, ok := errors.AsType[*net.OpError](err); ok && errors.Unwrap(err) != nil; {
		err = errors.Unwrap(err)
	}
	return err
}
