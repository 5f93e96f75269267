// Package bridge carries the Megatec family's lines of text through the USB
// chips that makers put in front of a serial UPS.
package bridge

import (
	"errors"
	"fmt"
	"time"

	"nut/pkg/clock"
	"nut/pkg/port/usb"
)

// A Link carries lines of text, without their carriage returns.
type Link interface {
	// Carries reports whether the link can send the command at all.
	Carries(command string) bool
	// Send drops unread input and sends the command.
	Send(command string) error
	// Receive returns the next line, or "" if none begins within wait.
	Receive(wait time.Duration) (string, error)
	Close() error
}

// A Config adapts a bridge to one unit. Zero numbers mean the bridge's usual ones.
type Config struct {
	Clock              clock.Clock
	Interface, In, Out uint8
	Language           uint16 // of string descriptors
	NoVendor           bool   // never ask for the vendor's names
}

const transferWait = 2 * time.Second

var errBroken = errors.New("the reply is incomplete")

// Names lists the bridges, as the subdriver option names them.
func Names() []string {
	return []string{"armac", "cypress", "fabula", "hunnox", "ippon", "krauler", "phoenix", "sgs"}
}

// New returns a link through the named bridge. Closing the link closes the device.
func New(name string, d usb.Device, info usb.Info, c Config) (Link, error) {
	switch name {
	case "cypress":
		return newReports(d, c, cypress()), nil
	case "phoenix":
		return newReports(d, c, phoenix()), nil
	case "ippon":
		return newReports(d, c, ippon()), nil
	case "sgs":
		return newReports(d, c, sgs()), nil
	case "armac":
		f, _ := info.Interface(c.Interface)
		return newReports(d, c, armac(f)), nil
	case "krauler":
		return newDescriptors(d, c, krauler())
	case "fabula":
		return newDescriptors(d, c, fabula())
	case "hunnox":
		return newDescriptors(d, c, hunnox())
	}
	return nil, fmt.Errorf("there is no bridge %q", name)
}
