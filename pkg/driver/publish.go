package driver

import (
	"strconv"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/version"
)

// publish serves the device's update, with the configuration laid over it.
func (s *session) publish() {
	status, old := s.update.Status(), s.array.Snapshot()
	// Clients should not see half a list of variables, but an outage cannot wait for the rest, and nor can its end.
	if !s.complete && old.State() != info.Fresh && !status.Has(info.OnBattery) && !old.Status().Has(info.OnBattery) {
		return
	}
	if old.State() == info.Fresh && s.update.Edits() == s.published && !s.suspect && !s.unit.ups.IgnoreLB {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sys.Clock.Now().After(s.deadline) {
		return // a call hung, and the status is too old to serve
	}
	d := s.describe(s.update.Clone())
	if _, overridden := s.unit.ups.Overrides.Lookup("ups.status"); !overridden && status != "" {
		d.Set("ups.status", string(s.judge(status, d)))
	}
	s.published = s.update.Edits()
	s.array.Publish(d, info.Fresh)
}

// judge returns the status to serve for the one that the device gave.
func (s *session) judge(status info.Status, d *info.Draft) info.Status {
	if s.suspect && !s.confirmed {
		status = status.Without(info.LowBattery)
	}
	if s.unit.ups.IgnoreLB {
		switch low, known := belowLimits(d); {
		case known || !s.complete:
			status = status.Without(info.LowBattery).WithIf(low, info.LowBattery)
		case !s.warnedIgnoreLB:
			s.warnedIgnoreLB = true
			s.sys.Log.Warnf("ignorelb has no charge or runtime and limit to go by, so the device's own low-battery flag counts; " +
				"set override.battery.charge.low or override.battery.runtime.low")
		}
	}
	if s.update.alarmed {
		status = status.Prefixed(info.Alarm)
	}
	return status
}

func belowLimits(d *info.Draft) (low, known bool) {
	for _, name := range []string{"battery.charge", "battery.runtime"} {
		reading, ok := d.Number(name)
		if limit, set := d.Number(name + ".low"); ok && set && reading >= 0 {
			low, known = low || reading < limit, true
		}
	}
	return low, known
}

// describe adds what comes from the configuration and the runtime to d.
func (r *Runner) describe(d *info.Draft) *info.Draft {
	ups := r.unit.ups
	for _, s := range ups.Defaults {
		d.SetDefault(s.Name, ups.Defaults.Value(s.Name))
		d.Set("driver.parameter.default."+s.Name, s.Value)
	}
	for _, s := range ups.Overrides {
		d.Set(s.Name, s.Value)
		d.SetType(s.Name, info.Type{})
		d.Set("driver.parameter.override."+s.Name, s.Value)
	}
	d.SetDefault("device.type", "ups")
	for _, field := range []string{"mfr", "model", "serial"} {
		if v, ok := d.Lookup("ups." + field); ok {
			d.SetDefault("device."+field, v.Value)
		}
	}
	d.Set("driver.name", r.spec.Name)
	d.Set("driver.version", version.NUT)
	d.Set("driver.version.internal", r.spec.Version)
	describeSettings(d, ups, r.unit.options.public)
	if _, ok := r.unit.device.(PowerOffer); ok {
		d.AddCommands(shutdownDefault)
	}
	// Only a site that mentions the flag is offered a command that cuts power.
	if _, ok := ups.Written.Lookup("allow_killpower"); ok {
		d.AddCommands(killPower)
		d.Set(allowKillPower, map[bool]string{false: "0", true: "1"}[r.unit.killable])
		d.SetType(allowKillPower, info.Type{Writable: true, Enum: []string{"0", "1"}})
	}
	return d
}

func describeSettings(d *info.Draft, ups conf.UPS, options conf.Settings) {
	interval := ups.PollInterval
	if interval == 0 {
		interval = defaultInterval
	}
	d.Set("driver.parameter.port", ups.Port)
	d.Set("driver.parameter.pollinterval", strconv.FormatFloat(interval.Seconds(), 'f', -1, 64))
	d.Set("driver.parameter.synchronous", ups.Synchronous)
	if len(ups.SDCommands) > 0 {
		d.Set("driver.parameter.sdcommands", strings.Join(ups.SDCommands, ","))
	}
	if ups.IgnoreLB {
		d.Set("driver.flag.ignorelb", "enabled")
	}
	if ups.NoLock {
		d.Set("driver.flag.nolock", "enabled")
	}
	for _, s := range options {
		if s.HasValue {
			d.Set("driver.parameter."+s.Name, s.Value)
		} else {
			d.Set("driver.flag."+s.Name, "enabled")
		}
	}
}
