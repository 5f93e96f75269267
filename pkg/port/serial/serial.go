// Package serial gives drivers a serial line.
package serial

import (
	"errors"
	"fmt"
	"time"
)

// Errors that drivers and the runtime tell apart.
var (
	// ErrTimeout means that the line stayed quiet.
	ErrTimeout = errors.New("no answer")
	// ErrGone means that the port itself has failed and must be opened again.
	ErrGone = errors.New("the port is gone")
)

// A Port is an open line with 8 data bits, no parity and one stop bit.
type Port interface {
	// Send writes all of p.
	Send(p []byte) error
	// Receive reads at least one byte, or returns ErrTimeout after wait.
	Receive(p []byte, wait time.Duration) (int, error)
	// Discard drops what has arrived and was not read.
	Discard() error
	// SetLines sets DTR and RTS. A port without modem lines accepts any.
	SetLines(dtr, rts bool) error
	// SetBaud changes the speed.
	SetBaud(baud int) error
	Close() error
}

// A Config says which line to open, and how.
type Config struct {
	Path   string
	Baud   int
	NoLock bool
}

// An Opener opens lines: real ones, emulated ones or recordings.
type Opener func(Config) (Port, error)

// ReadUntil returns the bytes before the next end byte, which must come within
// wait and within limit bytes. On an error it returns what it has read.
func ReadUntil(p Port, end byte, limit int, wait time.Duration) ([]byte, error) {
	deadline := time.Now().Add(wait)
	var line []byte
	var b [1]byte
	for len(line) <= limit {
		if _, err := p.Receive(b[:], time.Until(deadline)); err != nil {
			return line, err
		}
		if b[0] == end {
			return line, nil
		}
		line = append(line, b[0])
	}
	return line, fmt.Errorf("the reply is longer than %d bytes", limit)
}
