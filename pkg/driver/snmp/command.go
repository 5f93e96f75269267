package snmp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/gosnmp/gosnmp"

	"nut/pkg/conf"
	"nut/pkg/info"
)

const (
	integerKind = gosnmp.Integer

	delayOff = "ups.delay.shutdown"
	delayOn  = "ups.delay.start"
	maxDelay = 7 * 24 * 3600
	// restartGap is how long after the cut a restart falls due, at least.
	restartGap = 10
)

// delays are the seconds that power orders carry.
type delays struct{ off, on int }

func (d *delays) named(variable string) *int {
	if variable == delayOn {
		return &d.on
	}
	return &d.off
}

// A command is a series of SETs. Of several with one name, the next is tried if the card refuses one.
type command struct {
	name    string
	steps   []step
	assumed bool // offered without a look at its object, which may be write-only
	offered bool
}

// An operand says where a step's value comes from.
type operand uint8

const (
	literal      operand = iota // the step's number
	seconds                     // the command's argument, or else the step's number
	offDelay                    // the argument or ups.delay.shutdown, and at least the step's number
	onDelay                     // the same with ups.delay.start
	restartDelay                // ups.delay.start, but after the cut
	testID                      // the RFC 1628 test with the step's number
)

type step struct {
	oid     oid
	operand operand
	n       int
}

func (t *table) sequence(name string, steps ...step) {
	for i := range steps {
		steps[i].oid = t.full(steps[i].oid)
	}
	t.commands = append(t.commands, command{name: t.qualified(name), steps: steps})
}

func (t *table) command(name string, o oid, n int) { t.sequence(name, step{o, literal, n}) }

// outletCommand adds a command that is offered whether or not its object can be read.
func (t *table) outletCommand(name string, s step) {
	t.sequence(name, s)
	t.commands[len(t.commands)-1].assumed = true
}

// switchByState adds the commands of an outlet that is switched by writing a state.
func (t *table) switchByState(r row, o oid, off, on, cycle int) {
	t.outletCommand(r.prefix+"load.off", step{o, literal, off})
	t.outletCommand(r.prefix+"load.on", step{o, literal, on})
	t.outletCommand(r.prefix+"load.cycle", step{o, literal, cycle})
}

// switchByTimer adds the commands of an outlet that has a countdown for each action.
func (t *table) switchByTimer(r row, off, on, cycle oid) {
	for _, action := range []struct {
		name string
		step step
	}{{"load.off", step{off, offDelay, 0}}, {"load.on", step{on, onDelay, 0}}, {"load.cycle", step{cycle, offDelay, 0}}} {
		if action.step.oid != "" {
			t.outletCommand(r.prefix+action.name, step{action.step.oid, seconds, 0})
			t.outletCommand(r.prefix+action.name+".delay", action.step)
		}
	}
}

// keepDelays adds the two delays as variables of the driver, for a card that takes them with each order.
func (t *table) keepDelays() {
	t.add(entry{name: delayOff, form: asDelay}, writable)
	t.add(entry{name: delayOn, form: asDelay}, writable)
}

// powerOffOrder lists the commands that end an outage. None leaves the load off for good.
var powerOffOrder = []string{"shutdown.return", "shutdown.reboot"}

func (d *device) PowerOff(ctx context.Context) error {
	var refused []string
	for _, name := range powerOffOrder {
		err := d.Command(ctx, name, "")
		if err == nil {
			return nil
		}
		if !errors.Is(err, info.ErrUnknown) {
			refused = append(refused, name+": "+err.Error())
		}
	}
	if len(refused) == 0 {
		return fmt.Errorf("the %s table has no order that cuts power and restores it; name commands in sdcommands", d.mib.name())
	}
	return errors.New(strings.Join(refused, "; "))
}

func (d *device) Command(ctx context.Context, name, arg string) error {
	var first error
	for _, c := range d.plan.commands {
		if c.name != name {
			continue
		}
		if first == nil && strings.HasPrefix(name, "shutdown.") && name != "shutdown.stop" {
			d.storeDelays(ctx)
		}
		err := d.run(ctx, c, arg)
		if _, refused := errors.AsType[refusalError](err); !refused {
			return err
		}
		first = cmp.Or(first, err)
	}
	if first == nil {
		return info.ErrUnknown
	}
	// Not wrapped: a refused command has failed, and its argument was not at fault.
	return errors.New(first.Error())
}

// storeDelays gives offdelay and ondelay to a card that keeps such settings itself.
func (d *device) storeDelays(ctx context.Context) {
	for _, delay := range []struct{ option, name string }{{"offdelay", delayOff}, {"ondelay", delayOn}} {
		e, text, _ := d.plan.variable(delay.name)
		want := strconv.Itoa(*d.delays.named(delay.name))
		if e.oid == "" || !d.env.Options.Has(delay.option) || text == want {
			continue
		}
		if err := d.Set(ctx, delay.name, want); err != nil {
			d.env.Log.Warnf("%s: %v; the card's own delay applies", delay.option, err)
		}
	}
}

func (d *device) run(ctx context.Context, c command, arg string) error {
	delays, given := d.delays, -1
	if arg != "" {
		last := c.steps[len(c.steps)-1].operand
		n, err := conf.ParseInt(arg, 0, maxDelay)
		if last == literal || last == testID {
			err = errors.New("this command takes no value")
		}
		if err != nil {
			return fmt.Errorf("%w: %w", info.ErrInvalid, err)
		}
		if given = n; last == onDelay {
			delays.on = n
		} else {
			delays.off = n
		}
	}
	for _, s := range c.steps {
		pdus, err := d.encodeStep(ctx, s, delays, given)
		if err == nil {
			err = d.client.set(ctx, pdus...)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *device) encodeStep(ctx context.Context, s step, delays delays, given int) ([]gosnmp.SnmpPDU, error) {
	n := s.n
	switch s.operand {
	case seconds:
		n = max(n, given)
	case offDelay:
		n = max(n, delays.off)
	case onDelay:
		n = max(n, delays.on)
	case restartDelay:
		// A restart that falls due before the cut does nothing, and the load would stay off.
		if n = delays.on; n <= delays.off {
			n = delays.off + restartGap
		}
	case testID:
		// RFC 1628 wants the lock's present value in the same request.
		const lock, tests = upsMIB + ".7.2.0", upsMIB + ".7.7"
		pdus := []gosnmp.SnmpPDU{value{kind: gosnmp.ObjectIdentifier, raw: string(tests.at(n))}.pdu(s.oid)}
		values, err := d.client.get(ctx, []oid{lock}, noPause)
		if !values[lock].empty() {
			pdus = append(pdus, values[lock].pdu(lock))
		}
		return pdus, err
	}
	v := value{kind: integerKind, n: int64(n)}
	if d.plan.values.get(s.oid).kind == gosnmp.Gauge32 && n >= 0 {
		v.kind = gosnmp.Gauge32
	}
	return []gosnmp.SnmpPDU{v.pdu(s.oid)}, nil
}

func (d *device) Set(ctx context.Context, name, text string) error {
	e, _, found := d.plan.variable(name)
	if !found {
		return info.ErrUnknown
	}
	if e.form == asDelay {
		n, err := conf.ParseInt(text, 0, maxDelay)
		if err != nil {
			return fmt.Errorf("%w: %w", info.ErrInvalid, err)
		}
		*d.delays.named(e.name) = n
		return nil
	}
	kind := d.plan.values.get(e.oid).kind
	if kind == gosnmp.OctetString {
		kind = integerKind
	}
	v, ok := e.encode(text, kind)
	if !ok {
		return info.ErrInvalid
	}
	if err := d.client.set(ctx, v.pdu(e.oid)); err != nil {
		return err
	}
	if n, err := strconv.Atoi(text); err == nil && (e.name == delayOff || e.name == delayOn) {
		*d.delays.named(e.name) = n
	}
	d.written = append(d.written, e.oid)
	return nil
}
