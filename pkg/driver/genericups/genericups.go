// Package genericups drives the UPSes that signal by closing contacts on a serial port's modem lines.
package genericups

import (
	"context"
	"errors"
	"time"

	"nut/pkg/clock"
	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/port/lines"
)

const (
	// Reading the lines costs one system call and does not disturb the UPS.
	pollInterval = 500 * time.Millisecond
	// breakTime is the least that a break lasts; the units that take one want over four seconds.
	breakTime = 5 * time.Second
	maxHold   = 24 * time.Hour
)

// Specs describes the driver.
func Specs() []driver.Spec {
	return []driver.Spec{{Name: "genericups", Title: "Contact-closure UPS", Version: "1.42", Options: options(), New: newDevice}}
}

type device struct {
	driver.Env
	cable  cable
	serial string
	hold   time.Duration

	watcher *lines.Watcher
	killed  time.Time // when the kill signal that still stands began
}

func newDevice(env driver.Env) (driver.Device, error) {
	o := env.Options
	return &device{Env: env, cable: chooseCable(o), serial: o.String("serial", ""), hold: o.Duration("sdtime", 0, 0, maxHold)}, nil
}

func (d *device) Open(_ context.Context, u *driver.Update) (err error) {
	c := lines.Config{Path: d.Port, NoLock: d.NoLock, Idle: d.cable.power, Risky: d.cable.risky()}
	if d.watcher, err = lines.Watch(d.Ports.Lines, c, d.cable.inputs(), d.Clock); err != nil {
		return err
	}
	d.killed = time.Time{}
	u.Set("ups.mfr", d.cable.mfr)
	u.Set("ups.model", d.cable.model)
	u.SetOrDelete("ups.serial", d.serial)
	return nil
}

func (d *device) Status(ctx context.Context, u *driver.Update) error {
	if err := d.outliveKill(ctx); err != nil {
		return err
	}
	high, err := d.watcher.Read(ctx)
	if err != nil {
		return err
	}
	c := d.cable
	online := c.online.On(high) || c.online == lines.Signal{}
	// LB comes first, as in C NUT.
	u.SetStatus(info.Status("").WithIf(c.low.On(high), info.LowBattery).
		WithIf(online, info.Online).WithIf(!online, info.OnBattery).
		WithIf(c.replace.On(high), info.ReplaceBattery).WithIf(c.bypass.On(high), info.Bypass))
	return nil
}

// outliveKill takes back a kill signal that a running driver has survived, as
// most units ignore it on mains and would obey it when the next outage begins.
func (d *device) outliveKill(ctx context.Context) error {
	if d.killed.IsZero() {
		return nil
	}
	if left := lines.KillTime - d.Clock.Now().Sub(d.killed); left > 0 {
		if powered := d.cable.power&^d.cable.killOutputs() == 0; powered {
			return nil
		}
		// A cable without power reads as OB LB on many types.
		if err := clock.Sleep(ctx, d.Clock, left); err != nil {
			return err
		}
	}
	d.killed = time.Time{}
	d.Log.Warnf("this host still has power, so the signal to cut it is taken back; most units obey it only on battery")
	return d.watcher.Rest()
}

func (*device) Readings(context.Context, *driver.Update) error { return nil }

func (*device) Pace() driver.Pace { return driver.Pace{Mains: pollInterval} }

// PowerOff gives the kill signal. DTR and RTS keep it after the process has ended.
func (d *device) PowerOff(ctx context.Context) error {
	if d.cable.kill == noKill {
		return errors.New("this upstype has no known signal that cuts the power; if your UPS has one, name it with SD")
	}
	outputs, hold := d.cable.killOutputs(), d.hold
	if outputs&lines.TxD != 0 {
		hold = max(hold, breakTime)
	}
	if err := d.watcher.Drive(outputs); err != nil {
		return err
	}
	d.killed = d.Clock.Now()
	if hold > 0 {
		d.Log.Infof("holding the signal that cuts the power for %v", hold)
		// Not cut short by ctx: a shutdown sends SIGTERM to everything.
		<-d.Clock.After(min(hold, breakTime))
		_ = clock.Sleep(ctx, d.Clock, hold-breakTime)
	}
	return nil
}

func (d *device) Close() error { return d.watcher.Close() }
