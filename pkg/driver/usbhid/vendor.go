package usbhid

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"nut/pkg/internal/hid"
	"nut/pkg/port/usb"
)

// A vendor is what one make adds to the standard's tables, or does otherwise.
type vendor struct {
	title  string
	maker  string // if the unit names none
	usages map[hid.Usage]string

	// A name that these rows find in the unit is not looked for in the standard's.
	variables []variable
	flags     []flagRow
	commands  []command
	alarms    []alarmRow

	without           []string       // beginnings of the standard's names that do not apply
	digits            map[string]int // decimals, where they differ from the standard table's
	trusts, distrusts flag           // standard flags beyond the plain ones, and plain ones that are broken
	identify          func(*unit)

	offDelay, onDelay string
	minuteTimers      bool // the timers drop the seconds, whatever they declare
	ownScales         bool // the rows undo wrong exponents themselves
	pollFreq          time.Duration
	holdFlags         time.Duration
	pollOnly          bool
	interruptOnly     bool
	interruptSize     int
	longReports       bool
	forbiddenReports  []uint8
}

type alarmRow struct{ path, text string }

// A family is a vendor's table and the devices that it is for.
type family struct {
	name      string // as NUT's subdriver option has it
	table     func(usb.Info, settings) vendor
	ids       []usb.ID
	sharedIDs bool // devices that are no UPS have them too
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

func ids(vendor uint16, products ...uint16) (list []usb.ID) {
	for _, product := range products {
		list = append(list, usb.ID{Vendor: vendor, Product: product})
	}
	return list
}

func idRange(vendor, first, last uint16) (list []usb.ID) {
	for product := first; product <= last; product++ {
		list = append(list, usb.ID{Vendor: vendor, Product: product})
	}
	return list
}

// families lists the tables. An unlisted product takes the first that has its vendor.
func families() []*family {
	const trippLiteID = 0x09ae
	return []*family{
		{name: "MGE", table: eaton, ids: slices.Concat(
			ids(eatonID, 0x0001, 0xffff), ids(dellID, 0xffff), ids(0x0592, 0x0004), idRange(hpID, 0x1fe5, 0x1fe8),
			ids(0x2b2d, 0xffff), ids(0x04b3, 0x0001), ids(kstarID, 0x0001))},
		{name: "APC", table: apc, ids: ids(0x051d, 0, 2, 3, 4, 5)},
		{name: "Arduino", table: arduino, sharedIDs: true, ids: slices.Concat(ids(0x2341, 0x0036, 0x8036), ids(0x2a03, 0x0036, 0x8036, 0x0040, 0x8040))},
		{name: "Belkin/Liebert", table: belkin, ids: slices.Concat(
			ids(0x050d, 0x0375, 0x0551, 0x0750, 0x0751, 0x0900, 0x0910, 0x0912, 0x0980, 0x0f51, 0x1100), ids(0x10af, 0, 1, 2, 4, 8))},
		{name: "CyberPower", table: cyberPower, ids: slices.Concat(ids(0x0764, 0x0005, 0x0501, 0x0601), ids(stID, 0xa430))},
		{name: "Delta UPS", table: delta, ids: ids(deltaID, 0x041b)},
		{name: "EcoFlow", table: ecoFlow, ids: ids(0x3746, 0xffff)},
		{name: "Ever", table: ever, ids: slices.Concat(ids(0x2e51, 0x0000, 0xffff), ids(stID, 0xa113))},
		{name: "iDowell", table: iDowell, ids: ids(0x075d, 0x0300)},
		{name: "Legrand", table: legrand, ids: ids(0x1cb0, 0x0032, 0x0038)},
		{name: "Phoenixtec/Liebert", table: phoenixtec, ids: ids(phoenixtecID, 0xffff)},
		{name: "openUPS", table: openUPS, ids: ids(microchipID, 0xd004, 0xd005)},
		{name: "PowerCOM", table: powercom, ids: slices.Concat(ids(0x0d9f, 1, 4), idRange(0x0d9f, 0xa2, 0xa6))},
		{name: "Powervar", table: powervar, ids: ids(0x4234, 0x0002)},
		{name: "Salicru", table: salicru, ids: ids(0x2e66, 0x0101, 0x0201, 0x0202, 0x0203, 0x0300, 0x0302)},
		{name: "TrippLite", table: trippLite, ids: slices.Concat(
			ids(trippLiteID, 0x1003, 0x1007, 0x1008, 0x1009, 0x1010, 0x1330, 0x2005, 0x2007, 0x2008, 0x2009, 0x3008, 0x3009, 0x3024),
			idRange(trippLiteID, 0x2010, 0x2014), idRange(trippLiteID, 0x3010, 0x3016), idRange(trippLiteID, 0x4001, 0x4008),
			ids(hpID, 0x0001, 0x1f06, 0x1f08, 0x1f09, 0x1f0a), idRange(hpID, 0x1fe0, 0x1fe3), ids(deltaID, 0xa011, 0xa0a0))},
		{name: "Generic", table: generic},
	}
}

// familyOf returns a device's table, and whether its ids are listed.
func familyOf(info usb.Info) (f *family, listed bool) {
	all := families()
	mge, fallback := all[0], all[len(all)-1]
	switch {
	case info.Vendor == phoenixtecID && strings.Contains(info.Manufacturer+info.Name, "AEG"):
		return mge, info.Product == 0xffff
	case info.Vendor == kstarID && !strings.Contains(info.Manufacturer, "KSTAR"):
		return fallback, false
	}
	for _, f := range all {
		if slices.Contains(f.ids, info.ID) {
			return f, true
		}
	}
	chipMaker := info.Vendor == stID || info.Vendor == microchipID
	for _, f := range all {
		if !chipMaker && slices.ContainsFunc(f.ids, func(id usb.ID) bool { return id.Vendor == info.Vendor }) {
			return f, false
		}
	}
	return fallback, false
}

func familyNames() (names []string) {
	for _, f := range families() {
		names = append(names, f.name)
	}
	return names
}

// familyNamed takes what C NUT takes: a title with any version, or a regular expression for its start.
func familyNamed(text string) *family {
	text = regexp.MustCompile(` [0-9.]+$`).ReplaceAllString(text, "")
	for _, prefix := range []string{"^", ""} {
		pattern, err := regexp.Compile("(?i)" + prefix + "(?:" + text + ")")
		if err != nil || text == "" {
			return nil
		}
		for _, f := range families() {
			if pattern.MatchString(f.title() + " 1.0") {
				return f
			}
		}
	}
	return nil
}
