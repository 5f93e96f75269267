package record

import (
	"bytes"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"nut/pkg/port"
	"nut/pkg/port/lines"
	"nut/pkg/port/serial"
)

// A tape stands between a driver and its ports. The recorder runs do and notes
// the result; the player never runs it, and gives the result that was noted.
type tape interface {
	// call is for what the driver decides to do.
	call(e event, do func() (got []byte, err error)) ([]byte, error)
	// read is for waiting on the device, which a goroutine may do beside the calls.
	read(e event, p []byte, how reading, do func() (int, error)) (int, error)
}

// A reading says how to note what a read brings.
type reading struct {
	stream bool                // its pieces may be joined
	scrub  func([]byte) []byte // if set, it takes the secrets out
}

// taped is a set of ports behind a tape.
type taped struct {
	tape    tape
	real    port.Set
	playing bool
	opened  atomic.Int32
}

func (t *taped) ports() port.Set {
	return port.Set{Serial: t.openSerial, Lines: t.openLines, USB: bus{t}, Files: t.real.Files, Dial: t.dial}
}

// A handle is something open, under a name such as "serial1".
type handle struct {
	tape tape
	name string
	port io.Closer // nil while playing
}

// open notes the opening of a port of any kind. While playing, the port is nil and is never called.
func open[P io.Closer](t *taped, kind string, do func() (P, error), args ...string) (h handle, port P, err error) {
	err = handle{tape: t.tape, name: byPorts}.do(func() (err error) {
		port, err = do()
		return err
	}, kind, nil, args...)
	if err == nil {
		h = handle{t.tape, fmt.Sprint(kind, t.opened.Add(1)), port}
	}
	return h, port, err
}

func (h handle) Close() error { return h.do(func() error { return h.port.Close() }, verbClose, nil) }

func (h handle) event(verb string, sent []byte, args ...string) event {
	return event{who: h.name, verb: verb, args: args, sent: bytes.Clone(sent)}
}

// do makes a call that has no result but its error.
func (h handle) do(do func() error, verb string, sent []byte, args ...string) error {
	_, err := h.tape.call(h.event(verb, sent, args...), func() ([]byte, error) { return nil, do() })
	return err
}

type serialPort struct {
	handle
	real serial.Port
}

func (t *taped) openSerial(c serial.Config) (serial.Port, error) {
	h, p, err := open(t, "serial", func() (serial.Port, error) { return t.real.Serial(c) }, c.Path, fmt.Sprint(c.Baud))
	if err != nil {
		return nil, err
	}
	return &serialPort{h, p}, nil
}

func (p *serialPort) Send(data []byte) error {
	return p.do(func() error { return p.real.Send(data) }, "write", data)
}

func (p *serialPort) Receive(buf []byte, wait time.Duration) (int, error) {
	return p.tape.read(p.event(verbRead, nil), buf, reading{stream: true}, func() (int, error) { return p.real.Receive(buf, wait) })
}

func (p *serialPort) Discard() error {
	return p.do(func() error { return p.real.Discard() }, "discard", nil)
}

func (p *serialPort) SetLines(dtr, rts bool) error {
	var high lines.State
	if dtr {
		high |= lines.DTR
	}
	if rts {
		high |= lines.RTS
	}
	return p.do(func() error { return p.real.SetLines(dtr, rts) }, "drive", nil, high.String())
}

func (p *serialPort) SetBaud(baud int) error {
	return p.do(func() error { return p.real.SetBaud(baud) }, "baud", nil, fmt.Sprint(baud))
}

type linesPort struct {
	handle
	real lines.Port
}

func (t *taped) openLines(c lines.Config) (lines.Port, error) {
	h, p, err := open(t, "lines", func() (lines.Port, error) { return t.real.Lines(c) }, c.Path, c.Idle.String())
	if err != nil {
		return nil, err
	}
	return &linesPort{h, p}, nil
}

func (p *linesPort) Read() (lines.State, error) {
	got, err := p.tape.call(p.event("sense", nil), func() ([]byte, error) {
		high, err := p.real.Read()
		return []byte(high.String()), err
	})
	if err != nil {
		return 0, err
	}
	return lines.ParseState(string(got))
}

func (p *linesPort) Write(outputs lines.State) error {
	return p.do(func() error { return p.real.Write(outputs) }, "drive", nil, outputs.String())
}
