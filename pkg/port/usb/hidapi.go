//go:build cgo && (darwin || freebsd || (linux && hidapi))

package usb

import (
	"fmt"
	"io"

	hidapi "github.com/karalabe/usb"
)

// System returns this machine's bus.
func System() Bus { return new(hidapiBus) }

// A hidapiBus reaches HID interfaces only. The library's other devices are
// left alone, because their Read can block Close for ever.
type hidapiBus struct{ streams streams }

func (b *hidapiBus) Open(info Info, claim Claim) (Device, error) {
	f, ok := info.Interface(claim.Interface)
	if !ok || f.Class != ClassHID || claim.SetAlternate {
		return nil, ErrUnsupported
	}
	path := hidapiPath(info, claim.Interface)
	return b.streams.attach(path, packetSize(f), func() (io.ReadWriteCloser, error) {
		unlock, err := lockUnit(info, claim.Interface)
		if err != nil {
			return nil, err
		}
		d, err := hidapi.DeviceInfo{Path: path}.Open()
		if err != nil {
			unlock()
			return nil, fmt.Errorf("%w; another program may be using it, or this user may not", err)
		}
		return lockedHandle{d, unlock}, nil
	})
}

type lockedHandle struct {
	hidapi.Device
	unlock func()
}

func (h lockedHandle) Close() error {
	defer h.unlock()
	return h.Device.Close()
}
