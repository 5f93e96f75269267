// Package usbsim is a USB bus in memory, and the standard half of the emulated
// devices on it. The same devices can be served to a real kernel.
package usbsim

import (
	"context"
	"encoding/binary"
	"slices"
	"sync"

	"nut/pkg/internal/nudge"
	"nut/pkg/port/usb"
)

// A Device is an emulated unit. Its fields do not change once it is plugged in.
type Device struct {
	usb.ID
	Release                    uint16
	Manufacturer, Name, Serial string // strings 1, 2 and 3; an empty one is absent

	// Interfaces lists the endpoints. That of a HID interface holds its report
	// descriptor in Report, whose length is announced unless ReportLengths is set.
	Interfaces []usb.Interface

	// OnControl sees each control transfer first, with the bytes sent or a
	// buffer of the length asked for. It returns the reply, which is cut to that
	// length. After usb.ErrStall, standard requests still get standard answers.
	// usb.ErrTimeout stands for a device that stays silent.
	OnControl func(s usb.Setup, data []byte) ([]byte, error)
	// OnWrite takes what the host sends to an endpoint.
	OnWrite func(endpoint uint8, data []byte) error

	mu      sync.Mutex
	queues  map[uint8][][]byte
	readers []chan struct{} // each is woken when a queue grows
}

// maxQueued bounds what a device holds for a host that does not read.
const maxQueued = 256

// Send queues data for the host on an IN endpoint. One read takes at most one
// such piece, and leaves what it has no room for to the next.
func (d *Device) Send(endpoint uint8, data []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.queues == nil {
		d.queues = make(map[uint8][][]byte)
	}
	queue := append(d.queues[endpoint], append([]byte{}, data...))
	d.queues[endpoint] = queue[max(0, len(queue)-maxQueued):]
	for _, wake := range d.readers {
		nudge.Send(wake)
	}
}

// Flush drops what the host has not read from an endpoint.
func (d *Device) Flush(endpoint uint8) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.queues, endpoint)
}

// Read is the host's side of an IN transfer. It waits for data until ctx ends.
func (d *Device) Read(ctx context.Context, endpoint uint8, p []byte) (int, error) {
	// The channel is the reader's own, so that a device can outlive a testing/synctest bubble.
	wake := make(chan struct{}, 1)
	d.mu.Lock()
	d.readers = append(d.readers, wake)
	d.mu.Unlock()
	defer func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.readers = slices.DeleteFunc(d.readers, func(c chan struct{}) bool { return c == wake })
	}()
	for ctx.Err() == nil {
		if n, ok := d.take(endpoint, p); ok {
			return n, nil
		}
		select {
		case <-wake:
		case <-ctx.Done():
		}
	}
	return 0, context.Cause(ctx)
}

func (d *Device) take(endpoint uint8, p []byte) (int, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	queue := d.queues[endpoint]
	if len(queue) == 0 {
		return 0, false
	}
	n := copy(p, queue[0])
	if queue[0] = queue[0][n:]; len(queue[0]) == 0 {
		d.queues[endpoint] = queue[1:]
	}
	return n, true
}

// Write is the host's side of an OUT transfer.
func (d *Device) Write(endpoint uint8, p []byte) error {
	if d.OnWrite == nil {
		return usb.ErrStall
	}
	return d.OnWrite(endpoint, append([]byte{}, p...))
}

// Control is the host's side of a control transfer, enumeration included.
func (d *Device) Control(s usb.Setup, data []byte) (int, error) {
	reply, err := []byte(nil), usb.ErrStall
	if d.OnControl != nil {
		reply, err = d.OnControl(s, append([]byte{}, data...))
	}
	if err == usb.ErrStall { //nolint:errorlint // a wrapped stall is the handler's last word
		reply, err = d.standard(s)
	}
	switch {
	case err != nil:
		return 0, err
	case s.Type&usb.In == 0:
		return len(data), nil
	}
	return copy(data, reply), nil
}

// Standard requests that only need an acknowledgement or a constant.
const (
	getStatus        = 0x00
	clearFeature     = 0x01
	getConfiguration = 0x08
	setConfiguration = 0x09
	setInterface     = 0x0b
)

func (d *Device) standard(s usb.Setup) ([]byte, error) {
	if s.Type == usb.Class|usb.ToInterface && s.Request == usb.RequestSetIdle {
		return nil, nil
	}
	if s.Type&(usb.Class|usb.Vendor) != usb.Standard {
		return nil, usb.ErrStall
	}
	switch s.Request {
	case getStatus:
		return []byte{1, 0}, nil
	case getConfiguration:
		return []byte{1}, nil
	case clearFeature, setConfiguration, setInterface:
		return nil, nil
	case usb.RequestGetDescriptor:
		if b := d.descriptor(uint8(s.Value>>8), uint8(s.Value), uint8(s.Index)); b != nil {
			return b, nil
		}
	}
	return nil, usb.ErrStall
}

func (d *Device) descriptor(kind, index, iface uint8) []byte {
	names := []string{d.Manufacturer, d.Name, d.Serial}
	f, _ := usb.Info{Interfaces: d.Interfaces}.Interface(iface)
	switch {
	case kind == usb.DescriptorDevice:
		b := []byte{18, kind, 0x10, 0x01, 0, 0, 0, 64}
		for _, n := range []uint16{d.Vendor, d.Product, d.Release} {
			b = binary.LittleEndian.AppendUint16(b, n)
		}
		for i, name := range names {
			b = append(b, byte((i+1)*min(1, len(name))))
		}
		return append(b, 1)
	case kind == usb.DescriptorConfiguration && index == 0:
		return d.configuration()
	case kind == usb.DescriptorString && index == 0:
		return binary.LittleEndian.AppendUint16([]byte{4, kind}, usb.English)
	case kind == usb.DescriptorString && int(index) <= len(names) && names[index-1] != "":
		return usb.StringDescriptor(names[index-1])
	case kind == usb.DescriptorHID && f.Class == usb.ClassHID:
		return hidDescriptor(f)
	case kind == usb.DescriptorReport && index == 0:
		return f.Report
	}
	return nil
}

func (d *Device) configuration() []byte {
	b := []byte{9, usb.DescriptorConfiguration, 0, 0, byte(len(d.Interfaces)), 1, 0, 0xc0, 10}
	for _, f := range d.Interfaces {
		b = append(b, 9, usb.DescriptorInterface, f.Number, 0, byte(len(f.Endpoints)), f.Class, f.Subclass, f.Protocol, 0)
		if f.Class == usb.ClassHID {
			b = append(b, hidDescriptor(f)...)
		}
		for _, e := range f.Endpoints {
			kind, interval := byte(3), byte(10)
			if e.Bulk {
				kind, interval = 2, 0
			}
			b = append(b, 7, usb.DescriptorEndpoint, e.Address, kind, byte(e.PacketSize), byte(e.PacketSize>>8), interval)
		}
	}
	binary.LittleEndian.PutUint16(b[2:], uint16(len(b)))
	return b
}

func reportLengths(f usb.Interface) []int {
	if f.ReportLengths == nil && f.Class == usb.ClassHID {
		return []int{len(f.Report)}
	}
	return f.ReportLengths
}

func hidDescriptor(f usb.Interface) []byte {
	lengths := reportLengths(f)
	b := []byte{byte(6 + 3*len(lengths)), usb.DescriptorHID, 0x10, 0x01, 0, byte(len(lengths))}
	for _, n := range lengths {
		b = append(b, usb.DescriptorReport, byte(n), byte(n>>8))
	}
	return b
}
