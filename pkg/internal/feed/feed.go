// Package feed follows one device on a NUT server, whole: values, settings and commands.
package feed

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
)

const (
	// Timeout bounds connecting and each request.
	Timeout   = 5 * time.Second
	heartbeat = 2 * time.Second
	// Settings and commands are not pushed, and seldom change.
	relistInterval = 30 * time.Second
)

// A Source is a device on a server.
type Source struct {
	conf.Address
	Clock clock.Clock
	// Interval is the time between reads of a server that cannot push.
	Interval time.Duration
	// Transport, if set, replaces the TCP connection.
	Transport func(ctx context.Context, network, address string) (net.Conn, error)
}

// Dial connects to the server. As C NUT's clients do unless told otherwise, it
// encrypts when the server can, without checking the certificate.
func (s Source) Dial(ctx context.Context) (*client.Client, error) {
	dialer := client.Dialer{Timeout: Timeout, DialContext: s.Transport, TLS: &tls.Config{InsecureSkipVerify: true}}
	c, err := dialer.Dial(ctx, s.Server())
	return c, s.explain(err)
}

// explain adds the place and the fix, and leaves out local port numbers, so
// that a lasting fault reads the same each time.
func (s Source) explain(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	fix := "check that its server runs and listens there"
	switch {
	case errors.Is(err, client.ErrUnknownUPS):
		fix = "upsc -l " + s.Server() + " lists the names"
	case errors.Is(err, client.ErrDataStale), errors.Is(err, client.ErrDriverNotConnected):
		fix = "check its driver and cable"
	case client.Refused(err):
		fix = "check that server's access rules"
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	return fmt.Errorf("cannot read %s@%s: %w; %s", s.UPS, s.Server(), err, fix)
}

// A Feed is an open connection to a Source.
type Feed struct {
	source  Source
	client  *client.Client
	watcher *client.Watcher
	polled  bool // the server has refused to push

	types    map[string]info.Type
	commands []string
	listed   time.Time
}

// Open connects and returns the device as it is now. Stale data is an error, here and in Next.
func (s Source) Open(ctx context.Context) (*Feed, *info.Draft, error) {
	c, err := s.Dial(ctx)
	if err != nil {
		return nil, nil, err
	}
	f := &Feed{source: s, client: c}
	d, err := f.read(ctx)
	if err == nil {
		err = f.list(ctx)
	}
	if err != nil {
		_ = c.Close()
		return nil, nil, s.explain(err)
	}
	return f, f.complete(d), nil
}

// Close ends the connection.
func (f *Feed) Close() error { return f.client.Close() }

// Next waits for a change, a heartbeat or the next poll, and returns the device.
func (f *Feed) Next(ctx context.Context) (*info.Draft, error) {
	d, err := f.next(ctx)
	if err != nil {
		return nil, f.source.explain(err)
	}
	return f.complete(d), nil
}

func (f *Feed) next(ctx context.Context) (_ *info.Draft, err error) {
	if f.source.Clock.Now().Sub(f.listed) >= relistInterval {
		if err := f.list(ctx); err != nil {
			return nil, err
		}
	}
	if f.watcher == nil && !f.polled {
		f.watcher, err = f.client.Watch(ctx, f.source.UPS, heartbeat)
		if f.polled = client.Refused(err); err != nil && !f.polled {
			return nil, err
		}
	}
	if f.polled {
		if err := clock.Sleep(ctx, f.source.Clock, f.source.Interval); err != nil {
			return nil, err
		}
		return f.read(ctx)
	}
	s, err := f.watcher.Next(ctx)
	if err != nil {
		return nil, err
	}
	return s.Draft(), client.Unavailable(s.State())
}

func (f *Feed) read(ctx context.Context) (*info.Draft, error) {
	vars, err := f.client.Vars(ctx, f.source.UPS)
	d := new(info.Draft)
	for _, v := range vars {
		d.Set(v.Name, v.Value)
	}
	if d.Status() == "WAIT" && len(vars) == 1 { // C upsd, until its driver has answered
		err = client.ErrDriverNotConnected
	}
	return d, err
}

func (f *Feed) complete(d *info.Draft) *info.Draft {
	for name, t := range f.types {
		d.SetType(name, t)
	}
	d.AddCommands(f.commands...)
	return d
}

// list reads the settings and commands. Appliances' servers refuse some of these requests, and then have none.
func (f *Feed) list(ctx context.Context) error {
	ups := f.source.UPS
	writable, err := f.client.Writable(ctx, ups)
	if fatal(err) {
		return err
	}
	types := make(map[string]info.Type)
	for _, v := range writable {
		t, known := f.types[v.Name]
		if !known {
			if t, err = f.client.Type(ctx, ups, v.Name); fatal(err) {
				return err
			}
		}
		t.Writable = true
		types[v.Name] = t
	}
	if f.commands, err = f.client.Commands(ctx, ups); fatal(err) {
		return err
	}
	f.types, f.listed = types, f.source.Clock.Now()
	return nil
}

func fatal(err error) bool {
	return err != nil && (!client.Refused(err) || errors.Is(err, client.ErrDataStale) || errors.Is(err, client.ErrDriverNotConnected))
}
