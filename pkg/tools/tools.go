// Package tools is NUT's command-line clients: upsc, upscmd, upsrw and upslog.
// Scripts parse what they print, so their results and errors keep NUT's wording.
package tools

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/internal/hostport"
	"nut/pkg/logs"
)

// A Tool is the terminal and the network that a client uses.
type Tool struct {
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Log            *logs.Logger
	// Timeout bounds connecting and each request; client.DefaultTimeout if zero.
	Timeout time.Duration
	// Transport replaces TCP.
	Transport hostport.Dial
	// Terminal is the device on which to ask for a password; if it cannot be opened, Stdin is read.
	Terminal string
}

// A Failure is a message in NUT's words, to be printed as it is.
type Failure string

func (f Failure) Error() string { return string(f) }

func failf(format string, args ...any) error { return Failure(fmt.Sprintf(format, args...)) }

// failed words an error as NUT's client library does.
func failed(err error) error {
	if _, worded := errors.AsType[Failure](err); err == nil || worded {
		return err
	}
	return Failure("Error: " + reason(err))
}

func reason(err error) string {
	op, _ := errors.AsType[*net.OpError](err)
	_, lookup := errors.AsType[*net.DNSError](err)
	switch {
	case errors.Is(err, client.ErrTLS):
		return "SSL error: " + strings.TrimPrefix(err.Error(), client.ErrTLS.Error()+": ")
	case errors.Is(err, client.ErrUnknownCommand):
		return "upsd is too old to support this query"
	case lookup:
		return "No such host"
	case op != nil && op.Op == "dial":
		return "Connection failure: " + strerror(err)
	case errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
		return "Server disconnected"
	case op != nil, errors.Is(err, context.DeadlineExceeded):
		return "Read error: " + strerror(err)
	}
	return err.Error()
}

// strerror returns C's text for a system error, which is Go's with a capital.
func strerror(err error) string {
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded) {
		err = syscall.ETIMEDOUT
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	text := hostport.Cause(err).Error()
	return strings.ToUpper(text[:1]) + text[1:]
}

// parseUPS reads upsname[@hostname[:port]].
func parseUPS(text string) (conf.Address, bool) {
	a, err := conf.ParseAddress(text)
	return a, err == nil && !strings.Contains(a.UPS, ":")
}

// dial connects, with TLS if the server offers it. As in NUT's tools the
// certificate is not checked, so TLS keeps out only those who merely listen.
func (t Tool) dial(ctx context.Context, to conf.Address) (*client.Client, error) {
	config := &tls.Config{InsecureSkipVerify: true, MinVersion: tls.VersionTLS12}
	c, err := client.Dialer{TLS: config, Timeout: t.Timeout, DialContext: t.Transport}.Dial(ctx, to.Server())
	switch {
	case err != nil:
		return nil, err
	case c.Secure():
		t.Log.Debugf(1, "connected to %s, with TLS", to.Server())
	default:
		t.Log.Debugf(1, "connected to %s, without TLS", to.Server())
	}
	return c, nil
}
