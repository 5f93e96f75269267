package bcmxcp

import (
	"context"
	"errors"
	"slices"
	"time"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/driver/internal/usbselect"
	"nut/pkg/port/serial"
	"nut/pkg/port/usb"
)

const (
	usbName   = "bcmxcp_usb"
	powerware = 0x0592

	usbEndpoint = 0x81
	usbTimeout  = time.Second
	// Some interface cards pass the bytes on to a slow serial line.
	usbPatience = 3 * time.Second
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

func newUSB(env driver.Env) (driver.Device, error) {
	selector := usbselect.New(env)
	for _, name := range []string{"usb_hid_desc_index", "usb_hid_ep_out"} {
		if env.Options.Has(name) {
			env.Options.Warn(name, "this driver uses no report descriptor and writes to no endpoint; remove this")
		}
	}
	return newDevice(env, func(context.Context) (line, block, error) {
		unit, err := selector.Open(func(i usb.Info) bool {
			return slices.ContainsFunc(KnownUSB(), func(k usb.Known) bool { return k.ID == i.ID })
		})
		if err != nil {
			return line{}, nil, err
		}
		pipe := &usbPipe{Unit: unit, endpoint: selector.In.Or(usbEndpoint)}
		l := line{pipe, "USB port " + unit.Info.Port, env.Clock}
		// A bridge that an earlier program left stalled needs a reset; the next attempt finds it again.
		if err := unit.ClearHalt(pipe.endpoint); err != nil {
			return line{}, nil, errors.Join(err, unit.Reset(), unit.Close())
		}
		id, err := l.insist(askIdentity)
		if err != nil {
			_ = l.Close()
		}
		return l, id, err
	}), nil
}

// A usbPipe sends packets as control transfers, and reads replies from an interrupt endpoint.
type usbPipe struct {
	*usbselect.Unit
	endpoint uint8
	dirty    bool // a read has failed, so the rest of its reply may be waiting
}

func (p *usbPipe) Send(packet []byte) error {
	setup := usb.Setup{Type: usb.Vendor | usb.ToEndpoint, Request: 0x0d}
	if p.Info.Vendor == powerware {
		setup = usb.Setup{Request: usb.RequestSetDescriptor, Value: usb.DescriptorString<<8 | 4}
	}
	// Bridges can pass a packet on and still fail the transfer, so the reply decides.
	if _, err := p.Control(setup, packet, usbTimeout); errors.Is(err, usb.ErrGone) || errors.Is(err, usb.ErrUnsupported) {
		return err
	}
	return nil
}

func (p *usbPipe) Receive(buf []byte, wait time.Duration) (int, error) {
	n, err := p.Read(p.endpoint, buf[:p.packetSize()], max(wait, usbPatience))
	switch {
	case err == nil, errors.Is(err, usb.ErrGone):
		return n, err
	case errors.Is(err, usb.ErrStall):
		_ = p.ClearHalt(p.endpoint) // if it fails, so does the next read
	}
	p.dirty = true
	return 0, serial.ErrTimeout
}

// packetSize is the most to read at once: a longer read would wait for more after a reply that ends with a full packet.
func (p *usbPipe) packetSize() int {
	for _, f := range p.Info.Interfaces {
		for _, e := range f.Endpoints {
			if e.Address == p.endpoint && e.PacketSize > 0 {
				return min(e.PacketSize, talk.PieceSize)
			}
		}
	}
	return talk.PieceSize
}

func (p *usbPipe) Discard() error {
	const moment, mostBytes = 50 * time.Millisecond, 2048
	buf := make([]byte, p.packetSize())
	for i := 0; p.dirty && i < mostBytes/len(buf); i++ {
		n, err := p.Read(p.endpoint, buf, moment)
		p.dirty = err == nil && n > 0
	}
	return nil
}
