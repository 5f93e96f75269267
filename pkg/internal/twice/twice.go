// Package twice stands in for a checksum in protocols that have none: a value
// is believed once the device has given it twice.
package twice

import (
	"errors"
	"slices"
)

// ErrGarbled marks a reply that is not to be believed, though asking again may help.
var ErrGarbled = errors.New("the replies are garbled; check the cable, and that no other program uses the port")

// A Span says how many earlier replies may vouch for a new one.
type Span int

const (
	// Running is for a status, which must be the same twice running.
	Running Span = 1
	// Lately is for measurements, which jitter among a few values.
	Lately Span = 4
)

const maxTries = 5

// A Memory holds the latest replies to one question. The zero value is empty.
type Memory[T comparable] struct{ replies [][]T }

// Read asks until a recent reply vouches for each field of a new one. While
// nothing changes, that takes one exchange.
func (m *Memory[T]) Read(span Span, ask func() ([]T, error)) ([]T, error) {
	for range maxTries {
		reply, err := ask()
		if errors.Is(err, ErrGarbled) {
			continue
		} else if err != nil {
			return nil, err
		}
		if m.Add(span, reply) {
			return reply, nil
		}
	}
	return nil, ErrGarbled
}

// Add remembers a reply, and reports whether earlier ones vouch for it.
func (m *Memory[T]) Add(span Span, reply []T) bool {
	vouched := len(m.replies) > 0
	for i, field := range reply {
		vouched = vouched && slices.ContainsFunc(m.replies, func(old []T) bool { return len(old) == len(reply) && old[i] == field })
	}
	m.replies = append(m.replies[max(0, len(m.replies)+1-int(span)):], reply)
	return vouched
}
