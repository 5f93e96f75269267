// Package scan finds UPSes, network cards and NUT servers, and writes ups.conf entries for them.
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
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/driver/snmp"
	"nut/pkg/logs"
	"nut/pkg/port"
)

// The usual ports.
const (
	SNMPPort = 161
	NUTPort  = 3493
)

// A Bus is a way to find devices, by its name in the parsable format.
type Bus string

// The buses.
const (
	BusUSB  Bus = "USB"
	BusSNMP Bus = "SNMP"
	BusNUT  Bus = "NUT"
)

// A Find is a device and the ups.conf entry for it.
type Find struct {
	Bus      Bus
	Driver   string
	Settings conf.Settings // the port first
	Warning  string
}

func (f *Find) add(name, value string) {
	if value != "" {
		f.Settings = append(f.Settings, conf.Setting{Name: name, Value: value, HasValue: true})
	}
}

// A Scan says where to look. With no bus chosen it looks on USB, and on the network if it has a range.
type Scan struct {
	USB       int // above 1, entries name the unit's place too
	SNMP, NUT bool
	Ranges    Ranges

	Access            snmp.Access // its time-out and retries are ignored
	SNMPPort, NUTPort uint16
	Timeout           time.Duration // for each address
	Parallel          int

	Ports    port.Set
	Clock    clock.Clock
	Log      *logs.Logger // for what went wrong at an address
	Progress *logs.Logger
}

// Run scans. If it fails or ctx ends, it returns what it has found so far as well.
func (s Scan) Run(ctx context.Context) ([]Find, error) {
	addresses, err := s.Ranges.addresses(ctx)
	if err != nil {
		return nil, err
	}
	if err := s.prepare(len(addresses) > 0); err != nil {
		return nil, err
	}
	var finds []Find
	var usbErr error
	if s.USB > 0 {
		s.Progress.Infof("Scanning USB bus.")
		finds, usbErr = s.attached()
	}
	if s.SNMP {
		finds = append(finds, s.sweep(ctx, BusSNMP, addresses, s.card)...)
	}
	if s.NUT && ctx.Err() == nil {
		finds = append(finds, s.sweep(ctx, BusNUT, addresses, s.server)...)
	}
	if ctx.Err() != nil {
		return finds, errors.New("the scan was interrupted, so the list is not complete")
	}
	if len(finds) == 0 && usbErr == nil {
		s.Progress.Infof("Found nothing.")
	}
	return finds, usbErr
}

func (s *Scan) prepare(hasRange bool) error {
	const most = 4096
	if s.USB == 0 && !s.SNMP && !s.NUT {
		if s.USB, s.SNMP, s.NUT = 1, hasRange, hasRange; !hasRange {
			s.Progress.Infof("No range is given, so the network is not scanned; give one with -m, or -s and -e.")
		}
	}
	switch {
	case (s.SNMP || s.NUT) && !hasRange:
		return errors.New("a network scan needs a range; give one with -m 192.0.2.0/24, or with -s and -e")
	case hasRange && !s.SNMP && !s.NUT:
		s.Log.Warnf("the range has no effect on a USB scan; add -S or -O")
	case s.Timeout <= 0 || s.Timeout > time.Hour:
		return errors.New("-t must be above 0 and at most 3600 seconds")
	case s.Parallel < 1 || s.Parallel > most:
		return fmt.Errorf("-T must be from 1 to %d", most)
	case s.SNMPPort == 0 || s.NUTPort == 0:
		return errors.New("a port must be from 1 to 65535")
	}
	a := &s.Access
	if a.Version == "" && (a.SecLevel != "" || a.SecName.Reveal() != "") {
		a.Version = "v3"
	}
	if a.Version != "v3" && a.AuthPassword.Reveal()+a.PrivPassword.Reveal()+a.AuthProtocol+a.PrivProtocol != "" {
		return errors.New("passwords and protocols are for SNMP v3; add -l and -u")
	}
	a.Timeout, a.Retries = s.Timeout/3, 2
	return a.Check()
}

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
		if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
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
	if errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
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
