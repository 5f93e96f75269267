package apcsmart

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/gauge"
	"nut/pkg/info"
	"nut/pkg/internal/twice"
	"nut/pkg/port"
)

const (
	seldomInterval     = time.Hour
	maxCapabilityTries = 2

	// Between a request and the text or digits that follow it, time for a refusal.
	argumentPause = 200 * time.Millisecond
	maxChoices    = 32
)

// A reading is a variable that the model may have.
type reading struct {
	variable
	history history
	record  gauge.Record
	shown   gauge.Values
	due     time.Time
	choices []string // the values that can be set
}

func readingsOf(m model) []*reading {
	var list []*reading
	for _, v := range variables() {
		if v.request == "F" && m.takes(extendedInputHertz) {
			v.name = "output.frequency"
		}
		if m.takes(v.request) {
			list = append(list, &reading{variable: v})
		}
	}
	return list
}

// displaced reports whether another way to the same name, or another meaning of the request, has worked.
func (d *device) displaced(r *reading) bool {
	return slices.ContainsFunc(d.readings, func(other *reading) bool {
		return other != r && other.shown != nil && (other.name == r.name || other.request == r.request)
	})
}

func (d *device) Readings(_ context.Context, u *driver.Update) error {
	changed := d.line.changed.Swap(false)
	for _, r := range d.readings {
		if changed && r.shown != nil {
			r.due = time.Time{}
		}
		if d.env.Clock.Now().Before(r.due) || d.displaced(r) {
			continue
		}
		if err := r.record.Poll(u, func() error { return d.refresh(u, r) }, func() { r.shown.Replace(u, nil) }); err != nil {
			return err
		}
	}
	if d.model.guessed && u.Value("output.current") != "" && u.Value("ups.model") == d.model.name {
		u.Set("ups.model", "Matrix-UPS")
	}
	return d.learnChoices(u)
}

func (r *reading) wellFormed(reply string) bool { return len(r.values(reply)) > 0 }

func (d *device) fetch(r *reading) (gauge.Values, error) {
	if r.schedule != resetting {
		reply, err := d.line.read(r.request, &r.history, twice.Lately, r.wellFormed)
		return r.values(reply), err
	}
	// An extreme cannot be confirmed, so its exact form and a quiet line have to do.
	d.line.settle()
	reply, err := d.line.ask(r.request)
	if err == nil && !r.wellFormed(reply) {
		err = twice.ErrGarbled
	}
	return r.values(reply), err
}

func (d *device) refresh(u *driver.Update, r *reading) error {
	values, err := d.fetch(r)
	if err != nil {
		return err
	}
	if r.schedule == seldom || r.schedule == label {
		r.due = d.env.Clock.Now().Add(seldomInterval)
	}
	r.shown.Replace(u, values)
	u.SetType(r.name, r.typeOf())
	return nil
}

func (r *reading) typeOf() info.Type {
	if r.schedule == label {
		return info.Type{Writable: true, Text: true, MaxLen: labelLength}
	}
	return info.Type{Writable: len(r.choices) > 0, Enum: r.choices}
}

// learnChoices reads what the EEPROM's values can be set to. That takes seconds, and so waits for mains.
func (d *device) learnChoices(u *driver.Update) error {
	if d.capabilityTries >= maxCapabilityTries || !d.model.takes(listCapabilities) {
		return nil
	}
	if err := u.Yield(); err != nil || d.bits&onBattery != 0 {
		return err
	}
	d.capabilityTries++
	reply, err := d.line.readOnce(listCapabilities, func(reply string) bool { return strings.HasPrefix(reply, "#") })
	if port.Gone(err) {
		return err
	} else if err != nil {
		d.env.Log.Debugf(1, "capabilities: %v", err)
		return nil
	}
	d.capabilityTries = maxCapabilityTries
	firmware := " " + u.Value("ups.firmware")
	all := parseCapabilities(reply, firmware[len(firmware)-1])
	for _, r := range d.readings {
		for _, choice := range all[r.request] {
			if value, ok := r.values(choice)[r.name]; ok && !slices.Contains(r.choices, value) {
				r.choices = append(r.choices, value)
			}
		}
		u.SetType(r.name, r.typeOf())
	}
	return nil
}

func (d *device) Set(_ context.Context, name, value string) error {
	r := d.readings[slices.IndexFunc(d.readings, func(r *reading) bool { return r.name == name && r.shown != nil })]
	r.due, r.history = time.Time{}, history{}
	// Reading the value is also what selects it for a change.
	first, err := d.line.readOnce(r.request, r.wellFormed)
	switch {
	case err != nil || r.values(first)[name] == value: // the EEPROM wears
		return err
	case r.schedule == label:
		return d.writeLabel(value)
	}
	return d.cycle(r, first, value)
}

func (d *device) writeLabel(value string) error {
	if value == "" || strings.ContainsAny(value, alertChars) || strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' }) {
		return fmt.Errorf("%w: write 1 to %d ASCII characters other than %s, which are the UPS's alerts", info.ErrInvalid, labelLength, alertChars)
	}
	return d.line.order(change+value+strings.Repeat("\r", labelLength-len(value)), argumentPause)
}

// cycle steps through a value's choices, which is the only way to set one.
func (d *device) cycle(r *reading, first, want string) error {
	for range maxChoices {
		if err := d.line.order(change, 0); err != nil {
			return err
		}
		reply, err := d.line.readOnce(r.request, r.wellFormed)
		if err != nil || r.values(reply)[r.name] == want {
			return err
		}
		if reply == first {
			break
		}
	}
	return fmt.Errorf("%w: the UPS went through its choices without offering %s", info.ErrInvalid, want)
}
