// Package udev writes the rules that let the drivers' group open USB UPSes.
package udev

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"nut/pkg/driver/bcmxcp"
	"nut/pkg/driver/qx"
	"nut/pkg/driver/usbhid"
	"nut/pkg/port/usb"
)

// Rules returns a rules file that gives a group access to every device that a
// driver lists, and to the extra ones, such as an attached UPS of unknown make.
func Rules(group string, extra ...usb.ID) string {
	devices := slices.Concat(usbhid.KnownUSB(), qx.KnownUSB(), bcmxcp.KnownUSB())
	for _, id := range extra {
		devices = append(devices, usb.Known{ID: id})
	}
	var text strings.Builder
	text.WriteString(`# Written by nut, from the tables of its drivers.

ACTION=="remove", GOTO="nut_usb_end"
SUBSYSTEM!="usb", GOTO="nut_usb_end"
ENV{DEVTYPE}!="usb_device", GOTO="nut_usb_end"
`)
	written, heading := make(map[usb.ID]bool), ""
	for _, d := range devices {
		if written[d.ID] {
			continue
		}
		if next := cmp.Or(d.Driver, "others"); next != heading {
			heading = next
			fmt.Fprintf(&text, "\n# %s\n", heading)
		}
		written[d.ID] = true
		fmt.Fprintf(&text, `ATTR{idVendor}=="%04x", ATTR{idProduct}=="%04x", MODE="0664", GROUP="%s"`+"\n", d.Vendor, d.Product, group)
	}
	text.WriteString("\n" + `LABEL="nut_usb_end"` + "\n")
	return text.String()
}
