package qx

import (
	"math"
	"strings"
	"time"

	"nut/pkg/driver"
	"nut/pkg/info"
)

const (
	batteryVolts   = "battery.voltage"
	nominalVolts   = "battery.voltage.nominal"
	emptyVolts     = "battery.voltage.low"
	fullVolts      = "battery.voltage.high"
	batteryCharge  = "battery.charge"
	batteryRuntime = "battery.runtime"
)

// A battery estimates the charge and the runtime that a unit does not report.
// The zero value estimates nothing.
type battery struct {
	enabled   bool
	showWhole bool // battery.voltage is that of all packs, though the unit reports one
	blazer    bool // the count starts from the resting voltage, and is never corrected
	curve     *curve

	packs float64 // what the reported voltage is multiplied by; 0 until known

	reserve   float64 // the counted charge, from 0 to 1
	counted   time.Time
	drain     float64 // of the reserve in a second, since counted; negative while charging
	lastLevel float64
}

// A curve is runtimecal: runtime = atFullLoad / load^exponent.
type curve struct {
	atFullLoad, exponent float64
	idle                 float64 // the least drain, as a share of that at full load
	chargeTime           float64
}

func readCurve(o *driver.Options) *curve {
	c := &curve{
		chargeTime: float64(o.Int("chargetime", 12*3600, 1, math.MaxInt32)),
		idle:       o.Float("idleload", 10, 0.01, 100) / 100,
	}
	if !o.Has("runtimecal") {
		for _, name := range []string{"chargetime", "idleload"} {
			if o.Has(name) {
				o.Warn(name, "this has no effect without runtimecal")
			}
		}
		return nil
	}
	var n [4]float64
	parts := strings.Split(o.String("runtimecal", ""), ",")
	for i := range min(len(parts), len(n)) {
		n[i] = number(parts[i])
	}
	short, heavy, long, light := n[0], n[1], n[2], n[3]
	if len(parts) != len(n) || short <= 0 || long < short || heavy > 100 || light <= 0 || light >= heavy {
		o.Reject("runtimecal", "write the seconds at a high load, that load in percent, then the same for a lower load, such as 240,100,720,50")
		return nil
	}
	c.exponent = math.Log(long/short) / math.Log(heavy/light)
	if c.atFullLoad = short * math.Pow(heavy/100, c.exponent); c.atFullLoad < 1e-6 || math.IsNaN(c.atFullLoad) {
		o.Reject("runtimecal", "the two loads are too close for such different runtimes; measure at loads further apart")
		return nil
	}
	return c
}

// known returns a number as clients see it, leaving out our own estimates; 0 if there is none.
func (d *device) known(u *driver.Update, name string) float64 {
	text, ok := d.env.Options.Override(name)
	if !ok && d.reported[name] {
		text, ok = u.Value(name), u.Value(name) != ""
	}
	if !ok {
		text, _ = d.env.Options.Default(name)
	}
	return number(text)
}

// update follows a fresh battery.voltage as the unit gave it.
func (b *battery) update(d *device, u *driver.Update) {
	if !b.enabled {
		return
	}
	volts, measured := u.Number(batteryVolts)
	nominal := d.known(u, nominalVolts)
	if b.packs == 0 {
		b.packs = countPacks(d.env.Options, volts, nominal)
	}
	total := volts
	if b.packs > 0 {
		total *= b.packs
	}
	if b.showWhole && measured {
		u.Setf(batteryVolts, "%.2f", total)
	}
	// Until its readings have been asked for, the unit may yet report these itself.
	if d.protocol.read != nil && d.passes == 0 {
		return
	}
	empty, full, guessed := limits(d, u, nominal)
	if total > 1.5*full {
		total = volts // the limits are for what the unit reports
	}
	level := share(total, empty, full, measured)
	if b.curve != nil {
		if b.blazer && guessed {
			level = share(total, nominal, 1.15*nominal, measured)
		}
		level = b.count(d, u, level)
	}
	estimate(d, u, batteryCharge, 100*level)
}

// estimate sets a variable that the unit does not give. NaN withdraws it.
func estimate(d *device, u *driver.Update, name string, value float64) {
	switch {
	case d.reported[name]:
	case math.IsNaN(value):
		u.Delete(name)
	default:
		u.Setf(name, "%.0f", value)
	}
}

// share places volts between empty and full. It is NaN if that cannot be done.
func share(volts, empty, full float64, measured bool) float64 {
	if !measured || volts <= 0 || empty <= 0 || full <= empty {
		return math.NaN()
	}
	return min(max((volts-empty)/(full-empty), 0), 1)
}

// limits returns the voltages of the empty and the full battery. For those that
// nobody gave, it publishes a lead-acid battery's: 10.4 V and 13 V in 12 V.
func limits(d *device, u *driver.Update, nominal float64) (empty, full float64, guessed bool) {
	limit := func(name string, in120 float64) float64 {
		volts := d.known(u, name)
		if volts == 0 && nominal > 0 && !d.reported[name] {
			volts, guessed = in120*nominal/120, true
			u.Setf(name, "%.2f", volts)
		}
		return volts
	}
	empty, full = limit(emptyVolts, 104), limit(fullVolts, 130)
	return empty, full, guessed
}

// countPacks returns what turns the reported voltage into the battery's, or 0.
// Online units report one cell. A battery.packs that the unit itself reports
// counts strings in parallel, and has no part in this.
func countPacks(o *driver.Options, volts, nominal float64) float64 {
	text, ok := o.Override("battery.packs")
	if !ok {
		text, _ = o.Default("battery.packs")
	}
	if packs := number(text); packs > 0 && (nominal == 0 || packs*volts < 1.5*nominal) {
		return packs
	}
	// A battery that has rested is near its nominal voltage or above, so the highest count that fits is right.
	for _, packs := range []float64{120, 100, 80, 60, 48, 36, 30, 24, 18, 12, 8, 6, 4, 3, 2, 1, 0.5} {
		if total := packs * volts; total <= 1.25*nominal {
			if total < 0.8*nominal || total == 0 {
				break
			}
			return packs
		}
	}
	return 0
}

// count keeps account of what goes into and out of the battery, sets the
// runtime and returns the charge. level is the charge by voltage.
func (b *battery) count(d *device, u *driver.Update, level float64) float64 {
	now := d.env.Clock.Now()
	switch charge, reported := u.Number(batteryCharge); {
	case reported && d.reported[batteryCharge]:
		b.reserve = charge / 100
	case !b.counted.IsZero():
		b.reserve = min(max(b.reserve-b.drain*now.Sub(b.counted).Seconds(), 0), 1)
		// An old battery holds less than runtimecal says, which its voltage shows.
		// The cut lasts for hours, so it takes two readings.
		if ceiling := max(level, b.lastLevel); !b.blazer && ceiling < b.reserve {
			b.reserve = ceiling
		}
	case math.IsNaN(level):
		if b.lastLevel == 0 {
			d.env.Log.Warnf("runtimecal needs the battery's voltage and its limits; set default.%s and default.%s", emptyVolts, fullVolts)
		}
		b.lastLevel = level
		return level
	default:
		b.reserve = level
	}
	b.counted, b.lastLevel = now, level

	effort, runtime := 1.0, math.NaN()
	if load, ok := info.ParseNumber(u.Value("ups.load")); ok {
		effort = max(math.Pow(load/100, b.curve.exponent), b.curve.idle)
		runtime = b.reserve * b.curve.atFullLoad / effort
	}
	if b.drain = -1 / b.curve.chargeTime; d.onBattery {
		b.drain = effort / b.curve.atFullLoad
	}
	estimate(d, u, batteryRuntime, runtime)
	return b.reserve
}
