package record

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"time"

	"nut/pkg/port/serial"
	"nut/pkg/port/usb"
)

// The subjects that are not an open port.
const (
	byDriver = "driver" // a step begins or ends
	byPorts  = "ports"  // something is listed or opened
)

// The verbs that the recorder and the player treat specially.
const (
	verbRead      = "read"
	verbClearHalt = "clear-halt"
	verbClose     = "close"
	verbValue     = "value"
	verbUnset     = "unset"
	verbDone      = "done"
)

// An event is one line of a recording:
//
//	SECONDS WHO VERB [ARG]… [> SENT] [< GOT] [! KIND TEXT]
type event struct {
	at        time.Duration // when it ended
	who, verb string
	args      []string
	sent, got []byte // nil if there is no such part
	kind      string // of the error, if there was one
	text      string

	line int
}

// request returns the part of the line that the driver decides.
func (e event) request() string {
	text := e.who + " " + e.verb
	for _, arg := range e.args {
		text += " " + formatWord(arg)
	}
	if e.sent != nil {
		text += " > " + formatData(e.sent)
	}
	return text
}

func (e event) String() string {
	text := fmt.Sprintf("%.6f %s", e.at.Seconds(), e.request())
	if e.got != nil {
		text += " < " + formatData(e.got)
	}
	if e.kind != "" {
		text += " ! " + e.kind + " " + strconv.Quote(e.text)
	}
	return text
}

func formatWord(word string) string {
	if word == "" || strings.ContainsFunc(word, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"<>!`, r) }) {
		return strconv.Quote(word)
	}
	return word
}

// formatData quotes what looks like text, and gives the rest in hex.
func formatData(data []byte) string {
	for _, b := range []byte(strings.TrimRight(string(data), "\x00")) {
		if (b < ' ' || b > '~') && b != '\r' && b != '\n' {
			return hex.EncodeToString(data)
		}
	}
	if len(data) > 0 && data[0] == 0 {
		return hex.EncodeToString(data)
	}
	return strconv.Quote(string(data))
}

// A token is a word, which is never a mark or hex if it was quoted.
type token struct {
	text   string
	quoted bool
}

func (t token) isMark() bool { return !t.quoted && (t.text == ">" || t.text == "<" || t.text == "!") }

func (t token) data() ([]byte, error) {
	if t.quoted {
		return append([]byte{}, t.text...), nil
	}
	data, err := hex.DecodeString(t.text)
	if err != nil {
		return nil, fmt.Errorf("%.20q is not data; write pairs of hex digits, or a text in quotes", t.text)
	}
	return data, nil
}

func split(line string) (tokens []token, err error) {
	for line = strings.TrimSpace(line); line != ""; line = strings.TrimLeft(line, " ") {
		t := token{quoted: line[0] == '"'}
		if t.quoted {
			quoted, err := strconv.QuotedPrefix(line)
			if err != nil {
				return nil, errors.New("a quoted text is not closed, or has a bad escape; write it as in Go")
			}
			t.text, _ = strconv.Unquote(quoted)
			line = line[len(quoted):]
		} else {
			t.text, line, _ = strings.Cut(line, " ")
		}
		tokens = append(tokens, t)
	}
	return tokens, nil
}

var errForm = errors.New("write SECONDS WHO VERB [ARG]... [> SENT] [< GOT] [! KIND TEXT]")

func parseEvent(tokens []token) (e event, err error) {
	const longest = 10 * 365 * 24 * time.Hour
	if len(tokens) < 3 || tokens[1].quoted || tokens[2].quoted {
		return e, errForm
	}
	if e.at, err = time.ParseDuration(tokens[0].text + "s"); err != nil || e.at < 0 || e.at > longest {
		return e, errForm
	}
	e.who, e.verb, tokens = tokens[1].text, tokens[2].text, tokens[3:]
	for ; len(tokens) > 0 && !tokens[0].isMark(); tokens = tokens[1:] {
		e.args = append(e.args, tokens[0].text)
	}
	for i, part := range []*[]byte{&e.sent, &e.got} {
		if len(tokens) > 1 && tokens[0] == (token{text: "><"[i : i+1]}) {
			if *part, err = tokens[1].data(); err != nil {
				return e, err
			}
			tokens = tokens[2:]
		}
	}
	if len(tokens) == 3 && tokens[0] == (token{text: "!"}) {
		if e.kind, e.text = tokens[1].text, tokens[2].text; errorOfKind(e.kind) == nil && e.kind != otherKind {
			return e, fmt.Errorf("there is no kind of error %.20q; write %s", e.kind, otherKind)
		}
	} else if len(tokens) > 0 {
		return e, errForm
	}
	return e, nil
}

const otherKind = "error"

// errorKinds are the errors that drivers tell apart. The first that matches counts:
// a port that is gone may wrap its cause, and being gone matters more.
var errorKinds = [...]struct {
	name string
	err  error
}{
	{"gone", serial.ErrGone}, {"usb-gone", usb.ErrGone},
	{"timeout", serial.ErrTimeout}, {"usb-timeout", usb.ErrTimeout}, {"deadline", os.ErrDeadlineExceeded},
	{"stall", usb.ErrStall}, {"overflow", usb.ErrOverflow}, {"busy", usb.ErrBusy}, {"unsupported", usb.ErrUnsupported},
	{"denied", fs.ErrPermission}, {"eof", io.EOF},
}

// errorOfKind returns nil for otherKind, and for a kind that does not exist.
func errorOfKind(name string) error {
	for _, kind := range errorKinds {
		if kind.name == name {
			return kind.err
		}
	}
	return nil
}

func (e *event) setErr(err error) {
	if err == nil {
		return
	}
	e.kind, e.text = otherKind, err.Error()
	for _, kind := range errorKinds {
		if errors.Is(err, kind.err) {
			e.kind = kind.name
			return
		}
	}
}

func (e event) err() error {
	known := errorOfKind(e.kind)
	switch {
	case e.kind == "":
		return nil
	case known != nil && (known.Error() == e.text || e.kind == "deadline"): // callers compare these, or ask for Timeout
		return known
	}
	return playedError{e.text, known}
}

type playedError struct {
	text string
	kind error
}

func (e playedError) Error() string { return e.text }
func (e playedError) Unwrap() error { return e.kind }
