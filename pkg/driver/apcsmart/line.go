package apcsmart

import (
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"nut/pkg/driver/internal/talk"
	"nut/pkg/internal/nudge"
	"nut/pkg/internal/twice"
	"nut/pkg/port/serial"
)

const (
	baud         = 2400
	replyTimeout = 2 * time.Second
	listTimeout  = 6 * time.Second // for the lists of commands and capabilities
	// A reply that was not waited for has ended after this much silence.
	quiet = 60 * time.Millisecond
	// A reply that has begun has broken off after this much.
	stall    = 400 * time.Millisecond
	maxReply = 1024
)

// Characters that the UPS sends unasked, even in the middle of a reply.
const (
	alertChars    = "!$%+?=#&|*"
	eepromChanged = '|'
	turningOff    = '*'
)

// A line is an open port with a goroutine that listens to it, so that an alert
// is heard at once. An alert is one unchecked byte, and so changes nothing by
// itself: it asks for the status to be read.
type line struct {
	serial.Port
	path string

	input   chan byte // closed when the port fails
	failure error     // why
	changed atomic.Bool

	echoes bool   // the line returns what is sent
	echo   string // the part of that still to come
}

func listen(p serial.Port, path string, alerts chan<- struct{}) *line {
	l := &line{Port: p, path: path, input: make(chan byte, maxReply)}
	go func() {
		defer nudge.Send(alerts) // an unplugged adapter is news too
		defer close(l.input)
		for buf := make([]byte, 64); l.failure == nil; {
			n, err := p.Receive(buf, time.Minute)
			for _, c := range buf[:n] {
				select {
				case l.input <- c:
				default: // nobody has asked for so much
				}
				if c == eepromChanged {
					l.changed.Store(true)
				}
				if strings.IndexByte(alertChars, c) >= 0 {
					nudge.Send(alerts)
				}
			}
			if !talk.Silent(err) {
				l.failure = err
			}
		}
	}()
	return l
}

// next returns the next byte that is not an echo.
func (l *line) next(timeout <-chan time.Time) (byte, error) {
	for {
		select {
		case c, open := <-l.input:
			if !open {
				return 0, l.failure
			}
			if l.echo == "" || l.echo[0] != c {
				return c, nil
			}
			l.echo = l.echo[1:]
		case <-timeout:
			return 0, fmt.Errorf("%w from an APC Smart-UPS on %s; check that the cable is APC's 940-0024 or a copy "+
				"(for a 940-0095B set cable), and that the UPS has not been on USB since it was switched on", serial.ErrTimeout, l.path)
		}
	}
}

// begin sends the first bytes of a request.
func (l *line) begin(request string) error {
	for len(l.input) > 0 {
		<-l.input
	}
	l.echo = ""
	return l.send(request)
}

func (l *line) send(text string) error {
	if l.echoes {
		l.echo += text
	}
	return l.Send([]byte(text))
}

// reply reads a line. Alerts are left out, except for those in keep; if keep
// is only the notice of turning off, that ends the reply.
func (l *line) reply(wait time.Duration, keep string) (string, error) {
	var text []byte
	for deadline := time.Now().Add(wait); len(text) < maxReply; {
		if wait = time.Until(deadline); len(text) > 0 {
			wait = min(wait, stall)
		}
		switch c, err := l.next(time.After(wait)); {
		case err != nil:
			return string(text), err
		case c == '\n':
			return string(text), nil
		case c == turningOff && keep == string(turningOff):
			return keep, nil
		case c != '\r' && (strings.IndexByte(alertChars, c) < 0 || strings.IndexByte(keep, c) >= 0):
			text = append(text, c)
		}
	}
	return "", twice.ErrGarbled
}

func (l *line) ask(request string) (string, error) {
	wait, keep := replyTimeout, ""
	switch request {
	case listCommands:
		wait, keep = listTimeout, alertChars
	case listCapabilities:
		wait, keep = listTimeout, "#"
	}
	if err := l.begin(request); err != nil {
		return "", err
	}
	text, err := l.reply(wait, keep)
	if text != "" && talk.Silent(err) {
		err = twice.ErrGarbled
	}
	return text, err
}

// settle waits for late replies to pass.
func (l *line) settle() {
	for range 4 {
		if _, err := l.reply(quiet, ""); err != nil {
			return
		}
	}
}

// A history is what the UPS has said to one request.
type history struct {
	twice.Memory[string]
	believed string
}

// read asks until a well-formed reply has come twice. A reply does not say
// what it answers, so this also catches one that was meant for another request.
func (l *line) read(request string, h *history, span twice.Span, wellFormed func(string) bool) (string, error) {
	tries := 0
	reply, err := h.Read(span, func() ([]string, error) {
		if tries++; tries > 2 {
			l.settle()
		}
		text, err := l.ask(request)
		echoed := h.believed != "" && text == request+h.believed // which can pass for a text
		if err == nil && text != notAvailable && (echoed || !wellFormed(text)) {
			err = twice.ErrGarbled
		}
		return []string{text}, err
	})
	switch {
	case err != nil:
		return "", err
	case reply[0] == notAvailable:
		return "", talk.ErrRefused
	}
	h.believed = reply[0]
	return reply[0], nil
}

// readOnce is read for a request that has no past.
func (l *line) readOnce(request string, wellFormed func(string) bool) (string, error) {
	return l.read(request, new(history), twice.Lately, wellFormed)
}

// enterSmartMode is needed after the UPS has been off. It also finds out whether the line echoes.
func (l *line) enterSmartMode() error {
	l.echoes = false
	text, err := l.ask(goSmart)
	if l.echoes = text == goSmart+"SM"; err == nil && !strings.HasSuffix(text, "SM") {
		err = twice.ErrGarbled
	}
	return err
}

// sendSlowly sends a request a byte at a time, and stops if the UPS says
// anything meanwhile: it would then take the other bytes for commands.
func (l *line) sendSlowly(request string, firstPause time.Duration) error {
	const pause = 50 * time.Millisecond
	err := l.begin(request[:1])
	for i, wait := 1, firstPause; err == nil && i < len(request); i, wait = i+1, pause {
		var text string
		if text, err = l.reply(wait, ""); text != "" || err == nil {
			return fmt.Errorf("%w (%q)", talk.ErrRefused, text)
		} else if talk.Silent(err) {
			err = l.send(request[i : i+1])
		}
	}
	return err
}

// order sends a request slowly and wants it acknowledged. Old models answer an
// order to shut down with the notice of turning off.
func (l *line) order(request string, firstPause time.Duration) error {
	if err := l.sendSlowly(request, firstPause); err != nil {
		return err
	}
	text, err := l.reply(replyTimeout, string(turningOff))
	if err == nil && text != "OK" && text != string(turningOff) {
		return fmt.Errorf("%w (%q)", talk.ErrRefused, text)
	}
	return err
}
