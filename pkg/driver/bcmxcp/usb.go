package bcmxcp

import "nut/pkg/port/usb"

const (
	usbName   = "bcmxcp_usb"
	powerware = 0x0592
)

// KnownUSB lists the devices that bcmxcp_usb claims.
func KnownUSB() []usb.Known {
	return []usb.Known{
		{ID: usb.ID{Vendor: powerware, Product: 0x0002}, Driver: usbName, Title: "Powerware"},
		{ID: usb.ID{Vendor: 0x06da, Product: 0x0002}, Driver: usbName, Title: "Phoenixtec"},
		{ID: usb.ID{Vendor: 0x03f0, Product: 0x1f01}, Driver: usbName, Title: "HP T500"},
		{ID: usb.ID{Vendor: 0x03f0, Product: 0x1f02}, Driver: usbName, Title: "HP T750"},
	}
}
