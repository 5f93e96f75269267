// Package belkin drives Belkin's Regulator Pro, and the Delta units with the
// same protocol, over a serial line.
//
// The protocol is at https://networkupstools.org/protocols/belkin-protocol.html.
// Only the requests listed there are sent, since others can ruin the calibration.
package belkin

import (
	"cmp"
	"context"
	"errors"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/internal/twice"
	"nut/pkg/port"
)

// Specs describes the driver.
func Specs() []driver.Spec {
	return []driver.Spec{{
		Name: "belkin", Title: "Belkin Regulator Pro, serial", Version: "1.0",
		New: func(env driver.Env) (driver.Device, error) { return &device{env: env}, nil },
	}}
}

const offRepeat = 1500 * time.Millisecond

type device struct {
	env  driver.Env
	line line

	model           string
	alarms, battery *query
	groups          []*group
	onMains         bool
	confirmation    driver.Confirmation
}

// Pace leaves room on battery for a reading between status reads, which take 0.35 s.
func (*device) Pace() driver.Pace { return driver.Pace{Battery: 100 * time.Millisecond} }

func (d *device) Open(ctx context.Context, u *driver.Update) error {
	p, err := talk.Open(ctx, d.env, talk.Setup{Baud: baud, Power: talk.RTS, WakeUp: wakeUp})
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
	// A unit that has just been woken can miss the first requests.
	err := talk.Try(3, talk.Silent, func() error {
		_, err := d.line.exchange(kindPoll, kindData, "MNU", 0)
		return cmp.Or(ctx.Err(), err)
	})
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
func (d *device) constant(q *query) (fields []string) {
	_ = talk.Try(2, talk.Silent, func() (err error) {
		fields, err = d.line.read(q)
		return err
	})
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
	for _, g := range d.groups {
		read := func() error {
			fields, err := d.line.read(&g.query)
			if err == nil {
				g.show(u, fields)
			}
			return err
		}
		if err := g.record.Poll(u, read, func() { g.show(u, nil) }); err != nil {
			return err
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
	if err := d.line.order("SDR1"); errors.Is(err, talk.ErrRefused) && d.onMains {
		return err
	}
	return d.line.order("SDA5")
}
