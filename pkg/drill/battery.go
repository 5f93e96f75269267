package drill

import (
	"context"
	"fmt"
	"slices"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/hostport"
	"nut/pkg/internal/survey"
	"nut/pkg/monitor"
)

// What is assumed of a UPS that does not say.
const (
	assumedRuntime = 10 * time.Minute
	assumedWarning = 2 * time.Minute
)

// A battery drains evenly from its present charge.
type battery struct {
	power    int
	runtime  time.Duration
	warning  time.Duration // what is left when the UPS says that it is low
	charge   monitor.Number
	tells    bool   // the UPS reports its runtime
	measured bool   // the runtime is not assumed
	others   int    // hosts that never log out
	basis    string // where the figures come from, in words
}

func (b battery) reading(t time.Duration) monitor.Reading {
	left := max(b.runtime-t, 0)
	return monitor.Reading{
		Status: info.Status(info.OnBattery).WithIf(left <= b.warning, info.LowBattery), Fresh: true, Connected: true, Others: b.others,
		Charge:  monitor.Number{Value: float64(int(b.charge.Value * left.Seconds() / max(b.runtime.Seconds(), 1))), Known: b.charge.Known},
		Runtime: monitor.Number{Value: left.Seconds(), Known: b.tells},
	}
}

func (d *drill) battery(ctx context.Context, u survey.UPS) battery {
	if ups, own := d.Serves(*u.Supply); own && u.Err != nil { // the service is not running
		if s, err := d.Read(ctx, d.UPS, ups); err == nil {
			u.Vars, u.Err = s.Draft(), nil
		}
	}
	seconds := func(name string) (time.Duration, bool) {
		n, ok := u.Vars.Number(name)
		return time.Duration(min(n, 1e6)) * time.Second, ok && n > 0
	}
	b := battery{power: u.Supply.Power, runtime: assumedRuntime, warning: assumedWarning}
	b.charge.Value, b.charge.Known = u.Vars.Number("battery.charge")
	var reported time.Duration
	reported, b.tells = seconds("battery.runtime")
	switch b.measured = b.tells || d.Runtime > 0; {
	case d.Runtime > 0:
		b.runtime, b.basis = d.Runtime, fmt.Sprintf("runtime %v, as given", d.Runtime)
	case b.tells:
		b.runtime, b.basis = reported, fmt.Sprintf("runtime %v, by its own estimate", reported)
	case u.Err != nil:
		b.basis = fmt.Sprintf("cannot be read (%v), so a runtime of %v is assumed", hostport.Cause(u.Err), b.runtime)
	default:
		b.basis = fmt.Sprintf("gives no runtime, so %v is assumed", b.runtime)
	}
	if u.Err != nil {
		b.charge, b.tells = monitor.Number{Value: 100, Known: true}, true
	}
	limit, known := seconds("battery.runtime.low")
	if low, ok := u.Vars.Number("battery.charge.low"); ok && b.charge.Value > 0 {
		limit, known = max(limit, time.Duration(b.runtime.Seconds()*low/b.charge.Value)*time.Second), true
	}
	if known {
		b.warning, b.basis = limit, fmt.Sprintf("%s; low with %v left", b.basis, limit)
	} else {
		b.basis += fmt.Sprintf("; taken to be low with %v left", b.warning)
	}
	// A secondary that is off today may be on, and stuck, on the day.
	if b.others = max(len(u.Clients)-1, 0); slices.ContainsFunc(d.Users, isSecondary) {
		b.others = max(b.others, 1)
	}
	return b
}

func isSecondary(u *conf.User) bool { return u.May(conf.ActionLogin) && !u.May(conf.ActionPrimary) }
