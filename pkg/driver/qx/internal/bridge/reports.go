package bridge

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"time"

	"nut/pkg/port/usb"
)

// A framing says how a bridge packs text into HID reports.
type framing struct {
	// Going out: at most chunk bytes of text in a report of size bytes.
	chunk, size int
	counted     bool // the first byte is mark plus the length
	mark        byte
	swapped     bool  // the two halves of the request's value change places
	out         uint8 // an endpoint to write, instead of a control transfer

	// Coming in.
	in       uint8
	readSize int
	oneRead  bool          // a reply is one transfer, with or without its carriage return
	openEnd  bool          // a reply may end in a pause instead
	nulBits  bool          // a NUL among the status bits stands for 0
	drain    time.Duration // how long stale input may take to show

	ignores []string // queries that would only be waited for in vain
}

// The chips are polled every 32 ms at most.
func cypress() framing {
	return framing{chunk: 8, size: 8, in: 0x81, readSize: 8, drain: 40 * time.Millisecond}
}

// phoenix holds on to old replies, and hands them over slowly.
func phoenix() framing {
	f := cypress()
	f.drain = 150 * time.Millisecond
	return f
}

func ippon() framing {
	f := cypress()
	f.swapped, f.readSize, f.oneRead = true, 64, true
	return f
}

func sgs() framing {
	f := cypress()
	f.chunk, f.counted, f.openEnd = 7, true, true
	return f
}

// armac comes in two makes, which their endpoints tell apart.
func armac(i usb.Interface) framing {
	f := cypress()
	f.chunk, f.size, f.counted, f.mark, f.readSize, f.nulBits = 3, 4, true, 0xa0, 6, true
	f.ignores = []string{"QGS", "QS", "QPI", "M", "D"}
	in, _ := i.Endpoint(usb.In)
	if out, _ := i.Endpoint(usb.Out); in.Address == 0x82 && in.PacketSize == 64 && out.Address == 0x02 {
		f.chunk, f.size, f.in, f.out, f.readSize = 62, 0, in.Address, out.Address, 64
	}
	return f
}

// pack returns the reports that carry text.
func (f framing) pack(text string) (reports [][]byte) {
	for part := range slices.Chunk([]byte(text), f.chunk) {
		var report []byte
		if f.counted {
			report = append(report, f.mark+byte(len(part)))
		}
		report = append(report, part...)
		reports = append(reports, append(report, make([]byte, max(0, f.size-len(report)))...))
	}
	return reports
}

// unpack adds a report's text to line. A count may be of all that waits in the chip, and so exceed the report.
func (f framing) unpack(line, report []byte) []byte {
	if f.counted && len(report) > 0 {
		report = report[1:min(len(report), 1+int(report[0]&0x3f))]
	}
	const firstStatusBit = 38
	for _, b := range report {
		switch {
		case b != 0:
			line = append(line, b)
		case f.nulBits && len(line) >= firstStatusBit && line[0] == '(':
			line = append(line, '0')
		}
	}
	return line
}

const (
	maxLine  = 128
	maxPause = 500 * time.Millisecond // within a reply
	idlePoll = 10 * time.Millisecond  // after a report with nothing in it
)

// reports is a link through a bridge that needs only reads and writes.
type reports struct {
	usb.Device
	framing
	config Config
}

func newReports(d usb.Device, c Config, f framing) *reports {
	f.in, f.out = cmp.Or(c.In, f.in), cmp.Or(c.Out, f.out)
	return &reports{Device: d, framing: f, config: c}
}

func (r *reports) Carries(command string) bool { return !slices.Contains(r.ignores, command) }

func (r *reports) Send(command string) error {
	for range maxLine / r.readSize {
		text, err := r.read(nil, r.drain)
		if errors.Is(err, usb.ErrGone) {
			return err
		}
		if err != nil || r.counted && len(text) == 0 {
			break
		}
	}
	for _, report := range r.pack(command + "\r") {
		if err := r.write(report); err != nil {
			return err
		}
	}
	return nil
}

func (r *reports) write(report []byte) error {
	if r.out != 0 {
		return r.Write(r.out, report, transferWait)
	}
	setup := usb.SetReport(usb.OutputReport, 0, r.config.Interface)
	if r.swapped {
		odd := setup
		odd.Value >>= 8
		// A back end that can only write reports sends the regular request.
		if _, err := r.Control(odd, report, transferWait); !errors.Is(err, usb.ErrUnsupported) {
			return err
		}
	}
	_, err := r.Control(setup, report, transferWait)
	return err
}

func (r *reports) read(line []byte, wait time.Duration) ([]byte, error) {
	report := make([]byte, r.readSize)
	n, err := r.Read(r.in, report, wait)
	if errors.Is(err, usb.ErrStall) {
		err = errors.Join(err, r.ClearHalt(r.in))
	}
	if err != nil {
		return line, err
	}
	if report = report[:n]; r.oneRead {
		report, _, _ = bytes.Cut(report, []byte{0})
	}
	return r.unpack(line, report), nil
}

func (r *reports) Receive(wait time.Duration) (string, error) {
	var line []byte
	clock := r.config.Clock
	for deadline := clock.Now().Add(wait); clock.Now().Before(deadline) && len(line) < maxLine; {
		more, err := r.read(line, max(deadline.Sub(clock.Now()), time.Millisecond))
		if errors.Is(err, usb.ErrTimeout) {
			break
		}
		if err != nil {
			return "", err
		}
		more = bytes.TrimLeft(more, "\r\n")
		if text, _, ended := bytes.Cut(more, []byte{'\r'}); ended || r.oneRead {
			return string(text), nil
		}
		if len(more) > len(line) {
			deadline = clock.Now().Add(maxPause)
		} else {
			<-clock.After(idlePoll)
		}
		line = more
	}
	if len(line) == 0 || r.openEnd && len(line) < maxLine {
		return string(line), nil
	}
	return string(line), errBroken
}
