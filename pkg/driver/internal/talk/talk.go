// Package talk is what the serial drivers share in talking to a UPS: opening
// its line, gathering a reply, and asking again.
package talk

import (
	"context"
	"errors"
	"time"

	"nut/pkg/clock"
	"nut/pkg/driver"
	"nut/pkg/port/serial"
)

// ErrRefused marks a sound reply that says no.
var ErrRefused = errors.New("the UPS refused")

// Power says which modem lines are raised, to feed the UPS's interface or its cable.
type Power int

// All but Untouched lower the lines that they do not name.
const (
	Untouched Power = iota
	Neither
	DTR
	RTS
	Both
)

// A Setup says how a UPS wants its line.
type Setup struct {
	Baud   int
	Power  Power
	WakeUp time.Duration // from getting power to listening
}

// Open opens the configured port, and returns once the UPS can listen.
func Open(ctx context.Context, env driver.Env, s Setup) (serial.Port, error) {
	p, err := env.Ports.Serial(serial.Config{Path: env.Port, Baud: s.Baud, NoLock: env.NoLock})
	if err != nil {
		return nil, err
	}
	if s.Power != Untouched {
		err = p.SetLines(s.Power == DTR || s.Power == Both, s.Power == RTS || s.Power == Both)
	}
	if err == nil && s.WakeUp > 0 {
		err = clock.Sleep(ctx, env.Clock, s.WakeUp)
	}
	if err != nil {
		_ = p.Close()
		return nil, err
	}
	return p, nil
}

// A Line carries bytes, as a serial port does. Silence is serial.ErrTimeout.
type Line interface {
	Send(p []byte) error
	Receive(p []byte, wait time.Duration) (int, error)
	Discard() error
	Close() error
}

// PieceSize is the room that a Line is given for each Receive.
const PieceSize = 128

const maxInput = 2048 // a reply and the noise around it

// Patience says how long to wait for more, given what has arrived and the time
// that took. It is first called with nothing. No time, or less, ends the wait.
type Patience func(got []byte, elapsed time.Duration) time.Duration

// Ask drops old input, sends a request and gathers what follows.
func Ask(l Line, request []byte, more Patience) ([]byte, error) {
	if err := errors.Join(l.Discard(), l.Send(request)); err != nil {
		return nil, err
	}
	return Gather(l, more)
}

// Gather returns what arrives while patience lasts. Silence is no error.
func Gather(l Line, more Patience) (got []byte, err error) {
	piece, start := make([]byte, PieceSize), time.Now()
	for wait := more(nil, 0); wait > 0 && len(got) < maxInput; wait = more(got, time.Since(start)) {
		n, err := l.Receive(piece, wait)
		if Silent(err) {
			break
		} else if err != nil {
			return nil, err
		}
		got = append(got, piece[:n]...)
	}
	return got, nil
}

// Until is the patience that waits for found to accept what has arrived, for limit in all.
func Until(limit time.Duration, found func(got []byte) bool) Patience {
	return func(got []byte, elapsed time.Duration) time.Duration {
		if found(got) {
			return 0
		}
		return limit - elapsed
	}
}

// Silent reports whether err means that the UPS did not answer.
func Silent(err error) bool { return errors.Is(err, serial.ErrTimeout) }

// Try calls do up to so many times, while it fails in a way that may pass.
func Try(times int, passing func(error) bool, do func() error) (err error) {
	for range times {
		if err = do(); err == nil || !passing(err) {
			break
		}
	}
	return err
}

// Sum adds bytes as the checksums of the binary protocols do.
func Sum(b []byte) (total byte) {
	for _, c := range b {
		total += c
	}
	return total
}
