package monitor

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
)

// A Number is a reading that a device may lack.
type Number struct {
	Value float64
	Known bool
}

// A Reading is what one look at a UPS has shown.
type Reading struct {
	// Status is empty if there is no current one, or just FSD if only that is known.
	Status          info.Status
	Fresh           bool
	Silent          bool // not fresh because nothing came, so the loss began at the last reading
	Charge, Runtime Number
	Alarm           string

	// LoginFault says why the server does not accept this host as configured.
	LoginFault string
	// Connected is true if the server answers, even without data.
	Connected bool
	// Told is true once FSD has been sent, whatever the answer; Others then counts the other logins.
	Told   bool
	Others int
}

// String gives the readings that decisions rest on.
func (r Reading) String() string {
	text := string(r.Status)
	if r.Charge.Known {
		text += fmt.Sprintf(", charge %g%%", r.Charge.Value)
	}
	if r.Runtime.Known {
		text += fmt.Sprintf(", runtime %v", seconds(r.Runtime.Value))
	}
	return text
}

func seconds(n float64) time.Duration { return time.Duration(min(n, 1e9)) * time.Second }

// A supply is the history of one UPS, as far as decisions need it. Each time
// is when a condition began, and zero while it does not hold.
type supply struct {
	conf.Supply
	latest Reading
	good   Reading // the last fresh one
	forced bool

	heard, lost                  time.Time
	onBattery, low, off, overrun time.Time
	doubted                      time.Time // the first stall since the last fresh reading
	announcedLoss                bool
	quietUntil                   time.Time // no COMMBAD before, after a sleep

	nextNoComm, nextNoLogin, nextReplace time.Time
}

func mark(since *time.Time, holds bool, now time.Time) {
	if !holds {
		*since = time.Time{}
	} else if since.IsZero() {
		*since = now
	}
}

// feedsFromBattery takes the later of OL and OB, since some units give both. A
// status with neither, such as "LB" or "OFF", says nothing new about the source.
func feedsFromBattery(status info.Status, before bool) bool {
	for word := range strings.FieldsSeq(strings.ToUpper(string(status))) {
		switch info.Flag(word) {
		case info.Online:
			before = false
		case info.OnBattery:
			before = true
		case info.Bypass:
			before = before && status.Has(info.OnBattery)
		}
	}
	return before
}

// observe takes a reading and returns the events that it shows.
func (s *supply) observe(now time.Time, r Reading) []Notice {
	s.latest = r
	wasForced := s.forced
	if r.Fresh || r.Status != "" {
		s.forced = r.Status.Has(info.ForcedShutdown)
	}
	var notices []Notice
	if r.Fresh {
		notices = s.refresh(now, r)
	} else if s.lost.IsZero() {
		if s.lost = now; r.Silent && !s.heard.IsZero() {
			s.lost = s.heard
		}
	}
	if s.forced && !wasForced {
		notices = append(notices, s.notice(conf.EventFSD, ""))
	}
	return notices
}

func (s *supply) notice(e conf.Event, detail string) Notice {
	return Notice{Event: e, UPS: s.System, Detail: detail, Reading: s.good}
}

func (s *supply) refresh(now time.Time, r Reading) (notices []Notice) {
	before, wasOnBattery := s.good.Status, !s.onBattery.IsZero()
	onBattery := feedsFromBattery(r.Status, wasOnBattery)
	s.good, s.heard, s.lost, s.doubted = r, now, time.Time{}, time.Time{}
	mark(&s.onBattery, onBattery, now)
	mark(&s.low, onBattery && r.Status.Has(info.LowBattery), now)
	mark(&s.off, r.Status.Has(info.Off), now)
	mark(&s.overrun, r.Status.Has(info.Overload), now)

	tell := func(happened bool, e conf.Event, detail string) {
		if happened {
			notices = append(notices, s.notice(e, detail))
		}
	}
	began := func(f info.Flag) bool { return r.Status.Has(f) && !before.Has(f) }
	tell(s.announcedLoss, conf.EventCommOK, "")
	s.announcedLoss = false
	tell(onBattery && !wasOnBattery, conf.EventOnBattery, "")
	tell(wasOnBattery && !onBattery, conf.EventOnline, "")
	tell(began(info.LowBattery), conf.EventLowBattery, "")
	for _, f := range announcedFlags() {
		tell(began(f), conf.Event(f), r.Alarm)
		tell(before.Has(f) && !r.Status.Has(f), conf.Event("NOT"+f), "")
	}
	other, otherBefore := unclassified(r.Status), unclassified(before)
	tell(other != otherBefore && other != "", conf.EventOther, other)
	tell(other != otherBefore && other == "", conf.EventNotOther, "")
	return notices
}

// announcedFlags have an event of their own name, and one with NOT in front.
func announcedFlags() []info.Flag {
	return []info.Flag{info.Calibrating, info.Off, info.Bypass, info.Eco, info.Alarm, info.Overload, info.Trim, info.Boost}
}

func unclassified(status info.Status) string {
	for _, f := range append(announcedFlags(), info.Online, info.OnBattery, info.LowBattery, info.HighBattery,
		info.ReplaceBattery, info.Charging, info.Discharging, info.ForcedShutdown) {
		if status.Has(f) {
			status = status.Without(f)
		}
	}
	return strings.Join(slices.Sorted(strings.FieldsSeq(string(status))), " ")
}

// remind returns the events that time alone brings.
func (s *supply) remind(c *conf.MonitorConf, t *timeline) (notices []Notice) {
	// The feed reports its own failures. This holds even if it is stuck.
	if s.lost.IsZero() && t.passed(s.heard, max(c.PollFreq, c.PollFreqAlert)+c.DeadTime+requestTimeout) {
		s.lost, s.latest = s.heard, Reading{}
	}
	repeat := func(holds bool, next *time.Time, every time.Duration, e conf.Event, detail string) {
		if holds && (next.IsZero() || t.passed(*next, 0)) {
			notices = append(notices, s.notice(e, detail))
			*next = t.now.Add(max(every, c.PollFreq))
			t.wakeAt(*next)
		}
	}
	if !s.lost.IsZero() && !s.announcedLoss && (s.quietUntil.IsZero() || t.passed(s.quietUntil, 0)) {
		s.announcedLoss, s.nextNoComm = true, s.lost.Add(c.NoCommWarnTime)
		notices = append(notices, s.notice(conf.EventCommBad, ""))
	}
	repeat(s.announcedLoss, &s.nextNoComm, c.NoCommWarnTime, conf.EventNoComm, "")
	repeat(s.latest.LoginFault != "", &s.nextNoLogin, c.NoCommWarnTime, conf.EventNoLogin, s.latest.LoginFault)
	repeat(s.lost.IsZero() && s.good.Status.Has(info.ReplaceBattery), &s.nextReplace, c.RBWarnTime, conf.EventReplaceBattery, "")
	return notices
}

// failing returns the rule by which the UPS no longer counts as a supply, or "".
func (s *supply) failing(c *conf.MonitorConf, t *timeline) string {
	status := s.good.Status
	// A battery test drains the battery on purpose, and ends by itself when it is low.
	testing := status.Has(info.Calibrating)
	switch wait, why := s.patience(c, testing); {
	case s.forced:
		return "its forced shutdown flag (FSD) is set"
	case !s.doubted.IsZero() && !t.passed(s.doubted, requestTimeout+lastRedial):
		return ""
	case t.passed(s.low, wait):
		return "it is on battery and the battery is low" + why
	case c.OffDuration >= 0 && t.passed(s.off, c.OffDuration):
		return fmt.Sprintf("its output has been off for %v (OFFDURATION)", c.OffDuration)
	}
	if rule := s.dead(c, t); rule != "" || testing || !status.Has(info.OnBattery) || s.onBattery.IsZero() {
		return rule
	}
	switch charge, runtime := s.good.Charge, s.good.Runtime; {
	case charge.Known && charge.Value < float64(c.Charge):
		return fmt.Sprintf("its charge is below %d%% (SHUTDOWNCHARGE)", c.Charge)
	case runtime.Known && seconds(runtime.Value) < c.Runtime:
		return fmt.Sprintf("its runtime is below %v (SHUTDOWNRUNTIME)", c.Runtime)
	case c.OnBattery > 0 && t.passed(s.onBattery, c.OnBattery):
		return fmt.Sprintf("it has been on battery for %v (SHUTDOWNAFTER)", c.OnBattery)
	}
	return ""
}

// patience says how long OB LB must last to count, and why.
func (s *supply) patience(c *conf.MonitorConf, testing bool) (wait time.Duration, why string) {
	longer := func(applies bool, d time.Duration, format string) {
		if applies && d > wait {
			wait, why = d, fmt.Sprintf(format, d)
		}
	}
	if s.low.IsZero() {
		return 0, ""
	}
	longer(true, c.OBLBDuration, ", for %v (OBLBDURATION)")
	longer(!s.Primary, c.HostSync, ", and the primary has not set FSD within %v (HOSTSYNC)")
	longer(testing, c.DeadTime, ", and its test has not ended within %v (DEADTIME)")
	return wait, why
}

// dead judges a UPS that cannot be read by its last status. One last seen on
// mains is trusted, unless the file asks otherwise.
func (s *supply) dead(c *conf.MonitorConf, t *timeline) string {
	if s.lost.IsZero() {
		return ""
	}
	if c.OverDuration >= 0 && t.passed(s.overrun, c.OverDuration) {
		return "it was overloaded and cannot be read (OVERDURATION)"
	}
	was := s.exposure(c)
	if was == "" || !t.passed(s.lost, c.DeadTime) {
		return ""
	}
	return fmt.Sprintf("it was %s and has been out of contact for %v (DEADTIME)", was, c.DeadTime)
}

// exposure says why losing sight of the UPS would count against it, or "".
func (s *supply) exposure(c *conf.MonitorConf) string {
	switch status := s.good.Status; {
	case !s.onBattery.IsZero():
		return "on battery"
	case c.AlarmCritical && status.Has(info.Alarm):
		return "in alarm (ALARMCRITICAL)"
	case !status.Has(info.Online) && (status.Has(info.Calibrating) || status.Has(info.Bypass)):
		return "not on line"
	}
	return ""
}
