// Package usbselect picks the USB device that a ups.conf entry means, with the
// options that all of NUT's USB drivers share.
package usbselect

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/port/usb"
)

// Options returns the shared options, for a driver's Spec.
func Options() []driver.Option {
	return []driver.Option{
		{Name: "vendorid", Help: "regular expression for the 4-digit hexadecimal vendor number"},
		{Name: "productid", Help: "regular expression for the 4-digit hexadecimal product number"},
		{Name: "vendor", Help: "regular expression for the maker's name"},
		{Name: "product", Help: "regular expression for the product's name"},
		{Name: "serial", Help: "regular expression for the serial number"},
		{Name: "bus", Help: "regular expression for the 3-digit bus number"},
		{Name: "device", Help: "regular expression for the 3-digit device number, which changes on a replug"},
		{Name: "busport", Help: "regular expression for the physical port: its path, such as 1-4.2, or its last number, such as 002"},
		{Name: "allow_duplicates", Kind: driver.Flag, Help: "take the next matching unit if the first is in use"},
		{Name: "usb_set_altinterface", Kind: driver.FlagOrValue, Help: "select this alternate setting of the interface (0 if none is given)"},
		{Name: "usb_config_index", NoEffect: "the configuration that the kernel has chosen is used"},
		{Name: "usb_hid_rep_index", Help: "the interface to use, in hexadecimal"},
		{Name: "usb_hid_desc_index", Help: "the report descriptor to use, in hexadecimal"},
		{Name: "usb_hid_ep_in", Help: "the endpoint to read, in hexadecimal"},
		{Name: "usb_hid_ep_out", Help: "the endpoint to write, in hexadecimal"},
		{Name: "LIBUSB_DEBUG", NoEffect: "libusb is not used; -D shows what the driver does"},
	}
}

// An Index is a number that the configuration may force.
type Index struct {
	Value  uint8
	Forced bool
}

// Or returns the forced number, or else def.
func (i Index) Or(def uint8) uint8 {
	if i.Forced {
		return i.Value
	}
	return def
}

// A Selector finds one entry's device, and finds the same one again after a replug.
type Selector struct {
	// The usb_hid_* options. In has the direction bit set. Open applies Interface; the rest are the driver's to apply.
	Interface, Descriptor, In, Out Index

	env        driver.Env
	criteria   []criterion
	duplicates bool
	alternate  Index

	last  *usb.Info       // the unit that was open before
	twins map[string]bool // the ports of units that cannot be told from it
}

type criterion struct {
	option, text string
	pattern      *regexp.Regexp
	values       func(usb.Info) []string // one of them must match
}

// New reads the shared options. It does no I/O.
func New(env driver.Env) *Selector {
	o := env.Options
	s := &Selector{
		Interface: index(o, "usb_hid_rep_index"), Descriptor: index(o, "usb_hid_desc_index"),
		In: index(o, "usb_hid_ep_in"), Out: index(o, "usb_hid_ep_out"),
		env: env, duplicates: o.Flag("allow_duplicates"),
		alternate: Index{uint8(o.Int("usb_set_altinterface", 0, 0, 255)), o.Has("usb_set_altinterface")},
	}
	s.In.Value |= usb.In
	for _, c := range criteria() {
		if !o.Has(c.option) {
			continue
		}
		c.text = o.String(c.option, "")
		var err error
		if c.pattern, err = matchingWhole(c.text); err != nil {
			o.Reject(c.option, "%v; put a backslash before each of ()[]*+? that stands for itself", err)
			continue
		}
		s.criteria = append(s.criteria, c)
	}
	switch {
	case strings.EqualFold(env.Port, "auto"):
	case isPortPath(env.Port):
		s.criteria = append(s.criteria, criterion{
			"port", env.Port, regexp.MustCompile("^" + regexp.QuoteMeta(env.Port) + "$"),
			func(i usb.Info) []string { return []string{i.Port} },
		})
	default:
		o.Warn("port", "%q does not select a USB device; write auto, or a physical port such as 1-4.2", env.Port)
	}
	return s
}

func matchingWhole(text string) (*regexp.Regexp, error) {
	// By itself first, since the brackets round it would pair with those of "a)(b".
	if _, err := regexp.Compile(text); err != nil {
		return nil, err
	}
	return regexp.Compile(`(?is)^(?:` + text + `)$`)
}

func isPortPath(port string) bool { return regexp.MustCompile(`^\d+-\d+(\.\d+)*$`).MatchString(port) }

func criteria() []criterion {
	one := func(format string, field func(usb.Info) int) func(usb.Info) []string {
		return func(i usb.Info) []string { return []string{fmt.Sprintf(format, field(i))} }
	}
	return []criterion{
		{option: "vendorid", values: one("%04x", func(i usb.Info) int { return int(i.Vendor) })},
		{option: "productid", values: one("%04x", func(i usb.Info) int { return int(i.Product) })},
		{option: "vendor", values: func(i usb.Info) []string { return []string{i.Manufacturer} }},
		{option: "product", values: func(i usb.Info) []string { return []string{i.Name} }},
		{option: "serial", values: func(i usb.Info) []string { return []string{i.Serial} }},
		{option: "bus", values: one("%03d", func(i usb.Info) int { return i.Bus })},
		{option: "device", values: one("%03d", func(i usb.Info) int { return i.Address })},
		{option: "busport", values: func(i usb.Info) []string {
			last, _ := strconv.Atoi(i.Port[strings.LastIndexAny(i.Port, "-.")+1:])
			return []string{i.Port, fmt.Sprintf("%03d", last)}
		}},
	}
}

func index(o *driver.Options, name string) Index {
	if !o.Has(name) {
		return Index{}
	}
	text := o.String(name, "")
	n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(text), "0x"), 16, 8)
	if err != nil {
		o.Reject(name, "%q is not a hexadecimal number from 0 to ff", text)
	}
	return Index{uint8(n), err == nil}
}
