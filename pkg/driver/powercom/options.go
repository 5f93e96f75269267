package powercom

import (
	"math"
	"strconv"
	"strings"

	"nut/pkg/driver"
)

// A family is a value of the type option.
type family string

const (
	trust    family = "Trust"
	egys     family = "Egys"
	kp625ap  family = "KP625AP"
	imp      family = "IMP"
	kin      family = "KIN"
	bnt      family = "BNT"
	bntOther family = "BNT-other"
	opti     family = "OPTI"
)

// namesItself reports whether the frame holds the model and its mains voltage.
func (f family) namesItself() bool { return f != trust && f != egys && f != kp625ap }

// Values of methodOfFlowControl. In truth the lines power the UPS's interface.
const (
	rtsHigh = "dtr0rts1"
	dtrHigh = "dtr1"
	noLines = "no_flow_control"
)

// A check is a byte that has the same value in every frame.
type check struct {
	index int
	value byte
}

// A profile is all that can be configured about the protocol.
type profile struct {
	family family
	length int
	lines  string
	checks []check
	delay  []byte // before the load is cut: minutes and seconds, or seconds alone
	mains  int    // volts

	// Coefficients, in the order of their options.
	frequency, load, charge, voltage []float32
}

func defaults(f family) profile {
	p := profile{
		family: f, length: frameSize, lines: noLines, delay: []byte{1, 30},
		frequency: []float32{0.00020997, 0.00020928},
		load:      []float32{6.1343, -0.3808, 4.3110, 0.1811},
		charge:    []float32{5, 0.3268, -825, 4.5639, -835.82},
		voltage:   []float32{1.9216, -0.0977, 0.9545, 0},
	}
	if !f.namesItself() {
		p.checks, p.delay = []check{{firmware, 0x80}, {7, 0}, {8, 0}}, []byte{10}
	}
	switch f {
	case trust:
		p.length, p.lines, p.checks[0].value = 11, rtsHigh, 0
	case kp625ap:
		p.lines = rtsHigh
	case egys:
		p.load[2], p.load[3], p.charge[3], p.charge[4] = 1.3333, 0.6667, 2.2105, -355.37
	case imp, opti:
		p.checks = []check{{firmware, 0xff}, {7, 0}, {8, 0}}
	case kin:
		p.checks = []check{{series, 'K'}, {8, 0}}
	case bnt:
		p.checks = []check{{series, 'B'}, {8, 0}}
		p.load, p.voltage[2] = []float32{1.4474, 0, 0.8594, 0}, 0.82857
	case bntOther:
		p.checks = []check{{8, 0}}
		p.frequency, p.load = []float32{0.00027778, 0}, []float32{1, 0, 1, 0}
		p.charge, p.voltage = []float32{1, 0, 0, 1, 0}, []float32{2, 0, 2, 0}
	}
	return p
}

func options() []driver.Option {
	return []driver.Option{
		{Name: "type", Help: "Trust (the default), Egys, KP625AP, IMP, KIN, BNT, BNT-other or OPTI"},
		{Name: "manufacturer", Help: "the value of ups.mfr (PowerCom)"},
		{Name: "modelname", Help: "the value of ups.model (detected, or Unknown)"},
		{Name: "serialnumber", Help: "the value of ups.serial (Unknown)"},
		{Name: "linevoltage", Help: "the mains voltage where the UPS does not give it: 100 to 120, or 200 to 240 (230)"},
		{Name: "nobt", Kind: driver.Flag, Help: "skip the battery test after the driver starts"},
		{Name: "shutdownArguments", Help: "the power-off delay: {{MINUTES,SECONDS},y}, with n if the UPS takes no minutes"},
		{Name: "numOfBytesFromUPS", Help: "the length of a frame, from 10 to 16"},
		{Name: "methodOfFlowControl", Help: "the modem lines: dtr0rts1, dtr1 or no_flow_control"},
		{Name: "validationSequence", Help: "three constant bytes of a frame: {{INDEX,HEX},{INDEX,HEX},{INDEX,HEX}}"},
		{Name: "frequency", Help: "{A,B} for 1/(A*x+B)"},
		{Name: "loadPercentage", Help: "{A,B,C,D} for A*x+B on battery and C*x+D on mains"},
		{Name: "batteryPercentage", Help: "{A,B,C,D,E} for A*x+B*load+C on battery and D*x+E on mains"},
		{Name: "voltage", Help: "{A,B,C,D} for A*x+B with 230 V mains and C*x+D with 120 V"},
	}
}

func readProfile(o *driver.Options) profile {
	p := defaults(family(o.Choice("type", string(trust),
		string(trust), string(egys), string(kp625ap), string(imp), string(kin), string(bnt), string(bntOther), string(opti))))
	p.length = o.Int("numOfBytesFromUPS", p.length, flagsA+1, frameSize)
	p.lines = o.Choice("methodOfFlowControl", p.lines, rtsHigh, dtrHigh, noLines)
	if p.mains = o.Int("linevoltage", 230, 100, 240); 120 < p.mains && p.mains < 200 {
		o.Reject("linevoltage", "write a voltage from 100 to 120, or from 200 to 240")
	}
	p.readChecks(o)
	p.readDelay(o)
	fixed := p.family == imp || p.family == opti || p.family == kin
	p.readCoefficients(o, "frequency", p.frequency, fixed || p.family == bnt)
	p.readCoefficients(o, "batteryPercentage", p.charge, fixed || p.family == bnt)
	p.readCoefficients(o, "loadPercentage", p.load, fixed)
	p.readCoefficients(o, "voltage", p.voltage, fixed)
	if o.Has("nobt") && !p.family.namesItself() {
		o.Warn("nobt", "type %s has no battery test at the start; remove this", p.family)
	}
	return p
}

// items returns the n items of an option such as {{1,30},y}, or nil.
func items(o *driver.Options, name string, n int, example string) []string {
	if !o.Has(name) {
		return nil
	}
	list := strings.FieldsFunc(o.String(name, ""), func(r rune) bool { return strings.ContainsRune("{}, ", r) })
	if len(list) != n {
		o.Reject(name, "write %d values, as in %s", n, example)
		return nil
	}
	return list
}

func (p *profile) readChecks(o *driver.Options) {
	const name = "validationSequence"
	if list := items(o, name, 6, "{{5,0x80},{7,0},{8,0}}"); list != nil {
		p.checks = nil
		for ; len(list) > 0; list = list[2:] {
			index, badIndex := strconv.ParseUint(list[0], 10, 4)
			value, badValue := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(list[1]), "0x"), 16, 8)
			if badIndex != nil || badValue != nil {
				o.Reject(name, "{%s,%s} is not an index from 0 to 15 and a hexadecimal byte", list[0], list[1])
			}
			p.checks = append(p.checks, check{int(index), byte(value)})
		}
	}
	for _, c := range p.checks {
		if c.index >= p.length && c.value != 0 {
			o.Reject(name, "byte %d lies beyond a frame of %d bytes; change this or numOfBytesFromUPS", c.index, p.length)
		}
	}
}

func (p *profile) readDelay(o *driver.Options) {
	const name = "shutdownArguments"
	list := items(o, name, 3, "{{1,30},y}")
	if list == nil {
		return
	}
	minutes, badMinutes := strconv.ParseUint(list[0], 10, 8)
	seconds, badSeconds := strconv.ParseUint(list[1], 10, 8)
	if badMinutes != nil || badSeconds != nil || !strings.EqualFold(list[2], "y") && list[2] != "n" {
		o.Reject(name, "write minutes and seconds from 0 to 255, and y or n, as in {{1,30},y}")
	}
	if p.delay = []byte{byte(minutes), byte(seconds)}; list[2] == "n" {
		p.delay = p.delay[1:]
	}
}

func (p *profile) readCoefficients(o *driver.Options, name string, into []float32, unused bool) {
	if unused && o.Has(name) {
		o.Warn(name, "type %s has its own formula; set type = BNT-other to use this one", p.family)
	}
	for i, text := range items(o, name, len(into), "{"+strings.Repeat("1.0,", len(into)-1)+"0}") {
		n, err := strconv.ParseFloat(text, 32)
		if err != nil || math.IsNaN(n) || math.IsInf(n, 0) {
			o.Reject(name, "%q is not a number", text)
		}
		into[i] = float32(n)
	}
}
