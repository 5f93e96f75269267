// Package belkinunv drives Belkin's Universal UPS over a serial line.
//
// The protocol is as Peter Selinger describes it in
// https://networkupstools.org/protocols/belkin-universal.html.
package belkinunv

import (
	"bytes"
	"context"
	"slices"
	"strconv"
	"time"

	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/driver/internal/gauge"
	"nut/pkg/info"
)

// Specs describes the driver.
func Specs() []driver.Spec {
	return []driver.Spec{{
		Name: "belkinunv", Title: "Belkin Universal UPS, serial", Version: "1.0", New: newDevice, CannotAwaitMains: true,
		Options: []driver.Option{
			{Name: "wait", Kind: driver.FlagOrValue, Help: "only wait for mains, and for this charge in percent if given, then exit"},
			{Name: "nohang", Kind: driver.Flag, Help: "with wait: exit with code 1 if the UPS does not answer"},
			{Name: "flash", Kind: driver.Flag, Help: "with wait: then cut the load for 1 to 2 minutes, to restart halted hosts"},
			{Name: "silent", Kind: driver.Flag, Help: "with wait: print no status line"},
			{Name: "dumbterm", Kind: driver.Flag, Help: "with wait: print each status on a new line"},
		},
	}}
}

func newDevice(env driver.Env) (driver.Device, error) {
	d := &device{env: env, readings: readings()}
	if env.Options.Has("wait") {
		return newWaiter(d), nil
	}
	for _, name := range []string{"nohang", "flash", "silent", "dumbterm"} {
		if env.Options.Has(name) {
			env.Options.Warn(name, "this has no effect without -x wait; remove it")
		}
	}
	return d, nil
}

const (
	maxTransferChoices = 400
	// Registers at rest would take two fifths of the line's time, and of the host's.
	restingInterval = 30 * time.Second
)

type device struct {
	env  driver.Env
	line line

	types    map[string]info.Type
	readings []reading
	records  []gauge.Record         // one for each reading
	resting  map[register]time.Time // until when

	lowest, highest int // input in tenths of a volt; 0 until mains has been seen
}

// Pace leaves room on battery for one reading between status reads, which take 0.17 s.
func (*device) Pace() driver.Pace { return driver.Pace{Battery: 50 * time.Millisecond} }

func (d *device) Open(ctx context.Context, u *driver.Update) (err error) {
	if d.line, err = openLine(ctx, d.env); err != nil {
		return err
	}
	if err = d.identify(u); err != nil {
		_ = d.Close()
	}
	return err
}

func (d *device) Close() error { return d.line.Close() }

func (d *device) identify(u *driver.Update) error {
	// Every model has this register, so silence here means that nobody is there.
	if _, err := d.line.read(regBatteryFlags); err != nil {
		return err
	}
	d.records, d.resting = make([]gauge.Record, len(d.readings)), make(map[register]time.Time)
	for _, r := range ratings() {
		if n, err := d.line.read(r.reg); err == nil {
			u.Set(r.name, r.show(n))
		}
	}
	if model, err := d.line.readBytes(regModel); err == nil {
		model, _, _ = bytes.Cut(model, []byte{0})
		u.Set("ups.model", conf.LegacyText(model))
	}
	d.types = map[string]info.Type{
		"ups.beeper.status":   {Writable: true, Enum: []string{"enabled", "disabled", "muted"}},
		"input.sensitivity":   {Writable: true, Enum: sensitivities()},
		"input.transfer.low":  d.transferType(regLowTransferMin, regLowTransferMax),
		"input.transfer.high": d.transferType(regHighTransferMin, regHighTransferMax),
	}
	for name := range commands() {
		u.AddCommands(name)
	}
	return nil
}

func (d *device) transferType(least, most register) info.Type {
	t := info.Type{Writable: true}
	if span, err := d.line.readAll(least, most); err == nil && span[1]-span[0] < maxTransferChoices {
		for volts := span[0]; volts <= span[1]; volts++ {
			t.Enum = append(t.Enum, whole(volts))
		}
	}
	return t
}

func (d *device) Status(_ context.Context, u *driver.Update) error {
	// The battery's flags come last, so that they are the newest when published.
	v, err := d.line.readAll(regUnitFlags, regOutputVolts, regBatteryFlags)
	if err != nil {
		return err
	}
	unit, volts, battery := v[0], v[1], v[2]
	if source(battery, volts) == info.Off {
		// The voltage may be from the instant of a transfer.
		if volts, err = d.line.read(regOutputVolts); err != nil {
			return err
		}
	}
	u.Set("output.voltage", gauge.Tenths(volts))
	if now := status(unit, battery, volts); now != u.Status() {
		u.SetStatus(now)
		clear(d.resting)
	}
	return nil
}

func (d *device) Readings(_ context.Context, u *driver.Update) error {
	for i, r := range d.readings {
		if d.env.Clock.Now().Before(d.resting[r.reg]) {
			continue
		}
		read := func() error {
			n, err := d.line.read(r.reg)
			if err == nil {
				d.show(u, r, n)
			}
			return err
		}
		if err := d.records[i].Poll(u, read, func() { u.Delete(r.name) }); err != nil {
			return err
		}
	}
	return nil
}

func (d *device) show(u *driver.Update, r reading, n int) {
	u.SetOrDelete(r.name, r.show(n))
	u.SetType(r.name, d.types[r.name])
	if atRest(r.reg, n) {
		d.resting[r.reg] = d.env.Clock.Now().Add(restingInterval)
	}
	if r.reg == regInputVolts {
		d.showExtremes(u, n)
	}
}

// showExtremes keeps what the UPS does not. An outage is not a low voltage.
func (d *device) showExtremes(u *driver.Update, n int) {
	if n > 0 && (d.lowest == 0 || n < d.lowest) {
		d.lowest = n
	}
	if d.highest = max(d.highest, n); d.highest == 0 {
		u.Delete("input.voltage.minimum", "input.voltage.maximum")
		return
	}
	u.Set("input.voltage.minimum", gauge.Tenths(d.lowest))
	u.Set("input.voltage.maximum", gauge.Tenths(d.highest))
}

func (d *device) order(writes ...write) error {
	clear(d.resting)
	return d.line.write(writes...)
}

func (d *device) Command(_ context.Context, name, _ string) error {
	if name == resetExtremes {
		d.lowest, d.highest = 0, 0
	}
	return d.order(commands()[name]...)
}

func (d *device) Set(_ context.Context, name, value string) error {
	reg := d.readings[slices.IndexFunc(d.readings, func(r reading) bool { return r.name == name })].reg
	n, err := strconv.ParseUint(value, 10, 16)
	switch {
	case reg == regSensitivity:
		return d.order(write{reg, slices.Index(sensitivities(), value)})
	case reg == regBeeper:
		return d.order(write{reg, map[string]int{"disabled": beeperDisabled, "enabled": beeperEnabled, "muted": beeperMuted}[value]})
	case err != nil:
		return info.ErrInvalid
	}
	return d.order(write{reg, int(n)})
}

// PowerOff does the best that the firmware allows, which cannot wait for mains.
func (d *device) PowerOff(context.Context) error {
	d.env.Log.Warnf("this UPS cannot wait for mains, so its load comes back in 10 minutes regardless; " +
		"end the shutdown script with belkinunv -x wait instead")
	return d.order(cycle(1, 10)...)
}
