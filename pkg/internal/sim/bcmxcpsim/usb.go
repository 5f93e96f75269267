package bcmxcpsim

import (
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/port/usb"
)

// USB puts the unit behind the bridge with the given id. Powerware's takes a
// packet as string descriptor 4, and the others as a vendor request.
func (u *UPS) USB(id usb.ID) *usbsim.Device {
	d := &usbsim.Device{
		ID: id, Manufacturer: "Powerware", Name: "Powerware UPS",
		Interfaces: []usb.Interface{{Class: usb.ClassVendor, Endpoints: []usb.Endpoint{{Address: 0x81, PacketSize: 8}}}},
	}
	carrier := usb.Setup{Type: 0x42, Request: 0x0d}
	if id.Vendor == 0x0592 {
		carrier = usb.Setup{Request: usb.RequestSetDescriptor, Value: 0x0304}
	}
	d.OnControl = func(s usb.Setup, packet []byte) ([]byte, error) {
		if s != carrier {
			return nil, usb.ErrStall
		}
		u.Reply(endpoint{d}, packet, u.answer(packet))
		return nil, nil
	}
	return d
}

type endpoint struct{ *usbsim.Device }

func (e endpoint) Write(p []byte) (int, error) {
	e.Send(0x81, p)
	return len(p), nil
}
