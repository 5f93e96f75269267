package bcmxcp

import (
	"context"
	"errors"
	"fmt"
	"time"

	"nut/pkg/clock"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/info"
	"nut/pkg/port/serial"
)

// A request is the start byte, a length, a command with its parameters, and a
// checksum. A reply is a block in one or more packets: the start byte, the
// block's number, a length, a sequence number, data and a checksum (section 3.2).
const (
	startByte  = 0xab
	lastPacket = 0x80
	ackBlock   = 0x09
)

// Requests for data.
const (
	askIdentity = 0x31
	askStatus   = 0x33
	askMeters   = 0x34
	askAlarms   = 0x35
	askConfig   = 0x36
	askBattery  = 0x3b
	askLimits   = 0x3c
	askCommands = 0x40
	askOutlets  = 0x41
	askTopology = 0x43

	requestedOnly = 0xa0 // stops unasked reports, and is answered with the identity
)

// Commands, each of which needs the authorization just before it.
const (
	goToBypass  = 0x88
	turnOn      = 0x89
	offAndOn    = 0x8a
	turnOff     = 0x8b
	setConfig   = 0x95
	setOutlet   = 0x97
	testBattery = 0xb1
	testSystem  = 0xb2

	listChoices = 0xff // the parameter with which setConfig and testSystem only say what they take

	authorization = "\xcf\x69\xe8\xd5"
)

const (
	// Section 3.1 allows 2 s before a reply and 0.5 s within one.
	replyTimeout = 2200 * time.Millisecond
	packetGap    = time.Second
	blockTimeout = 6 * time.Second
	// The specification asks for 0.25 s, but a PW9120 needs more than 1 s.
	authorizationPause = 2 * time.Second
)

// A refusal is an acknowledgement that says no (section 4.4.1).
type refusal byte //nolint:errname // it reads as what it is

const (
	accepted       = 0x31
	acceptedNearly = 0x37 // with the nearest value that the UPS takes

	notImplemented refusal = 0x32
	busy           refusal = 0x33
	unrecognized   refusal = 0x34
	outOfRange     refusal = 0x35
	badParameter   refusal = 0x36
)

func (r refusal) Error() string {
	switch r {
	case busy:
		return "the UPS is busy, or its front panel has disabled commands"
	case outOfRange, badParameter:
		return "the UPS does not take that value"
	case notImplemented, unrecognized:
		return "the UPS does not have that command"
	}
	return fmt.Sprintf("the UPS refused with code %#02x", byte(r))
}

func (r refusal) Is(target error) bool {
	return target == info.ErrInvalid && (r == outOfRange || r == badParameter)
}

func refused(err error) bool {
	_, ok := errors.AsType[refusal](err)
	return ok
}

// findBlock joins the sound packets of a block, which must all be there and in
// order. Noise, echoes and other blocks around them are passed over.
func findBlock(b []byte, number byte, fits func(data []byte) bool) ([]byte, bool) {
	var data []byte
	for next := byte(1); len(b) > 5; {
		end := 5 + int(b[2])
		if b[0] != startByte || b[1] != number || b[2] == 0 || end > len(b) || talk.Sum(b[:end]) != 0 {
			b = b[1:]
			continue
		}
		sequence := b[3] &^ lastPacket
		if sequence == 1 {
			data, next = nil, 1
		}
		if sequence == next {
			if data, next = append(data, b[4:end-1]...), next+1; b[3]&lastPacket != 0 && fits(data) {
				return data, true
			}
		}
		b = b[end:]
	}
	return nil, false
}

// findReply returns the block that answers a command, or the refusal of it.
func findReply(b []byte, command byte) (data []byte, found bool, err error) {
	if command == requestedOnly {
		command = askIdentity
	}
	if command < 0x80 {
		if data, ok := findBlock(b, command-0x30, func([]byte) bool { return true }); ok {
			return data, true, nil
		}
	}
	// An acknowledgement repeats its command, which tells it from a late one for another.
	data, found = findBlock(b, ackBlock, func(ack []byte) bool { return len(ack) == 1 || ack[1] == command })
	if found && (command < 0x80 || data[0] != accepted && data[0] != acceptedNearly) {
		return nil, true, refusal(data[0])
	}
	return data, found, nil
}

// A line is a serial port or a USB pipe.
type line struct {
	talk.Line
	where string
	clock clock.Clock
}

func packet(request ...byte) []byte {
	p := append([]byte{startByte, byte(len(request))}, request...)
	return append(p, -talk.Sum(p))
}

// authorize lets the next request through, once the UPS has had its pause.
func (l line) authorize(ctx context.Context, pause time.Duration) error {
	if err := l.Send(packet([]byte(authorization)...)); err != nil {
		return err
	}
	return clock.Sleep(ctx, l.clock, pause)
}

func (l line) exchange(wait time.Duration, request ...byte) ([]byte, error) {
	got, err := talk.Ask(l, packet(request...), func(got []byte, elapsed time.Duration) time.Duration {
		if _, found, _ := findReply(got, request[0]); found || elapsed >= blockTimeout {
			return 0
		}
		return max(packetGap, wait-elapsed)
	})
	if err != nil {
		return nil, err
	}
	if data, found, err := findReply(got, request[0]); found {
		return data, err
	}
	return nil, fmt.Errorf("%w from an XCP UPS on %s; check the cable, and that the UPS is switched on", serial.ErrTimeout, l.where)
}

func (l line) read(command byte) (block, error) { return l.exchange(replyTimeout, command) }

// insist is read for a block that is asked for only once.
func (l line) insist(command byte) (b block, err error) {
	err = talk.Try(3, talk.Silent, func() (err error) {
		b, err = l.read(command)
		return err
	})
	return b, err
}

// authorized sends a command, and returns what follows it in the acknowledgement.
func (l line) authorized(ctx context.Context, request ...byte) ([]byte, error) {
	if err := l.authorize(ctx, authorizationPause); err != nil {
		return nil, err
	}
	ack, err := l.exchange(replyTimeout, request...)
	return ack[min(2, len(ack)):], err
}

// passing reports whether a command that failed may work when sent again.
func passing(err error) bool { return talk.Silent(err) || errors.Is(err, busy) }

func (l line) command(ctx context.Context, request ...byte) error {
	return talk.Try(2, passing, func() error {
		_, err := l.authorized(ctx, request...)
		return err
	})
}
