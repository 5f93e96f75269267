package record

import (
	"bytes"
	"fmt"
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
	return port.Set{Serial: t.openSerial, Lines: t.openLines, USB: bus{t}, Dial: t.dial}
}

// A handle is something open, under a name such as "serial1".
type handle struct {
	tape tape
	name string
}

func (t *taped) open(kind string, do func() error, args ...string) (handle, error) {
	if err := (handle{t.tape, byPorts}).do(do, kind, nil, args...); err != nil {
		return handle{}, err
	}
	return handle{t.tape, fmt.Sprint(kind, t.opened.Add(1))}, nil
}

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

func (t *taped) openSerial(c serial.Config) (_ serial.Port, err error) {
	p := new(serialPort)
	p.handle, err = t.open("serial", func() (err error) {
		p.real, err = t.real.Serial(c)
		return err
	}, c.Path, fmt.Sprint(c.Baud))
	if err != nil {
		return nil, err
	}
	return p, nil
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

func (p *serialPort) Close() error {
	return p.do(func() error { return p.real.Close() }, verbClose, nil)
}

type linesPort struct {
	handle
	real lines.Port
}

func (t *taped) openLines(c lines.Config) (_ lines.Port, err error) {
	p := new(linesPort)
	p.handle, err = t.open("lines", func() (err error) {
		p.real, err = t.real.Lines(c)
		return err
	}, c.Path, c.Idle.String())
	if err != nil {
		return nil, err
	}
	return p, nil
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

func (p *linesPort) Close() error {
	return p.do(func() error { return p.real.Close() }, verbClose, nil)
}
