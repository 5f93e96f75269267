package usbhid

import (
	"regexp"
	"slices"
	"strings"

	"nut/pkg/port/usb"
)

// A family is a vendor's table and the devices that it is for.
type family struct {
	name      string // as NUT's subdriver option has it
	table     func(usb.Info, settings) vendor
	makers    []maker
	sharedIDs bool // devices that are no UPS have them too
}

// A maker is a USB vendor number, and those of its products that belong to a family.
type maker struct {
	id       uint16
	products []uint16
}

func (f *family) title() string { return f.name + " HID" }

const (
	eatonID      = 0x0463
	dellID       = 0x047c
	hpID         = 0x03f0
	deltaID      = 0x05dd
	phoenixtecID = 0x06da
	stID         = 0x0483
	microchipID  = 0x04d8
	kstarID      = 0x09d6
)

// families lists the tables, with MGE's first and the standard alone last. An
// unlisted product takes the first that has its maker.
var families = [...]family{
	{name: "MGE", table: eaton, makers: []maker{
		{eatonID, []uint16{0x0001, 0xffff}},
		{dellID, []uint16{0xffff}},
		{0x0592, []uint16{0x0004}},
		{hpID, []uint16{0x1fe5, 0x1fe6, 0x1fe7, 0x1fe8}},
		{0x2b2d, []uint16{0xffff}},
		{0x04b3, []uint16{0x0001}},
		{kstarID, []uint16{0x0001}},
	}},
	{name: "APC", table: apc, makers: []maker{{0x051d, []uint16{0, 2, 3, 4, 5}}}},
	{name: "Arduino", table: arduino, sharedIDs: true, makers: []maker{
		{0x2341, []uint16{0x0036, 0x8036}},
		{0x2a03, []uint16{0x0036, 0x8036, 0x0040, 0x8040}},
	}},
	{name: "Belkin/Liebert", table: belkin, makers: []maker{
		{0x050d, []uint16{0x0375, 0x0551, 0x0750, 0x0751, 0x0900, 0x0910, 0x0912, 0x0980, 0x0f51, 0x1100}},
		{0x10af, []uint16{0, 1, 2, 4, 8}},
	}},
	{name: "CyberPower", table: cyberPower, makers: []maker{{0x0764, []uint16{0x0005, 0x0501, 0x0601}}, {stID, []uint16{0xa430}}}},
	{name: "Delta UPS", table: delta, makers: []maker{{deltaID, []uint16{0x041b}}}},
	{name: "EcoFlow", table: ecoFlow, makers: []maker{{0x3746, []uint16{0xffff}}}},
	{name: "Ever", table: ever, makers: []maker{{0x2e51, []uint16{0x0000, 0xffff}}, {stID, []uint16{0xa113}}}},
	{name: "iDowell", table: iDowell, makers: []maker{{0x075d, []uint16{0x0300}}}},
	{name: "Legrand", table: legrand, makers: []maker{{0x1cb0, []uint16{0x0032, 0x0038}}}},
	{name: "Phoenixtec/Liebert", table: phoenixtec, makers: []maker{{phoenixtecID, []uint16{0xffff}}}},
	{name: "openUPS", table: openUPS, makers: []maker{{microchipID, []uint16{0xd004, 0xd005}}}},
	{name: "PowerCOM", table: powercom, makers: []maker{{0x0d9f, []uint16{1, 4, 0xa2, 0xa3, 0xa4, 0xa5, 0xa6}}}},
	{name: "Powervar", table: powervar, makers: []maker{{0x4234, []uint16{0x0002}}}},
	{name: "Salicru", table: salicru, makers: []maker{{0x2e66, []uint16{0x0101, 0x0201, 0x0202, 0x0203, 0x0300, 0x0302}}}},
	{name: "TrippLite", table: trippLite, makers: []maker{
		{0x09ae, []uint16{
			0x1003, 0x1007, 0x1008, 0x1009, 0x1010, 0x1330,
			0x2005, 0x2007, 0x2008, 0x2009, 0x2010, 0x2011, 0x2012, 0x2013, 0x2014,
			0x3008, 0x3009, 0x3010, 0x3011, 0x3012, 0x3013, 0x3014, 0x3015, 0x3016, 0x3024,
			0x4001, 0x4002, 0x4003, 0x4004, 0x4005, 0x4006, 0x4007, 0x4008,
		}},
		{hpID, []uint16{0x0001, 0x1f06, 0x1f08, 0x1f09, 0x1f0a, 0x1fe0, 0x1fe1, 0x1fe2, 0x1fe3}},
		{deltaID, []uint16{0xa011, 0xa0a0}},
	}},
	{name: "Generic", table: generic},
}

// KnownUSB lists the devices that are UPSes by their ids alone, or may be.
func KnownUSB() []usb.Known {
	var list []usb.Known
	for _, f := range families {
		for _, m := range f.makers {
			for _, product := range m.products {
				list = append(list, usb.Known{ID: usb.ID{Vendor: m.id, Product: product}, Driver: Name, Title: f.name})
			}
		}
	}
	return list
}

// familyOf returns a device's table, and whether its ids are listed.
func familyOf(info usb.Info) (_ *family, listed bool) {
	mge, standard := &families[0], &families[len(families)-1]
	switch {
	case info.Vendor == phoenixtecID && strings.Contains(info.Manufacturer+info.Name, "AEG"):
		return mge, info.Product == 0xffff
	case info.Vendor == kstarID && !strings.Contains(info.Manufacturer, "KSTAR"):
		return standard, false
	}
	chipMaker := info.Vendor == stID || info.Vendor == microchipID
	likely := standard
	for i := range families {
		for _, m := range families[i].makers {
			switch {
			case m.id != info.Vendor:
			case slices.Contains(m.products, info.Product):
				return &families[i], true
			case likely == standard && !chipMaker:
				likely = &families[i]
			}
		}
	}
	return likely, false
}

func familyNames() string {
	var names [len(families)]string
	for i := range families {
		names[i] = families[i].name
	}
	return strings.Join(names[:], ", ")
}

// familyNamed takes what C NUT takes: a title with any version, or a regular expression for its start.
func familyNamed(text string) *family {
	text = regexp.MustCompile(` [0-9.]+$`).ReplaceAllString(text, "")
	for _, prefix := range []string{"^", ""} {
		pattern, err := regexp.Compile("(?i)" + prefix + "(?:" + text + ")")
		if err != nil || text == "" {
			return nil
		}
		for i := range families {
			if f := &families[i]; pattern.MatchString(f.title() + " 1.0") {
				return f
			}
		}
	}
	return nil
}
