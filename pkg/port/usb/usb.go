// Package usb gives drivers a USB device.
package usb

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// Errors that drivers and the runtime tell apart.
var (
	// ErrGone means that the device has left the bus, or was closed.
	ErrGone = errors.New("the USB device is gone")
	// ErrTimeout means that a transfer did not end in time.
	ErrTimeout = errors.New("no answer")
	// ErrStall means that the device refused a transfer.
	ErrStall = errors.New("the device refused the request")
	// ErrOverflow means that the device sent more than was asked for.
	ErrOverflow = errors.New("the reply is longer than expected")
	// ErrBusy means that another entry or program has the device.
	ErrBusy = errors.New("another driver or program is using it")
	// ErrUnsupported means that this build's back end cannot make the transfer.
	ErrUnsupported = errors.New("this request needs the default Linux build, whose USB back end has control transfers")
)

// A Bus finds and opens devices.
type Bus interface {
	// List returns the attached devices, less hubs, in the order of their
	// ports. It disturbs none of them.
	List() ([]Info, error)
	// Open takes a listed device for the caller alone. The error matches
	// ErrBusy, ErrGone or fs.ErrPermission where one of them is the cause.
	Open(Info, Claim) (Device, error)
}

// A Claim says which part of a device to take.
type Claim struct {
	Interface    uint8
	SetAlternate bool // select Alternate, even if it is in force already
	Alternate    uint8
}

// A Device is an open unit. One goroutine may wait in Read while another
// makes other calls, Close included.
type Device interface {
	// Control makes a control transfer, which reads into data or sends it as
	// the setup's direction says, and returns the number of bytes moved.
	Control(s Setup, data []byte, wait time.Duration) (int, error)
	// Read makes one transfer from an interrupt or bulk endpoint, such as 0x81.
	// It ends when p is full or a short packet comes. The wait may be Forever.
	Read(endpoint uint8, p []byte, wait time.Duration) (int, error)
	// Write sends all of p to an interrupt or bulk endpoint.
	Write(endpoint uint8, p []byte, wait time.Duration) error
	// ClearHalt revives an endpoint that has stalled.
	ClearHalt(endpoint uint8) error
	// Reset resets the device's port. Close the device afterwards.
	Reset() error
	// Close ends a waiting Read with ErrGone, and gives the device back to the kernel's driver.
	Close() error
}

// Forever makes Read wait until there is data or the device is gone or closed.
const Forever time.Duration = -1

// An ID is a vendor and product number.
type ID struct{ Vendor, Product uint16 }

func (id ID) String() string { return fmt.Sprintf("%04x:%04x", id.Vendor, id.Product) }

// A Known is a kind of device that a driver claims. Each USB driver package
// lists its own in a function KnownUSB, from which udev rules and scans are made.
type Known struct {
	ID
	Driver string // such as "nutdrv_qx"
	Title  string // the make or bridge, in a few words
}

// An Info describes an attached device.
type Info struct {
	ID
	Release uint16 // bcdDevice

	// The device's strings as it gives them, padding included.
	Manufacturer, Name, Serial string

	Bus, Address int    // as lsusb shows them; the address changes on a replug
	Port         string // the physical path, such as "1-4.2": bus 1, port 4, then port 2 of a hub
	Node         string // what is opened, such as /dev/bus/usb/001/003

	Interfaces []Interface // of the configuration in force, in their first alternate setting
}

// String names the device for a person. The text survives a replug.
func (i Info) String() string {
	name := strings.Join(strings.Fields(i.Manufacturer+" "+i.Name), " ")
	if name == "" {
		return fmt.Sprintf("%v on USB port %s", i.ID, i.Port)
	}
	return fmt.Sprintf("%q (%v) on USB port %s", name, i.ID, i.Port)
}

// Interface returns the interface with the given number.
func (i Info) Interface(number uint8) (Interface, bool) {
	for _, f := range i.Interfaces {
		if f.Number == number {
			return f, true
		}
	}
	return Interface{}, false
}

// Interface classes.
const (
	ClassHID    = 0x03
	ClassVendor = 0xff
)

// An Interface is one function of a device.
type Interface struct {
	Number, Class, Subclass, Protocol uint8
	Endpoints                         []Endpoint

	// ReportLengths are the lengths of a HID interface's report descriptors, by index.
	ReportLengths []int
	// Report is the first report descriptor, if the system had a copy to hand.
	Report []byte
	// Driver is the kernel driver that holds the interface, if any.
	Driver string
}

// HeldByProgram is the Driver of an interface that a program has claimed.
const HeldByProgram = "usbfs"

// Endpoint returns the first endpoint that runs in the given direction, In or Out.
func (f Interface) Endpoint(direction uint8) (Endpoint, bool) {
	for _, e := range f.Endpoints {
		if e.Address&In == direction {
			return e, true
		}
	}
	return Endpoint{}, false
}

// An Endpoint is an interrupt or bulk pipe.
type Endpoint struct {
	Address    uint8 // with In set if it runs to the host
	Bulk       bool
	PacketSize int
}
