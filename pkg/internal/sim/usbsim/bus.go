package usbsim

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"time"

	"nut/pkg/port"
	"nut/pkg/port/usb"
)

// A Bus is a usb.Bus in memory. The zero value is empty, and it works under testing/synctest.
type Bus struct {
	mu        sync.Mutex
	sockets   []*socket
	addresses int
	denied    bool
}

// A socket is one stay of a device on the bus.
type socket struct {
	device *Device
	info   usb.Info
	user   *handle
}

// NewBus returns a bus with the devices on ports 1-1, 1-2 and so on.
func NewBus(devices ...*Device) *Bus {
	b := new(Bus)
	for i, d := range devices {
		b.Plug(fmt.Sprintf("1-%d", i+1), d)
	}
	return b
}

// Ports returns transports that consist of this bus.
func (b *Bus) Ports() port.Set { return port.Set{USB: b} }

// Plug attaches a device to a port of bus 1, such as "1-2", under a new address.
func (b *Bus) Plug(path string, d *Device) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.addresses++
	info := usb.Info{
		ID: d.ID, Release: d.Release, Manufacturer: d.Manufacturer, Name: d.Name, Serial: d.Serial,
		Bus: 1, Address: b.addresses + 1, Port: path, Node: fmt.Sprintf("/dev/bus/usb/001/%03d", b.addresses+1),
	}
	for _, f := range d.Interfaces {
		f.ReportLengths = reportLengths(f)
		info.Interfaces = append(info.Interfaces, f)
	}
	b.sockets = append(b.sockets, &socket{device: d, info: info})
	slices.SortFunc(b.sockets, func(x, y *socket) int { return strings.Compare(x.info.Port, y.info.Port) })
}

// Unplug removes a device. Whoever has it open gets usb.ErrGone.
func (b *Bus) Unplug(d *Device) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.sockets = slices.DeleteFunc(b.sockets, func(s *socket) bool {
		if s.device == d && s.user != nil {
			s.user.end(usb.ErrGone)
		}
		return s.device == d
	})
}

// Deny makes Open fail for want of permission, or lifts that.
func (b *Bus) Deny(denied bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.denied = denied
}

// List implements usb.Bus.
func (b *Bus) List() ([]usb.Info, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var list []usb.Info
	for _, s := range b.sockets {
		info := s.info
		if s.user != nil { // as on Linux, where the descriptor's copy goes with the kernel's driver
			info.Interfaces = slices.Clone(info.Interfaces)
			for i := range info.Interfaces {
				info.Interfaces[i].Driver, info.Interfaces[i].Report = usb.HeldByProgram, nil
			}
		}
		list = append(list, info)
	}
	return list, nil
}

// Open implements usb.Bus.
func (b *Bus) Open(info usb.Info, claim usb.Claim) (usb.Device, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	i := slices.IndexFunc(b.sockets, func(s *socket) bool { return s.info.Address == info.Address })
	switch {
	case i < 0:
		return nil, usb.ErrGone
	case b.denied:
		return nil, &fs.PathError{Op: "open", Path: info.Node, Err: fs.ErrPermission}
	case b.sockets[i].user != nil:
		return nil, usb.ErrBusy
	}
	s := b.sockets[i]
	if _, ok := s.info.Interface(claim.Interface); !ok {
		return nil, fmt.Errorf("it has no interface %d", claim.Interface)
	}
	if claim.SetAlternate {
		setup := usb.Setup{Type: usb.ToInterface, Request: setInterface, Value: uint16(claim.Alternate), Index: uint16(claim.Interface)}
		if _, err := s.device.Control(setup, nil); err != nil {
			return nil, err
		}
	}
	s.user = &handle{bus: b, socket: s}
	s.user.life, s.user.end = context.WithCancelCause(context.Background())
	return s.user, nil
}

type handle struct {
	bus    *Bus
	socket *socket
	life   context.Context
	end    context.CancelCauseFunc
}

func (h *handle) within(wait time.Duration) (context.Context, context.CancelFunc) {
	if wait == usb.Forever {
		return context.WithCancel(h.life)
	}
	return context.WithTimeoutCause(h.life, wait, usb.ErrTimeout)
}

// transfer runs do, and lets the time pass if the device stays silent.
func (h *handle) transfer(wait time.Duration, do func() error) error {
	if h.life.Err() != nil {
		return usb.ErrGone
	}
	err := do()
	if errors.Is(err, usb.ErrTimeout) {
		ctx, cancel := h.within(wait)
		defer cancel()
		<-ctx.Done()
		return context.Cause(ctx)
	}
	return err
}

func (h *handle) Control(s usb.Setup, data []byte, wait time.Duration) (n int, err error) {
	err = h.transfer(wait, func() (err error) {
		n, err = h.socket.device.Control(s, data)
		return err
	})
	return n, err
}

func (h *handle) Read(endpoint uint8, p []byte, wait time.Duration) (int, error) {
	ctx, cancel := h.within(wait)
	defer cancel()
	return h.socket.device.Read(ctx, endpoint, p)
}

func (h *handle) Write(endpoint uint8, p []byte, wait time.Duration) error {
	return h.transfer(wait, func() error { return h.socket.device.Write(endpoint, p) })
}

func (h *handle) ClearHalt(endpoint uint8) error {
	_, err := h.Control(usb.Setup{Type: usb.ToEndpoint, Request: clearFeature, Index: uint16(endpoint)}, nil, time.Second)
	return err
}

func (h *handle) Reset() error { return context.Cause(h.life) }

func (h *handle) Close() error {
	h.bus.mu.Lock()
	defer h.bus.mu.Unlock()
	h.end(usb.ErrGone)
	if h.socket.user == h {
		h.socket.user = nil
	}
	return nil
}
