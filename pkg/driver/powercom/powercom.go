// Package powercom drives Powercom, Trust, Advice and similar UPSes over a serial line.
//
// The frame and the orders are as in Powercom's "Software USB communication
// controller for UPS PowerCom BNT series", release 1.2. The calibration figures
// are those that C NUT's contributors collected.
package powercom

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/info"
	"nut/pkg/internal/twice"
	"nut/pkg/port/serial"
)

// Specs describes the driver.
func Specs() []driver.Spec {
	return []driver.Spec{{Name: "powercom", Title: "Powercom, Trust and Advice UPS, serial", Version: "1.0", Options: options(), New: newDevice}}
}

const (
	unknown = "Unknown"

	// The battery test waits this long, so that a check, a scan or a power-off never starts it.
	testAfter = 10 * time.Second
)

type device struct {
	env                      driver.Env
	profile                  // as configured
	maker, model, serialText string
	testWanted               bool
	warnedFormula            bool

	port         serial.Port
	opened       time.Time
	states, data twice.Memory[byte]
	last         frame
	steady       bool // last's measurements are vouched for
	answering    bool
}

func newDevice(env driver.Env) (driver.Device, error) {
	o := env.Options
	d := &device{
		env: env, profile: readProfile(o),
		maker: o.String("manufacturer", "PowerCom"), model: o.String("modelname", unknown), serialText: o.String("serialnumber", unknown),
	}
	d.testWanted = d.family.namesItself() && !o.Flag("nobt")
	return d, nil
}

// Pace allows for a frame taking 0.18 s.
func (*device) Pace() driver.Pace { return driver.Pace{Battery: 100 * time.Millisecond} }

// Open asks nothing, so that the power-off order goes out even to a UPS that cannot be heard.
func (d *device) Open(ctx context.Context, u *driver.Update) (err error) {
	power := map[string]talk.Power{rtsHigh: talk.RTS, dtrHigh: talk.DTR, noLines: talk.Untouched}[d.lines]
	if d.port, err = talk.Open(ctx, d.env, talk.Setup{Baud: baud, Power: power}); err != nil {
		return err
	}
	d.opened, d.states, d.data = d.env.Clock.Now(), twice.Memory[byte]{}, twice.Memory[byte]{}
	u.Set("ups.mfr", d.maker)
	u.Set("ups.serial", d.serialText)
	u.AddCommands("test.battery.start", "shutdown.return", "shutdown.stayoff")
	return nil
}

func (d *device) Close() error { return d.port.Close() }

// next reads a frame into last, and notes whether its measurements can be believed.
func (d *device) next() error {
	f, err := d.readFrame()
	if d.steady = false; err == nil {
		d.last, d.steady = f, d.data.Add(twice.Lately, f.measurements())
	}
	return err
}

// read gets a frame whose state is vouched for. That includes the direction of
// the regulator, which for some types follows from a measurement.
func (d *device) read() error {
	_, err := d.states.Read(twice.Running, func() ([]byte, error) {
		err := d.next()
		return append(d.last.state(), d.status(d.last)...), err
	})
	if d.answering = err == nil; errors.Is(err, twice.ErrGarbled) {
		return fmt.Errorf("the replies on %s are not %s frames; set the type option (-DD shows the bytes), or check the cable", d.env.Port, d.family)
	}
	return err
}

func (d *device) Status(_ context.Context, u *driver.Update) error {
	if err := d.read(); err != nil {
		return err
	}
	p, model := d.identify(d.last)
	status := p.status(d.last)
	if err := d.testOnce(status); err != nil {
		return err
	}
	if d.model != unknown {
		model = d.model
	}
	u.Set("ups.model", model)
	u.Set("ups.model.type", string(p.family))
	u.Set("input.voltage.nominal", strconv.Itoa(p.mains))
	u.SetStatus(status)
	return nil
}

// testOnce starts the battery test of the driver's start, unless the battery may not carry the load.
func (d *device) testOnce(status info.Status) error {
	if !d.testWanted || d.env.Clock.Now().Sub(d.opened) < testAfter {
		return nil
	}
	d.testWanted = false
	if status.Without(info.Boost).Without(info.Trim) != info.Status(info.Online) {
		d.env.Log.Infof("skipping the battery test, since the status is %s", status)
		return nil
	}
	d.env.Log.Infof("starting a battery test; the nobt option skips it")
	return d.port.Send([]byte{testBattery})
}

// Readings uses the frame that Status has just read, and reads more only while that is in doubt.
func (d *device) Readings(_ context.Context, u *driver.Update) error {
	for try := 0; !d.steady; try++ {
		if try == int(twice.Lately) {
			return twice.ErrGarbled
		}
		if err := u.Yield(); err != nil {
			return err
		}
		if err := d.read(); err != nil {
			return err
		}
	}
	p, _ := d.identify(d.last)
	m := p.measure(d.last)
	m.show(u, d.last)
	if m.charge < absurdCharge && !d.last.has(lineFail) && !d.warnedFormula {
		d.warnedFormula = true
		d.env.Log.Warnf("the formulas of type %s do not fit this UPS, so its readings are wrong; try type = BNT-other", p.family)
	}
	return nil
}

func (d *device) Command(ctx context.Context, name, _ string) error {
	switch name {
	case "shutdown.return":
		return d.PowerOff(ctx)
	case "shutdown.stayoff":
		return d.order(append([]byte{restartOff, countDown}, d.delay...))
	}
	return d.order([]byte{testBattery})
}

// PowerOff cuts the load after the delay, and restores it when mains is there.
func (d *device) PowerOff(context.Context) error {
	return d.order(append([]byte{restartOn, countDown}, d.delay...))
}

func (d *device) order(b []byte) error {
	err := d.port.Send(b)
	if err == nil && !d.answering {
		return errors.New("the order was sent, but the UPS is not answering and may not have heard it")
	}
	return err
}
