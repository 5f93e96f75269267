package server

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"nut/pkg/info"
)

const maxTracked = 10_000 // results kept; the oldest go first

// A tracker keeps the answers that GET TRACKING asks for.
type tracker struct {
	mu      sync.Mutex
	byID    map[string]*tracked
	ordered []*tracked
}

type tracked struct {
	id      string
	expires time.Time
	answer  <-chan error
	result  string
}

func (t *tracker) add(answer <-chan error, now time.Time, keep time.Duration) string {
	var b [16]byte
	_, _ = rand.Read(b[:])
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80 // a version 4 UUID, whose length C's clients count on
	entry := &tracked{id: fmt.Sprintf("%X-%X-%X-%X-%X", b[:4], b[4:6], b[6:8], b[8:10], b[10:]), expires: now.Add(keep), answer: answer, result: "PENDING"}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byID == nil {
		t.byID = make(map[string]*tracked)
	}
	for len(t.ordered) >= maxTracked || len(t.ordered) > 0 && now.After(t.ordered[0].expires) {
		delete(t.byID, t.ordered[0].id)
		t.ordered = t.ordered[1:]
	}
	t.byID[entry.id], t.ordered = entry, append(t.ordered, entry)
	return entry.id
}

func (t *tracker) result(id string, now time.Time) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	entry := t.byID[strings.ToUpper(id)]
	if entry == nil || now.After(entry.expires) {
		return "ERR UNKNOWN"
	}
	select {
	case err := <-entry.answer:
		entry.result = resultText(err)
	default:
	}
	return entry.result
}

func resultText(err error) string {
	switch {
	case err == nil:
		return "SUCCESS"
	case errors.Is(err, info.ErrUnknown):
		return "ERR UNKNOWN"
	case errors.Is(err, info.ErrInvalid):
		return "ERR INVALID-ARGUMENT"
	}
	return "ERR FAILED"
}
