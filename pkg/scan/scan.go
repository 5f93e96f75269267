// Package scan finds UPSes, network cards and NUT servers, and writes ups.conf entries for them.
package scan

import (
	"context"
	"errors"
	"fmt"
	"time"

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
