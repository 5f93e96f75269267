// Package port gathers the transports that a driver may use.
package port

import (
	"context"
	"errors"
	"net"

	"nut/pkg/port/files"
	"nut/pkg/port/lines"
	"nut/pkg/port/serial"
	"nut/pkg/port/usb"
)

// A Set is a driver's only way to the outside, so that an emulator, a recorder
// or a player can stand in for it.
type Set struct {
	Serial serial.Opener
	Lines  lines.Opener
	USB    usb.Bus
	Files  *files.Watcher
	Dial   func(ctx context.Context, network, address string) (net.Conn, error)
}

// System returns this machine's transports.
func System() Set {
	return Set{Serial: serial.Open, Lines: lines.Open, USB: usb.System(), Files: new(files.Watcher), Dial: new(net.Dialer).DialContext}
}

// Gone reports whether err means that the transport must be opened again, so
// that retrying on it is pointless.
func Gone(err error) bool { return errors.Is(err, serial.ErrGone) || errors.Is(err, usb.ErrGone) }
