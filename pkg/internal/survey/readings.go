package survey

import (
	"cmp"
	"context"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/monitor"
	"nut/pkg/server"
)

const patience = 3 * time.Second

// A UPS is one device as it is now.
type UPS struct {
	Name   string
	Supply *conf.Supply // nil if this host does not monitor it
	// Vars is empty if Err says why there is no current reading.
	Vars    *info.Draft
	Err     error
	Clients []string
}

// Dial connects to a server with upsmon.conf's TLS settings.
func (f *Files) Dial(ctx context.Context, a conf.Address) (*client.Client, error) {
	dialer, _ := monitor.Security(f.Monitor, a.Host) // nut check reports bad files
	dialer.Timeout = patience
	return dialer.Dial(ctx, a.Server())
}

// Ask reads a UPS from its server, without logging in.
func (f *Files) Ask(ctx context.Context, a conf.Address) UPS {
	u := UPS{Name: a.UPS, Vars: new(info.Draft)}
	c, err := f.Dial(ctx, a)
	if u.Err = err; err != nil {
		return u
	}
	defer c.Close()
	vars, err := c.Vars(ctx, a.UPS)
	for _, v := range vars {
		u.Vars.Set(v.Name, v.Value)
	}
	if u.Err = err; err == nil || client.Refused(err) {
		u.Clients, _ = c.Clients(ctx, a.UPS) // some servers cannot tell
	}
	return u
}

// UPSes reads each UPS that the monitor watches, and each other one on this
// host. It asks only what is running, and opens no device.
func (f *Files) UPSes(ctx context.Context) []UPS {
	local, stop := f.Local(ctx)
	defer stop()
	var all []UPS
	var addresses []conf.Address
	watched := make(map[string]bool)
	for i, s := range f.Monitor.Supplies {
		if ups, ok := f.Serves(s); ok {
			watched[ups.Name] = true
		}
		all, addresses = append(all, UPS{Name: s.System, Supply: &f.Monitor.Supplies[i]}), append(addresses, s.Address)
	}
	for _, name := range f.ownNames(ctx, local) {
		if !watched[name] {
			a := f.ownServer()
			a.UPS = name
			all, addresses = append(all, UPS{Name: name}), append(addresses, a)
		}
	}
	var asking sync.WaitGroup
	for i, a := range addresses {
		asking.Go(func() {
			u := f.Ask(ctx, a)
			if direct := local.Lookup(a.UPS); u.Err != nil && !client.Refused(u.Err) && direct != nil && f.IsOwnServer(a) {
				u.Vars, u.Err = Current(direct.Snapshot())
			}
			u.Name, u.Supply = all[i].Name, all[i].Supply
			all[i] = u
		})
	}
	asking.Wait()
	return all
}

// Current returns a snapshot's variables, or none and an error if they are old.
func Current(s *info.Snapshot) (*info.Draft, error) {
	if s.State() == info.Fresh {
		return s.Draft(), nil
	}
	return new(info.Draft), client.ErrDataStale
}

// Summary names the device of a section, and gives its status.
func Summary(ups conf.UPS, s *info.Snapshot) string {
	return cmp.Or(strings.TrimSpace(s.Value("device.model")), ups.Driver) + ", status " + string(s.Status())
}

func (f *Files) ownServer() conf.Address {
	e := f.Server.Endpoints()[0]
	if ip := net.ParseIP(e.Host); e.Host == "*" || ip.IsUnspecified() {
		e.Host = "localhost"
	}
	a, _ := conf.ParseServer(net.JoinHostPort(e.Host, strconv.Itoa(e.Port)))
	return a
}

// ownNames lists this host's UPSes. A user who may read neither the files nor
// the drivers' sockets can still ask the server.
func (f *Files) ownNames(ctx context.Context, local *server.Server) []string {
	names := f.UPS.Names()
	for _, u := range local.UPSes() {
		if !slices.Contains(names, u.Name()) {
			names = append(names, u.Name())
		}
	}
	if len(names) > 0 || f.Has("upsmon.conf") {
		return names
	}
	if c, err := f.Dial(ctx, f.ownServer()); err == nil {
		defer c.Close()
		upses, _ := c.UPSes(ctx) // then there are none to show
		for _, u := range upses {
			names = append(names, u.Name)
		}
	}
	return names
}
