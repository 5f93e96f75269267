package powercom

import (
	"fmt"
	"slices"
	"time"

	"nut/pkg/driver/internal/talk"
	"nut/pkg/info"
	"nut/pkg/internal/twice"
	"nut/pkg/port/serial"
)

// Orders. None is acknowledged.
const (
	sendFrame   = 0x01
	testBattery = 0x03
	restartOn   = 0xb9
	restartOff  = 0xba
	countDown   = 0xbc // followed by the delay
)

// The bytes of a frame.
const (
	rawLoad = iota
	rawCharge
	rawInputVolts
	rawOutputVolts
	rawInputHertz
	firmware
	rawOutputHertz
	_ // the wake-up timer
	_
	flagsA
	flagsB
	series
	size // the model in the high half, and its mains voltage in the low
	_    // the countdown
	_
	rawInverter
	frameSize
)

// Bits of flagsA, then of flagsB.
const (
	lineFail   = 0x01
	lowBattery = 0x02
	regulating = 0x08
	boosting   = 0x10
	overload   = 0x20
	shutDown   = 0x80

	badBattery = 0x02
	inTest     = 0x04
)

const (
	baud         = 1200
	replyTimeout = 1500 * time.Millisecond
	// A frame has no delimiter: it ends with this much silence, or with a longer one if bytes are missing.
	endGap, stallGap = 40 * time.Millisecond, 500 * time.Millisecond
)

type frame [frameSize]byte

func (f frame) has(bit byte) bool { return f[flagsA]&bit != 0 }

// measurements returns the bytes on which the readings depend.
func (f frame) measurements() []byte { return append(f[:rawOutputHertz+1], f[flagsA], f[rawInverter]) }

// state returns the bytes on which the status and the model depend.
func (f frame) state() []byte { return append(f[flagsA:size+1], f[firmware]) }

// parse accepts a burst of bytes that is exactly one frame, or an echo and one.
// With no header to look for, any other length could be read in several ways.
func (p *profile) parse(burst []byte) (f frame, ok bool) {
	if len(burst) == p.length+1 && burst[0] == sendFrame {
		burst = burst[1:]
	}
	copy(f[:], burst)
	// All zeros come from a line held low, or from a sleeping unit.
	return f, len(burst) == p.length && f != frame{} &&
		!slices.ContainsFunc(p.checks, func(c check) bool { return f[c.index] != c.value })
}

func (d *device) readFrame() (frame, error) {
	burst, err := talk.Ask(d.port, []byte{sendFrame}, d.patience)
	if err == nil && len(burst) == 0 { // slow units miss a request now and then
		burst, err = talk.Ask(d.port, []byte{sendFrame}, d.patience)
	}
	if err != nil {
		return frame{}, err
	}
	if len(burst) == 0 {
		return frame{}, fmt.Errorf("%w from a Powercom UPS on %s; check the cable, and the type option", serial.ErrTimeout, d.env.Port)
	}
	f, ok := d.parse(burst)
	if !ok {
		d.env.Log.Debugf(2, "not a %s frame: % x", d.family, burst)
		return f, twice.ErrGarbled
	}
	return f, nil
}

// patience waits for a frame to begin, and then for the silence that ends it.
func (p *profile) patience(got []byte, elapsed time.Duration) time.Duration {
	switch {
	case elapsed >= 2*replyTimeout:
		return 0
	case len(got) == 0:
		return replyTimeout
	case len(got) < p.length:
		return stallGap
	}
	return endGap
}

// identify returns the profile and the model's name that the frame's series and size bytes call for.
func (p profile) identify(f frame) (profile, string) {
	if !p.family.namesItself() {
		return p, unknown
	}
	named, known := map[byte]family{'B': bnt, 'K': kin, 'O': opti}[f[series]]
	switch {
	case f[firmware] == 0xff:
		named = imp
		p.family = imp
	case known && p.family == bntOther:
		named = bnt
	case known:
		p.family = named
	}
	if volts := [16]int{100, 110, 115, 120, 7: 200, 220, 230, 240}[f[size]&0xf]; volts != 0 {
		p.mains = volts
	}
	if p.family == opti {
		return p, fmt.Sprintf("%s-%d", p.family, rating(named, f))
	}
	return p, fmt.Sprintf("%s-%dAP", p.family, rating(named, f))
}

// rating returns the number in the model's name, or 0.
func rating(of family, f frame) int {
	return map[family][16]int{
		bnt:  {1: 400, 500, 600, 800, 801, 1000, 1200, 1500, 2000},
		kin:  {1: 425, 500, 525, 625, 800, 1000, 1200, 1500, 1600, 2200, 2200, 2500, 3000, 5000},
		imp:  {1: 425, 525, 625, 825, 1025, 1200, 1500, 2000},
		opti: {3: 575},
	}[of][f[size]>>4]
}

func (p *profile) status(f frame) info.Status {
	source := info.Online
	if f.has(lineFail) {
		source = info.OnBattery
	} else if f.has(shutDown) {
		source = info.Off
	}
	boost := f.has(boosting)
	if !p.family.namesItself() { // the bit is not documented for these
		boost = p.measure(f).input < float64(p.mains)
	}
	return info.Status(source).WithIf(f.has(lowBattery), info.LowBattery).
		WithIf(f.has(regulating) && boost, info.Boost).WithIf(f.has(regulating) && !boost, info.Trim).
		WithIf(f.has(overload), info.Overload).
		WithIf(f[flagsB]&badBattery != 0, info.ReplaceBattery).WithIf(f[flagsB]&inTest != 0, "TEST")
}
