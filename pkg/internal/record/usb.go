package record

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"nut/pkg/port/usb"
)

type bus struct{ *taped }

func (b bus) List() (list []usb.Info, err error) {
	got, err := b.tape.call(event{who: byPorts, verb: "list"}, func() ([]byte, error) {
		list, err = b.real.USB.List()
		return formatList(list), err
	})
	if err != nil || !b.playing {
		return list, err
	}
	return parseList(string(got))
}

const (
	deviceForm    = "device %04x:%04x release %04x bus %d address %d %q %q %q %q %q\n"
	interfaceForm = "interface %d class %02x %02x %02x\n"
	endpointForm  = "endpoint %02x bulk %t size %d\n"
	lengthForm    = "report-length %d\n"
	reportForm    = "report %x\n"
	holderForm    = "held-by %q\n"
)

// formatList masks the serial numbers itself, since those of other devices must not change the traffic.
func formatList(list []usb.Info) (text []byte) {
	for _, d := range list {
		text = fmt.Appendf(text, deviceForm, d.Vendor, d.Product, d.Release, d.Bus, d.Address, d.Port, d.Node, d.Manufacturer, d.Name, maskSerial(d.Serial))
		for _, f := range d.Interfaces {
			text = fmt.Appendf(text, interfaceForm, f.Number, f.Class, f.Subclass, f.Protocol)
			for _, e := range f.Endpoints {
				text = fmt.Appendf(text, endpointForm, e.Address, e.Bulk, e.PacketSize)
			}
			for _, n := range f.ReportLengths {
				text = fmt.Appendf(text, lengthForm, n)
			}
			if len(f.Report) > 0 {
				text = fmt.Appendf(text, reportForm, f.Report)
			}
			if f.Driver != "" {
				text = fmt.Appendf(text, holderForm, f.Driver)
			}
		}
	}
	return text
}

func parseList(text string) (list []usb.Info, _ error) {
	var last *usb.Interface
	for line := range strings.Lines(text) {
		var (
			d usb.Info
			f usb.Interface
			e usb.Endpoint
			n int
		)
		scanned := func(_ int, err error) bool { return err == nil }
		switch {
		case scanned(fmt.Sscanf(line, deviceForm, &d.Vendor, &d.Product, &d.Release, &d.Bus, &d.Address, &d.Port, &d.Node, &d.Manufacturer, &d.Name, &d.Serial)):
			list, last = append(list, d), nil
		case list != nil && scanned(fmt.Sscanf(line, interfaceForm, &f.Number, &f.Class, &f.Subclass, &f.Protocol)):
			all := &list[len(list)-1].Interfaces
			*all = append(*all, f)
			last = &(*all)[len(*all)-1]
		case last != nil && scanned(fmt.Sscanf(line, endpointForm, &e.Address, &e.Bulk, &e.PacketSize)):
			last.Endpoints = append(last.Endpoints, e)
		case last != nil && scanned(fmt.Sscanf(line, lengthForm, &n)):
			last.ReportLengths = append(last.ReportLengths, n)
		case last != nil && scanned(fmt.Sscanf(line, reportForm, &last.Report)):
		case last != nil && scanned(fmt.Sscanf(line, holderForm, &last.Driver)):
		default:
			return nil, errors.New("the recorded list of USB devices is damaged at " + formatWord(line))
		}
	}
	return list, nil
}

type usbDevice struct {
	handle
	real usb.Device
}

func (b bus) Open(info usb.Info, claim usb.Claim) (usb.Device, error) {
	if r, recording := b.tape.(*Recorder); recording {
		r.hideSerial(info.Serial)
	}
	args := []string{info.ID.String(), info.Port, fmt.Sprint(claim.Interface)}
	if claim.SetAlternate {
		args = append(args, fmt.Sprint(claim.Alternate))
	}
	h, d, err := open(b.taped, "usb", func() (usb.Device, error) { return b.real.USB.Open(info, claim) }, args...)
	if err != nil {
		return nil, err
	}
	return &usbDevice{h, d}, nil
}

func (d *usbDevice) Control(s usb.Setup, data []byte, wait time.Duration) (int, error) {
	in := s.Type&usb.In != 0
	e := d.event("control", nil, strings.Fields(fmt.Sprintf("%02x %02x %04x %04x %d", s.Type, s.Request, s.Value, s.Index, len(data)))...)
	if !in {
		e.sent = bytes.Clone(data)
	}
	got, err := d.tape.call(e, func() ([]byte, error) {
		n, err := d.real.Control(s, data, wait)
		if err != nil && n == 0 || !in && n == len(data) {
			return nil, err
		}
		return append([]byte{}, data[:n]...), err
	})
	switch {
	case in:
		return copy(data, got), err
	case got == nil && err == nil: // all of it was sent
		return len(data), nil
	}
	return len(got), err
}

func endpointName(address uint8) string { return fmt.Sprintf("%02x", address) }

func (d *usbDevice) Read(endpoint uint8, p []byte, wait time.Duration) (int, error) {
	return d.tape.read(d.event(verbRead, nil, endpointName(endpoint)), p, reading{}, func() (int, error) { return d.real.Read(endpoint, p, wait) })
}

func (d *usbDevice) Write(endpoint uint8, p []byte, wait time.Duration) error {
	return d.do(func() error { return d.real.Write(endpoint, p, wait) }, "write", p, endpointName(endpoint))
}

func (d *usbDevice) ClearHalt(endpoint uint8) error {
	return d.do(func() error { return d.real.ClearHalt(endpoint) }, verbClearHalt, nil, endpointName(endpoint))
}

func (d *usbDevice) Reset() error { return d.do(func() error { return d.real.Reset() }, "reset", nil) }
