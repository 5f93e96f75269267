package bcmxcp

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"nut/pkg/info"
)

// Meters from which the load can be worked out, by their place in the meter map.
const (
	meterVoltAmps      = 23
	meterRatedVoltAmps = 71
	meterAmps          = 65
	meterRatedAmps     = 68
)

// meterNames gives the variable for each place in the meter map that has one.
// Place 43, the voltage of the low-battery warning, is not a charge and has none.
func meterNames(phases int) map[int]string {
	names := map[int]string{
		0: "output.L1-L2.voltage", 1: "output.L2-L3.voltage", 2: "output.L3-L1.voltage",
		3: "input.L1-L2.voltage", 4: "input.L2-L3.voltage", 5: "input.L3-L1.voltage",
		22: "input.realpower", meterVoltAmps: "ups.power", 24: "input.power", 25: "output.powerfactor", 26: "input.powerfactor",
		27: "output.frequency", 28: "input.frequency", 30: "input.bypass.frequency",
		32: "battery.current", 33: "battery.voltage", 34: "battery.charge", 35: "battery.runtime",
		41: "battery.voltage.low", 46: "battery.current.total",
		62: "ambient.temperature", 63: "ups.temperature", 64: "ambient.1.temperature", 77: "battery.temperature",
		meterRatedVoltAmps: "ups.power.nominal", 72: "ups.date", 73: "ups.time", 85: "ups.realpower.nominal", 91: "input.quality",
	}
	// Three places in a row for the three phases, and the first one's name on a single-phase unit.
	for _, m := range []struct {
		first        int
		each, single string
	}{
		{18, "input.L%d.current", "input.current"},
		{47, "output.L%d.power.percent", "ups.load"},
		{50, "output.L%d.power", ""},
		{53, "input.bypass.L%d-N.voltage", "input.bypass.voltage"},
		{56, "input.L%d-N.voltage", "input.voltage"},
		{meterAmps, "output.L%d.current", "output.current"},
		{meterRatedAmps, "output.L%d.current.nominal", "output.current.nominal"},
		{78, "output.L%d-N.voltage", "output.voltage"},
		{82, "ups.L%d-N.realpower", ""},
	} {
		for phase := range 3 {
			names[m.first+phase] = fmt.Sprintf(m.each, phase+1)
		}
		if phases == 1 && m.single != "" {
			names[m.first] = m.single
		}
	}
	if phases == 1 {
		names[21] = "ups.realpower"
		for _, place := range []int{48, 49, 50, 51, 52, 54, 55} {
			delete(names, place)
		}
	}
	return names
}

// meters reads the block that has four bytes for each place with a format (section 5.3).
func (d *device) meters(b block) values {
	v, byPlace, offset := make(values), make(map[int]string), 0
	for place, format := range d.id.meterFormats {
		if format == 0 {
			continue
		}
		raw, present := b.number(offset, 4)
		offset += 4
		if byPlace[place] = ""; present {
			byPlace[place] = meterText(format, raw)
		}
		if name := d.meterNames[place]; name != "" && byPlace[place] != "" {
			v[name] = byPlace[place]
		}
	}
	for _, name := range []string{"battery.runtime", "battery.charge"} {
		if strings.Contains(v[name], "-") { // not known yet
			delete(v, name)
		}
	}
	for _, pair := range [][2]int{{meterVoltAmps, meterRatedVoltAmps}, {meterAmps, meterRatedAmps}} {
		used, known := info.ParseNumber(byPlace[pair[0]])
		if rated, _ := info.ParseNumber(byPlace[pair[1]]); known && rated > 0 && used >= 0 && v["ups.load"] == "" {
			v["ups.load"] = fmt.Sprintf("%5.1f", 100*(float32(used)/float32(rated)))
		}
	}
	return v
}

// meterText shows a meter as its format says (section 3.5), or returns "" if it holds no reading.
func meterText(format byte, raw uint32) string {
	const date, timeOfDay, seconds, integer, lastFloat = 0xe0, 0xe1, 0xe2, 0xf0, 0x97
	switch n := float64(math.Float32frombits(raw)); {
	case format == integer, format == seconds:
		return strconv.Itoa(int(int32(raw)))
	case format > integer:
		return fmt.Sprintf("%.2f", float32(math.Ldexp(float64(int32(raw)), -int(format&0xf))))
	case format <= lastFloat && !math.IsNaN(n) && !math.IsInf(n, 0):
		return fmt.Sprintf("%*.*f", int(format>>4), int(format&0xf), n)
	case format == timeOfDay: // times and dates have a decimal digit in each half byte
		return fmt.Sprintf("%02x:%02x:%02x.%02x", raw>>24, byte(raw>>16), byte(raw>>8), byte(raw))
	case format == date && raw>>31 == 1:
		return fmt.Sprintf("%02x/%02x/%04x", byte(raw), byte(raw>>8), raw>>16&0x7fff)
	case format == date:
		return fmt.Sprintf("%04x:%03x", raw>>16, raw&0xfff)
	}
	return ""
}
