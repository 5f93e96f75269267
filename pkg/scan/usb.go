package scan

import (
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
	var settings conf.Settings
	add := func(name, value string) {
		settings = append(settings, conf.Setting{Name: name, Value: value, HasValue: true})
	}
	add("port", "auto")
	add("vendorid", fmt.Sprintf("%04x", d.Vendor))
	add("productid", fmt.Sprintf("%04x", d.Product))
	serial := usbSerialPattern(d.Serial)
	if serial != "" {
		add("serial", serial)
	}
	if slices.ContainsFunc(all, func(other usb.Info) bool {
		return other.ID == d.ID && other.Port != d.Port && (serial == "" || strings.EqualFold(serial, usbSerialPattern(other.Serial)))
	}) {
		add("busport", d.Port)
	}
	return settings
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
