package usbhid

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"nut/pkg/driver/internal/usbselect"
	"nut/pkg/internal/hid"
	"nut/pkg/internal/sorting"
	"nut/pkg/logs"
	"nut/pkg/port/usb"
)

const (
	// Some Eaton units take three seconds over their descriptor.
	descriptorWait  = 5 * time.Second
	descriptorTries = 3
	maxDescriptor   = 16 << 10
)

// A finder opens the interface, and reads the descriptor, that belong to the UPS.
type finder struct {
	selector *usbselect.Selector
	log      *logs.Logger
	anything bool          // take any HID device that the options select
	others   map[stay]bool // devices of unknown make that turned out to be something else
	last     *opened       // spares a slow read of the descriptor when the unit comes back
}

type opened struct {
	*usbselect.Unit
	iface      usb.Interface
	descriptor *hid.Descriptor
	family     *family
}

// A stay is one device from being plugged in until it is pulled.
type stay struct {
	id           usb.ID
	bus, address int
}

func stayOf(info usb.Info) stay { return stay{info.ID, info.Bus, info.Address} }

// Recognizes reports whether a device is a UPS for this driver, by its ids or
// by the system's copy of its descriptor.
func Recognizes(info usb.Info) bool {
	f, listed := familyOf(info)
	return listed && !f.sharedIDs || slices.ContainsFunc(info.Interfaces, describesUPS)
}

// Probe asks a device whether it is a UPS, if the system has no copy of its
// descriptor. It opens only interfaces that no driver or program holds, and goes
// by the device's name where a program does.
func Probe(bus usb.Bus, info usb.Info) bool {
	return slices.ContainsFunc(info.Interfaces, func(f usb.Interface) bool {
		if f.Class == usb.ClassHID && f.Driver == usb.HeldByProgram {
			return strings.Contains(info.Name, "UPS")
		}
		if !undescribed(f) || f.Driver != "" {
			return false
		}
		d, err := bus.Open(info, usb.Claim{Interface: f.Number})
		if err != nil {
			return false
		}
		defer d.Close()
		descriptor, err := readDescriptor(d, f, 0)
		return err == nil && tellsSource(descriptor)
	})
}

func describesUPS(f usb.Interface) bool {
	d, err := hid.Parse(f.Report)
	return err == nil && d.IsUPS()
}

// plainHID leaves out keyboards and mice, which are never touched.
func plainHID(f usb.Interface) bool { return f.Class == usb.ClassHID && f.Protocol == 0 }

// undescribed reports whether only a look inside tells what an interface is,
// as on a rescue system without the kernel's HID modules.
func undescribed(f usb.Interface) bool {
	return plainHID(f) && len(f.Report) == 0 && (f.Driver == "" || f.Driver == "usbhid")
}

func (f *finder) open(forced *family) (*opened, error) {
	named := f.selector.Given("productid", "product", "serial", "busport", "port")
	expected := func(info usb.Info) bool {
		return Recognizes(info) || f.anything || f.last != nil && sameModel(f.last.Info, info) ||
			named && slices.ContainsFunc(info.Interfaces, func(i usb.Interface) bool { return plainHID(i) && len(i.Report) == 0 })
	}
	supported := func(info usb.Info) bool {
		return expected(info) || !f.others[stayOf(info)] && slices.ContainsFunc(info.Interfaces, undescribed)
	}
	return usbselect.First(f.selector, supported, func(info usb.Info) (*opened, error) {
		found, err := f.openDevice(info)
		switch {
		case err == nil:
			family, _ := familyOf(info)
			found.family, f.last = cmp.Or(forced, family), found
		case !expected(info):
			f.log.Debugf(1, "%v", err)
			f.others[stayOf(info)] = errors.Is(err, errNoSummary)
			err = usbselect.ErrOther
		}
		return found, err
	})
}

func sameModel(a, b usb.Info) bool {
	return a.ID == b.ID && a.Release == b.Release && a.Name == b.Name && a.Serial == b.Serial &&
		slices.EqualFunc(a.Interfaces, b.Interfaces, func(x, y usb.Interface) bool { return slices.Equal(x.ReportLengths, y.ReportLengths) })
}

// interfaces returns those worth trying. The first is not always the UPS.
func (f *finder) interfaces(info usb.Info) []usb.Interface {
	if forced := f.selector.Interface; forced.Forced {
		i, _ := info.Interface(forced.Value)
		i.Number = forced.Value
		return []usb.Interface{i}
	}
	if i := slices.IndexFunc(info.Interfaces, describesUPS); i >= 0 {
		return info.Interfaces[i : i+1]
	}
	list := slices.DeleteFunc(slices.Clone(info.Interfaces), func(i usb.Interface) bool { return !plainHID(i) })
	if len(list) == 0 {
		return info.Interfaces[:min(1, len(info.Interfaces))]
	}
	return list
}

var errNoSummary = errors.New("no report descriptor has a UPS's PowerSummary")

func (f *finder) openDevice(info usb.Info) (*opened, error) {
	var failure error
	for _, iface := range f.interfaces(info) {
		unit, err := f.selector.Claim(info, iface.Number)
		if err != nil {
			return nil, err
		}
		descriptor, err := f.describe(unit, iface)
		if err == nil {
			return &opened{Unit: unit, iface: iface, descriptor: descriptor}, nil
		}
		_ = unit.Close()
		if failure == nil || errors.Is(failure, errNoSummary) {
			failure = err
		}
	}
	if errors.Is(failure, usb.ErrUnsupported) {
		return nil, fmt.Errorf("%s cannot read %v: %w", Name, info, usb.ErrUnsupported)
	}
	return nil, fmt.Errorf("cannot read %v: %w; replug it, or run nut-scanner -U to see whether another driver suits it", info, cmp.Or(failure, errNoSummary))
}

// describe returns the interface's descriptor that tells of the power source.
func (f *finder) describe(unit *usbselect.Unit, iface usb.Interface) (*hid.Descriptor, error) {
	if f.last != nil && sameModel(f.last.Info, unit.Info) && f.last.iface.Number == iface.Number && !f.last.descriptor.Truncated {
		return f.last.descriptor, nil
	}
	indexes := []uint8{0, 1}
	switch forced := f.selector.Descriptor; {
	case forced.Forced:
		indexes = []uint8{forced.Value}
	case unit.Info.Vendor == eatonID && unit.Info.Release == 0x0202:
		indexes = []uint8{1, 0} // the first is a subset for operating systems
	}
	var failure error
	for _, index := range indexes {
		descriptor, err := readDescriptor(unit, iface, index)
		if err == nil && (f.anything || tellsSource(descriptor)) {
			return descriptor, nil
		}
		if index == 0 || failure == nil {
			failure = cmp.Or(err, errNoSummary)
		}
		if errors.Is(err, usb.ErrTimeout) && index == 0 {
			break
		}
	}
	return nil, failure
}

func tellsSource(d *hid.Descriptor) bool { return slices.ContainsFunc(d.Fields, isSource) }

// isSource reports whether a field says, in the standard's way or a vendor's, whether there is mains.
func isSource(f *hid.Field) bool {
	const acPresent, discharging, misplaced, belkin, powercom = 0x8500d0, 0x850045, 0x8400d0, 0x860021, 0x020082
	switch f.Usage() {
	case acPresent, discharging, misplaced, belkin:
		return slices.Contains(f.Path, hid.UPS)
	}
	return f.Usage() == powercom
}

// readDescriptor returns a report descriptor, from the system's copy if that is whole.
func readDescriptor(d usb.Device, iface usb.Interface, index uint8) (*hid.Descriptor, error) {
	if copied, err := hid.Parse(iface.Report); index == 0 && err == nil && !copied.Truncated && tellsSource(copied) &&
		slices.Index(iface.ReportLengths, len(iface.Report)) == 0 {
		return copied, nil
	}
	var best *hid.Descriptor
	failure := errors.New("it announces no report descriptor")
	for _, length := range announcedLengths(d, iface, index) {
		switch descriptor, err := readWhole(d, usb.GetDescriptor(usb.DescriptorReport, index, uint16(iface.Number)), length); {
		case err != nil:
			failure = fmt.Errorf("reading its report descriptor: %w", err)
		case !descriptor.Truncated:
			return descriptor, nil
		case best == nil:
			best = descriptor
		}
	}
	if best != nil {
		return best, nil
	}
	return nil, failure
}

// announcedLengths returns the lengths from the configuration and from the HID
// descriptor when asked for by itself, longest first. They do not always agree.
func announcedLengths(d usb.Device, iface usb.Interface, index uint8) []int {
	var lengths []int
	if int(index) < len(iface.ReportLengths) {
		lengths = append(lengths, iface.ReportLengths[index])
	}
	var buf [9]byte
	if n, err := d.Control(usb.GetDescriptor(usb.DescriptorHID, index, uint16(iface.Number)), buf[:], reportWait); err == nil {
		lengths = append(lengths, usb.ReportLengths(buf[:n])...)
	} else if errors.Is(err, usb.ErrUnsupported) {
		lengths = append(lengths, 1) // so that the next request gives the reason
	}
	lengths = slices.DeleteFunc(lengths, func(n int) bool { return n == 0 || n > maxDescriptor })
	sorting.By(lengths, func(a, b int) int { return b - a })
	return slices.Compact(lengths)
}

// readWhole reads again after anything doubtful, since some units garble a read now and then.
func readWhole(d usb.Device, request usb.Setup, length int) (descriptor *hid.Descriptor, err error) {
	var before []byte
	for range descriptorTries {
		raw := make([]byte, length)
		var n int
		if n, err = d.Control(request, raw, descriptorWait); errors.Is(err, usb.ErrTimeout) || errors.Is(err, usb.ErrGone) {
			break
		} else if err != nil {
			continue
		}
		if descriptor, err = hid.Parse(raw[:n]); err == nil && (tellsSource(descriptor) && !descriptor.Truncated || bytes.Equal(raw[:n], before)) {
			break
		}
		before = raw[:n]
	}
	return descriptor, err
}
