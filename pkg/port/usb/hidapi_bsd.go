//go:build cgo && (darwin || freebsd)

package usb

import (
	"crypto/sha256"
	"fmt"
	"os"
	"strings"

	hidapi "github.com/karalabe/usb"
	"golang.org/x/sys/unix"

	"nut/pkg/internal/sorting"
)

// List makes one device of each HID interface. The library tells neither the
// physical port nor the endpoints, so its path stands for the port, and the
// endpoint is the usual one.
func (*hidapiBus) List() ([]Info, error) {
	found, err := hidapi.EnumerateHid(0, 0)
	var list []Info
	for _, d := range found {
		info := Info{
			ID: ID{d.VendorID, d.ProductID}, Release: d.Release,
			Manufacturer: d.Manufacturer, Name: d.Product, Serial: d.Serial, Port: d.Path, Node: d.Path,
			Interfaces: []Interface{{Number: uint8(max(d.Interface, 0)), Class: ClassHID, Endpoints: []Endpoint{{Address: In | 1, PacketSize: 8}}}},
		}
		_, _ = fmt.Sscanf(d.Path, "%x:%x:", &info.Bus, &info.Address) // FreeBSD's form
		list = append(list, info)
	}
	sorting.By(list, func(a, b Info) int { return strings.Compare(a.Port, b.Port) })
	return list, err
}

func hidapiPath(info Info, _ uint8) string { return info.Node }

func packetSize(Interface) int { return 0 }

// lockUnit keeps other processes of ours away. The directory is the same for all users.
func lockUnit(info Info, _ uint8) (unlock func(), err error) {
	name := fmt.Sprintf("/tmp/nut-usb-%.8x.lock", sha256.Sum256([]byte(info.Node)))
	f, err := os.OpenFile(name, os.O_RDONLY|os.O_CREATE|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0o444)
	if err != nil {
		return nil, err
	}
	unlock = func() { _ = f.Close() }
	if unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB) != nil {
		unlock()
		return nil, ErrBusy
	}
	return unlock, nil
}
