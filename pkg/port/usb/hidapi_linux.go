//go:build cgo && hidapi

package usb

import "fmt"

// List uses sysfs, because a statically linked hidapi cannot convert strings.
func (*hidapiBus) List() ([]Info, error) { return listSysfs(sysfsDevices) }

func hidapiPath(info Info, iface uint8) string {
	return fmt.Sprintf("%04x:%04x:%02x", info.Bus, info.Address, iface)
}

func packetSize(f Interface) int {
	e, _ := f.Endpoint(In)
	return e.PacketSize
}

// lockUnit also gives the errors that hidapi does not tell apart, and on
// unlocking hands back to the kernel what hidapi has detached.
func lockUnit(info Info, iface uint8) (unlock func(), err error) {
	n, err := openNode(info)
	return func() {
		n.giveBack(iface)
		_ = n.Close()
	}, err
}
