// Package hidsim emulates a UPS of the USB HID Power Device class, from a
// report descriptor and the reports that it answers with.
package hidsim

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"nut/pkg/internal/hid"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/port/usb"
)

// Endpoint is where the interrupt reports go.
const Endpoint = 0x81

// A Model is what a unit is made from: a capture, or the result of Describe.
type Model struct {
	usb.ID
	Release                    uint16
	Manufacturer, Name, Serial string

	Strings    map[uint8]string // by the indexes that fields hold; 1 to 3 are the three above
	Descriptor []byte
	Reports    map[uint8][]byte // feature reports, each with its ID; a missing one is refused
}

// A UPS is a running unit.
type UPS struct {
	*usbsim.Device

	descriptor *hid.Descriptor
	paths      map[*hid.Field]string
	strings    map[uint8]string

	mu      sync.Mutex
	reports map[uint8][]byte
	writes  []string
	reads   int
	fault   func(usb.Setup) error
}

// New returns a unit. It panics if the descriptor cannot be parsed.
func New(m Model) *UPS {
	descriptor, err := hid.Parse(m.Descriptor)
	if err != nil {
		panic(err)
	}
	u := &UPS{descriptor: descriptor, paths: make(map[*hid.Field]string), strings: m.Strings, reports: make(map[uint8][]byte)}
	for id, report := range m.Reports {
		u.reports[id] = slices.Clone(report)
	}
	names := hid.StandardNames()
	for _, f := range descriptor.Fields {
		u.paths[f] = "." + names.Format(f.Path)
	}
	u.Device = &usbsim.Device{
		ID: m.ID, Release: m.Release, Manufacturer: m.Manufacturer, Name: m.Name, Serial: m.Serial, OnControl: u.control,
		Interfaces: []usb.Interface{{Class: usb.ClassHID, Endpoints: []usb.Endpoint{{Address: Endpoint, PacketSize: 8}}, Report: m.Descriptor}},
	}
	return u
}

func (u *UPS) control(s usb.Setup, data []byte) ([]byte, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.fault != nil {
		if err := u.fault(s); err != nil {
			return nil, fmt.Errorf("emulated fault: %w", err)
		}
	}
	id, iface := uint8(s.Value), uint8(s.Index)
	switch s {
	case usb.GetReport(usb.FeatureReport, id, iface):
		if u.reads++; u.reports[id] != nil {
			return slices.Clone(u.reports[id]), nil
		}
	case usb.GetReport(usb.InputReport, id, iface):
		if u.reads++; u.descriptor.Length(hid.Report{Kind: usb.InputReport, ID: id}) > 0 {
			return u.input(id), nil
		}
	case usb.SetReport(usb.FeatureReport, id, iface):
		if u.descriptor.Length(hid.Report{Kind: usb.FeatureReport, ID: id}) > 0 {
			u.reports[id], u.writes = data, append(u.writes, fmt.Sprintf("%x", data))
			return nil, nil
		}
	case usb.GetDescriptor(usb.DescriptorString, id, s.Index):
		if text, ok := u.strings[id]; ok && id > 3 {
			return usb.StringDescriptor(text), nil
		}
	}
	return nil, usb.ErrStall
}

// input builds an input report from the feature fields that have the same paths.
func (u *UPS) input(id uint8) []byte {
	report := u.blank(hid.Report{Kind: usb.InputReport, ID: id})
	for _, in := range u.descriptor.Fields {
		if in.Report != (hid.Report{Kind: usb.InputReport, ID: id}) {
			continue
		}
		for _, f := range u.descriptor.Fields {
			if raw, ok := f.Bits(u.reports[f.ID]); ok && f.Kind == usb.FeatureReport && u.paths[f] == u.paths[in] {
				in.Put(report, int64(raw))
			}
		}
	}
	return report
}

func (u *UPS) blank(r hid.Report) []byte {
	report := make([]byte, u.descriptor.Length(r))
	report[0] = r.ID
	return report
}

// Values are logical values by the ends of paths, such as "ACPresent" or "Input.Voltage".
type Values map[string]int64

// Set changes every field whose path ends as given, without telling the host.
func (u *UPS) Set(values Values) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.set(values)
}

// Announce is Set, and then sends the interrupt reports that hold those fields.
func (u *UPS) Announce(values Values) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, id := range u.set(values) {
		u.Send(Endpoint, u.input(id))
	}
}

// set returns the input reports that are affected.
func (u *UPS) set(values Values) []uint8 {
	inputs := make(map[uint8]bool)
	for end, value := range values {
		for _, f := range u.descriptor.Fields {
			switch {
			case !strings.HasSuffix(u.paths[f], "."+end):
			case f.Kind == usb.InputReport:
				inputs[f.ID] = true
			case f.Kind == usb.FeatureReport:
				if _, whole := f.Bits(u.reports[f.ID]); !whole {
					report := u.blank(f.Report)
					copy(report, u.reports[f.ID])
					u.reports[f.ID] = report
				}
				f.Put(u.reports[f.ID], value)
			}
		}
	}
	return slices.Sorted(maps.Keys(inputs))
}

// OnMains ends an outage.
func (u *UPS) OnMains() {
	u.Announce(Values{"ACPresent": 1, "Discharging": 0, "BelowRemainingCapacityLimit": 0})
}

// OnBattery starts an outage.
func (u *UPS) OnBattery() {
	u.Announce(Values{"ACPresent": 0, "Discharging": 1, "Charging": 0, "FullyCharged": 0, "BelowRemainingCapacityLimit": 0})
}

// LowBattery is an outage that has nearly emptied the battery.
func (u *UPS) LowBattery() {
	u.Announce(Values{"ACPresent": 0, "Discharging": 1, "Charging": 0, "FullyCharged": 0, "BelowRemainingCapacityLimit": 1})
}

// SetReport replaces a feature report, or with no bytes makes the unit refuse it.
func (u *UPS) SetReport(id uint8, report ...byte) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.reports[id] = report
}

// Fail lets fault decide which control transfers fail, and how. With nil, none does.
func (u *UPS) Fail(fault func(usb.Setup) error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.fault = fault
}

// TakeWrites returns the reports that the host has written since the last call, in hexadecimal.
func (u *UPS) TakeWrites() (writes []string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	writes, u.writes = u.writes, nil
	return writes
}

// TakeReads returns how many reports the host has asked for since the last call.
func (u *UPS) TakeReads() (n int) {
	u.mu.Lock()
	defer u.mu.Unlock()
	n, u.reads = u.reads, 0
	return n
}
