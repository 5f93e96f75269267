package snmp

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/info"
)

// lostContact, among a table's flags, means that the card cannot hear its own
// device. It then goes on serving the last values that it had.
const lostContact info.Flag = "LOST"

func (d *device) Status(ctx context.Context, u *driver.Update) error {
	p := d.plan
	values, err := d.client.get(ctx, p.urgent, noPause)
	if err != nil {
		return err
	}
	for e := range p.entries() {
		if v, read := values[e.oid]; read && !v.exists() {
			d.outdated = true
			if e.vital() {
				return fmt.Errorf("%s has stopped giving the power status; check the card", d.client.peer.Address)
			}
		}
	}
	p.values.putAll(values)
	return d.publishStatus(u, d.readConditions(ctx))
}

func (d *device) publishStatus(u *driver.Update, conditions []string) error {
	v := d.plan.judge(conditions)
	// Saying nothing after OB would look like the end of the outage.
	if d.adrift = v.status.Has(lostContact) || d.onBattery && !hasSource(v.status); d.adrift {
		return fmt.Errorf("the card at %s has lost track of its device; check that it is seated and the device is on", d.client.peer.Address)
	}
	d.onBattery = v.status.Has(info.OnBattery)
	if v.status == "" && v.alarmed {
		v.status = info.Status(info.Alarm)
	}
	u.SetStatus(v.status)
	if v.alarmed {
		u.SetAlarms(v.alarms...)
	} else { // the texts without the ALARM flag
		u.SetAlarms()
		u.SetOrDelete("ups.alarm", strings.Join(v.alarms, " "))
	}
	d.plan.publish(u, d.delays, entry.isUrgent)
	return nil
}

// A verdict is all that a card's objects say of its state.
type verdict struct {
	status info.Status
	alarms []string
	// alarmed is set by an alarm that has no flag of its own. Monitors may treat ALARM as critical.
	alarmed bool
}

// sources are the flags that say where the load gets its power.
var sources = []info.Flag{info.Online, info.OnBattery, info.Off, info.Bypass}

func hasSource(s info.Status) bool { return slices.ContainsFunc(sources, s.Has) }

func (v *verdict) addFlags(word string, admit func(info.Flag) bool) {
	for flag := range strings.FieldsSeq(word) {
		v.status = v.status.WithIf(admit(info.Flag(flag)), info.Flag(flag))
	}
}

func (v *verdict) addAlarm(text string, flagged bool) {
	if !slices.Contains(v.alarms, text) {
		v.alarms, v.alarmed = append(v.alarms, text), v.alarmed || !flagged
	}
}

// judge weighs the sources. The vendor's objects come first; RFC 1628's may add
// OB and LB to them, or stand in for them. An alarm's row can outlive its cause,
// so it names the source of power only if no object does.
func (p *plan) judge(conditions []string) verdict {
	var v verdict
	vendorKnows := false
	for e := range p.entries() {
		if e.isVariable() {
			continue
		}
		word, ok := e.words.of(p.values.get(e.oid))
		switch {
		case !ok || word == "":
		case e.form == asFlags:
			v.addFlags(word, func(f info.Flag) bool {
				return !e.is(filler) || !vendorKnows || f == info.OnBattery || f == info.LowBattery
			})
			vendorKnows = vendorKnows || !e.is(filler) && hasSource(v.status)
		case e.form == asAlarm:
			v.addAlarm(strings.TrimSpace(e.name+" "+word), false)
		}
	}
	known := hasSource(v.status)
	for _, condition := range conditions {
		flags, text, _ := strings.Cut(condition, ":")
		v.addFlags(flags, func(f info.Flag) bool { return !known || !slices.Contains(sources, f) })
		if text != "" {
			v.addAlarm(text, flags != "")
		}
	}
	if v.status.Has(info.OnBattery) {
		v.status = v.status.Without(info.Online).Without(info.OnBattery).Prefixed(info.OnBattery)
	} else if v.status.Has(info.Online) {
		v.status = v.status.Without(info.Online).Prefixed(info.Online)
	}
	return v
}
