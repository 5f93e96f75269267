package info

import "strings"

// A Flag is one word of ups.status.
type Flag string

// The standard flags.
const (
	Online         Flag = "OL"
	OnBattery      Flag = "OB"
	LowBattery     Flag = "LB"
	HighBattery    Flag = "HB"
	ReplaceBattery Flag = "RB"
	Charging       Flag = "CHRG"
	Discharging    Flag = "DISCHRG"
	Bypass         Flag = "BYPASS"
	Calibrating    Flag = "CAL"
	Off            Flag = "OFF"
	Overload       Flag = "OVER"
	Trim           Flag = "TRIM"
	Boost          Flag = "BOOST"
	Eco            Flag = "ECO"
	Alarm          Flag = "ALARM"
	ForcedShutdown Flag = "FSD"
)

// A Status is the text of ups.status: flags in the order the driver gave them.
type Status string

// Has reports whether the status holds the flag.
func (s Status) Has(f Flag) bool {
	for word := range strings.FieldsSeq(string(s)) {
		if strings.EqualFold(word, string(f)) {
			return true
		}
	}
	return false
}

// With returns the status with the flags at its end, leaving out those it has.
func (s Status) With(flags ...Flag) Status {
	for _, f := range flags {
		if !s.Has(f) {
			s = Status(strings.TrimSpace(string(s) + " " + string(f)))
		}
	}
	return s
}

// WithIf is With when on is true.
func (s Status) WithIf(on bool, f Flag) Status {
	if on {
		return s.With(f)
	}
	return s
}

// Prefixed returns the status with f in front, unless it has f already.
func (s Status) Prefixed(f Flag) Status {
	if s.Has(f) {
		return s
	}
	return Status(strings.TrimSpace(string(f) + " " + string(s)))
}

// Without returns the status less the flag.
func (s Status) Without(f Flag) Status {
	var rest Status
	for word := range strings.FieldsSeq(string(s)) {
		rest = rest.WithIf(!strings.EqualFold(word, string(f)), Flag(word))
	}
	return rest
}

// OnMains reports whether the UPS says that it is on line, and not also on battery as some do.
func (s Status) OnMains() bool { return s.Has(Online) && !s.Has(OnBattery) }

// Critical reports whether the load runs on a battery that is nearly empty.
func (s Status) Critical() bool { return s.Has(OnBattery) && s.Has(LowBattery) }
