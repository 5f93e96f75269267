package qx

import (
	"context"
	"errors"
	"slices"
	"time"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/gauge"
	"nut/pkg/info"
)

const (
	replyWait = time.Second

	batteryReadings = 5 * time.Second // between passes on battery, unless pollfreq is set
	secondPass      = time.Second     // from the first, if orders wait for it
)

// A device is the engine that runs a protocol's tables, under any of the driver names.
type device struct {
	env        driver.Env
	open       opener
	wait       time.Duration
	candidates []*protocol
	pollfreq   time.Duration // 0 if not configured

	// These outlive a loss of contact.
	protocol   *protocol
	configured delays // for the power-off order
	delays     delays // for instant commands; upsrw changes them
	battery    battery
	greeted    bool // the first opening is over
	begun      bool // the protocol's begin is done

	session
}

// A session is what is known only while the unit is open.
type session struct {
	line      line
	frame     []string // the fields of the last status reply, then the mode or ""
	onBattery bool
	critical  bool
	replies   map[string][]string // the last believed, by query
	commands  map[string]command
	writers   map[string]func(value string) string
	reported  map[string]bool         // the variables that the unit has given, which are never estimated
	records   map[string]gauge.Record // by query
	passes    int
	ordered   bool // an order may have changed a setting since they were read

	best      bestID
	fenton    fentonModel
	voltronic voltronicState
}

func (d *device) Pace() driver.Pace {
	pace := driver.Pace{Battery: 100 * time.Millisecond, Readings: d.pollfreq}
	switch {
	case d.passes == 0 && d.mustBegin():
		pace.Readings = secondPass
	case d.pollfreq > 0:
	case d.onBattery:
		pace.Readings = batteryReadings
	default:
		pace.Readings = defaultPollFreq
	}
	return pace
}

func (d *device) mustBegin() bool { return !d.begun && d.protocol != nil && d.protocol.begin != nil }

func (d *device) Open(ctx context.Context, u *driver.Update) error {
	l, err := d.open(ctx, u)
	if err != nil {
		return err
	}
	d.session = session{
		line:     line{link: l, wait: d.wait, log: d.env.Log},
		commands: make(map[string]command), writers: make(map[string]func(string) string),
		reported: make(map[string]bool), records: make(map[string]gauge.Record), replies: make(map[string][]string),
	}
	if err = d.identify(ctx, u); err != nil {
		_ = l.Close()
	}
	return err
}

func (d *device) Close() error { return d.line.Close() }

func (d *device) identify(ctx context.Context, u *driver.Update) error {
	p := &probe{ctx: ctx, line: &d.line, novendor: d.env.Options.Flag("novendor"), answers: make(map[string]answer)}
	found, err := p.detect(d.candidates, d.protocol)
	if err != nil {
		return err
	}
	if found != d.protocol {
		d.adopt(found)
	}
	if found.title != "" {
		u.Set("driver.version.data", found.title+" "+version)
		u.Set("driver.parameter.pollfreq", whole(d.env.Options.String("pollfreq", "30")))
	}
	for name, c := range found.commands {
		d.offer(u, name, c)
	}
	if err := found.identify(d, p, u); p.lost != nil || err != nil {
		return errors.Join(p.lost, err)
	}
	d.greeted = true
	return nil
}

func (d *device) adopt(p *protocol) {
	d.protocol = p
	d.configured = p.delays.fit(d.env)
	d.delays = d.configured
	if len(d.candidates) > 1 {
		d.env.Log.Infof("the UPS speaks protocol %s; set protocol = %[1]s to skip the detection", p.name)
		for _, name := range misfits(d.env.Options, p) {
			d.env.Log.Warnf("%s has no effect with protocol %s; remove it", name, p.name)
		}
	}
}

// learn sets the variables of replies that never change. Of two that give the same variable, the first counts.
func (d *device) learn(p *probe, u *driver.Update, queries ...query) {
	for _, q := range queries {
		if q.vars = slices.DeleteFunc(slices.Clone(q.vars), func(v variable) bool { return d.reported[v.name] }); len(q.vars) > 0 {
			d.show(u, q, p.fact(q))
		}
	}
}

// show sets a reply's variables, and deletes those without a reading: all of them if fields is nil.
func (d *device) show(u *driver.Update, q query, fields []string) {
	for _, v := range q.vars {
		text := ""
		if v.field < len(fields) {
			text = v.show(fields[v.field])
		}
		if text == "" {
			u.Delete(v.name)
			continue
		}
		u.Set(v.name, text)
		u.SetType(v.name, v.accepts)
		d.reported[v.name] = true
		if v.write != nil {
			d.writers[v.name] = v.write
		}
	}
}

func (d *device) Status(_ context.Context, u *driver.Update) error {
	frame, err := settle(d.protocol.status, d.frame, d.askStatus, d.urgent)
	if err != nil {
		return err
	}
	d.frame = frame
	d.render(u)
	return nil
}

func (d *device) askStatus() (frame []string, err error) {
	mode := ""
	if frame, err = d.line.ask(d.protocol.status); err == nil && d.protocol.mode != nil {
		mode, err = d.protocol.mode(d)
	}
	return append(frame, mode), err
}

// urgent picks the two changes that do not wait for a second reading: an outage
// that the input voltage bears out, and a low battery, which the runner confirms.
func (d *device) urgent(frame []string) bool {
	last := d.frame
	if last == nil {
		return false
	}
	var trial driver.Update
	d.frame = frame
	d.protocol.judge(d, &trial)
	d.frame = last
	switch status := trial.Status(); {
	case status.Has(info.ForcedShutdown):
		return false
	case d.onBattery:
		return status.Critical() && !d.critical
	default:
		return status.Has(info.OnBattery) && !near(frame[inputField], last[inputField], jitter)
	}
}

// render sets all that follows from the last status frame.
func (d *device) render(u *driver.Update) {
	d.show(u, d.protocol.status, d.frame)
	d.protocol.judge(d, u)
	d.onBattery, d.critical = u.Status().Has(info.OnBattery), u.Status().Critical()
	d.showDelays(u)
	d.battery.update(d, u)
}

func (d *device) Readings(ctx context.Context, u *driver.Update) error {
	p := &pass{device: d, ctx: ctx, u: u}
	if d.passes > 0 && d.mustBegin() {
		d.begun = d.protocol.begin(p) && p.lost == nil
	}
	if d.protocol.read != nil {
		d.protocol.read(p)
	}
	if p.lost != nil {
		return p.lost
	}
	if d.passes++; d.protocol.read != nil {
		d.render(u)
	}
	return nil
}

func (d *device) Set(_ context.Context, name, value string) error {
	if name == startDelay || name == shutdownDelay {
		d.delays.set(name, int(number(value)))
		return nil
	}
	write, ok := d.writers[name]
	if !ok {
		return info.ErrUnknown
	}
	return d.order(write(value))
}

func (d *device) order(text string) error {
	d.ordered = true
	return d.line.order(text, d.protocol.acks)
}
