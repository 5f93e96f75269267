package usbhid

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/usbselect"
	"nut/pkg/info"
	"nut/pkg/port/usb"
)

// An input below this is an outage on any mains.
const deadInput = 50

type statusState struct {
	raised      flag // the urgent flags, as last read
	outage      bool // the input is dead although the unit claims mains
	drained     bool // the readings say that the battery is low
	sourceKnown bool
	unpolled    bool // the last status came from an interrupt report alone
	sawLive     bool // the input has read as live
	sawDead     bool // it has read as dead in normal operation

	emptyingSince, wornSince time.Time
	lastFull                 info.Status // the status at the last pass over all readings
}

func (d *device) Status(ctx context.Context, _ *driver.Update) error {
	u := d.unit
	u.round++
	u.askAgain()
	news, heard := u.absorb()
	if limit := d.settings.silence; limit > 0 && u.clock.Now().Sub(heard) > limit {
		return lostError("no interrupt report came within interrupt_pipe_no_events_tolerance")
	}
	// An interrupt report that changes something goes out at once, and the next call polls.
	flags := u.evaluate(urgent, cached)
	if u.unpolled = news && u.sourceKnown && !u.unpolled && !u.gone && flags != u.raised; !u.unpolled {
		if err := u.readSource(ctx); err != nil {
			return d.withoutSource(err)
		}
		if flags = u.evaluate(urgent, u.since()); flags != u.raised {
			u.listener.forget()
		}
	}
	u.raised, u.sourceKnown, d.statusSeen = flags, true, true
	u.askAgain() // it has told its source, so two silent flags must not stop all readings
	u.judgeInput()
	u.judgeCharge()
	u.publishStatus()
	return nil
}

// since returns the round from which data counts as current.
func (u *unit) since() round {
	if u.passive {
		return cached
	}
	return u.round
}

// A lostError asks the runtime to reconnect without trying again first.
type lostError string

func (e lostError) Error() string { return string(e) }
func (lostError) Unwrap() error   { return usb.ErrGone }

// lost words the end of contact. An unplug reads as it does on the next attempt to open, so it is logged once.
func (u *unit) lost() error {
	if u.gone {
		return lostError(usbselect.Unplugged(u.usb.Info).Error())
	}
	return lostError(fmt.Sprintf("%v has stopped answering; replug it if that lasts", u.usb.Info))
}

// readSource fails unless it is known, as of now, whether the unit is on mains.
func (u *unit) readSource(ctx context.Context) error {
	if u.passive {
		if err := u.awaitSource(ctx); err != nil {
			return err
		}
	}
	_, _, fresh := u.test(mains, u.since())
	switch {
	case fresh && !u.gone:
		return nil
	case u.deaf():
		return u.lost()
	}
	rep := u.flags[mains][0].slots[0].report
	return fmt.Errorf("cannot read the status of %v from report %#02x: %w", u.usb.Info, rep.ID, cmp.Or(rep.err, errors.New("it has not come whole")))
}

// awaitSource is for a unit that is never polled. Silence is normal there, so
// a request that every USB device must answer shows whether it is alive.
func (u *unit) awaitSource(ctx context.Context) error {
	const getStatus = 0
	_, err := u.control(usb.Setup{Type: usb.In, Request: getStatus}, make([]byte, 2))
	if errors.Is(err, usb.ErrStall) {
		err = nil // a refusal is an answer
	}
	switch err = cmp.Or(err, u.listener.broken()); {
	case u.deaf():
		return u.lost()
	case err != nil:
		return fmt.Errorf("cannot hear %v: %w; replug it if that lasts", u.usb.Info, err)
	}
	for expired := u.clock.After(reportWait); !u.gone; u.absorb() {
		if _, known, _ := u.test(mains, cached); known {
			break
		}
		select {
		case <-u.listener.arrived:
		case <-expired:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// withoutSource lets a unit that has always refused its status serve its
// readings, with no ups.status. Once a status has been served, its loss must
// show as stale data, because that is what monitors act on during an outage.
func (d *device) withoutSource(cause error) error {
	u := d.unit
	if d.statusSeen || !errors.Is(cause, usb.ErrStall) {
		return cause
	}
	answers := func(v boundVariable) bool {
		if rep := v.sources[0].report; rep.came || u.answered == 0 {
			u.insist(rep, u.round)
		}
		return u.answered == u.round
	}
	if !slices.ContainsFunc(u.variables, answers) {
		return cause
	}
	if u.flags[mains][0].slots[0].report.misses < maxMisses {
		return cause // the runtime tries again at once
	}
	d.warnOnce("%v; there is no ups.status, so this UPS protects nothing until it answers", cause)
	return nil
}

// judgeInput tells apart the two things that discharging on mains can mean: a
// test, or an outage on a unit that never admits to one.
func (u *unit) judgeInput() {
	doubtful, since := u.raised&(mains|discharging) == mains|discharging, cached
	if doubtful {
		since = u.since()
	}
	volts, known := u.number("input.voltage", since)
	dead := known && volts < deadInput
	u.sawLive = u.sawLive || known && !dead
	u.sawDead = u.sawDead || dead && u.raised&(mains|discharging) == mains
	blind := u.sawDead && !u.sawLive // some units have the field and never fill it
	u.outage = doubtful && (u.entry.settings.dischargeIsOutage || u.raised&batteryUsed != 0 || dead && !blind || !known && u.outage)
	if doubtful && !u.outage && (!known || blind) && !u.entry.settings.dischargeIsCal {
		u.entry.warnOnce("the UPS discharges while it claims mains, which counts as a test; if this was an outage, set onlinedischarge_battery")
	}
}

// judgeCharge applies lowbatt, and stands in for a low-battery flag that the unit lacks or cannot deliver.
func (u *unit) judgeCharge() {
	below := func(name string) bool {
		value, known := u.update.Number(name)
		limit, set := u.update.Number(name + ".low")
		return known && set && value < limit
	}
	_, flagged, _ := u.test(low, cached)
	u.drained = (!flagged || u.entry.settings.lowCharge != unset) && below("battery.charge") || !flagged && below("battery.runtime")
}

// lasting withholds a group of flags on mains until it has been on for long enough.
func (u *unit) lasting(flags, group flag, since *time.Time, onBattery bool) flag {
	hold := u.entry.settings.holdFlags
	if hold == unset {
		hold = u.vendor.holdFlags
	}
	now := u.clock.Now()
	if flags&group == 0 {
		*since = time.Time{}
		return flags
	}
	if since.IsZero() {
		*since = now
	}
	if onBattery || hold == 0 || now.Sub(*since) > hold {
		return flags
	}
	return flags &^ group
}

func (u *unit) publishStatus() {
	if !u.sourceKnown {
		return
	}
	flags := u.raised | u.evaluate(^urgent, cached)
	onBattery := flags&mains == 0 || u.outage
	flags = u.lasting(flags, emptying, &u.emptyingSince, onBattery)
	flags = u.lasting(flags, worn, &u.wornSince, onBattery)
	has := func(f flag) bool { return flags&f != 0 }

	u.update.SetStatus(info.Status("").
		WithIf(has(calibrating) || u.entry.settings.dischargeIsCal && has(discharging) && !onBattery, info.Calibrating).
		WithIf(onBattery, info.OnBattery).
		WithIf(!onBattery, info.Online).
		WithIf(has(discharging) && !has(depleted), info.Discharging).
		WithIf(has(charging) && !has(full) && (!onBattery || !has(discharging)), info.Charging).
		WithIf(has(emptying) || onBattery && u.drained, info.LowBattery).
		WithIf(has(overload), info.Overload).
		WithIf(has(worn), info.ReplaceBattery).
		WithIf(has(trim), info.Trim).
		WithIf(has(boost), info.Boost).
		WithIf(has(autoBypass|manualBypass), info.Bypass).
		WithIf(has(off), info.Off))
	u.update.SetAlarms(u.alarmTexts(flags)...)

	switch {
	case has(badVoltage):
		u.update.Set("input.transfer.reason", "input voltage out of range")
	case has(badFrequency):
		u.update.Set("input.transfer.reason", "input frequency out of range")
	default:
		u.update.Delete("input.transfer.reason")
	}
	if has(eco) {
		u.update.Set("experimental.ups.mode.buzzwords", "vendor:default:ECO")
	} else {
		u.update.Delete("experimental.ups.mode.buzzwords")
	}
}

func (u *unit) alarmTexts(flags flag) []string {
	var texts []string
	for _, a := range u.alarms {
		if a.known() && isSet(u.reading(a.slot)) {
			texts = append(texts, a.text)
		}
	}
	for _, a := range []struct {
		flag
		text string
	}{
		{replace, "Replace battery!"}, {imminent, "Shutdown imminent!"}, {fanFailed, "Fan failure!"},
		{noBattery, "No battery installed!"}, {batteryLow, "Battery voltage too low!"}, {batteryHigh, "Battery voltage too high!"},
		{chargerFailed, "Battery charger fail!"}, {overheat, "Temperature too high!"}, {failed | linkLost, "Internal UPS fault!"},
		{awaitingPower, "Awaiting power!"}, {autoBypass, "Automatic bypass mode!"}, {manualBypass, "Manual bypass mode!"},
	} {
		if flags&a.flag != 0 {
			texts = append(texts, a.text)
		}
	}
	return texts
}
