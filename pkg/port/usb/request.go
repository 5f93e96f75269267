package usb

import (
	"encoding/binary"
	"errors"
	"strings"
	"time"
	"unicode/utf16"
)

// A Setup begins a control transfer. Its length is that of the data.
type Setup struct {
	Type, Request uint8
	Value, Index  uint16
}

// The bits of Setup.Type (USB 2.0, table 9-2). In and Out also mark endpoint addresses.
const (
	Out = 0x00
	In  = 0x80

	Standard = 0x00
	Class    = 0x20
	Vendor   = 0x40

	ToInterface = 0x01
	ToEndpoint  = 0x02
)

// Requests: standard ones, then those of the HID class.
const (
	RequestGetDescriptor = 0x06
	RequestSetDescriptor = 0x07

	requestGetReport = 0x01
	requestSetReport = 0x09
	RequestSetIdle   = 0x0a
)

// Descriptor types.
const (
	DescriptorDevice        = 0x01
	DescriptorConfiguration = 0x02
	DescriptorString        = 0x03
	DescriptorInterface     = 0x04
	DescriptorEndpoint      = 0x05
	DescriptorHID           = 0x21
	DescriptorReport        = 0x22
)

// A ReportKind is one of the three kinds of HID report.
type ReportKind uint8

// The kinds, numbered as in a request.
const (
	InputReport ReportKind = 1 + iota
	OutputReport
	FeatureReport
)

// GetReport is the request that reads a HID report.
func GetReport(kind ReportKind, id, iface uint8) Setup {
	return Setup{In | Class | ToInterface, requestGetReport, uint16(kind)<<8 | uint16(id), uint16(iface)}
}

// SetReport is the request that writes a HID report.
func SetReport(kind ReportKind, id, iface uint8) Setup {
	return Setup{Out | Class | ToInterface, requestSetReport, uint16(kind)<<8 | uint16(id), uint16(iface)}
}

// GetDescriptor is the request that reads a descriptor. The last argument is a
// string's language, or the interface of a HID or report descriptor.
func GetDescriptor(kind, index uint8, of uint16) Setup {
	s := Setup{In, RequestGetDescriptor, uint16(kind)<<8 | uint16(index), of}
	if kind == DescriptorHID || kind == DescriptorReport {
		s.Type |= ToInterface
	}
	return s
}

// English is the language in which nearly every device gives its strings.
const English = 0x0409

// Language returns the first language that the device offers, or else English.
func Language(d Device, wait time.Duration) uint16 {
	var buf [255]byte
	if n, err := d.Control(GetDescriptor(DescriptorString, 0, 0), buf[:], wait); err != nil || n < 4 {
		return English
	}
	return binary.LittleEndian.Uint16(buf[2:])
}

// ReadString reads a string descriptor.
func ReadString(d Device, index uint8, language uint16, wait time.Duration) (string, error) {
	var buf [255]byte
	n, err := d.Control(GetDescriptor(DescriptorString, index, language), buf[:], wait)
	if err != nil {
		return "", err
	}
	if n < 2 || buf[1] != DescriptorString {
		return "", errors.New("the reply is not a string descriptor")
	}
	var units []uint16
	for i := 2; i+1 < min(n, int(buf[0])); i += 2 {
		units = append(units, binary.LittleEndian.Uint16(buf[i:]))
	}
	text, _, _ := strings.Cut(string(utf16.Decode(units)), "\x00")
	return text, nil
}

// StringDescriptor encodes text as a device would.
func StringDescriptor(text string) []byte {
	units := utf16.Encode([]rune(text))
	units = units[:min(len(units), 126)]
	b := []byte{byte(2 + 2*len(units)), DescriptorString}
	for _, u := range units {
		b = binary.LittleEndian.AppendUint16(b, u)
	}
	return b
}
