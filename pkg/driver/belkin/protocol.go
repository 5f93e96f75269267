package belkin

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"time"

	"nut/pkg/driver/internal/talk"
	"nut/pkg/internal/twice"
	"nut/pkg/port/serial"
)

// A message is "~00", a kind, three digits of length, and data. There is no
// checksum, and a reply does not say what it answers.
const (
	header = "~00"

	kindPoll     = 'P'
	kindSet      = 'S'
	kindData     = 'D'
	kindAccepted = 'A'
	kindRefused  = 'R'
)

const (
	baud         = 2400
	replyTimeout = 2 * time.Second
	wakeUp       = time.Second // the UPS's interface is powered from RTS
	// A reply that was not waited for has ended after this much silence.
	quiet = 100 * time.Millisecond
)

// findReply returns the data of the first whole reply of the wanted kind, or a
// refusal. Noise, echoes and replies that break off are passed over. The reply
// may be missing its last short bytes.
func findReply(b []byte, want byte, short int) (kind byte, data string, ok bool) {
	for _, message := range bytes.Split(b, []byte(header))[1:] {
		if len(message) == 0 || message[0] != want && message[0] != kindRefused {
			continue
		}
		if message[0] != kindData {
			return message[0], "", true // some units send no length after these
		}
		if len(message) < 4 {
			continue
		}
		n, err := strconv.ParseUint(string(message[1:4]), 10, 8)
		if rest := message[4:]; err == nil && len(rest) >= int(n)-short {
			if data := rest[:min(len(rest), int(n))]; !bytes.Contains(data, []byte("~")) {
				return kindData, string(data), true
			}
		}
	}
	return 0, "", false
}

// numbers splits a reply into its fields, each of which is digits or empty.
func numbers(data string) ([]string, bool) {
	return strings.Split(data, ";"), strings.Trim(data, "0123456789; ") == ""
}

type line struct {
	serial.Port
	path string
}

func (l line) exchange(kind, want byte, request string, short int) (string, error) {
	var answer byte
	var data string
	var ok bool
	message := fmt.Appendf(nil, "%s%c%03d%s", header, kind, len(request), request)
	_, err := talk.Ask(l, message, talk.Until(replyTimeout, func(b []byte) bool {
		answer, data, ok = findReply(b, want, short)
		return ok
	}))
	switch {
	case err != nil:
		return "", err
	case !ok:
		return "", fmt.Errorf("%w from a Belkin UPS on %s; check the cable, or try the belkinunv or nutdrv_qx driver", serial.ErrTimeout, l.path)
	case answer == kindRefused:
		return "", fmt.Errorf("%w %s", talk.ErrRefused, request)
	}
	return data, nil
}

// order gives a command. Each is harmless to repeat, so one that is not acknowledged is.
func (l line) order(command string) error {
	return talk.Try(2, talk.Silent, func() error {
		_, err := l.exchange(kindSet, kindAccepted, command, 0)
		return err
	})
}

// A query asks for some of the fields of one reply.
type query struct {
	name   string
	fields []int // counted from 1, as in the specification; none for a text
	span   twice.Span
	short  int // how many bytes the firmware leaves off the reply
	memory twice.Memory[string]
}

func (l line) read(q *query) ([]string, error) {
	tries := 0
	return q.memory.Read(q.span, func() ([]string, error) {
		if tries++; tries > 2 { // perhaps the replies run one behind
			_, _ = talk.Gather(l, func(_ []byte, elapsed time.Duration) time.Duration { return min(quiet, replyTimeout-elapsed) })
		}
		data, err := l.exchange(kindPoll, kindData, q.name, q.short)
		if err != nil {
			return nil, err
		}
		return q.pick(data)
	})
}

// pick returns the wanted fields. Models leave off those that they lack.
func (q *query) pick(data string) ([]string, error) {
	if q.fields == nil {
		return []string{data}, nil
	}
	all, ok := numbers(data)
	if !ok {
		return nil, twice.ErrGarbled
	}
	picked := make([]string, len(q.fields))
	for i, field := range q.fields {
		if field <= len(all) {
			picked[i] = strings.TrimSpace(all[field-1])
		}
	}
	return picked, nil
}
