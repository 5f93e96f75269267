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

// maxAlarms bounds the walk of an alarm table.
const maxAlarms = 32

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
	} else if u.SetAlarms(); len(v.alarms) > 0 {
		u.Set("ups.alarm", strings.Join(v.alarms, " "))
	}
	d.plan.publish(u, d.delays, entry.isUrgent)
	return nil
}

// An alarmRows is what was last seen in an alarm table.
type alarmRows struct {
	count int64
	names []oid
}

// readConditions returns the meanings of the rows in the card's alarm tables.
// A table that cannot be read must not keep an outage from being reported.
func (d *device) readConditions(ctx context.Context) (conditions []string) {
	for e := range d.plan.entries() {
		if e.form != asAlarmList {
			continue
		}
		values, err := d.readAlarmRows(ctx, e.oid)
		if err != nil {
			d.env.Log.Debugf(1, "alarm table: %v", err)
		}
		for _, v := range values {
			name := oid(v.raw)
			if parent, last := name.split(); last == 0 {
				name = parent
			}
			if parent, last := name.split(); parent == oid(e.name) {
				if word, ok := e.words.of(value{kind: integerKind, n: int64(last)}); ok {
					conditions = append(conditions, word)
				}
			}
		}
	}
	return conditions
}

// readAlarmRows reads the rows that it knows in one request, and walks the table only when they have changed.
func (d *device) readAlarmRows(ctx context.Context, counter oid) (values []value, err error) {
	count, _ := d.plan.values.get(counter).integer()
	if last, ok := d.alarmRows[counter]; ok && last.count == count {
		read, err := d.client.get(ctx, last.names, noPause)
		for _, name := range last.names {
			values = append(values, read[name])
		}
		if err != nil || !slices.ContainsFunc(values, value.empty) {
			return values, err
		}
	}
	// The counter is object 1 of its group, and the descriptions are column 2 of table 2.
	column := oid(strings.TrimSuffix(strings.TrimRight(string(counter), ".0"), ".1")) + ".2.1.2"
	replies, err := d.client.walk(ctx, column, int(min(count, maxAlarms)))
	rows := alarmRows{count: count}
	values = nil
	for _, r := range replies {
		rows.names, values = append(rows.names, r.name), append(values, r.value)
	}
	d.alarmRows[counter] = rows
	return values, err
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
