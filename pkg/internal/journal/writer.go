package journal

import (
	"time"

	"nut/pkg/clock"
	"nut/pkg/logs"
)

// A Writer appends in the background, so that a full, read-only or hung disk
// costs only the record. A nil Writer keeps nothing.
type Writer struct {
	path  string
	clock clock.Clock
	queue chan func()
	write func(Entry)
}

// NewWriter starts a writer, which Close ends.
func NewWriter(path string, clk clock.Clock, log *logs.Logger) *Writer {
	var fault logs.Fault
	w := &Writer{path: path, clock: clk, queue: make(chan func(), 256), write: func(e Entry) {
		if err := Append(path, e); err != nil {
			fault.Raise(log, "events are not being recorded (%v); protection goes on. Name a writable file in EVENTLOG, or none", err)
		} else {
			fault.Clear(log, "events are being recorded again")
		}
	}}
	go func() {
		for job := range w.queue {
			if job == nil {
				return
			}
			job()
		}
	}()
	return w
}

// Add queues an entry, timed now.
func (w *Writer) Add(kind Kind, ups, text string) {
	if w != nil {
		e := Entry{Time: w.clock.Now(), Kind: kind, UPS: ups, Text: text}
		w.offer(func() { w.write(e) })
	}
}

// Recap logs how the last run ended, if that was in an outage.
func (w *Writer) Recap(log *logs.Logger) {
	w.offer(func() {
		entries, _, _ := Read(w.path) // nut events reports damage
		for _, line := range LastOutage(entries) {
			log.Noticef("before this start: %s", line)
		}
	})
}

func (w *Writer) offer(job func()) {
	select {
	case w.queue <- job:
	default:
	}
}

// Close gives the queue up to patience to reach the disk.
func (w *Writer) Close(patience time.Duration) {
	if w == nil {
		return
	}
	done := make(chan struct{})
	w.offer(func() { close(done) })
	w.offer(nil)
	select {
	case <-done:
	case <-w.clock.After(patience):
	}
}
