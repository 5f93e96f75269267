// Package recorded runs any driver with a recorder round it, and replays such
// a recording against the driver.
package recorded

import (
	"context"
	"errors"
	"slices"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/internal/record"
)

// The steps are the methods of a device.
const (
	stepOpen      = "open"
	stepStatus    = "status"
	stepReadings  = "readings"
	stepClose     = "close"
	stepCommand   = "command"
	stepSDCommand = "sdcommand"
	stepSet       = "set"
	stepPowerOff  = "power-off"
)

// New is driver.New with the device's traffic saved in ups.Record. Call done
// when the runner has ended. No fault of the recording is a problem of the runner.
func New(spec driver.Spec, ups conf.UPS, sys driver.System) (_ *driver.Runner, done func(), _ conf.Problems) {
	runner, problems := driver.New(spec, ups, sys)
	if runner == nil || ups.Record == "" || runner.Program() != nil {
		return runner, func() {}, problems
	}
	r := record.Start(ups.Record, header(spec, ups), sys.Clock, sys.Log)
	if strings.EqualFold(ups.Options.Value("snmp_version"), "v3") {
		sys.Log.Warnf("SNMP v3 messages would give away the user and help to guess the pass phrases, so only the values are recorded; " +
			"use v1 or v2c for a recording that can be replayed")
	}
	sys.Ports = r.Wrap(sys.Ports)
	create, first := spec.New, true
	spec.New = func(env driver.Env) (driver.Device, error) {
		inner, err := create(env)
		if err != nil {
			return nil, err
		}
		for _, o := range spec.Options {
			if o.Kind == driver.Secret {
				r.HideSecret(env.Options.Secret(o.Name, "").Reveal())
			}
		}
		d := &device{Device: inner, recorder: r, reconfigured: !first}
		first = false
		if _, ok := inner.(driver.PowerOffer); ok {
			return powerOffer{d}, nil
		}
		return d, nil
	}
	runner, problems = driver.New(spec, ups, sys)
	return runner, r.Close, problems
}

// header keeps the settings that reach the device, less the secrets.
func header(spec driver.Spec, ups conf.UPS) record.Header {
	h := record.Header{Driver: spec.Name, Settings: []string{"port=" + ups.Port}}
	for _, s := range ups.Options {
		i := slices.IndexFunc(spec.Options, func(o driver.Option) bool {
			return strings.EqualFold(s.Name, o.Name) || o.Kind == driver.Secret && strings.EqualFold(s.Name, o.Name+"_file")
		})
		switch {
		case i < 0: // it is ignored, and may be a misspelt secret
		case spec.Options[i].Name == "trap_listen": // a replay must open no socket
		case spec.Options[i].Kind == driver.Secret:
			h.Settings = append(h.Settings, spec.Options[i].Name+"="+record.Withheld)
		case s.HasValue:
			h.Settings = append(h.Settings, s.Name+"="+s.Value)
		default:
			h.Settings = append(h.Settings, s.Name)
		}
	}
	for _, s := range ups.Defaults {
		h.Settings = append(h.Settings, "default."+s.Name+"="+s.Value)
	}
	for _, s := range ups.Overrides {
		h.Settings = append(h.Settings, "override."+s.Name+"="+s.Value)
	}
	return h
}

func valuesOf(u *driver.Update) record.Values {
	values := make(record.Values)
	for v := range u.Vars() {
		values[v.Name] = v.Value
	}
	return values
}

// A device notes each call as a step. To the runner, what it offers beyond the inner device is as good as absent.
type device struct {
	driver.Device
	recorder     *record.Recorder
	reconfigured bool
	update       *driver.Update
	session      context.Context // as given to Open
}

func (d *device) step(ctx context.Context, do func() error, verb string, args ...string) error {
	if d.recorder.Stopped() {
		return do()
	}
	d.recorder.Begin(record.Step{Verb: verb, Args: args}, valuesOf(d.update))
	err := errors.New("the driver panicked")
	defer func() {
		values := valuesOf(d.update)
		// The end of a context cuts a step or a background read short, which cannot be replayed.
		if ctx.Err() != nil {
			d.recorder.Notice(values)
			d.recorder.Stop("")
		}
		d.recorder.End(err, values)
	}()
	err = do()
	return err
}

func (d *device) Open(ctx context.Context, u *driver.Update) error {
	if d.update, d.session = u, ctx; d.reconfigured {
		d.recorder.Stop("the settings have changed; restart the driver to record with the new ones")
	}
	return d.step(ctx, func() error { return d.Device.Open(ctx, u) }, stepOpen)
}

func (d *device) Status(ctx context.Context, u *driver.Update) error {
	return d.step(ctx, func() error { return d.Device.Status(ctx, u) }, stepStatus)
}

func (d *device) Readings(ctx context.Context, u *driver.Update) error {
	return d.step(ctx, func() error { return d.Device.Readings(ctx, u) }, stepReadings)
}

func (d *device) Close() error { return d.step(d.session, d.Device.Close, stepClose) }

func (d *device) Command(ctx context.Context, name, arg string) error {
	verb := stepCommand
	if driver.PoweringOff(ctx) {
		verb = stepSDCommand
	}
	return d.step(ctx, func() error { return command(ctx, d.Device, name, arg) }, verb, name, arg)
}

func (d *device) Set(ctx context.Context, name, value string) error {
	return d.step(ctx, func() error { return set(ctx, d.Device, name, value) }, stepSet, name, value)
}

func command(ctx context.Context, d driver.Device, name, arg string) error {
	if commander, ok := d.(driver.Commander); ok {
		return commander.Command(ctx, name, arg)
	}
	return info.ErrUnknown
}

func set(ctx context.Context, d driver.Device, name, value string) error {
	if setter, ok := d.(driver.Setter); ok {
		return setter.Set(ctx, name, value)
	}
	return info.ErrUnknown
}

func powerOff(ctx context.Context, d driver.Device) error {
	if off, ok := d.(driver.PowerOffer); ok {
		return off.PowerOff(ctx)
	}
	return info.ErrUnknown
}

func (d *device) Alerts() <-chan struct{} {
	if alerter, ok := d.Device.(driver.Alerter); ok {
		return alerter.Alerts()
	}
	return nil
}

func (d *device) Pace() driver.Pace {
	if pacer, ok := d.Device.(driver.Pacer); ok {
		return pacer.Pace()
	}
	return driver.Pace{}
}

// powerOffer is apart, since the runner publishes a command for any device that has the method.
type powerOffer struct{ *device }

func (d powerOffer) PowerOff(ctx context.Context) error {
	return d.step(ctx, func() error { return powerOff(ctx, d.Device) }, stepPowerOff)
}
