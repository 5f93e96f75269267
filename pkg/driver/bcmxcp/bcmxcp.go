// Package bcmxcp drives Powerware, Eaton, HP and IBM UPSes that speak XCP, over
// a serial line or USB.
//
// Section numbers are those of Eaton's "XCP Protocol Specification", 164 700 197 Rev C1.
package bcmxcp

import (
	"context"
	"slices"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/gauge"
	"nut/pkg/driver/internal/usbselect"
)

// Specs describes the drivers.
func Specs() []driver.Spec {
	delay := driver.Option{Name: "shutdown_delay", Help: "the seconds from the power-off order to cutting the load (120)"}
	return []driver.Spec{{
		Name: "bcmxcp", Title: "Powerware and Eaton XCP, serial", Version: "1.0", New: newSerial,
		Options: []driver.Option{delay, {Name: "baud_rate", Help: "the speed to try first: 1200, 2400, 4800, 9600 or 19200"}},
	}, {
		Name: usbName, Title: "Powerware and Eaton XCP, USB", Version: "1.0", New: newUSB,
		Options: append([]driver.Option{delay, {Name: "baud_rate", NoEffect: "USB has no speed to set"}}, usbselect.Options()...),
	}}
}

// A source is a block that gives variables.
type source struct {
	request byte
	parse   func(block) values
	shown   values
	record  gauge.Record
}

type device struct {
	env     driver.Env
	connect func(context.Context) (line, block, error) // returns the identity too
	delay   int
	warned  bool

	line       line
	id         identity
	meterNames map[int]string
	validFlags byte
	sources    []*source
	outlets    []outlet

	// What the model takes, and the questions about that which are yet to be asked.
	commands, parameters, tests []byte
	questions                   [][]byte
	unanswered                  int
}

func newDevice(env driver.Env, connect func(context.Context) (line, block, error)) *device {
	return &device{env: env, connect: connect, delay: env.Options.Int("shutdown_delay", 120, 0, 65534)}
}

func (d *device) Open(ctx context.Context, u *driver.Update) error {
	l, id, err := d.connect(ctx)
	if err != nil {
		return err
	}
	*d = device{env: d.env, connect: d.connect, delay: d.delay, warned: d.warned, line: l}
	if err = d.identify(u, id); err != nil {
		_ = d.Close()
	}
	return err
}

func (d *device) Close() error { return d.line.Close() }

// optional reads a block that the identity announces. A UPS that then refuses it does without.
func (d *device) optional(request byte, length int) (block, error) {
	if length == 0 {
		return nil, nil
	}
	b, err := d.line.insist(request)
	if refused(err) {
		return nil, nil
	}
	return b, err
}

func (d *device) identify(u *driver.Update, id block) (err error) {
	d.env.Log.Debugf(1, "identity: % x", []byte(id))
	if d.id, err = parseIdentity(id); err != nil {
		return err
	}
	config, err := d.optional(askConfig, d.id.config)
	if err != nil {
		return err
	}
	flags, _ := config.number(offsetValidFlags, 1)
	d.validFlags, d.meterNames = byte(flags), meterNames(d.id.phases)
	d.id.show(u)

	// Protection does not depend on the rest, so it goes on without.
	topology, _ := d.optional(askTopology, d.id.topology)
	u.SetOrDelete("ups.description", describeTopology(topology))
	list, _ := d.optional(askCommands, d.id.commands)
	if d.commands = parseCommandList(list); d.commands == nil {
		d.commands = []byte{offAndOn, turnOff, testBattery, setConfig}
	}
	for _, question := range [][]byte{{testSystem, listChoices}, {setConfig, listChoices, 0, 0}} {
		if slices.Contains(d.commands, question[0]) {
			d.questions = append(d.questions, question)
		}
	}
	d.sources = []*source{
		{request: askMeters, parse: d.meters}, {request: askLimits, parse: d.limits},
		{request: askConfig, parse: d.config}, {request: askBattery, parse: battery},
	}
	if d.id.hasOutlets() {
		d.sources = append(d.sources, &source{request: askOutlets, parse: d.outletValues})
	}
	d.offer(u)
	return nil
}

func (d *device) Status(_ context.Context, u *driver.Update) error {
	var active []int
	if slices.ContainsFunc(d.id.alarmMap, func(bits byte) bool { return bits != 0 }) {
		b, err := d.line.read(askAlarms)
		if err != nil {
			return err
		}
		active = activeAlarms(d.id.alarmMap, b)
	}
	b, err := d.line.read(askStatus)
	if err != nil {
		return err
	}
	var names []string
	for _, place := range active {
		if name := alarmName(place); name != "" {
			names = append(names, name)
		}
	}
	u.SetAlarms(names...)
	u.SetStatus(status(b, d.validFlags, active))
	return nil
}

func (d *device) Readings(ctx context.Context, u *driver.Update) error {
	if err := d.learnChoices(ctx, u); err != nil {
		return err
	}
	for _, s := range d.sources {
		read := func() error {
			b, err := d.line.read(s.request)
			if err == nil {
				s.shown.Replace(u, s.parse(b))
			}
			return err
		}
		if err := s.record.Poll(u, read, func() { s.shown.Replace(u, nil) }); err != nil {
			return err
		}
	}
	d.offer(u)
	if low, ok := u.Number(lowRuntime); ok && low > 0 && float64(d.delay) > low && !d.warned {
		d.warned = true
		d.env.Log.Warnf("shutdown_delay is %d s, but the battery may last only %g s after it is reported low; shorten the delay, or raise %s",
			d.delay, low, lowRuntime)
	}
	return nil
}
