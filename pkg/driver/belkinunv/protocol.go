package belkinunv

import (
	"context"
	"fmt"
	"time"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/port/serial"
)

// A message is the header, a kind, a length, a register, data and a checksum.
// The length counts the register and the data.
const (
	header = 0x7e

	kindRefused = 1
	kindWritten = 2
	kindRead    = 3
	kindWrite   = 4
	kindValue   = 5

	maxLength = 32 // the longest seen is 14, the model's name
)

const (
	baud         = 2400
	replyTimeout = time.Second
	// The UPS needs a quarter second of RTS without DTR to start talking; Belkin's software allows one.
	wakeUp = time.Second
)

type register byte

const (
	regRatedVolts      register = 0x01
	regRatedHertz      register = 0x02
	regRatedVA         register = 0x03
	regRatedBattery    register = 0x04
	regLowTransfer     register = 0x06
	regLowTransferMax  register = 0x07
	regLowTransferMin  register = 0x08
	regHighTransfer    register = 0x09
	regHighTransferMax register = 0x0a
	regHighTransferMin register = 0x0b
	regSensitivity     register = 0x0c
	regModel           register = 0x0d
	regFirmware        register = 0x0f
	regTest            register = 0x10
	regBeeper          register = 0x11
	regShutdownSeconds register = 0x15
	regRestartMinutes  register = 0x16
	regInputVolts      register = 0x18
	regInputHertz      register = 0x19
	regTemperature     register = 0x1a
	regOutputVolts     register = 0x1b
	regOutputHertz     register = 0x1c
	regLoad            register = 0x1e
	regBatteryVolts    register = 0x20
	regCharge          register = 0x21
	regUnitFlags       register = 0x22
	regBatteryFlags    register = 0x23
	regMinutesLeft     register = 0x3f
)

// A line is an open port to a UPS that has been woken.
type line struct {
	serial.Port
	path string
}

func openLine(ctx context.Context, env driver.Env) (line, error) {
	p, err := talk.Open(ctx, env, talk.Setup{Baud: baud, Power: talk.RTS, WakeUp: wakeUp})
	return line{p, env.Port}, err
}

// findReply looks for a sound message about reg that is of the wanted kind or
// a refusal. Noise, echoes and late replies around it are passed over.
func findReply(b []byte, want byte, reg register) (kind byte, data []byte, ok bool) {
	for ; len(b) >= 5; b = b[1:] {
		end := 3 + int(b[2])
		if b[0] == header && (b[1] == want || b[1] == kindRefused) && b[3] == byte(reg) &&
			1 <= b[2] && b[2] <= maxLength && end < len(b) && b[end] == talk.Sum(b[:end]) {
			return b[1], b[4:end], true
		}
	}
	return 0, nil, false
}

func (l line) exchange(kind, want byte, reg register, data ...byte) ([]byte, error) {
	request := append([]byte{header, kind, byte(len(data) + 1), byte(reg)}, data...)
	var answer byte
	var reply []byte
	var ok bool
	_, err := talk.Ask(l, append(request, talk.Sum(request)), talk.Until(replyTimeout, func(b []byte) bool {
		answer, reply, ok = findReply(b, want, reg)
		return ok
	}))
	switch {
	case err != nil:
		return nil, err
	case !ok:
		return nil, fmt.Errorf("%w from a Belkin Universal UPS on %s; check the cable, and that the UPS is switched on", serial.ErrTimeout, l.path)
	case answer == kindRefused:
		return nil, fmt.Errorf("%w register %#02x", talk.ErrRefused, byte(reg))
	}
	return reply, nil
}

func (l line) readBytes(reg register) ([]byte, error) { return l.exchange(kindRead, kindValue, reg, 0) }

func (l line) read(reg register) (int, error) {
	switch data, err := l.readBytes(reg); {
	case err != nil:
		return 0, err
	case len(data) == 1:
		return int(data[0]), nil
	case len(data) == 2:
		return int(data[0]) | int(data[1])<<8, nil
	}
	return 0, fmt.Errorf("register %#02x holds no number", byte(reg))
}

// readAll reads several registers, all or none.
func (l line) readAll(regs ...register) ([]int, error) {
	values := make([]int, len(regs))
	for i, reg := range regs {
		var err error
		if values[i], err = l.read(reg); err != nil {
			return nil, err
		}
	}
	return values, nil
}

type write struct {
	reg   register
	value int
}

// write stops at the first failure: a shutdown timer without its restart timer
// would switch the UPS off until someone presses its button.
func (l line) write(writes ...write) error {
	for _, w := range writes {
		if _, err := l.exchange(kindWrite, kindWritten, w.reg, byte(w.value), byte(w.value>>8)); err != nil {
			return err
		}
	}
	return nil
}
