// Package logs writes one-line messages for people.
package logs

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"unicode"
)

// A Level is a message's urgency, numbered as in syslog.
type Level int

// The levels in use.
const (
	Error   Level = 3
	Warning Level = 4
	Notice  Level = 5
	Info    Level = 6
	Debug   Level = 7
)

// A Sink receives finished lines, without a newline, from any goroutine.
type Sink func(Level, string)

// A Logger formats messages and keeps each on one line. A nil Logger discards them.
type Logger struct {
	sink   Sink
	prefix string
	debug  *atomic.Int32 // shared with the loggers that Named derives
}

// New returns a logger that feeds sink.
func New(sink Sink) *Logger { return &Logger{sink: sink, debug: new(atomic.Int32)} }

// To returns a logger that writes lines to w.
func To(w io.Writer) *Logger {
	var mu sync.Mutex
	return New(func(_ Level, line string) {
		mu.Lock()
		defer mu.Unlock()
		_, _ = io.WriteString(w, line+"\n")
	})
}

// Named returns a logger that starts each message with name.
func (l *Logger) Named(name string) *Logger {
	if l == nil {
		return nil
	}
	return &Logger{sink: l.sink, prefix: l.prefix + name + ": ", debug: l.debug}
}

// SetDebug sets how much Debugf prints; it is the count of -D flags.
func (l *Logger) SetDebug(level int) {
	if l != nil {
		l.debug.Store(int32(max(0, min(level, 99))))
	}
}

// DebugLevel returns what SetDebug set.
func (l *Logger) DebugLevel() int {
	if l == nil {
		return 0
	}
	return int(l.debug.Load())
}

// Debugf logs when the debug level is at least level.
func (l *Logger) Debugf(level int, format string, args ...any) {
	if l.DebugLevel() >= level {
		l.printf(Debug, "", format, args...)
	}
}

// Infof logs a routine event.
func (l *Logger) Infof(format string, args ...any) { l.printf(Info, "", format, args...) }

// Noticef logs a power event.
func (l *Logger) Noticef(format string, args ...any) { l.printf(Notice, "", format, args...) }

// Warnf logs something that should be put right.
func (l *Logger) Warnf(format string, args ...any) { l.printf(Warning, "warning: ", format, args...) }

// Errorf logs a failure.
func (l *Logger) Errorf(format string, args ...any) { l.printf(Error, "", format, args...) }

func (l *Logger) printf(level Level, tag, format string, args ...any) {
	if l != nil {
		l.sink(level, Printable(l.prefix+tag+fmt.Sprintf(format, args...)))
	}
}

// Printable spells out control characters, so that text from a device or a
// peer can neither forge a log line nor drive a terminal.
func Printable(s string) string {
	var b strings.Builder
	for _, r := range s {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// A Fault is a lasting condition that is logged when it begins, when its
// cause changes and when it ends. The zero value is ready for one goroutine.
type Fault struct {
	said []string
}

// A flapping link has a few ways to fail; more than these add nothing.
const maxCauses = 3

// Raise logs the message unless it was logged since the last Clear.
func (f *Fault) Raise(l *Logger, format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	for _, old := range f.said {
		if old == text {
			return
		}
	}
	if len(f.said) < maxCauses {
		f.said = append(f.said, text)
		l.Errorf("%s", text)
	}
}

// Clear logs the message if the fault was raised.
func (f *Fault) Clear(l *Logger, format string, args ...any) {
	if f.Raised() {
		f.said = nil
		l.Infof(format, args...)
	}
}

// Raised reports whether the fault stands.
func (f *Fault) Raised() bool { return len(f.said) > 0 }
