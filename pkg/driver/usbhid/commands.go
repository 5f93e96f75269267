package usbhid

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/hid"
)

const (
	offDelay = "ups.delay.shutdown"
	onDelay  = "ups.delay.start"

	defaultOffDelay = "20"
	defaultOnDelay  = "30"

	// Some units drop a write that follows another at once.
	writePause = 125 * time.Millisecond
	minute     = 60
)

func isDelay(name string) bool { return name == offDelay || name == onDelay }

func leastDelay(name string) int {
	if name == onDelay {
		return -1
	}
	return 0
}

func parseSeconds(text string, least int) (int, error) {
	seconds, err := strconv.Atoi(text)
	if err != nil || seconds < least || seconds > maxDelay {
		return 0, fmt.Errorf("%w: write whole seconds from %d to %d", info.ErrInvalid, least, maxDelay)
	}
	return seconds, nil
}

// A command is a row of a table: a NUT name, and what to write where.
type command struct {
	name   string
	paths  []string // best first
	encode func(u *unit, f *hid.Field, arg string) (int64, error)
	delay  string // of a timer: its seconds by default, or the variable that holds them
	after  string // a command to give first
	unless string // an earlier command that makes this one needless
}

func noArgument() error { return fmt.Errorf("%w: this command takes none", info.ErrInvalid) }

func cannotCount(seconds int) error {
	return fmt.Errorf("%w: the UPS cannot count %d seconds", info.ErrInvalid, seconds)
}

// sends is a command that writes a code.
func sends(name string, code int64, paths ...string) command {
	return command{name: name, paths: paths, encode: func(_ *unit, _ *hid.Field, arg string) (int64, error) {
		if arg != "" {
			return 0, noArgument()
		}
		return code, nil
	}}
}

// starts is a command that starts a timer. Unless it is given seconds, it takes
// them from def, which is a number or one of the delay variables.
func starts(name, def string, paths ...string) command {
	return startsAs(name, def, encodeDelay, paths...)
}

func startsAs(name, def string, encode func(*unit, *hid.Field, int) (int64, error), paths ...string) command {
	return command{name: name, paths: paths, delay: def, encode: func(u *unit, f *hid.Field, arg string) (int64, error) {
		seconds, err := parseSeconds(cmp.Or(arg, u.delay(def)), -1)
		if err != nil {
			return 0, err
		}
		return encode(u, f, seconds)
	}}
}

// delay resolves the name of a delay variable to its value.
func (u *unit) delay(name string) string {
	switch name {
	case offDelay:
		return u.entry.keptValue(name, cmp.Or(u.update.Value(name), u.vendor.offDelay, defaultOffDelay))
	case onDelay:
		return u.entry.keptValue(name, cmp.Or(u.update.Value(name), u.vendor.onDelay, defaultOnDelay))
	}
	return name
}

// countsMinutes reports whether a timer drops the seconds, by its declaration or its make.
func (u *unit) countsMinutes(f *hid.Field) bool {
	return u.vendor.minuteTimers || f.Value(1)-f.Value(0) >= minute
}

// encodeDelay rounds up, so that power is never cut sooner than asked.
func encodeDelay(u *unit, f *hid.Field, seconds int) (int64, error) {
	if seconds < 0 {
		return -1, nil
	}
	if u.countsMinutes(f) {
		seconds = (seconds + minute - 1) / minute * minute
	}
	const slack = 1e-6 // for a scale that binary fractions cannot hold
	steps := int64(math.Ceil(f.Steps(float64(seconds)) - slack))
	if !f.Holds(steps) || steps > 0 && f.AllOnes(uint32(steps)) && f.Size > 1 {
		return 0, cannotCount(seconds)
	}
	return steps, nil
}

// timerPaths says where a unit's three timers may be.
type timerPaths struct{ shutdown, startup, reboot []string }

func (t timerPaths) commands() []command {
	return []command{
		starts("load.off.delay", offDelay, t.shutdown...),
		starts("load.on.delay", onDelay, t.startup...),
		sends("shutdown.stop", -1, t.shutdown...),
		starts("shutdown.reboot", "10", t.reboot...),
	}
}

func (t timerPaths) variables() []variable {
	return []variable{
		keeps(offDelay, defaultOffDelay, t.shutdown...),
		keeps(onDelay, defaultOnDelay, t.startup...),
		reads("ups.timer.shutdown", timer(), t.shutdown...),
		reads("ups.timer.start", timer(), t.startup...),
		reads("ups.timer.reboot", timer(), t.reboot...),
	}
}

// A derived command is made of those in the tables, if the unit has them all.
type derived struct {
	needs []string
	run   func(ctx context.Context, u *unit, arg string) error
}

func derivedCommands() map[string]derived {
	alias := func(name, arg string) derived {
		return derived{[]string{name}, func(_ context.Context, u *unit, given string) error {
			if given != "" {
				return noArgument()
			}
			return u.give(name, arg)
		}}
	}
	cycle := func(returns bool) derived {
		return derived{[]string{"load.off.delay", "load.on.delay"}, func(ctx context.Context, u *unit, arg string) error {
			return u.shutDown(ctx, returns, cmp.Or(arg, u.delay(offDelay)))
		}}
	}
	return map[string]derived{
		"beeper.on": alias("beeper.enable", ""), "beeper.off": alias("beeper.disable", ""),
		"load.on": alias("load.on.delay", "0"), "load.off": alias("load.off.delay", "0"),
		"shutdown.return": cycle(true), "shutdown.stayoff": cycle(false),
	}
}

func (u *unit) offerCommands() {
	for name := range u.commands {
		u.update.AddCommands(name)
	}
	for name, c := range derivedCommands() {
		if u.has(c.needs[0]) && u.has(c.needs[len(c.needs)-1]) {
			u.update.AddCommands(name)
		}
	}
}

// checkDelays warns of delays that will not do what they say.
func (u *unit) checkDelays() {
	i := slices.IndexFunc(powerOffOrders(), u.update.HasCommand)
	if i < 0 {
		return
	}
	if order, single := u.commands[powerOffOrders()[i]]; single {
		const ignored = " has no effect on this UPS's power-off order, %s; remove it unless another command needs it"
		if u.entry.env.Options.Has("offdelay") && order.delay != offDelay {
			u.entry.warnOnce("offdelay"+ignored, order.name)
		}
		if u.entry.env.Options.Has("ondelay") {
			u.entry.warnOnce("ondelay"+ignored, order.name)
		}
	}
	if c, ok := u.commands["load.on.delay"]; ok && u.has("load.off.delay") && !u.countsMinutes(c.slots[0].field) {
		on, _ := strconv.Atoi(u.delay(onDelay))
		if off, _ := strconv.Atoi(u.delay(offDelay)); 0 < on && on <= off {
			u.entry.warnOnce("ondelay (%d) is not above offdelay (%d), so the load may stay off if mains returns during a shutdown; raise ondelay", on, off)
		}
	}
}

func (d *device) Command(ctx context.Context, name, arg string) error {
	d.fullDue = time.Time{}
	if c, ok := derivedCommands()[name]; ok && !d.has(name) {
		return c.run(ctx, d.unit, arg)
	}
	return d.give(name, arg)
}

// prepare returns the field that a command writes, and the value for it.
func (u *unit) prepare(name, arg string) (*slot, int64, error) {
	c, ok := u.commands[name]
	if !ok {
		return nil, 0, info.ErrUnknown
	}
	target := c.slots[0]
	for _, s := range c.slots {
		if u.fetch(s.report, once); s.report.came {
			target = s
			break
		}
	}
	logical, err := c.encode(u, target.field, arg)
	return target, logical, err
}

func (u *unit) give(name, arg string) error {
	target, logical, err := u.prepare(name, arg)
	if first := u.commands[name].after; err == nil && u.has(first) {
		err = u.give(first, "")
	}
	if err != nil {
		return err
	}
	return u.put(target, logical)
}

// shutDown sets the timer that restores the load, and only if that has worked the one that cuts it.
func (u *unit) shutDown(ctx context.Context, returns bool, off string) error {
	offSeconds, err := parseSeconds(off, 0)
	if err == nil {
		_, _, err = u.prepare("load.off.delay", off)
	}
	if err != nil {
		return err
	}
	on, restart := "-1", "no"
	if returns {
		on, restart = u.returnDelay(offSeconds), "yes"
	}
	if err := u.set("ups.start.auto", restart); err != nil && !errors.Is(err, info.ErrUnknown) {
		u.log.Warnf("cannot set ups.start.auto to %s: %v", restart, err)
	}
	if err := u.give("load.on.delay", on); err != nil {
		return err
	}
	_ = clock.Sleep(ctx, u.clock, writePause) // half an order is worse than a late end
	return u.give("load.off.delay", off)
}

// returnDelay returns the start timer's seconds. Timers that count minutes restore
// the load when they run out, mains or not. Only 0 makes them wait for mains.
func (u *unit) returnDelay(off int) string {
	text := u.delay(onDelay)
	on, _ := strconv.Atoi(text)
	if on <= 0 || !u.countsMinutes(u.commands["load.on.delay"].slots[0].field) {
		return text
	}
	if !u.update.Status().Has(info.Online) || on/minute <= (off+minute-1)/minute {
		return "0"
	}
	return strconv.Itoa(on / minute * minute)
}

// powerOffOrders lists the commands that end an outage, best first.
func powerOffOrders() []string {
	return []string{"shutdown.return", "shutdown.reboot", "load.off.delay", "shutdown.stayoff"}
}

func (d *device) PowerOff(ctx context.Context) error {
	var failure error
	for _, name := range powerOffOrders() {
		if !d.update.HasCommand(name) {
			continue
		}
		err := d.Command(ctx, name, "")
		if err == nil {
			d.log.Debugf(1, "the order was %s", name)
			return nil
		}
		d.log.Warnf("%s failed: %v", name, err)
		failure = cmp.Or(failure, err)
	}
	return cmp.Or(failure, errors.New("this UPS has no timer with which to cut its load"))
}
