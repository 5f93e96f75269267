package web

import (
	"context"
	"crypto/tls"
	"errors"
	"net/http"
	"strings"
	"sync"
	"time"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/hostport"
	"nut/pkg/link"
)

// How long a server has for all the questions about one device.
const remoteTimeout = 5 * time.Second

// A remote is the devices in hosts.conf. No other address is ever dialled.
type remote struct {
	hosts []conf.Host
	clock clock.Clock
}

func (s remote) find(name string) (conf.Host, error) {
	for _, host := range s.hosts {
		if strings.EqualFold(host.System, name) {
			return host, nil
		}
	}
	return conf.Host{}, refusal{http.StatusForbidden, "Access to that host is not authorized; add it to hosts.conf"}
}

func (s remote) all(ctx context.Context) []reading {
	readings := make([]reading, len(s.hosts))
	var asking sync.WaitGroup
	for i, host := range s.hosts {
		asking.Go(func() { readings[i] = s.read(ctx, host, false) })
	}
	asking.Wait()
	return readings
}

func (s remote) one(ctx context.Context, name string) (reading, error) {
	host, err := s.find(name)
	if err != nil {
		return reading{}, err
	}
	return s.read(ctx, host, true), nil
}

func (s remote) read(ctx context.Context, host conf.Host, detailed bool) reading {
	ctx, cancel := context.WithTimeout(ctx, remoteTimeout)
	defer cancel()
	r := reading{Reading: bridge.Reading{Snapshot: bridge.Empty(info.Absent), Name: host.System, Desc: host.Description}}
	var draft info.Draft
	c, err := client.Dial(ctx, host.Address.Server())
	if err == nil {
		defer c.Close()
		err = fetch(ctx, c, host.Address.UPS, detailed, &draft)
	}
	if errors.Is(err, client.ErrDataStale) {
		r.Snapshot = bridge.Empty(info.Stale)
	}
	if err != nil {
		r.problem = hostport.Cause(err).Error()
		return r
	}
	r.Clients, _ = c.Clients(ctx, host.Address.UPS) // some servers lack this list
	r.Snapshot, r.Confirmed, r.Forced = publish(&draft), s.clock.Now(), draft.Status().Has(info.ForcedShutdown)
	return r
}

func fetch(ctx context.Context, c *client.Client, ups string, detailed bool, d *info.Draft) error {
	vars, err := c.Vars(ctx, ups)
	for _, v := range vars {
		d.Set(v.Name, v.Value)
	}
	if err != nil || !detailed {
		return err
	}
	// Partial servers refuse these lists, and the readings stand without them.
	commands, _ := c.Commands(ctx, ups)
	d.AddCommands(commands...)
	writable, _ := c.Writable(ctx, ups)
	for _, v := range writable {
		if kind, err := c.Type(ctx, ups, v.Name); err == nil {
			d.SetType(v.Name, kind)
		}
	}
	return nil
}

// login offers everything, since the protocol checks a password only with an order.
func (remote) login(by caller) (rights, error) {
	return rights{User: by.name, Set: true, Commands: []string{"all"}}, nil
}

func (s remote) give(ctx context.Context, by caller, device string, o order) error {
	host, err := s.find(device)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, link.CommandTimeout)
	defer cancel()
	// hosts.conf names no authority, so TLS can only keep the password from those who listen.
	c, err := client.Dialer{TLS: &tls.Config{InsecureSkipVerify: true}}.Dial(ctx, host.Address.Server())
	if errors.Is(err, client.ErrTLS) {
		c, err = client.Dial(ctx, host.Address.Server())
	}
	if err != nil {
		return refusal{http.StatusServiceUnavailable, "the server cannot be reached, so nothing was sent: " + hostport.Cause(err).Error()}
	}
	defer c.Close()
	if err := c.Authenticate(ctx, by.name, by.password.Reveal()); err != nil {
		return err
	}
	_ = c.Track(ctx) // without it there is no ticket
	send := c.Command
	if o.set {
		send = c.Set
	}
	ticket, err := send(ctx, host.Address.UPS, o.name, o.value)
	if err != nil {
		return err
	} else if ticket == "" {
		return errUntracked
	}
	return c.Wait(ctx, ticket)
}

// publish makes a fresh snapshot of a draft.
func publish(d *info.Draft) *info.Snapshot {
	var a info.Array
	a.Publish(d, info.Fresh)
	return a.Snapshot()
}
