package usb

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The direction bits of an ioctl number differ between architectures, so they
// are taken from numbers that the unix package has for each.
const (
	iocDirection = 0xe0000000
	iocNone      = unix.BLKRRPART & iocDirection
	iocRead      = unix.TIOCGPTN & iocDirection
	iocWrite     = unix.TIOCSPTLCK & iocDirection
	iocUSB       = 'U' << 8
)

// Requests and structures of linux/usbdevice_fs.h.
const (
	ioctlSetInterface     = iocRead | 8<<16 | iocUSB | 4
	ioctlSubmitURB        = iocRead | unsafe.Sizeof(urb{})<<16 | iocUSB | 10
	ioctlDiscardURB       = iocNone | iocUSB | 11
	ioctlReapURBNoDelay   = iocWrite | unsafe.Sizeof(uintptr(0))<<16 | iocUSB | 13
	ioctlReleaseInterface = iocRead | 4<<16 | iocUSB | 16
	ioctlToDriver         = iocRead | iocWrite | unsafe.Sizeof(driverRequest{})<<16 | iocUSB | 18
	ioctlReset            = iocNone | iocUSB | 20
	ioctlClearHalt        = iocRead | 4<<16 | iocUSB | 21
	ioctlConnect          = iocNone | iocUSB | 23
	ioctlDisconnectClaim  = iocRead | unsafe.Sizeof(disconnectClaim{})<<16 | iocUSB | 27

	claimExceptDriver = 2

	urbControl = 2
	urbBulk    = 3 // also serves interrupt endpoints
)

type urb struct {
	kind, endpoint      uint8
	status              int32
	flags               uint32
	buffer              *byte
	length, transferred int32
	_                   [4]int32
	_                   uintptr
}

type driverRequest struct {
	iface, code int32
	_           uintptr
}

type disconnectClaim struct {
	iface, flags uint32
	driver       [256]byte
}

// A node is a device's file under /dev/bus/usb.
type node struct{ *os.File }

// openNode opens and locks a device. The lock belongs to the open file, so it
// keeps out other entries of this process too, whichever interface they want.
func openNode(info Info) (node, error) {
	f, err := os.OpenFile(info.Node, os.O_RDWR|unix.O_NONBLOCK, 0)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return node{}, fmt.Errorf("%w, or its node is missing from /dev/bus/usb; mount devtmpfs on /dev, or pass that directory to the container", ErrGone)
	case errors.Is(err, fs.ErrPermission):
		return node{}, err
	case err != nil:
		return node{}, fromErrno(errors.Unwrap(err))
	}
	n := node{f}
	var descriptor [18]byte
	if _, err = f.Read(descriptor[:]); err != nil || deviceID(descriptor[:]) != info.ID {
		err = ErrGone // its address has passed to another device
	} else if err = n.with(func(fd uintptr) error { return unix.Flock(int(fd), unix.LOCK_EX|unix.LOCK_NB) }); errors.Is(err, unix.EWOULDBLOCK) {
		err = ErrBusy
	}
	if err != nil {
		_ = f.Close()
		return node{}, err
	}
	return n, nil
}

func (n node) with(do func(fd uintptr) error) (err error) {
	conn, err := n.SyscallConn()
	if err != nil || conn.Control(func(fd uintptr) { err = do(fd) }) != nil {
		return ErrGone
	}
	return err
}

func (n node) ioctl(request uintptr, arg unsafe.Pointer) error {
	return fromErrno(n.with(func(fd uintptr) error { return ioctl(fd, request, arg) }))
}

func ioctl(fd, request uintptr, arg unsafe.Pointer) error {
	for {
		switch _, _, errno := unix.Syscall(unix.SYS_IOCTL, fd, request, uintptr(arg)); errno {
		case 0:
			return nil
		case unix.EINTR:
		default:
			return errno
		}
	}
}

// giveBack lets the kernel's driver have an interface again. It fails
// harmlessly when there is no such driver or no device.
func (n node) giveBack(iface uint8) {
	_ = n.ioctl(ioctlToDriver, unsafe.Pointer(&driverRequest{iface: int32(iface), code: ioctlConnect}))
}

func fromErrno(err error) error {
	var errno unix.Errno
	errors.As(err, &errno)
	switch errno {
	case unix.ENODEV, unix.ESHUTDOWN:
		return ErrGone
	case unix.EBUSY:
		return ErrBusy
	case unix.EPIPE:
		return ErrStall
	case unix.EOVERFLOW:
		return ErrOverflow
	}
	return err
}
