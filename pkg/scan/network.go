package scan

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"time"

	"nut/pkg/client"
	"nut/pkg/driver/snmp"
	"nut/pkg/logs"
)

// sweep probes many addresses at once, and returns the finds in the addresses' order.
func (s Scan) sweep(ctx context.Context, bus Bus, addresses []netip.Addr, probe func(context.Context, netip.Addr) ([]Find, error)) []Find {
	s.Progress.Infof("Scanning %s bus: %s.", bus, count(len(addresses), "address", "addresses"))
	var (
		results  = make([][]Find, len(addresses))
		workers  sync.WaitGroup
		mu       sync.Mutex // guards the rest
		taken    int
		done     int
		found    int
		reported = s.Clock.Now()
		starved  logs.Fault
	)
	take := func() (int, bool) {
		mu.Lock()
		defer mu.Unlock()
		taken++
		return taken - 1, taken <= len(addresses) && ctx.Err() == nil
	}
	finish := func(finds []Find, err error) {
		mu.Lock()
		defer mu.Unlock()
		if outOfFiles(err) {
			starved.Raise(s.Log, "too many open files, so some addresses were left out; lower -T")
		} else if err != nil {
			s.Log.Warnf("%v", err)
		}
		done, found = done+1, found+len(finds)
		if now := s.Clock.Now(); done == len(addresses) || now.Sub(reported) >= time.Second {
			reported = now
			s.Progress.Infof("%s: %d of %d scanned, %d found.", bus, done, len(addresses), found)
		}
	}
	for range min(s.Parallel, len(addresses)) {
		workers.Go(func() {
			for i, ok := take(); ok; i, ok = take() {
				finds, err := probe(ctx, addresses[i])
				results[i] = finds
				finish(finds, err)
			}
		})
	}
	workers.Wait()
	return slices.Concat(results...)
}

func outOfFiles(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
}

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return strconv.Itoa(n) + " " + many
}

// hostText writes an address as ups.conf takes it, leaving out the usual port.
func hostText(a netip.Addr, port, usual uint16) string {
	switch {
	case port != usual:
		return netip.AddrPortFrom(a, port).String()
	case a.Is6():
		return "[" + a.String() + "]"
	}
	return a.String()
}

func (s Scan) card(ctx context.Context, a netip.Addr) ([]Find, error) {
	card, err := snmp.Identify(ctx, s.Ports.Dial, netip.AddrPortFrom(a, s.SNMPPort).String(), s.Access)
	if card == nil {
		return nil, err
	}
	f := Find{Bus: BusSNMP, Driver: "snmp-ups"}
	f.add("port", hostText(a, s.SNMPPort, SNMPPort))
	f.add("desc", card.Model)
	f.add("mibs", card.MIBs)
	f.add("snmp_version", s.Access.Version)
	if s.Access.Version != "v3" {
		f.add("community", s.Access.Community.Reveal())
		return []Find{f}, nil
	}
	f.add("secLevel", s.Access.SecLevel)
	f.add("secName", s.Access.SecName.Reveal())
	f.add("authPassword", s.Access.AuthPassword.Reveal())
	f.add("privPassword", s.Access.PrivPassword.Reveal())
	f.add("authProtocol", s.Access.AuthProtocol)
	f.add("privProtocol", s.Access.PrivProtocol)
	return []Find{f}, nil
}

func (s Scan) server(ctx context.Context, a netip.Addr) (finds []Find, err error) {
	address := netip.AddrPortFrom(a, s.NUTPort).String()
	c, err := client.Dialer{Timeout: s.Timeout, DialContext: s.Ports.Dial}.Dial(ctx, address)
	if outOfFiles(err) {
		return nil, err
	} else if err != nil {
		return nil, nil // most addresses have no server
	}
	defer c.Close()
	devices, err := c.UPSes(ctx)
	if err != nil && ctx.Err() == nil {
		return nil, fmt.Errorf("%s takes connections but lists no devices: %w", address, err)
	}
	for _, d := range devices {
		f := Find{Bus: BusNUT, Driver: "dummy-ups"}
		f.add("port", d.Name+"@"+hostText(a, s.NUTPort, NUTPort))
		finds = append(finds, f)
	}
	return finds, nil
}
