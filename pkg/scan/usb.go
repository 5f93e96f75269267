package scan

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/driver/bcmxcp"
	"nut/pkg/driver/qx"
	"nut/pkg/driver/usbhid"
	"nut/pkg/port/usb"
)

// A USBUnit is an attached UPS, and the ups.conf entry that selects it.
type USBUnit struct {
	Driver string
	// Settings start with the port. They hold only what survives a replug,
	// and a physical port only where nothing else tells two units apart.
	Settings conf.Settings
	Device   usb.Info // its names and its place, for a description
}

// USB returns the UPSes on a bus, such as usb.System(). It detaches no driver
// and sends nothing to a unit that is in use. It needs no privileges, except
// to recognize a HID UPS of unknown make while the kernel has no HID driver.
func USB(bus usb.Bus) ([]USBUnit, error) {
	devices, err := bus.List()
	if err != nil {
		return nil, err
	}
	var units []USBUnit
	for _, d := range devices {
		if name := usbDriver(bus, d); name != "" {
			units = append(units, USBUnit{Driver: name, Settings: usbSettings(d, devices), Device: d})
		}
	}
	return units, nil
}

func usbDriver(bus usb.Bus, d usb.Info) string {
	if usbhid.Recognizes(d) {
		return usbhid.Name
	}
	// Phoenixtec gives one id to its XCP units and to two Megatec bridges.
	others := slices.Concat(bcmxcp.KnownUSB(), qx.KnownUSB())
	if name := strings.ToUpper(d.Name); strings.Contains(name, "USB CABLE") || strings.Contains(name, "YUNTO") {
		slices.Reverse(others)
	}
	for _, known := range others {
		if known.ID == d.ID {
			return known.Driver
		}
	}
	if usbhid.Probe(bus, d) {
		return usbhid.Name
	}
	return ""
}

func usbSettings(d usb.Info, all []usb.Info) conf.Settings {
	var f Find
	serial := usbSerialPattern(d.Serial)
	f.add("port", "auto")
	f.add("vendorid", fmt.Sprintf("%04x", d.Vendor))
	f.add("productid", fmt.Sprintf("%04x", d.Product))
	f.add("serial", serial)
	// The pattern may have dots, and so match more than its own number.
	matches := regexp.MustCompile(`(?is)^` + cmp.Or(serial, ".*") + `$`).MatchString
	if slices.ContainsFunc(all, func(other usb.Info) bool {
		return other.ID == d.ID && other.Port != d.Port && matches(strings.TrimSpace(other.Serial))
	}) {
		f.add("busport", d.Port)
	}
	return f.Settings
}

// usbSerialPattern returns a regular expression for a serial number that needs
// no escaping in ups.conf, or "" for the placeholders that many units have.
func usbSerialPattern(serial string) string {
	serial = strings.TrimSpace(serial)
	if strings.Trim(serial, "0") == "" || strings.EqualFold(serial, "Blank") {
		return ""
	}
	return regexp.MustCompile(`[^A-Za-z0-9 _/:-]`).ReplaceAllString(serial, ".")
}

// attached returns the entries for the USB units, with as much of their place as s.USB asks for.
func (s Scan) attached() ([]Find, error) {
	units, err := USB(s.Ports.USB)
	if err != nil {
		return nil, fmt.Errorf("cannot scan USB: %w", err)
	}
	var finds []Find
	for _, unit := range units {
		f, d := Find{Bus: BusUSB, Driver: unit.Driver, Settings: unit.Settings}, unit.Device
		f.add("desc", strings.Join(strings.Fields(d.Manufacturer+" "+d.Name), " "))
		_, byPort := f.Settings.Lookup("busport")
		if byPort {
			f.Warning = "has no serial number of its own, so the entry names its USB socket; keep it plugged in there"
		}
		if s.USB >= 2 {
			if f.add("bus", fmt.Sprintf("%03d", d.Bus)); !byPort {
				f.add("busport", d.Port)
			}
		}
		if s.USB >= 3 {
			f.add("device", fmt.Sprintf("%03d", d.Address))
			f.Warning = "names a device number, which changes when the unit is plugged in again; remove the device line"
		}
		finds = append(finds, f)
	}
	return finds, nil
}
