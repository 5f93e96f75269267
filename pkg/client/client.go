// Package client speaks NUT's network protocol (RFC 9271) to any NUT server.
//
// [Dial] a server, read with [Client.Get] and [Client.Vars], and, after
// [Client.Authenticate], act with [Client.Command] and [Client.Set].
// [Client.Watch] has nut's server push changes instead.
//
// Every call ends when its context does, and after [DefaultTimeout] at the
// latest. A server's refusal is an [Error]; after any other error the
// connection is closed and a new one must be dialled.
package client

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"nut/pkg/conf"
	"nut/pkg/internal/wire"
)

// DefaultTimeout bounds connecting and each request, unless the Dialer says otherwise.
const DefaultTimeout = 10 * time.Second

// What a server may send before it is taken for broken.
const (
	maxLine  = 16 << 10
	maxItems = 100_000
)

// A Dialer says how to connect. The zero value connects without TLS.
type Dialer struct {
	// TLS, if set, is used when the server offers STARTTLS.
	TLS *tls.Config
	// RequireTLS refuses a server that does not.
	RequireTLS bool
	// Timeout bounds connecting and each request; DefaultTimeout if zero.
	Timeout time.Duration
	// DialContext replaces the TCP connection.
	DialContext func(ctx context.Context, network, address string) (net.Conn, error)
}

// A Client is one connection. It is not safe for concurrent use.
type Client struct {
	conn    net.Conn
	reader  *bufio.Reader
	partial []byte // the start of a line whose reading was interrupted
	timeout time.Duration
	watch   *Watcher

	tracking bool
}

// Dial connects to "host" or "host:port" without TLS; "" is this host.
func Dial(ctx context.Context, server string) (*Client, error) { return Dialer{}.Dial(ctx, server) }

// Dial connects to "host" or "host:port"; "" is this host.
func (d Dialer) Dial(ctx context.Context, server string) (*Client, error) {
	address, err := conf.ParseServer(server)
	if err != nil {
		return nil, err
	}
	c := &Client{timeout: cmp.Or(d.Timeout, DefaultTimeout)}
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	if c.conn, err = d.connect(ctx, address); err != nil {
		return nil, err
	}
	c.reader = bufio.NewReader(c.conn)
	if d.TLS != nil || d.RequireTLS {
		if err := c.startTLS(ctx, d, address.Host); err != nil {
			_ = c.conn.Close()
			return nil, err
		}
	}
	return c, nil
}

func (d Dialer) connect(ctx context.Context, address conf.Address) (net.Conn, error) {
	if d.DialContext != nil {
		return d.DialContext(ctx, "tcp", address.Server())
	}
	return DialTCP(ctx, "tcp", address.Server())
}

// DialTCP is the default transport. It knows localhost without asking a
// resolver, which a rescue system may lack.
func DialTCP(ctx context.Context, network, address string) (net.Conn, error) {
	var dialer net.Dialer
	host, port, _ := net.SplitHostPort(address)
	if !strings.EqualFold(host, "localhost") {
		return dialer.DialContext(ctx, network, address)
	}
	conn, err := dialer.DialContext(ctx, network, net.JoinHostPort("127.0.0.1", port))
	if err != nil {
		if conn6, err6 := dialer.DialContext(ctx, network, net.JoinHostPort("::1", port)); err6 == nil {
			return conn6, nil
		}
	}
	return conn, err
}

// ErrTLS marks a failure to secure a connection.
var ErrTLS = errors.New("TLS failed")

func (c *Client) startTLS(ctx context.Context, d Dialer, host string) error {
	switch _, err := c.ask(ctx, "STARTTLS"); {
	case Refused(err) && d.RequireTLS:
		return fmt.Errorf("%w: the server does not offer it; set CERTFILE in its upsd.conf", ErrTLS)
	case Refused(err):
		return nil
	case err != nil:
		return err
	}
	config := cmp.Or(d.TLS, new(tls.Config)).Clone()
	config.ServerName = cmp.Or(config.ServerName, host)
	secure := tls.Client(c.conn, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		return fmt.Errorf("%w: %w", ErrTLS, err)
	}
	// A new reader, so that nothing sent before the handshake counts as secure.
	c.conn, c.reader = secure, bufio.NewReader(secure)
	return nil
}

// Secure reports whether the connection uses TLS.
func (c *Client) Secure() bool {
	_, ok := c.conn.(*tls.Conn)
	return ok
}

// RemoteAddr returns the server's address.
func (c *Client) RemoteAddr() net.Addr { return c.conn.RemoteAddr() }

// Close logs out, without waiting for the answer, and closes the connection.
func (c *Client) Close() error {
	_ = c.conn.SetWriteDeadline(time.Now().Add(100 * time.Millisecond))
	_, _ = io.WriteString(c.conn, "LOGOUT\n")
	return c.conn.Close()
}

// within runs I/O under the context and a time limit.
func (c *Client) within(ctx context.Context, limit time.Duration, io func() error) error {
	conn := c.conn
	deadline := time.Now().Add(limit)
	_ = conn.SetDeadline(deadline)
	interrupted := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		_ = conn.SetDeadline(time.Unix(1, 0))
		close(interrupted)
	})
	err := io()
	// A process that was stopped may find both an answer and its deadline waiting. That answer is old.
	if time.Now().After(deadline) {
		err = os.ErrDeadlineExceeded
	}
	if !stop() {
		<-interrupted // or it could cut the next call short
		if err != nil && !Refused(err) {
			return ctx.Err()
		}
	}
	return err
}

// exchange sends a request and passes the reply's lines to take until it returns true.
func (c *Client) exchange(ctx context.Context, request string, take func(line string, words []string) (bool, error)) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	err := c.within(ctx, c.timeout, func() error {
		if _, err := io.WriteString(c.conn, request+"\n"); err != nil {
			return err
		}
		for range maxItems {
			line, words, err := c.readLine()
			switch {
			case err != nil:
				return err
			case len(words) == 0, c.watch.take(words):
			case words[0] == "ERR" && len(words) > 1:
				return Error(words[1])
			default:
				if done, err := take(line, words); done || err != nil {
					return err
				}
			}
		}
		return errors.New("the server's reply has no end")
	})
	if err != nil && !Refused(err) {
		_ = c.conn.Close() // a late reply would be taken for the next one
	}
	return err
}

func (c *Client) readLine() (string, []string, error) {
	for {
		part, err := c.reader.ReadSlice('\n')
		switch c.partial = append(c.partial, part...); {
		case len(c.partial) > maxLine:
			return "", nil, errors.New("the server sent a line that is far too long; is it a NUT server?")
		case errors.Is(err, bufio.ErrBufferFull):
			continue
		case errors.Is(err, io.EOF):
			return "", nil, fmt.Errorf("the server closed the connection: %w", err)
		case err != nil:
			return "", nil, err
		}
		line := strings.TrimRight(string(c.partial), "\r\n")
		c.partial = c.partial[:0]
		words, _ := wire.Split(nil, line)
		return line, words, nil
	}
}

// Request sends one line as it is and returns the one line that answers it,
// for what this package has no method for.
func (c *Client) Request(ctx context.Context, line string) (reply string, err error) {
	if !wire.IsASCII(line) {
		return "", ErrInvalidArgument
	}
	err = c.exchange(ctx, line, func(line string, _ []string) (bool, error) {
		reply = line
		return true, nil
	})
	return reply, err
}

// ask sends a request that is answered "OK", and returns the words after that.
func (c *Client) ask(ctx context.Context, request ...string) (rest []string, err error) {
	err = c.exchange(ctx, join(request), func(line string, words []string) (bool, error) {
		if words[0] != "OK" {
			return true, unexpected(line)
		}
		rest = words[1:]
		return true, nil
	})
	return rest, err
}

func join(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = wire.Word(word)
	}
	return strings.Join(quoted, " ")
}

func unexpected(line string) error {
	return fmt.Errorf("the server's reply %.80q makes no sense; is it a NUT server?", line)
}
