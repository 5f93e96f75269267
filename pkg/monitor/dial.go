package monitor

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/internal/pem"
)

// A Transport opens connections to servers.
type Transport func(ctx context.Context, network, address string) (net.Conn, error)

// A dialer connects to one server as upsmon.conf says.
type dialer struct {
	address   conf.Address
	transport Transport
	security  client.Dialer

	mu    sync.Mutex
	known string // where the server last was, since the name server may be the first to lose power
}

func newDialer(c *conf.MonitorConf, address conf.Address, transport Transport) *dialer {
	d := &dialer{address: address, transport: transport}
	d.security, _ = Security(c, address.Host)
	d.security.Timeout, d.security.DialContext = requestTimeout, d.dial
	return d
}

func (d *dialer) connect(ctx context.Context) (*client.Client, error) {
	c, err := d.security.Dial(ctx, d.address.Server())
	if errors.Is(err, client.ErrTLS) && !d.security.RequireTLS {
		plain := d.security
		plain.TLS = nil
		return plain.Dial(ctx, d.address.Server())
	}
	return c, err
}

func (d *dialer) lastKnown() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.known
}

func (d *dialer) dial(ctx context.Context, network, address string) (net.Conn, error) {
	if known := d.lastKnown(); known != "" && known != address {
		early, cancel := context.WithTimeout(ctx, requestTimeout/2)
		defer cancel()
		if conn, err := d.transport(early, network, known); err == nil {
			return conn, nil
		}
	}
	conn, err := d.transport(ctx, network, address)
	if err != nil {
		return nil, err
	}
	if remote, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		d.mu.Lock()
		d.known = remote.String()
		d.mu.Unlock()
	}
	return conn, nil
}

// Security returns a dialer with upsmon.conf's TLS settings for a host. If
// their files cannot be used it still returns one, which fails where a check
// was asked for, and the problems say why.
func Security(c *conf.MonitorConf, host string) (client.Dialer, conf.Problems) {
	var problems conf.Problems
	rule := conf.CertHost{CertVerify: c.CertVerify, ForceSSL: c.ForceSSL}
	for _, h := range c.CertHosts {
		if strings.EqualFold(h.Host, host) {
			rule = h
		}
	}
	// Go's own check is replaced, since NUT's certificates often have only a common name.
	config := &tls.Config{InsecureSkipVerify: true, MinVersion: tls.VersionTLS12}
	if c.CertFile != "" {
		if identity, err := pem.Identity(c.CertFile, c.KeyFile); err != nil {
			problems.Addf(c.Of("CERTFILE"), conf.Broken, "%v", err)
		} else {
			config.Certificates = []tls.Certificate{identity}
		}
	}
	if rule.CertVerify {
		var roots *x509.CertPool // the system's, without CERTPATH
		var err error
		if c.CertPath != "" {
			if roots, err = pem.Authorities(c.CertPath); err != nil {
				problems.Addf(c.Of("CERTPATH"), conf.Broken, "%v", err)
			}
		}
		config.VerifyConnection = func(state tls.ConnectionState) error {
			return cmp.Or(err, verify(state.PeerCertificates, roots, cmp.Or(rule.Name, host)))
		}
	}
	return client.Dialer{TLS: config, RequireTLS: rule.CertVerify || rule.ForceSSL}, problems
}

func verify(chain []*x509.Certificate, roots *x509.CertPool, name string) error {
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
	for _, cert := range chain[1:] {
		options.Intermediates.AddCert(cert)
	}
	leaf := chain[0]
	if _, err := leaf.Verify(options); err != nil {
		return fmt.Errorf("%w; name the server's authority in CERTPATH", err)
	}
	if leaf.VerifyHostname(name) != nil && !strings.EqualFold(leaf.Subject.CommonName, name) {
		return fmt.Errorf("the certificate is for %q, not %s; give the name to expect in a CERTHOST line", leaf.Subject.CommonName, name)
	}
	return nil
}
