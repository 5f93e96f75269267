package qx

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"nut/pkg/driver/qx/internal/bridge"
	"nut/pkg/logs"
	"nut/pkg/port"
)

// A link is a USB bridge, or a serial cable with the same methods.
type link = bridge.Link

// The ways in which an exchange fails while the link stays up.
var (
	errSilent  = errors.New("no answer")
	errRefused = errors.New("refused by the UPS")
	errGarbled = errors.New("garbled answer")
)

const (
	// How long the real reply may trail noise or a late reply to an earlier query.
	afterNoise = 300 * time.Millisecond
	afterEcho  = 50 * time.Millisecond
	maxNoise   = 4 // lines

	maxTries = 3
)

// A line holds the conversation on a link.
type line struct {
	link
	wait time.Duration // for a reply to begin
	log  *logs.Logger
}

// exchange sends a command and returns nil once accept takes a line.
func (l *line) exchange(command string, accept func(string) bool) error {
	if !l.Carries(command) {
		return fmt.Errorf("this USB bridge cannot carry it: %w", errRefused)
	}
	if err := l.Send(command); err != nil {
		return err
	}
	wait, failure := l.wait, errSilent
	for range maxNoise {
		text, err := l.Receive(wait)
		l.log.Debugf(3, "%s: %q, error %v", command, text, err)
		switch {
		case port.Gone(err):
			return err
		case err != nil:
		case text == "":
			return failure
		case accept(text):
			return nil
		case text == "(NAK", text == "N":
			return errRefused
		case text == command:
			// That is how most units refuse, unless it is the line that echoes and the reply is on its way.
			wait, failure = afterEcho, errRefused
			continue
		}
		wait, failure = afterNoise, errGarbled
	}
	return failure
}

// ask sends a query once and returns the fields of its reply.
func (l *line) ask(q query) (fields []string, err error) {
	err = l.exchange(q.text, func(text string) bool {
		fields = q.parse(text)
		return fields != nil
	})
	if err != nil {
		return nil, fmt.Errorf("query %s: %w", q.text, err)
	}
	return fields, nil
}

// insist asks again after noise, and puts up with silence fewer than patience times.
func (l *line) insist(ctx context.Context, q query, patience int) (fields []string, err error) {
	for range maxTries {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		fields, err = l.ask(q)
		if errors.Is(err, errSilent) {
			patience--
		}
		if err == nil || patience == 0 || errors.Is(err, errRefused) || port.Gone(err) {
			break
		}
	}
	return fields, err
}

// confirm asks until two replies in a row agree. There is no checksum, so this
// is the only guard for what is read once and kept.
func (l *line) confirm(ctx context.Context, q query, first []string) ([]string, error) {
	for range maxTries {
		next, err := l.insist(ctx, q, 2)
		if err != nil || slices.Equal(first, next) {
			return next, err
		}
		first = next
	}
	return nil, fmt.Errorf("query %s: %w", q.text, errGarbled)
}

// order sends a command. Most units take one in silence and echo one that they
// do not know; with mustAck, silence is a failure too.
func (l *line) order(command string, mustAck bool) error {
	err := l.exchange(command, func(text string) bool { return text == "ACK" || text == "(ACK" })
	if err == nil || errors.Is(err, errSilent) && !mustAck {
		return nil
	}
	return fmt.Errorf("order %s: %w", command, err)
}

// fatal reports whether err makes further exchanges pointless.
func fatal(err error) bool {
	return port.Gone(err) || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)
}
