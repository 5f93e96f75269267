package lab

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"sync"

	"nut/pkg/port/usb"
)

// A Device is the device's side of USB: a *usbsim.Device or an *FTDI.
type Device interface {
	Control(s usb.Setup, data []byte) (int, error)
	Read(ctx context.Context, endpoint uint8, p []byte) (int, error)
	Write(endpoint uint8, p []byte) error
}

// header starts every message; see Documentation/usb/usbip_protocol.rst in Linux.
type header struct {
	Command, Seq, Device, In, Endpoint uint32
	Arg                                int32 // flags, the Seq to unlink, or a status
	Length                             int32
	_                                  [12]byte
	Setup                              [8]byte
}

const (
	cmdSubmit = 1 + iota
	cmdUnlink
	retSubmit
	retUnlink
)

// The guest's error numbers, negated.
const (
	statusStall    = -32  // EPIPE
	statusProtocol = -71  // EPROTO
	statusUnlinked = -104 // ECONNRESET
)

// A link serves one device to the guest's vhci-hcd.
type link struct {
	device Device

	mu      sync.Mutex // guards to and waiting
	to      io.Writer
	waiting map[uint32]context.CancelFunc // the unanswered transfers
}

// serve answers until reading fails.
func serve(device Device, from io.Reader, to io.Writer) {
	l := &link{device: device, to: to, waiting: make(map[uint32]context.CancelFunc)}
	var readers sync.WaitGroup
	defer readers.Wait()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	last := make(map[uint32]chan struct{}) // by IN endpoint, whose transfers end in order
	for {
		var h header
		if binary.Read(from, binary.BigEndian, &h) != nil {
			return
		}
		if h.Command == cmdUnlink {
			l.unlink(h)
			continue
		}
		data := make([]byte, h.Length)
		if h.In == 0 {
			if _, err := io.ReadFull(from, data); err != nil {
				return
			}
		}
		switch {
		case h.Endpoint == 0:
			le := binary.LittleEndian
			setup := usb.Setup{Type: h.Setup[0], Request: h.Setup[1], Value: le.Uint16(h.Setup[2:]), Index: le.Uint16(h.Setup[4:])}
			n, err := device.Control(setup, data)
			l.finish(h, data[:n], err)
		case h.In == 0:
			l.finish(h, data, device.Write(uint8(h.Endpoint), data))
		default:
			before, done := last[h.Endpoint], make(chan struct{})
			last[h.Endpoint] = done
			ctx, cancel := context.WithCancel(ctx)
			l.mu.Lock()
			l.waiting[h.Seq] = cancel
			l.mu.Unlock()
			readers.Go(func() {
				defer close(done)
				defer cancel()
				l.read(ctx, h, data, before)
			})
		}
	}
}

// read holds an IN transfer until those before it have ended and the device has data.
func (l *link) read(ctx context.Context, h header, buf []byte, before <-chan struct{}) {
	if before != nil {
		<-before
	}
	n, err := l.device.Read(ctx, uint8(h.Endpoint)|usb.In, buf)
	l.mu.Lock()
	defer l.mu.Unlock()
	if ctx.Err() == nil {
		delete(l.waiting, h.Seq)
		l.complete(h, buf[:n], err)
	}
}

// finish answers a transfer, or leaves it for the guest to give up if the device stays silent.
func (l *link) finish(h header, data []byte, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if errors.Is(err, usb.ErrTimeout) {
		l.waiting[h.Seq] = func() {}
		return
	}
	l.complete(h, data, err)
}

func (l *link) complete(h header, data []byte, err error) {
	reply := header{Command: retSubmit, Seq: h.Seq}
	switch {
	case errors.Is(err, usb.ErrStall):
		reply.Arg = statusStall
	case err != nil:
		reply.Arg = statusProtocol
	default:
		reply.Length = int32(len(data))
	}
	if err != nil || h.In == 0 {
		data = nil
	}
	l.send(reply, data)
}

// unlink gives up a transfer, which must then never be completed.
func (l *link) unlink(h header) {
	l.mu.Lock()
	defer l.mu.Unlock()
	reply := header{Command: retUnlink, Seq: h.Seq}
	if cancel, ok := l.waiting[uint32(h.Arg)]; ok {
		cancel()
		delete(l.waiting, uint32(h.Arg))
		reply.Arg = statusUnlinked
	}
	l.send(reply, nil)
}

func (l *link) send(h header, data []byte) {
	b, _ := binary.Append(nil, binary.BigEndian, h)
	_, _ = l.to.Write(append(b, data...)) // serve notices a broken connection
}
