//go:build !hidapi

package usb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// System returns this machine's bus.
func System() Bus { return usbfs{} }

type usbfs struct{}

func (usbfs) List() ([]Info, error) { return listSysfs(sysfsDevices) }

func (usbfs) Open(info Info, claim Claim) (Device, error) {
	n, err := openNode(info)
	if err != nil {
		return nil, err
	}
	// One step detaches the kernel's driver and claims, and never takes from another program.
	request := disconnectClaim{iface: uint32(claim.Interface), flags: claimExceptDriver}
	copy(request.driver[:], HeldByProgram)
	if err := n.ioctl(ioctlDisconnectClaim, unsafe.Pointer(&request)); err != nil {
		_ = n.Close()
		return nil, fmt.Errorf("claiming interface %d: %w", claim.Interface, err)
	}
	d := &usbfsDevice{node: n, iface: claim.Interface, pending: make(map[uintptr]*transfer), gone: make(chan struct{})}
	go d.reap()
	if claim.SetAlternate {
		if err := n.ioctl(ioctlSetInterface, unsafe.Pointer(&[2]uint32{uint32(claim.Interface), uint32(claim.Alternate)})); err != nil {
			_ = d.Close()
			return nil, fmt.Errorf("selecting alternate setting %d: %w", claim.Alternate, err)
		}
	}
	return d, nil
}

// A usbfsDevice makes every transfer asynchronously and waits in Go's poller,
// so an idle device costs no thread and no wake-up. It also lifts the limit of
// one page that the synchronous call has, which some descriptors exceed.
type usbfsDevice struct {
	node  node
	iface uint8
	gone  chan struct{} // closed once no transfer will be reaped any more

	mu      sync.Mutex
	pending map[uintptr]*transfer // keeps alive the memory that the kernel writes on reaping
}

type transfer struct {
	urb  urb
	done chan struct{}
}

// reap completes transfers until the device is unplugged or closed. The node
// counts as writable while there is one to complete.
func (d *usbfsDevice) reap() {
	defer close(d.gone)
	conn, err := d.node.SyscallConn()
	if err != nil {
		return
	}
	_ = conn.Write(func(fd uintptr) (finished bool) {
		for {
			var address uintptr
			if err := ioctl(fd, ioctlReapURBNoDelay, unsafe.Pointer(&address)); err != nil {
				return !errors.Is(err, unix.EAGAIN)
			}
			if t := d.forget(address); t != nil {
				close(t.done)
			}
		}
	})
}

func (d *usbfsDevice) forget(address uintptr) *transfer {
	d.mu.Lock()
	defer d.mu.Unlock()
	t := d.pending[address]
	delete(d.pending, address)
	return t
}

// run makes one transfer with buf, which must be on the heap and not be used again.
func (d *usbfsDevice) run(kind, endpoint uint8, buf []byte, wait time.Duration) (int, error) {
	t := &transfer{urb{kind: kind, endpoint: endpoint, buffer: unsafe.SliceData(buf), length: int32(len(buf))}, make(chan struct{})}
	request := unsafe.Pointer(&t.urb)
	d.mu.Lock()
	d.pending[uintptr(request)] = t
	d.mu.Unlock()
	if err := d.node.ioctl(ioctlSubmitURB, request); err != nil {
		d.forget(uintptr(request))
		return 0, err
	}
	var expired <-chan time.Time
	if wait != Forever {
		expired = time.After(wait)
	}
	for cancelled := ErrGone; ; {
		select {
		case <-expired:
			cancelled = ErrTimeout
			_ = d.node.ioctl(ioctlDiscardURB, request) // fails if it has just completed
		case <-d.gone:
			return 0, ErrGone
		case <-t.done:
			return t.result(cancelled)
		}
	}
}

func (t *transfer) result(cancelled error) (int, error) {
	n := int(t.urb.transferred)
	switch errno := unix.Errno(-t.urb.status); {
	case errno == 0:
		return n, nil
	case errno != unix.ENOENT && errno != unix.ECONNRESET:
		return 0, fromErrno(errno)
	case n > 0 && t.urb.endpoint&In != 0:
		return n, nil // whole packets came, and then nothing
	}
	return 0, cancelled
}

func (d *usbfsDevice) Control(s Setup, data []byte, wait time.Duration) (int, error) {
	const header = 8
	if len(data) > math.MaxUint16 {
		return 0, fmt.Errorf("a control transfer cannot hold %d bytes", len(data))
	}
	buf := append(make([]byte, 0, header+len(data)), s.Type, s.Request)
	for _, field := range []uint16{s.Value, s.Index, uint16(len(data))} {
		buf = binary.LittleEndian.AppendUint16(buf, field)
	}
	buf = append(buf, data...)
	n, err := d.run(urbControl, 0, buf, wait)
	if s.Type&In != 0 {
		copy(data, buf[header:header+n])
	}
	return n, err
}

func (d *usbfsDevice) Read(endpoint uint8, p []byte, wait time.Duration) (int, error) {
	buf := make([]byte, len(p))
	n, err := d.run(urbBulk, endpoint|In, buf, wait)
	return copy(p, buf[:n]), err
}

func (d *usbfsDevice) Write(endpoint uint8, p []byte, wait time.Duration) error {
	n, err := d.run(urbBulk, endpoint&^In, append([]byte{}, p...), wait)
	if err == nil && n < len(p) {
		return fmt.Errorf("the device took %d of %d bytes", n, len(p))
	}
	return err
}

func (d *usbfsDevice) ClearHalt(endpoint uint8) error {
	number := uint32(endpoint)
	return d.node.ioctl(ioctlClearHalt, unsafe.Pointer(&number))
}

func (d *usbfsDevice) Reset() error { return d.node.ioctl(ioctlReset, nil) }

func (d *usbfsDevice) Close() error {
	number := uint32(d.iface)
	if d.node.ioctl(ioctlReleaseInterface, unsafe.Pointer(&number)) == nil {
		d.node.giveBack(d.iface)
	}
	err := d.node.Close()
	<-d.gone
	return err
}
