package powercom

import (
	"math"
	"strconv"

	"nut/pkg/driver"
)

// Measures are a frame's readings. One that is not finite has no calibration for the model.
type measures struct {
	input, output, inputHertz, outputHertz, load, charge float64
}

// Further below empty than this on mains, the formula cannot be the one for the model.
const absurdCharge = -25

func (p *profile) measure(f frame) measures {
	switch p.family {
	case imp, opti:
		return measures{
			2 * f.raw(rawInputVolts), 2 * f.raw(rawOutputVolts), f.raw(rawInputHertz), f.raw(rawOutputHertz),
			f.raw(rawLoad), f.raw(rawCharge),
		}
	case kin:
		return measureKIN(f, p.mains >= 200)
	case bnt:
		return measureBNT(f, p.linear(f))
	}
	return p.linear(f)
}

func (m measures) show(u *driver.Update, f frame) {
	if m.charge < absurdCharge && !f.has(lineFail) {
		m.charge = math.NaN()
	}
	set := func(name string, n float64, decimals int) {
		if n = float64(float32(max(n, 0))); math.IsNaN(n) || math.IsInf(n, 0) {
			u.Delete(name)
		} else {
			u.Set(name, strconv.FormatFloat(n, 'f', decimals, 64))
		}
	}
	set("input.voltage", m.input, 1)
	set("output.voltage", m.output, 1)
	set("input.frequency", m.inputHertz, 2)
	set("output.frequency", m.outputHertz, 2)
	set("ups.load", m.load, 1)
	set("battery.charge", min(m.charge, 100), 1)
}

func (f frame) raw(index int) float64 { return float64(f[index]) }

// linear applies the configurable coefficients. Single precision gives the last digit that C NUT gives.
func (p *profile) linear(f frame) measures {
	line := func(c []float32, index int) float64 { return float64(float32(c[0]*float32(f[index])) + c[1]) }
	hertz := func(index int) float64 {
		if f[index] == 0 {
			return 0
		}
		return 1 / line(p.frequency, index)
	}
	volts := p.voltage
	if p.mains < 200 {
		volts = volts[2:]
	}
	m := measures{
		line(volts, rawInputVolts), line(volts, rawOutputVolts), hertz(rawInputHertz), hertz(rawOutputHertz),
		line(p.load[2:], rawLoad), line(p.charge[3:], rawCharge),
	}
	if f.has(lineFail) {
		m.load = line(p.load, rawLoad)
		m.charge = float64(p.charge[0])*f.raw(rawCharge) + float64(p.charge[1])*m.load + float64(p.charge[2])
	}
	return m
}

// fromPeriod turns a count of timer ticks into hertz.
func (f frame) fromPeriod(index int) float64 {
	if f[index] == 0 {
		return 0
	}
	return 4807 / f.raw(index)
}

// steppedRMS gives the effective value of the inverter's stepped wave. On
// battery the output voltage's byte is the part of each half period spent at zero.
func (f frame) steppedRMS(peak float64) float64 {
	half := float64(f[rawOutputHertz] / 2)
	if half == 0 {
		return math.NaN()
	}
	return math.Abs(peak) * math.Sqrt(max(0, half-f.raw(rawOutputVolts))/half)
}

// chargeCurve is two straight lines through the levels that mean 0, 30 and 100 percent.
func chargeCurve(level, empty, knee, full float64) float64 {
	if level <= knee {
		return max(0, (level-empty)*30/(knee-empty))
	}
	return 30 + (level-knee)*70/(full-knee)
}

// A loadScale gives the raw load that means 110 percent, by the code of the mains voltage.
type loadScale struct{ mains, battery [16]byte }

func (s loadScale) percent(f frame) float64 {
	limits := s.mains
	if f.has(lineFail) {
		limits = s.battery
	}
	return f.raw(rawLoad) * 110 / float64(limits[f[size]&0xf])
}

// measureBNT improves on the linear measures, which remain for the voltages and load of 120 V models.
func measureBNT(f frame, m measures) measures {
	m.inputHertz, m.outputHertz = f.fromPeriod(rawInputHertz), f.fromPeriod(rawOutputHertz)
	m.charge = chargeCurve(f.raw(rawCharge)+float64(f[rawLoad]/4), 157, 165, 193)
	if f[size]&0xf <= 7 {
		return m
	}
	m.input, m.output = 2.2*f.raw(rawInputVolts)-24, 2.2*f.raw(rawOutputVolts)-24
	switch {
	case f.has(lineFail):
		m.output = f.steppedRMS(1.965 * f.raw(rawInverter))
	case f.has(regulating) && f.has(boosting):
		m.output *= 31.0 / 27
	case f.has(regulating):
		m.output = (2.22*f.raw(rawOutputVolts) - 24) * 27 / 31
	}
	small, medium, large := [16]byte{8: 88, 83, 87}, [16]byte{8: 108, 103, 98}, [16]byte{8: 128, 123, 118}
	scale, known := map[int]loadScale{
		400:  {small, [16]byte{8: 54, 52, 49}},
		500:  {medium, [16]byte{8: 66, 64, 61}},
		600:  {large, [16]byte{8: 86, 84, 81}},
		800:  {medium, [16]byte{8: 66, 64, 61}},
		801:  {small, [16]byte{8: 44, 42, 40}},
		1000: {medium, [16]byte{8: 56, 54, 52}},
		1200: {large, [16]byte{8: 76, 74, 72}},
		1500: {medium, [16]byte{8: 56, 54, 52}},
		2000: {medium, [16]byte{8: 56, 54, 52}},
	}[rating(bnt, f)]
	if known {
		m.load = scale.percent(f)
	} else if !f.has(lineFail) {
		m.load = loadScale{mains: medium}.percent(f)
	}
	return m
}

func measureKIN(f frame, highMains bool) measures {
	model := rating(kin, f)
	taps := kinTaps(model, highMains)
	m := measures{
		input: taps.direct.at(f[rawInputVolts]), output: taps.direct.at(f[rawOutputVolts]),
		inputHertz: f.fromPeriod(rawInputHertz), outputHertz: f.fromPeriod(rawOutputHertz),
		load: kinLoad(f, model), charge: kinCharge(f, model),
	}
	switch {
	case f.has(lineFail):
		m.output = kinInverter(f, model, highMains)
	case f.has(regulating) && f.has(boosting):
		m.output = taps.boost.at(f[rawOutputVolts])
	case f.has(regulating):
		m.output = taps.trim.at(f[rawOutputVolts])
	}
	return m
}

type slope struct{ factor, offset float64 }

func (s slope) at(raw byte) float64 { return s.factor*float64(raw) + s.offset }

// taps are the voltages at each position of the regulator.
type taps struct{ direct, boost, trim slope }

func kinTaps(model int, highMains bool) taps {
	switch {
	case highMains && model < 625:
		return taps{slope{1.79, 3.35}, slope{2.07, 0}, slope{1.37, 0}}
	case highMains && model == 625:
		return taps{slope{1.79, 3.35}, slope{2.07, 5}, slope{1.571, 0}}
	case highMains && model < 2000:
		return taps{slope{1.61, 0}, slope{1.87, 0}, slope{1.37, 0}}
	case highMains:
		return taps{slope{1.625, 0}, slope{1.87, 0}, slope{1.4, 0}}
	case model <= 625:
		return taps{slope{0.89, 6.18}, slope{1.079, 0}, slope{0.8175, 0}}
	case model < 2000:
		return taps{slope{0.805, 0}, slope{0.921, 0}, slope{0.696, 0}}
	}
	return taps{slope{0.8125, 0}, slope{0.9375, 0}, slope{0.696, 0}}
}

// kinInverter estimates the output on battery from the battery's level, less a sag with the load.
func kinInverter(f frame, model int, highMains bool) float64 {
	type inverter struct{ level, gain, sag float64 }
	both, known := map[int][2]inverter{ // for 120 V and for 230 V
		425:  {{1, 0.85, 1.03}, {1, 1.73, 1.15}},
		500:  {{1, 0.85, 0.78}, {1, 1.74, 0.9}},
		525:  {{1, 0.85, 0.78}, {1, 1.74, 0.9}},
		625:  {{1, 0.88, 0.72}, {1, 1.77, 0.75}},
		800:  {{0.945, 0.9, 0.55}, {1.89, 0.9, 1.1}},
		1000: {{0.945, 0.9, 0.55}, {1.89, 0.9, 1.1}},
		1200: {{0.945, 0.9, 0.55}, {1.89, 0.9, 1.1}},
		1500: {{0.127, 6.6, 0.5}, {0.127, 13.204, 0.8}},
		1600: {{0.127, 6.6, 0.5}, {0.127, 13.204, 0.8}},
		2200: {{0.945, 0.87, 0.43}, {1.89, 0.88, 0.86}},
		2500: {{0.945, 0.87, 0.43}, {1.89, 0.88, 0.86}},
		3000: {{0.256, 3.29, 0.3}, {0.256, 6.645, 0.7}},
	}[model]
	c := both[0]
	if highMains {
		c = both[1]
	}
	peak, sag := c.level*f.raw(rawCharge), c.sag*f.raw(rawLoad)
	switch {
	case !known:
		return math.NaN()
	case model <= 625:
		return c.gain * f.steppedRMS(peak-sag)
	case f.has(regulating):
		return (c.gain*f.steppedRMS(peak) - sag) * 155 / 135
	}
	return c.gain*f.steppedRMS(peak) - sag
}

func kinLoad(f frame, model int) float64 {
	scale, known := map[int]loadScale{
		425: {[16]byte{99, 88, 84, 80, 84, 84, 84, 86, 86, 81, 76}, [16]byte{60, 54, 51, 48, 51, 51, 51, 53, 53, 50, 48}},
		525: {[16]byte{127, 113, 106, 100, 106, 106, 106, 109, 109, 103, 97}, [16]byte{81, 72, 67, 62, 67, 67, 67, 65, 65, 62, 59}},
		625: {[16]byte{131, 115, 107, 103, 107, 107, 107, 110, 110, 105, 99}, [16]byte{79, 70, 67, 64, 67, 67, 67, 65, 65, 61, 58}},
	}[model]
	switch {
	case known:
		return scale.percent(f)
	case model >= 2000:
		return loadScale{
			[16]byte{94, 94, 94, 94, 94, 94, 94, 120, 120, 115, 110}, [16]byte{84, 77, 74, 70, 74, 74, 74, 77, 77, 74, 70},
		}.percent(f)
	case f.has(lineFail):
		return 1.66 * f.raw(rawLoad)
	}
	return 1.13 * f.raw(rawLoad)
}

// kinCharge allows for the battery's voltage sagging under load.
func kinCharge(f frame, model int) float64 {
	level, load := f.raw(rawCharge), f.raw(rawLoad)
	switch charge := (level - 165) * 2.6; {
	case model <= 625:
		return chargeCurve(level+load/4, 169, 176, 204)
	case model > 2000:
		return chargeCurve(level+load*7/32, 175, 182, 209)
	case f.has(lineFail):
		return charge + load
	case charge > 7:
		return charge - 6
	default:
		return charge
	}
}
