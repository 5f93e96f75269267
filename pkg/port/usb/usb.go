// Package usb gives drivers a USB device.
package usb

import "errors"

// ErrGone means that the device has left the bus.
var ErrGone = errors.New("the USB device is gone")

// A Bus finds and opens devices.
type Bus interface{}

// System returns this machine's bus.
func System() Bus { return nil }
