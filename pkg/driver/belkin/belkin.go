// Package belkin drives Belkin's Regulator Pro, and the Delta units with the
// same protocol, over a serial line.
//
// The protocol is at https://networkupstools.org/protocols/belkin-protocol.html.
// Only the requests listed there are sent, since others can ruin the calibration.
package belkin

import (
	"context"
	"errors"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/internal/twice"
	"nut/pkg/port"
	"nut/pkg/port/serial"
)

// Specs describes the driver.
func Specs() []driver.Spec {
	return []driver.Spec{{
		Name: "belkin", Title: "Belkin Regulator Pro, serial", Version: "1.0",
		New: func(env driver.Env) (driver.Device, error) { return &device{env: env}, nil },
	}}
}

const (
	// A query that fails this often in a row loses its variables. If it has
	// never worked it is then made only every so many passes, and not on battery.
	maxMisses   = 2
	retryAbsent = 16

	offRepeat = 1500 * time.Millisecond
)

type device struct {
	env  driver.Env
	line line

	model           string
	alarms, battery *query
	groups          []*group
	passes          int
	onMains         bool
	confirmation    driver.Confirmation
}

// Pace leaves room on battery for a reading between status reads, which take 0.35 s.
func (*device) Pace() driver.Pace { return driver.Pace{Battery: 100 * time.Millisecond} }

func (d *device) Open(ctx context.Context, u *driver.Update) error {
	p, err := d.env.Ports.Serial(serial.Config{Path: d.env.Port, Baud: baud, NoLock: d.env.NoLock})
	if err != nil {
		return err
	}
	*d = device{env: d.env, line: line{p, d.env.Port}, alarms: alarmQuery(), battery: batteryQuery(), groups: groups()}
	if err = d.identify(ctx, u); err != nil {
		_ = d.Close()
	}
	return err
}

func (d *device) Close() error { return d.line.Close() }

func (d *device) identify(ctx context.Context, u *driver.Update) error {
	if err := errors.Join(d.line.SetLines(false, true), clock.Sleep(ctx, d.env.Clock, wakeUp)); err != nil {
		return err
	}
	// A unit that has just been woken can miss the first requests.
	_, err := d.line.exchange(kindPoll, kindData, "MNU", 0)
	for try := 1; try < 3 && errors.Is(err, serial.ErrTimeout) && ctx.Err() == nil; try++ {
		_, err = d.line.exchange(kindPoll, kindData, "MNU", 0)
	}
	if err != nil {
		return err
	}
	d.model = d.text("MOD")
	u.Set("ups.mfr", "BELKIN")
	u.SetOrDelete("ups.model", d.model)
	u.SetOrDelete("ups.firmware", d.text("VER"))
	rated := ratings(u.Value("ups.firmware"))
	rated.show(u, d.constant(&rated.query))
	u.AddCommands(loadOff, shutdownReturn)
	for name := range orders(d.model) {
		u.AddCommands(name)
	}
	return nil
}

// constant reads what is read only once, and so gets a second chance. It returns nil on failure.
func (d *device) constant(q *query) []string {
	fields, err := d.line.read(q)
	if errors.Is(err, serial.ErrTimeout) {
		fields, _ = d.line.read(q)
	}
	return fields
}

func (d *device) text(name string) string {
	if fields := d.constant(&query{name: name, span: twice.Lately}); fields != nil {
		return conf.LegacyText([]byte(fields[0]))
	}
	return ""
}

func (d *device) Status(_ context.Context, u *driver.Update) error {
	alarms, err := d.line.read(d.alarms)
	if err != nil {
		return err
	}
	battery, err := d.line.read(d.battery)
	if err != nil {
		return err
	}
	d.onMains = alarms[0] == "0"
	return showStatus(u, alarms, battery)
}

func (d *device) Readings(_ context.Context, u *driver.Update) error {
	d.passes++
	for _, g := range d.groups {
		if g.misses >= maxMisses && !g.worked && (d.passes%retryAbsent != 0 || !d.onMains) {
			continue
		}
		if err := u.Yield(); err != nil {
			return err
		}
		switch fields, err := d.line.read(&g.query); {
		case port.Gone(err):
			return err
		case err == nil:
			g.misses, g.worked = 0, true
			g.show(u, fields)
		default:
			if g.misses++; g.misses >= maxMisses {
				g.show(u, nil)
			}
		}
	}
	return nil
}

func (d *device) Command(ctx context.Context, name, _ string) error {
	switch {
	case name == shutdownReturn:
		return d.PowerOff(ctx)
	case name != loadOff:
		return d.line.order(orders(d.model)[name])
	case !d.confirmation.Confirmed(ctx, d.env, name):
		return nil
	}
	// Given twice, as C NUT has always done for these units.
	if err := errors.Join(d.line.order("ROF1;1"), clock.Sleep(ctx, d.env.Clock, offRepeat)); err != nil {
		return err
	}
	return d.line.order("ROF1;1")
}

// PowerOff stops the whole UPS in 5 seconds, to start again a minute later or when mains is back.
func (d *device) PowerOff(context.Context) error {
	// "The whole UPS" is the default, and some series cannot be told so.
	if err := d.line.order("SDT2"); port.Gone(err) {
		return err
	}
	// On mains, a UPS with no restart timer stays off until its button is pressed.
	// On battery it restarts with the mains, and its battery must not run flat.
	if err := d.line.order("SDR1"); errors.Is(err, errRefused) && d.onMains {
		return err
	}
	return d.line.order("SDA5")
}
