package lab

import (
	"io"
	"slices"
	"sync"
	"testing"
	"time"

	"nut/pkg/internal/sim"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/lines"
	"nut/pkg/port/serial"
	"nut/pkg/port/usb"
)

// The vendor requests of Linux's ftdi_sio that need more than an acknowledgement.
const (
	ftdiReset      = 0x00
	ftdiSetModem   = 0x01
	ftdiSetData    = 0x04
	ftdiGetModem   = 0x05
	ftdiGetLatency = 0x0a

	ftdiBreak = 1 << 14 // in the value of ftdiSetData

	ftdiIn      = 0x81
	ftdiOut     = 0x02
	ftdiPacket  = 64
	ftdiPayload = ftdiPacket - 2 // each packet starts with the status
)

// An FTDI is an FT232R serial adapter. It takes any speed and framing.
type FTDI struct {
	usbsim.Device

	mu       sync.Mutex
	contacts sim.ContactDevice
	outputs  lines.State
	changes  []Change
}

// A Change says which of an adapter's outputs were high from a moment on.
type Change struct {
	At      time.Time
	Outputs lines.State
}

// NewFTDI returns an adapter with a device on its data lines, or with nothing if that is nil.
func NewFTDI(t testing.TB, device sim.SerialDevice) *FTDI {
	f := new(FTDI)
	f.ID, f.Release = usb.ID{Vendor: 0x0403, Product: 0x6001}, 0x0600
	f.Manufacturer, f.Name, f.Serial = "FTDI", "FT232R USB UART", "LAB00001"
	f.Interfaces = []usb.Interface{{Class: usb.ClassVendor, Subclass: 0xff, Protocol: 0xff, Endpoints: []usb.Endpoint{
		{Address: ftdiIn, Bulk: true, PacketSize: ftdiPacket},
		{Address: ftdiOut, Bulk: true, PacketSize: ftdiPacket},
	}}}
	f.OnControl = f.control
	f.OnWrite = func(uint8, []byte) error { return nil }
	if device != nil {
		cable, err := (&sim.Cable{Device: redirected{device, toGuest{f}}}).Open(serial.Config{})
		testenv.Must(t, err)
		t.Cleanup(func() { _ = cable.Close() })
		f.OnWrite = func(_ uint8, data []byte) error { return cable.Send(data) }
	}
	return f
}

// redirected is a device whose answers go to another place than its cable.
type redirected struct {
	sim.SerialDevice
	answers io.Writer
}

func (r redirected) Serve(line io.ReadWriter) {
	r.SerialDevice.Serve(struct {
		io.Reader
		io.Writer
	}{line, r.answers})
}

type toGuest struct{ *FTDI }

func (f toGuest) Write(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for part := range slices.Chunk(p, ftdiPayload) {
		f.Send(ftdiIn, append(f.status(), part...))
	}
	return len(p), nil
}

// Wire puts a device on the modem lines. The guest sees
// its changes by asking (TIOCMGET), not by waiting (TIOCMIWAIT).
func (f *FTDI) Wire(contacts sim.ContactDevice) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.contacts = contacts
	contacts.Drive(f.outputs)
}

// Outputs returns which of DTR, RTS and TxD are high.
func (f *FTDI) Outputs() lines.State {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.outputs
}

// Changes returns the changes of the outputs since it was last called.
func (f *FTDI) Changes() (changes []Change) {
	f.mu.Lock()
	defer f.mu.Unlock()
	changes, f.changes = f.changes, nil
	return changes
}

func (f *FTDI) status() []byte {
	var high lines.State
	if f.contacts != nil {
		high = f.contacts.Sense()
	}
	const always, transmitterEmpty = 0x01, 0x60
	modem := byte(always)
	for i, line := range []lines.State{lines.CTS, lines.DSR, lines.RI, lines.DCD} {
		if high&line != 0 {
			modem |= 0x10 << i
		}
	}
	return []byte{modem, transmitterEmpty}
}

func (f *FTDI) control(s usb.Setup, data []byte) ([]byte, error) {
	if s.Type&usb.Vendor == 0 {
		return nil, usb.ErrStall
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	switch s.Request {
	case ftdiReset:
		f.Flush(ftdiIn)
		f.Send(ftdiIn, f.status())
	case ftdiSetModem: // DTR and RTS are bits 0 and 1, as in a lines.State; the high byte is a mask
		mask := lines.State(s.Value>>8) & (lines.DTR | lines.RTS)
		f.drive(f.outputs&^mask | lines.State(s.Value)&mask)
	case ftdiSetData:
		if s.Value&ftdiBreak != 0 {
			f.drive(f.outputs | lines.TxD)
		} else {
			f.drive(f.outputs &^ lines.TxD)
		}
	case ftdiGetModem:
		return f.status(), nil
	case ftdiGetLatency:
		return []byte{16}, nil
	}
	return make([]byte, len(data)), nil // an empty EEPROM
}

func (f *FTDI) drive(outputs lines.State) {
	if outputs == f.outputs {
		return
	}
	f.outputs, f.changes = outputs, append(f.changes, Change{time.Now(), outputs})
	if f.contacts != nil {
		f.contacts.Drive(outputs)
	}
}

func (f *FTDI) powerLost() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.drive(0)
}
