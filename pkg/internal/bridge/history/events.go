package history

import (
	"fmt"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/bridge"
)

const (
	// How many events, and how many outages, are kept for each device.
	maxKept = 200
	// A device that is on battery before and after a gap this short is in one outage.
	sameOutage = 5 * time.Minute
)

// A Level says how much an event matters.
type Level string

// The levels.
const (
	Good     Level = "good"
	Plain    Level = "info"
	Warning  Level = "warning"
	Critical Level = "critical"
)

// An Event is one thing that happened to a device.
type Event struct {
	Time  time.Time `json:"time"`
	Level Level     `json:"level"`
	Text  string    `json:"text"`
}

// An Outage is a time on battery.
type Outage struct {
	Start time.Time `json:"start"`
	End   time.Time `json:"end"` // when the device was last seen on battery
	// Ended says that the end was seen. Otherwise the outage goes on, or contact was lost during it.
	Ended bool `json:"ended"`
}

// A Log is a device's events and outages, the oldest first.
type Log struct {
	Events  []Event  `json:"events"`
	Outages []Outage `json:"outages"`
}

func appendBounded[T any](list []T, item T) []T {
	return append(list[max(0, len(list)+1-maxKept):], item)
}

// A change is what to say when a flag comes and when it goes.
type change struct {
	flag         info.Flag
	level        Level
	comes, going string
}

func changes() []change {
	return []change{
		{info.Calibrating, Plain, "Calibration started", "Calibration ended"},
		{info.LowBattery, Critical, "Battery low", "Battery no longer low"},
		{info.ReplaceBattery, Warning, "Battery needs replacing", "Battery no longer needs replacing"},
		{info.Overload, Critical, "Overloaded", "No longer overloaded"},
		{info.Bypass, Warning, "On bypass", "Left bypass"},
		{info.Off, Warning, "Output off", "Output on"},
		{info.Alarm, Warning, "Alarm", "Alarm cleared"},
	}
}

func (d *device) note(now time.Time, level Level, text string) {
	d.Events = appendBounded(d.Events, Event{now.UTC(), level, text})
	d.dirty, d.urgent = true, true
}

// observe compares a reading with the one before. Nothing is concluded from a missing one.
func (d *device) observe(now time.Time, r bridge.Reading) {
	if r.Same(d.last) && now.Sub(d.seen) < sampleInterval/2 {
		return // it was another device that changed
	}
	wasForced := d.last.Forced
	if d.last, d.seen = r, now; r.Forced && !wasForced {
		d.note(now, Critical, "Forced shutdown: the hosts are told to go down")
	}
	if !r.Fresh() {
		if d.contact {
			d.note(now, Warning, "Contact lost")
			d.lost = true
		}
		d.contact, d.unbroken = false, false
		return
	}
	if d.lost {
		d.note(now, Good, "Contact restored")
	}
	d.contact, d.lost, d.dirty = true, false, true
	d.rings.add(now, r)
	if r.Status() != "" {
		d.observePower(now, r)
		d.observeFlags(now, r)
		d.Status, d.unbroken = r.Status(), true
	}
}

func (d *device) observeFlags(now time.Time, r bridge.Reading) {
	if r.Status() == d.Status {
		return
	}
	for _, c := range changes() {
		switch was, is := d.Status.Has(c.flag), r.Status().Has(c.flag); {
		case is && !was && c.flag == info.Alarm && r.Value("ups.alarm") != "":
			d.note(now, c.level, fmt.Sprintf("Alarm: %.200s", r.Value("ups.alarm")))
		case is && !was:
			d.note(now, c.level, c.comes)
		case was && !is:
			d.note(now, Good, c.going)
		}
	}
}

// InOutage reports whether a status is that of a power cut, which a calibration is not.
func InOutage(s info.Status) bool { return s.Has(info.OnBattery) && !s.Has(info.Calibrating) }

func (d *device) observePower(now time.Time, r bridge.Reading) {
	was, is := InOutage(d.Status) && len(d.Outages) > 0, InOutage(r.Status())
	if !was && !is {
		return
	}
	var level string
	if n, ok := r.Number("battery.charge"); ok {
		level = fmt.Sprintf(", at %.0f%% charge", n)
	}
	if is && (!was || now.Sub(d.Outages[len(d.Outages)-1].End).Abs() > sameOutage) {
		d.Outages = appendBounded(d.Outages, Outage{Start: now.UTC()})
		d.note(now, Warning, "On battery"+level)
	}
	o := &d.Outages[len(d.Outages)-1]
	if is || d.unbroken {
		o.End, o.Ended = now.UTC(), !is
	}
	switch {
	case is, !r.Status().Has(info.Online):
	case o.Ended:
		d.note(now, Good, "Mains back after "+spell(o.End.Sub(o.Start))+level)
	default:
		d.note(now, Good, "On mains again"+level)
	}
}

func spell(d time.Duration) string {
	switch s := int(max(0, d).Round(time.Second).Seconds()); {
	case s < 120:
		return fmt.Sprintf("%d s", s)
	case s < 7200:
		return fmt.Sprintf("%d min", (s+30)/60)
	default:
		return fmt.Sprintf("%d h %d min", s/3600, s/60%60)
	}
}
