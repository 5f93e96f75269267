package qxsim

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/port/usb"
)

// A Bridge is a USB chip in front of a unit.
type Bridge string

// The bridges, named as nutdrv_qx's subdriver option names them.
const (
	Armac   Bridge = "armac"
	Cypress Bridge = "cypress"
	Fabula  Bridge = "fabula"
	Hunnox  Bridge = "hunnox"
	Ippon   Bridge = "ippon"
	Krauler Bridge = "krauler"
	Phoenix Bridge = "phoenix"
	SGS     Bridge = "sgs"
	// ArmacWide is the later armac, with 64-byte endpoints in both directions.
	ArmacWide Bridge = "armac-wide"
)

// Bridges lists the bridges.
func Bridges() []Bridge {
	return []Bridge{Armac, ArmacWide, Cypress, Fabula, Hunnox, Ippon, Krauler, Phoenix, SGS}
}

// A Chip is a bridge with a unit behind it, ready to be plugged in.
type Chip struct {
	*usbsim.Device
	bridge Bridge
	ups    *UPS

	mu        sync.Mutex
	text      string   // of a command that is not yet complete
	transfers []string // that carried it
	ordered   []string
}

// USB puts the unit behind a bridge, with numbers and names by which drivers know that bridge.
func (u *UPS) USB(b Bridge) *Chip {
	armac, nameless := usb.ID{Vendor: 0x0925, Product: 0x1234}, usb.ID{Vendor: 0x0001}
	c := &Chip{bridge: b, ups: u, Device: &usbsim.Device{Release: 0x0100, ID: map[Bridge]usb.ID{
		Cypress: {Vendor: 0x0665, Product: 0x5161}, Phoenix: {Vendor: 0x06da, Product: 0x0601}, Ippon: {Vendor: 0x06da, Product: 0x0003},
		SGS: {Vendor: 0x0483, Product: 0x0035}, Armac: armac, ArmacWide: armac, Krauler: nameless, Fabula: nameless, Hunnox: nameless,
	}[b]}}
	c.Manufacturer, c.Name, c.OnControl = "Acme", "USB to Serial", c.setReport
	size, endpoints := byte(8), []usb.Endpoint{{Address: 0x81, PacketSize: 8}}
	switch b {
	case ArmacWide:
		size, endpoints = 64, []usb.Endpoint{{Address: 0x82, PacketSize: 64}, {Address: 0x02, PacketSize: 64}}
		c.OnWrite = func(endpoint uint8, data []byte) error { return c.take(fmt.Sprintf("out %02x", endpoint), data) }
	case Fabula, Hunnox:
		c.Manufacturer, c.Name = pick(b == Fabula, "MEC", "Acme"), "MEC0003"
		fallthrough
	case Krauler:
		c.OnControl = c.getString
	}
	// One vendor-defined report in each direction.
	report := []byte{
		0x06, 0x00, 0xff, 0x09, 0x01, 0xa1, 0x01, 0x15, 0x00, 0x26, 0xff, 0x00, 0x75, 0x08, 0x95, size,
		0x09, 0x02, 0x81, 0x02, 0x09, 0x03, 0x91, 0x02, 0xc0,
	}
	c.Interfaces = []usb.Interface{{Class: usb.ClassHID, Report: report, Endpoints: endpoints}}
	return c
}

// TakeTransfers returns and forgets the USB transfers that carried orders, with all their bytes.
func (c *Chip) TakeTransfers() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	ordered := c.ordered
	c.ordered = nil
	return ordered
}

// relay hands a command to the unit. The caller holds the lock.
func (c *Chip) relay(command string, transfers ...string) string {
	reply, obeyed := c.ups.answer(command)
	if obeyed {
		for _, t := range transfers {
			c.ordered = keep(c.ordered, t)
		}
	}
	return reply
}

func (c *Chip) setReport(s usb.Setup, data []byte) ([]byte, error) {
	regular := usb.SetReport(usb.OutputReport, 0, 0)
	swapped := usb.Setup{Type: regular.Type, Request: regular.Request, Value: 0x0002}
	if s != regular && (c.bridge != Ippon || s != swapped) || c.bridge == ArmacWide {
		return nil, usb.ErrStall
	}
	return nil, c.take(fmt.Sprintf("report %04x", s.Value), data)
}

// take adds one report to the command under way, and answers when that is complete.
func (c *Chip) take(how string, data []byte) error {
	text, ok := c.unpack(data)
	if !ok {
		return usb.ErrStall
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.text += text
	c.transfers = append(c.transfers, fmt.Sprintf("%s: % x", how, data))
	if command, _, complete := strings.Cut(c.text, "\r"); complete {
		c.reply(c.relay(command, c.transfers...))
		c.text, c.transfers = "", nil
	}
	return nil
}

func (c *Chip) unpack(data []byte) (string, bool) {
	if len(data) == 0 || c.bridge != ArmacWide && len(data) != map[bool]int{true: 4, false: 8}[c.bridge == Armac] {
		return "", false
	}
	count := int(data[0])
	switch c.bridge {
	case Armac, ArmacWide:
		count -= 0xa0
	case SGS:
	default:
		return strings.TrimRight(string(data), "\x00"), true
	}
	if count < 0 || count >= len(data) {
		return "", false
	}
	return string(data[1 : 1+count]), true
}

func (c *Chip) reply(text string) {
	in := c.Interfaces[0].Endpoints[0].Address
	size, counted := 8, true
	switch c.bridge {
	case Armac:
		size = 6
		c.Flush(in) // the last reply's empty report, which a real chip makes only when it is read
	case ArmacWide:
		size = 64
	case Ippon:
		size, counted, text = 64, false, pick(text == "", "\x00\r", text)
		text = text[:min(len(text), size)]
	case Cypress, Phoenix:
		counted = false
	}
	room := size
	if counted {
		room--
	}
	for part := range slices.Chunk([]byte(text), room) {
		report := make([]byte, size)
		if copy(report[size-room:], part); counted {
			report[0] = byte(len(part))
		}
		c.Send(in, report)
	}
	if c.bridge == Armac {
		c.Send(in, make([]byte, size)) // nothing more is waiting
	}
}

// command returns what reading a string descriptor stands for, or "".
func (c *Chip) command(index uint8) string {
	if query, ok := map[uint8]string{0x03: "Q1", 0x0c: "I", 0x0d: "F", 0x07: "Q"}[index]; ok {
		return query
	}
	switch step := int(index >> 4); {
	case c.bridge == Krauler:
		return map[uint8]string{0x04: "T", 0x05: "TL", 0x0b: "C"}[index]
	case index == 0xf3 && c.bridge == Hunnox:
		return "BL"
	case index&0x0f == 0x0a:
		return "C"
	case step > 0 && index&0x07 == 0:
		return "S" + pick(step <= 5, fmt.Sprintf(".%d", step+4), fmt.Sprintf("%02d", step-5)) + pick(index&8 == 0, "R0000", "")
	}
	return ""
}

func (c *Chip) getString(s usb.Setup, _ []byte) ([]byte, error) {
	index := uint8(s.Value)
	command := c.command(index)
	if s != usb.GetDescriptor(usb.DescriptorString, index, s.Index) || command == "" {
		return nil, usb.ErrStall
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	reply := c.relay(command, fmt.Sprintf("string %02x", index))
	switch {
	case c.bridge == Krauler && reply == "":
		reply = "?"
	case reply == "" || reply == command+"\r":
		reply = "UPS No Ack"
	case c.bridge == Krauler:
		reply = "?" + reply[1:] // this chip loses the first character
	}
	return usb.StringDescriptor(reply), nil
}
