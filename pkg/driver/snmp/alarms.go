package snmp

import (
	"context"
	"errors"
	"slices"
	"strings"
)

// maxAlarms bounds the walk of an alarm table.
const maxAlarms = 32

// An alarmRows is what was last seen in an alarm table.
type alarmRows struct {
	count int64 // as the card gave it
	names []oid
	// unwalkable is set if the card ignored or failed the walk, which can take seconds.
	unwalkable bool
}

func (r alarmRows) wanted() int { return int(min(r.count, maxAlarms)) }

func (r alarmRows) complete() bool { return len(r.names) == r.wanted() }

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
	if count <= 0 {
		delete(d.alarmRows, counter)
		return nil, nil
	}
	// A missing row is sought again with the readings. On battery it may be the low battery, and cannot wait.
	last := d.alarmRows[counter]
	if last.count == count && (last.complete() || last.unwalkable || !d.onBattery) {
		read, err := d.client.get(ctx, last.names, noPause)
		for _, name := range last.names {
			values = append(values, read[name])
		}
		if err != nil || !slices.ContainsFunc(values, value.empty) {
			return values, err
		}
	}
	return d.walkAlarmRows(ctx, counter, count)
}

func (d *device) walkAlarmRows(ctx context.Context, counter oid, count int64) (values []value, err error) {
	// The counter is object 1 of its group, and the descriptions are column 2 of table 2.
	column := oid(strings.TrimSuffix(strings.TrimRight(string(counter), ".0"), ".1")) + ".2.1.2"
	rows := alarmRows{count: count}
	replies, err := d.client.walk(ctx, column, rows.wanted())
	rows.unwalkable = errors.Is(err, errUnwalkable)
	for _, r := range replies {
		rows.names, values = append(rows.names, r.name), append(values, r.value)
	}
	d.alarmRows[counter] = rows
	return values, err
}
