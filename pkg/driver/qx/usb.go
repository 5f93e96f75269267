package qx

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/usbselect"
	"nut/pkg/driver/qx/internal/bridge"
	"nut/pkg/port/usb"
)

// A usbModel says which bridge a kind of device has. Several makers share one
// number, so the first row whose names match counts.
type usbModel struct {
	id          usb.ID
	maker, name string // empty for any
	bridge      string
	title       string
}

func usbModels() []usbModel {
	id := func(vendor, product uint16) usb.ID { return usb.ID{Vendor: vendor, Product: product} }
	return []usbModel{
		{id(0x0001, 0x0000), "MEC", "MEC0003", "fabula", ""},
		{id(0x0001, 0x0000), "", "MEC0003", "hunnox", ""},
		{id(0x0001, 0x0000), "ATCL FOR UPS", "ATCL FOR UPS", "fuji", ""},
		{id(0x0001, 0x0000), "", "", "krauler", "Krauler, Fideltronik, Hunnox, Powercool"},
		{id(0x0483, 0x0035), "", "", "sgs", "TS Shara"},
		{id(0x05b8, 0x0000), "", "", "cypress", "Agiler"},
		{id(0x0665, 0x5161), "", "", "cypress", "Voltronic Power and many other makes"},
		{id(0x06da, 0x0002), "Phoenixtec Power", "USB Cable (V2.00)", "phoenixtec", ""},
		{id(0x06da, 0x0002), "", "", "cypress", "Online Yunto"},
		{id(0x06da, 0x0003), "", "", "ippon", "Ippon, Mustek PowerMust"},
		{id(0x06da, 0x0004), "", "", "cypress", "Phoenixtec Innova 3/1 T"},
		{id(0x06da, 0x0005), "", "", "cypress", "Phoenixtec Innova RT"},
		{id(0x06da, 0x0201), "", "", "cypress", "Phoenixtec Innova T"},
		{id(0x06da, 0x0601), "", "", "phoenix", "Online Zinto A"},
		{id(0x0925, 0x1234), "", "", "armac", "Armac, Richcomm"},
		{id(0x0f03, 0x0001), "", "", "cypress", "Unitek Alpha"},
		{id(0x14f0, 0x00c9), "", "", "phoenix", "GE EP"},
		{id(0x1cb0, 0x0035), "", "", "krauler", "Legrand Daker"},
		{id(0xffff, 0x0000), "", "", "krauler", "Ablerex"},
	}
}

// KnownUSB lists the USB devices that the family claims.
func KnownUSB() []usb.Known {
	var known []usb.Known
	for _, m := range usbModels() {
		if m.name == "" {
			known = append(known, usb.Known{ID: m.id, Driver: "nutdrv_qx", Title: m.title})
		}
	}
	return known
}

// bridgeOf returns a device's bridge, or "". blazer_usb goes by the number alone.
func bridgeOf(info usb.Info, byNumber bool) string {
	fits := func(want, have string) bool { return want == "" || strings.EqualFold(want, strings.TrimSpace(have)) }
	for _, m := range usbModels() {
		if m.id == info.ID && fits(m.maker, info.Manufacturer) && fits(m.name, info.Name) && (m.name == "" || !byNumber) {
			return m.bridge
		}
	}
	return ""
}

func usbOptions() []driver.Option {
	options := append(usbselect.Options(),
		driver.Option{Name: "subdriver", Help: "USB: the bridge, with vendorid and productid: " + strings.Join(bridge.Names(), ", ")},
		driver.Option{Name: "langid_fix", Help: "USB: the language in which to ask a krauler, fabula or hunnox bridge, such as 0x409"},
	)
	for i, o := range options {
		if o.Name == "usb_hid_desc_index" {
			options[i].NoEffect = "these bridges are used without a report descriptor"
		}
	}
	return options
}

// wantsUSB chooses nutdrv_qx's transport, and warns of the other one's options.
func wantsUSB(env driver.Env) bool {
	o := env.Options
	wanted := strings.EqualFold(env.Port, "auto") || strings.Contains(env.Port, "-") && only(env.Port, digits+"-.") ||
		slices.ContainsFunc([]string{"subdriver", "vendorid", "productid", "vendor", "product", "serial", "bus", "busport", "langid_fix"}, o.Has)
	if wanted && o.Has("cablepower") {
		o.Warn("cablepower", "this has no effect on USB; remove it")
	}
	for _, option := range usbOptions() {
		if !wanted && o.Has(option.Name) && option.NoEffect == "" {
			o.Warn(option.Name, "this has no effect on a serial port; remove it, or write port = auto")
		}
	}
	return wanted
}

func forcedBridge(o *driver.Options) string {
	name := strings.ToLower(o.String("subdriver", ""))
	choices := strings.Join(bridge.Names(), ", ")
	switch {
	case name == "":
	case slices.Contains([]string{"ablerex", "fuji", "gtec", "phoenixtec", "snr"}, name):
		o.Reject("subdriver", "C NUT's subdriver %s is not built into this driver, which has %s", name, choices)
	case !slices.Contains(bridge.Names(), name):
		o.Reject("subdriver", "there is no subdriver %q; write one of %s", name, choices)
	case !o.Has("vendorid") || !o.Has("productid"):
		o.Reject("subdriver", "set vendorid and productid too, so that no other USB device is taken for the UPS")
	}
	return name
}

func usbOpener(env driver.Env, byNumber bool) opener {
	o, selector, forced := env.Options, usbselect.New(env), forcedBridge(env.Options)
	config := bridge.Config{
		Clock: env.Clock, NoVendor: o.Flag("novendor"),
		In: selector.In.Or(0), Out: selector.Out.Or(0), Interface: selector.Interface.Or(0),
	}
	if o.Has("langid_fix") {
		n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(o.String("langid_fix", "")), "0x"), 16, 16)
		if config.Language = uint16(n); err != nil || n == 0 {
			o.Reject("langid_fix", "write a hexadecimal language number, such as 0x409")
		}
	}
	choose := func(info usb.Info) string { return cmp.Or(forced, bridgeOf(info, byNumber)) }
	return func(_ context.Context, u *driver.Update) (link, error) {
		return usbselect.First(selector, func(info usb.Info) bool { return choose(info) != "" }, func(info usb.Info) (link, error) {
			name := choose(info)
			if !slices.Contains(bridge.Names(), name) {
				return nil, fmt.Errorf("%v needs C NUT's subdriver %s, which is not built in: %w", info, name, usbselect.ErrOther)
			}
			unit, err := selector.Claim(info, config.Interface)
			if err != nil {
				return nil, err
			}
			l, err := bridge.New(name, unit.Device, info, config)
			if err != nil {
				_ = unit.Close()
				return nil, fmt.Errorf("the %s bridge of %v: %w", name, info, err)
			}
			u.Setf("ups.vendorid", "%04x", info.Vendor)
			u.Setf("ups.productid", "%04x", info.Product)
			return l, nil
		})
	}
}
