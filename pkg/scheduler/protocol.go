package scheduler

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"nut/pkg/conf"
)

// A connection carries one line each way. A keeper may outlive an upgrade, hence the version.
const (
	protocol   = "UPSSCHED/1"
	maxRequest = 64 << 10
	maxText    = 480 // of a message, so that all of a shared timer's fit one environment variable
)

const listTimers conf.SchedVerb = "LIST"

// A request is an AT line together with the event that it matched.
type request struct {
	verb               conf.SchedVerb
	script, name, late string
	delay              time.Duration
	event
}

const requestFormat = protocol + " %q %q %q %q %d %q %q %q\n"

func (r request) encode() string {
	return fmt.Sprintf(requestFormat, r.verb, r.script, r.name, r.late, r.delay, r.kind, r.ups, shortened(r.text))
}

func shortened(text string) string {
	if len(text) <= maxText {
		return text
	}
	return strings.ToValidUTF8(text[:maxText], "")
}

func decodeRequest(line string) (r request, err error) {
	if _, err := fmt.Sscanf(line, requestFormat, &r.verb, &r.script, &r.name, &r.late, &r.delay, &r.kind, &r.ups, &r.text); err != nil {
		return r, errStranger
	}
	return r, nil
}

var errStranger = errors.New("another version of upssched keeps the timers; let them run out, or stop that process")

func encodeAnswer(text string, err error) string {
	if err != nil {
		return "ERR " + strconv.Quote(err.Error()) + "\n"
	}
	return "OK " + strconv.Quote(text) + "\n"
}

func decodeAnswer(line string) (string, error) {
	word, quoted, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
	switch text, err := strconv.Unquote(quoted); {
	case err != nil:
		return "", errStranger
	case word != "OK":
		return "", errors.New(text)
	default:
		return text, nil
	}
}
