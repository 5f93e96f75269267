// Package apcsmart drives APC's Smart-UPS, Matrix-UPS and Back-UPS Pro over a serial line.
//
// The protocol is at https://networkupstools.org/protocols/apcsmart.html: a
// request is one character, and its reply a line with no checksum.
package apcsmart

import (
	"context"
	"errors"
	"strings"
	"time"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/internal/twice"
	"nut/pkg/port"
)

// Specs describes the driver.
func Specs() []driver.Spec {
	return []driver.Spec{{
		Name: "apcsmart", Title: "APC Smart protocol, serial", Version: "1.0", New: newDevice,
		Options: []driver.Option{
			{Name: "cable", Help: dualModeCable + ", if that is the cable; the default is a 940-0024"},
			{Name: "sdtype", Help: "how to power off: 0 S on battery, else @; 1 S, then @; 2 Z; 3 K; 4 U, then S; 5 @ (0)"},
			{Name: "advorder", Help: "instead of sdtype, up to five methods to try in turn: 0 S; 1 @; 2 K; 3 Z; 4 U, then S"},
			{Name: "awd", Help: "how long @ sleeps before waking, in units of 6 minutes, from 0 to 999 (0)"},
			{Name: "cshdelay", Help: "the seconds between U and S, from 0 to 9.9 (3.5)"},
			{Name: "ttymode", NoEffect: "the port is always used raw"},
		},
	}}
}

const (
	dualModeCable = "940-0095B"
	greetings     = 3
)

// settings are the options.
type settings struct {
	power        talk.Power
	sdtype       int
	order, sleep string
	forcedPause  time.Duration
}

type device struct {
	env driver.Env
	settings
	alerts chan struct{}

	line            *line
	model           model
	readings        []*reading
	capabilityTries int
	statuses        history
	bits            byte // of the last status
	failing         bool // the last status read failed
	confirmation    driver.Confirmation
}

func newDevice(env driver.Env) (driver.Device, error) {
	o := env.Options
	cable := o.String("cable", "")
	s := settings{
		sdtype: o.Int("sdtype", 0, 0, 5), order: o.String("advorder", "no"), sleep: o.String("awd", "000"),
		forcedPause: time.Duration(o.Float("cshdelay", 3.5, 0, 9.9) * float64(time.Second)),
	}
	// The usual cable's number is 940-0024C, with its length in feet for 00 and any revision for C.
	switch usual := len(cable) >= 8 && cable[6:8] == "24"; {
	case strings.EqualFold(cable, dualModeCable):
		s.power = talk.DTR
	case cable != "" && !usual:
		o.Warn("cable", "%s is driven as a 940-0024; only %s needs this option", cable, dualModeCable)
	}
	if !validSleep(s.sleep) {
		o.Reject("awd", "write one to three digits, counting 6 minutes each")
	}
	switch {
	case strings.EqualFold(s.order, "no"):
		s.order = ""
	case s.order == "" || len(s.order) > 5 || strings.Trim(s.order, "01234") != "":
		o.Reject("advorder", "write no, or one to five digits from 0 to 4")
	case o.Has("sdtype"):
		o.Warn("sdtype", "advorder takes its place; remove one of them")
	}
	return &device{env: env, settings: s, alerts: make(chan struct{}, 1)}, nil
}

func (d *device) Alerts() <-chan struct{} { return d.alerts }

func (d *device) Open(ctx context.Context, u *driver.Update) error {
	p, err := talk.Open(ctx, d.env, talk.Setup{Baud: baud, Power: d.power})
	if err != nil {
		return err
	}
	*d = device{env: d.env, settings: d.settings, alerts: d.alerts, line: listen(p, d.env.Port, d.alerts)}
	if err = d.greet(ctx); err == nil {
		d.model, err = identify(d.line)
	}
	if err != nil {
		_ = p.Close()
		return err
	}
	if d.model.guessed {
		d.env.Log.Infof("this model does not list its commands, so only the basic readings and the power-off order are offered")
	}
	d.readings = readingsOf(d.model)
	u.Set("ups.mfr", "APC")
	u.SetOrDelete("ups.model", d.model.name)
	for name, requests := range commands() {
		if d.model.takes(requests) || d.model.takes(requests[len(requests)-1:]) {
			u.AddCommands(name)
		}
	}
	return nil
}

func (d *device) greet(ctx context.Context) error {
	for try := 1; ; try++ {
		err := d.line.enterSmartMode()
		if err == nil || port.Gone(err) || try == greetings || ctx.Err() != nil {
			return err
		}
		// The UPS may be in the middle of another program's request, or in a menu.
		if err := d.line.send(escape); err != nil {
			return err
		}
		d.line.settle()
	}
}

// Close hands the UPS back to simple signalling.
func (d *device) Close() error {
	if !d.failing && d.line.begin(goDumb) == nil {
		_, _ = d.line.reply(argumentPause, "") // so that it does not greet the next program
	}
	return d.line.Close()
}

func (d *device) readStatus() (byte, error) {
	if d.failing { // the UPS may have been off, and so be dumb again
		if err := d.line.enterSmartMode(); err != nil && !errors.Is(err, twice.ErrGarbled) {
			return 0, err
		}
	}
	reply, err := d.line.read(askStatus, &d.statuses, twice.Running, func(reply string) bool {
		_, ok := parseStatus(reply)
		return ok
	})
	if d.failing = err != nil; err == nil {
		d.bits, _ = parseStatus(reply)
	}
	return d.bits, err
}

func (d *device) Status(_ context.Context, u *driver.Update) error {
	bits, err := d.readStatus()
	if err == nil {
		u.SetStatus(status(bits))
	}
	return err
}
