package apcsmart

import (
	"strconv"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/driver/internal/gauge"
	"nut/pkg/info"
)

// Requests that are not variables.
const (
	goSmart          = "Y"
	goDumb           = "R"
	escape           = "\x1b"
	askStatus        = "Q"
	askBypass        = "~"
	oldFirmware      = "V"
	newFirmware      = "b"
	listCommands     = "a"
	listCapabilities = "\x1a"
	change           = "-" // the value last asked for

	notAvailable = "NA"
)

// Bits of the status.
const (
	calibrating = 1 << iota
	trimming
	boosting
	online
	onBattery
	overloaded
	lowBattery
	replaceBattery
)

func parseStatus(text string) (bits byte, ok bool) {
	n, err := strconv.ParseUint(text, 16, 8)
	// Old models give impossible values during a panel test.
	return byte(n), err == nil && len(text) == 2 && n&(trimming|boosting) != trimming|boosting
}

func status(bits byte) info.Status {
	s := info.Status("").WithIf(bits == 0, info.Off)
	for i, flag := range []info.Flag{
		info.Calibrating, info.Trim, info.Boost, info.Online, info.OnBattery, info.Overload, info.LowBattery, info.ReplaceBattery,
	} {
		s = s.WithIf(bits&(1<<i) != 0, flag)
	}
	return s
}

// A format turns a reply into a value, if it is well formed.
type format func(reply string) (value string, ok bool)

// A schedule says when a variable is read.
type schedule int

const (
	seldom    schedule = iota // hourly, and when the UPS says that its EEPROM has changed
	polled                    // in each pass
	resetting                 // in each pass, and only once since that resets it
	label                     // seldom, and it is a text that can be written
)

const (
	labelLength = 8
	// In a name, this stands for the number of a probe. The reply lists the probes' values.
	eachProbe = ".N."
	maxProbes = 4
)

// A variable is one way to get a value. Where a name or a request has several, the first that works counts.
type variable struct {
	name, request string
	format        format
	schedule      schedule
}

// Requests of the SPM series.
const (
	extended           = "\x9f"
	extendedInputHertz = extended + "\xd3"
)

// variables is in the order of reading: what a shutdown is decided by comes first.
func variables() []variable {
	return []variable{
		{"battery.charge", "f", number, polled},
		{"battery.runtime", "j", minutes, polled},
		{"battery.runtime.low", "q", minutes, seldom},
		{"battery.voltage", "B", number, polled},
		{"battery.current", extended + "\xd4", number, polled},
		{"input.voltage", "L", number, polled},
		{"input.voltage.maximum", "M", like("999.9", number), resetting},
		{"input.voltage.minimum", "N", like("999.9", number), resetting},
		{"input.frequency", extendedInputHertz, number, polled},
		{"input.frequency", "F", number, polled},
		{"input.quality", "9", hex, polled},
		{"input.transfer.reason", "G", reason, polled},
		{"output.voltage", "O", number, polled},
		{"output.current", "/", number, polled},
		{"ups.load", "P", number, polled},
		{"ups.temperature", "C", number, polled},
		{"ups.test.result", "X", text, polled},
		{"ups.contacts", "i", hex, polled},
		{"ambient.humidity", "h", number, polled},
		{"ambient.temperature", "t", number, polled},
		{"ambient.N.humidity", "H", number, polled},
		{"ambient.N.humidity.high", "{", limit, polled},
		{"ambient.N.humidity.low", "}", limit, polled},
		{"ambient.N.temperature", "T", like("99.99", number), polled},
		{"ambient.N.temperature.high", "[", limit, polled},
		{"ambient.N.temperature.low", "]", limit, polled},
		{"device.uptime", "T", like("999.9", hours), polled},
		{"ups.model", "\x01", text, seldom},
		{"ups.serial", "n", text, seldom},
		{"ups.mfr.date", "m", text, seldom},
		{"ups.firmware", newFirmware, revision, seldom},
		{"ups.firmware", oldFirmware, text, seldom},
		{"ups.firmware.aux", "v", text, seldom},
		{"ups.id", "c", text, label},
		{"ups.delay.shutdown", "p", number, seldom},
		{"ups.delay.start", "r", number, seldom},
		{"ups.display.language", "\x0c", text, seldom},
		{"ups.test.interval", "E", hours, seldom},
		{"battery.alarm.threshold", "k", text, seldom},
		{"battery.charge.restart", "e", number, seldom},
		{"battery.date", "x", text, label},
		{"battery.packs", ">", number, seldom},
		{"battery.packs.bad", "<", number, seldom},
		{"battery.voltage.nominal", "g", number, seldom},
		{"input.sensitivity", "s", text, seldom},
		{"input.transfer.high", "u", number, seldom},
		{"input.transfer.low", "l", number, seldom},
		{"output.voltage.nominal", "o", number, seldom},
	}
}

// values returns the variables that a reply gives, by name; none if it is not well formed.
func (v variable) values(reply string) gauge.Values {
	parts := []string{reply}
	if strings.Contains(v.name, eachProbe) {
		parts = strings.Split(reply, ",")
	}
	values := make(gauge.Values)
	for i, part := range parts[:min(len(parts), maxProbes)] {
		if value, ok := v.format(part); ok {
			values[strings.Replace(v.name, eachProbe, "."+strconv.Itoa(i+1)+".", 1)] = value
		}
	}
	return values
}

func text(reply string) (string, bool) {
	return conf.LegacyText([]byte(reply)), reply != "" && !strings.ContainsFunc(reply, func(r rune) bool { return r < ' ' })
}

func number(reply string) (string, bool) {
	_, ok := info.ParseNumber(reply)
	return reply, ok
}

// limit is a number, or NO when the alarm is off.
func limit(reply string) (string, bool) {
	_, ok := number(reply)
	return reply, ok || reply == "NO"
}

func hex(reply string) (string, bool) {
	_, err := strconv.ParseUint(reply, 16, 8)
	return reply, err == nil
}

func minutes(reply string) (string, bool) {
	n, err := strconv.ParseUint(strings.TrimSpace(strings.TrimSuffix(reply, ":")), 10, 24)
	return strconv.FormatUint(60*n, 10), err == nil
}

// hours gives 0 for a self-test that is off, or done only at power-on.
func hours(reply string) (string, bool) {
	whole, _, _ := strings.Cut(strings.TrimSpace(reply), ".")
	n, err := strconv.ParseUint(whole, 10, 16)
	return strconv.FormatUint(3600*n, 10), err == nil || whole == "ON" || whole == "OFF"
}

// revision is a product, a version and a locale, such as 601.3.I.
func revision(reply string) (string, bool) {
	value, ok := text(reply)
	return value, ok && strings.Count(reply, ".") == 2
}

func reason(reply string) (string, bool) {
	if words, ok := map[string]string{
		"R": "unacceptable utility voltage rate of change", "H": "high utility voltage", "L": "low utility voltage",
		"T": "line voltage notch or spike", "O": "no transfers yet since turnon", "S": "simulated power failure or UPS test",
	}[reply]; ok {
		return words, true
	}
	return text(reply)
}

// like narrows a format to replies that have a digit wherever the pattern has a 9.
func like(pattern string, f format) format {
	return func(reply string) (string, bool) {
		value, ok := f(reply)
		return value, ok && pattern == strings.Map(func(r rune) rune {
			if '0' <= r && r <= '9' {
				return '9'
			}
			return r
		}, reply)
	}
}
