package apcsmart

import (
	"errors"
	"slices"
	"strings"

	"nut/pkg/driver/internal/talk"
	"nut/pkg/internal/twice"
	"nut/pkg/port"
)

// A model is what a UPS understands.
type model struct {
	requests string // each of one byte
	extended string // the second bytes of the requests of two
	name     string // for a unit that does not give its own
	guessed  bool   // the requests are only those worth trying
}

func (m model) takes(request string) bool {
	if second, ok := strings.CutPrefix(request, extended); ok {
		return strings.IndexByte(m.extended, second[0]) >= 0
	}
	return strings.IndexByte(m.requests, request[0]) >= 0
}

// byFirmware knows the models that cannot list their commands, some of which give nonsense if asked to.
func byFirmware(firmware string) (model, bool) {
	const (
		first  = "@79ABCFGKLMNOPQSUVWXYZ"
		second = first + "DEcefgjklmnopqrsuxz"
	)
	switch firmware {
	case "0XI", "0XM":
		return model{name: "Matrix-UPS", requests: second + "Tw/<>^\x0c"}, true
	case "0ZI", "5UI", "5ZM":
		return model{name: "Matrix-UPS", requests: second + "/<>"}, true
	case "6QD", "6QI", "6TD", "6TI", "7QD", "7QI", "7TD", "7TI", "8QD", "8QI", "8TD", "8TI":
		return model{name: "Smart-UPS", requests: second}, true
	case "6JI":
		return model{name: "Smart-UPS", requests: first + "Tfg"}, true
	case "7II", "8II", "9II", "9GI":
		return model{name: "Smart-UPS", requests: first + "Ecfg"}, true
	case "8GI":
		return model{name: "Smart-UPS", requests: first + "Efg"}, true
	case "5.4.D":
		return model{name: "Back-UPS CS", requests: "@\x01ABPQSUYbfgjmnx9"}, true
	}
	// The oldest answer with a voltage in hexadecimal.
	_, isHex := hex(firmware)
	return model{name: "Smart-UPS", requests: first}, isHex && len(firmware) == 2
}

// parseCommands reads VERSION.ALERTS.REQUESTS, which may be followed by a dot
// and PREFIX:BYTES for each set of two-byte requests.
func parseCommands(reply string) (m model, ok bool) {
	parts := strings.SplitN(reply, ".", 4)
	if _, numeric := number(parts[0]); !numeric || len(parts) < 3 || parts[2] == "" {
		return m, false
	}
	m.requests = parts[2]
	if len(parts) == 4 {
		_, m.extended, _ = strings.Cut(parts[3], extended+":")
		if end := strings.IndexByte(m.extended, ':'); end > 0 {
			m.extended = m.extended[:end-1]
		}
	}
	return m, true
}

// identify asks only for the firmware and the list of commands.
func identify(l *line) (model, error) {
	anything := func(string) bool { return true }
	firmware, err := l.readOnce(oldFirmware, anything)
	if err != nil && !port.Gone(err) {
		firmware, _ = l.readOnce(newFirmware, anything)
	}
	if m, ok := byFirmware(firmware); ok {
		return m, nil
	}
	list, err := l.readOnce(listCommands, anything)
	if m, ok := parseCommands(list); ok {
		return m, nil
	}
	// Silence or a refusal means an old model only if the line is sound.
	if talk.Silent(err) {
		err = l.enterSmartMode()
	}
	if port.Gone(err) || talk.Silent(err) || errors.Is(err, twice.ErrGarbled) {
		return model{}, err
	}
	return model{name: "Smart-UPS", requests: "CPLOfB\x01nbV/", guessed: true}, nil
}

// parseCapabilities returns, by request, the replies that each EEPROM value can
// take in a locale. An entry is the request, a locale or 4 for all, the number
// of choices, their length, and the choices. Some firmware cuts the last one short.
func parseCapabilities(reply string, locale byte) map[string][]string {
	choices := make(map[string][]string)
	for strings.HasPrefix(reply, "#") || len(choices) > 0 && reply != "" {
		if reply = strings.TrimLeft(reply, "#"); len(reply) < 4 {
			break
		}
		request, where := reply[:1], reply[1]
		count, length := max(0, int(reply[2])-'0'), max(0, int(reply[3])-'0')
		if reply = reply[4:]; count*length > len(reply) {
			break
		}
		list := choices[request]
		for i := 0; i < count*length && (where == locale || where == '4'); i += length {
			if choice := reply[i : i+length]; !slices.Contains(list, choice) {
				list = append(list, choice)
			}
		}
		choices[request], reply = list, reply[count*length:]
	}
	return choices
}
