package qx

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"nut/pkg/driver"
	"nut/pkg/info"
)

// classic is what the bestups and fentonups drivers share: readings in the
// unit's own digits, and a battery test.
func classic() *protocol {
	readings := row(verbatim, "input.voltage", "", "output.voltage", "ups.load", "input.frequency", batteryVolts, "ups.temperature")
	return &protocol{
		status:   statusQuery("Q1", readings...),
		commands: map[string]command{"test.battery.start": fixed("T"), "test.battery.stop": fixed("CT")},
		begin:    cancelLeftover,
	}
}

// cancelLeftover ends a shutdown that was ordered before the host restarted. In
// an outage it is left standing, since halted hosts start again only after the cut.
func cancelLeftover(p *pass) (done bool) {
	if p.onBattery {
		return true
	}
	defer func(wait time.Duration) { p.line.wait = wait }(p.line.wait)
	p.line.wait = afterNoise
	if err := p.order("C"); fatal(err) {
		p.lost = err
	}
	return true
}

// classicStatus sets the status, with the input voltages below and above which regulating means boost and trim.
func classicStatus(d *device, u *driver.Update, regulating, low bool, boostBelow, trimAbove float64) {
	in, measured := u.Number("input.voltage")
	regulating = regulating && measured && boostBelow > 0
	u.SetStatus(source(d.bit(mainsFailedBit)).
		WithIf(regulating && in < boostBelow, info.Boost).
		WithIf(regulating && in > trimAbove, info.Trim).
		WithIf(low || d.bit(batteryLowBit), info.LowBattery))
}

func classicCharge(u *driver.Update, empty, full float64) {
	volts, measured := u.Number(batteryVolts)
	if level := share(volts, empty, full, measured); math.IsNaN(level) {
		u.Delete(batteryCharge)
	} else {
		u.Setf(batteryCharge, "%.1f", 100*level)
	}
}

// classicBest is the protocol as the bestups driver has it.
func classicBest(o *driver.Options) *protocol {
	given := parseBestID(o.String("ID", ""))
	if o.Has("ID") && given == nil {
		o.Reject("ID", "write model, VA, input and output volts, and the battery's volts when empty and full, such as 610,1500,120,120,10.0,48.0")
	}
	cells, float := o.Int("battvoltmult", 1, 1, 1000), o.Float("nombattvolt", 0, 0.1, 1000)
	p := classic()
	p.identify = func(d *device, p *probe, u *driver.Update) error {
		fields := given
		if fields == nil {
			if fields = p.fact(bestIDQuery()); fields == nil {
				return errNoBestID()
			}
		}
		d.best = newBestID(fields)
		describeBest(u, d.best, cells)
		return nil
	}
	p.judge = func(d *device, u *driver.Update) {
		out := number(d.frame[outputField])
		classicStatus(d, u, d.bestRegulating(), false, out, out)
		classicCharge(u, d.best.empty, cmp.Or(float, d.best.full))
		if volts, ok := u.Number(batteryVolts); ok {
			u.Setf(batteryVolts, "%.1f", volts*float64(cells))
		}
	}
	p.powerOff = func(*device) string { return "S01R0001" }
	return p
}

func describeBest(u *driver.Update, id bestID, cells int) {
	maker, model := id.names()
	u.Set("ups.mfr", maker)
	u.Set("ups.model", either(model != "", model+" "+id.power, fmt.Sprintf("Unknown %s (%s)", id.code, id.power)))
	u.Setf("input.voltage.nominal", "%.0f", id.input)
	u.Setf("output.voltage.nominal", "%.0f", id.output)
	for _, volts := range []int{2, 6, 12, 24, 36, 48, 72, 96} {
		if id.empty < float64(volts) && float64(volts) < id.full {
			u.Setf(nominalVolts, "%d", cells*volts)
			break
		}
	}
}
