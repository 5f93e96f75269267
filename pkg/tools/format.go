package tools

import (
	"os"
	"strconv"
	"strings"
	"time"
)

// DefaultFormat is upslog's line unless told otherwise.
const DefaultFormat = "%TIME @Y@m@d @H@M@S% %VAR battery.charge% %VAR input.voltage% " +
	"%VAR ups.load% [%VAR ups.status%] %VAR ups.temperature% %VAR input.frequency%"

// What stands in a line for a bad escape, and for a variable that cannot be read.
const (
	invalid      = "INVALID"
	notAvailable = "NA"
)

// A sample is what one line of the log is made from.
type sample struct {
	time   time.Time
	system string
	value  func(name string) string
}

// expand fills in a format, and also returns the escapes that mean nothing.
func expand(format string, s sample) (line string, bad []string) {
	var out strings.Builder
	for {
		literal, rest, found := strings.Cut(format, "%")
		out.WriteString(literal)
		escape, after, closed := strings.Cut(rest, "%")
		switch {
		case !found:
			return out.String(), bad
		case strings.HasPrefix(rest, "%"):
			out.WriteByte('%')
			format = after
		// C takes the t of %time …% for a tab too; version 2.8.0 had no tab, and read it as the time.
		case strings.HasPrefix(rest, "t") && !strings.HasPrefix(rest, "time "):
			out.WriteByte('\t')
			format = rest[1:]
		case !closed:
			out.WriteString(invalid)
			format, bad = rest, append(bad, "%"+rest)
		default:
			text, ok := s.field(escape)
			if format = after; !ok {
				text, bad = invalid, append(bad, "%"+escape+"%")
			}
			out.WriteString(text)
		}
	}
}

func (s sample) field(escape string) (string, bool) {
	name, arg, _ := strings.Cut(escape, " ")
	// Only the start counts, so that %HOSTNAME% works as it does in C.
	is := func(word string) bool { return strings.HasPrefix(strings.ToUpper(name), word) }
	switch {
	case is("HOST"):
		host, err := os.Hostname()
		return host, err == nil
	case is("UPSHOST"):
		return s.system, true
	case is("PID"):
		return strconv.Itoa(os.Getpid()), true
	case is("ETIME"):
		return strconv.FormatInt(s.time.Unix(), 10), true
	case is("TIME") && arg != "":
		return strftime(arg, s.time), true
	case is("VAR") && strings.Contains(arg, "."):
		return s.value(arg), true
	}
	return "", false
}
