package genericups

import (
	"errors"
	"fmt"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/port/lines"
)

func options() []driver.Option {
	const in, out = " (CTS, DCD, RNG, DSR or none; -CTS for low)", " (DTR, RTS, ST or none; join with +)"
	var types strings.Builder
	for i, c := range cables() {
		fmt.Fprintf(&types, "\n\t%4d %s", i, c.title)
	}
	return []driver.Option{
		{Name: "upstype", Help: "the kind of UPS and cable (required):" + types.String()},
		{Name: "mfr", Help: "the maker's name to publish"},
		{Name: "model", Help: "the model's name to publish"},
		{Name: "serial", Help: "the serial number to publish"},
		{Name: "CP", Help: "the outputs that power the cable (DTR, RTS or none; join with +)"},
		{Name: "OL", Help: "the input that means on mains" + in},
		{Name: "LB", Help: "the input that means low battery" + in},
		{Name: "RB", Help: "the input that means replace the battery" + in},
		{Name: "BYPASS", Help: "the input that means the battery is bypassed or missing" + in},
		{Name: "SD", Help: "the outputs that cut the power" + out},
		{Name: "sdtime", Help: "seconds to hold the signal that cuts the power (default 0)"},
	}
}

// chooseCable returns the cable that upstype names, with the overrides applied.
func chooseCable(o *driver.Options) cable {
	all := cables()
	if !o.Has("upstype") {
		o.Reject("upstype", "it is required; write upstype=N, with a number that nut driver genericups -h lists")
	}
	c := all[o.Int("upstype", 0, 0, len(all)-1)]
	c.mfr, c.model = o.String("mfr", c.mfr), o.String("model", c.model)
	override := func(name string, allowed lines.State, apply func(lines.Signal)) {
		if !o.Has(name) {
			return
		}
		if s, err := parseSignal(o.String(name, ""), allowed); err != nil {
			o.Reject(name, "%v", err)
		} else {
			apply(s)
		}
	}
	override("CP", lines.Outputs, func(s lines.Signal) { c.power = s.High })
	override("SD", lines.Outputs, func(s lines.Signal) { c.kill = s.High })
	override("OL", lines.Inputs, func(s lines.Signal) { c.online = s })
	override("LB", lines.Inputs, func(s lines.Signal) { c.low = s })
	override("RB", lines.Inputs, func(s lines.Signal) { c.replace = s })
	override("BYPASS", lines.Inputs, func(s lines.Signal) { c.bypass = s })
	if c.power&lines.TxD != 0 {
		c.power &^= lines.TxD
		o.Warn("CP", "ST has no effect here, since a lasting break switches some units off; use DTR or RTS")
	}
	if c.kill == c.power && c.kill != 0 {
		o.Warn("SD", "it equals CP (%v), so watching the UPS gives the signal to cut the power; change one of them", c.power)
	}
	return c
}

// parseSignal reads a text such as "-DCD", "DTR+RTS" or "none".
func parseSignal(text string, allowed lines.State) (s lines.Signal, err error) {
	choices := "write CTS, DCD, RNG, DSR or none, with - in front for a line that goes low"
	if allowed == lines.Outputs {
		choices = "write DTR, RTS, ST or none, joined by +"
	}
	named := map[string]lines.State{
		"DTR": lines.DTR, "RTS": lines.RTS, "ST": lines.TxD,
		"CTS": lines.CTS, "DCD": lines.DCD, "RNG": lines.RI, "DSR": lines.DSR,
	}
	words := strings.FieldsFunc(strings.ReplaceAll(text, "-", " -"), func(r rune) bool { return strings.ContainsRune("+,|& \t", r) })
	if len(words) == 0 {
		return s, errors.New("it is empty; " + choices)
	}
	for _, word := range words {
		name, low := strings.CutPrefix(strings.ToUpper(word), "-")
		switch line := named[name]; {
		case (name == "NONE" || name == "NULL") && len(words) == 1:
		case line&allowed == 0:
			return s, fmt.Errorf("%q cannot be used here; %s", word, choices)
		case line&s.Lines() != 0:
			return s, fmt.Errorf("%s is named twice; %s", name, choices)
		case low:
			s.Low |= line
		default:
			s.High |= line
		}
	}
	return s, nil
}
