package usbhid

import (
	"slices"

	"nut/pkg/internal/hid"
)

// A flag is a condition that the unit reports, or a set of them.
type flag uint32

const (
	mains flag = 1 << iota
	discharging
	low
	timeUp
	imminent
	batteryUsed // the inverter draws on the battery, whatever the input has

	charging
	full
	depleted
	replace
	noBattery
	overload
	trim
	boost
	autoBypass
	manualBypass
	eco
	off
	calibrating
	overheat
	failed
	linkLost
	awaitingPower
	fanFailed
	chargerFailed
	batteryLow
	batteryHigh
	badVoltage
	badFrequency

	// The flags that can shut a host down. Only Status changes them, since the runtime confirms what it reads.
	urgent = mains | discharging | low | timeUp | imminent | batteryUsed
	// The flags that bring a shutdown nearer while they last. Their end is looked for every few seconds.
	perilous = off | calibrating | autoBypass | manualBypass
	// The flags that come from one row only.
	exclusive = mains | discharging | charging | low
	// The standard flags that mean the same on every make.
	plainFlags = mains | discharging | charging | low | replace | overload | trim | boost | overheat
	// The flags that some units raise for a moment without cause.
	emptying = low | timeUp | imminent
	worn     = replace | noBattery
)

// A flagRow is a row of a table of status flags.
type flagRow struct {
	flag  flag
	test  func(reading) bool
	paths []string // best first
}

func when(f flag, test func(reading) bool, paths ...string) flagRow { return flagRow{f, test, paths} }

// isSet looks at one bit if that is all the range needs, since the rest of the byte may hold anything.
func isSet(r reading) bool {
	if r.field.Logical == (hid.Range{Max: 1}) {
		return r.raw&1 != 0
	}
	return r.logical != 0
}

func isClear(r reading) bool { return !isSet(r) }

// masked tests bits of a status word.
func masked(mask, want uint32) func(reading) bool {
	return func(r reading) bool { return r.raw&mask == want }
}

func bit(mask uint32) func(reading) bool { return masked(mask, mask) }

func oneOf(codes ...int64) func(reading) bool {
	return func(r reading) bool { return slices.Contains(codes, r.logical) }
}

// test evaluates one flag. It is known if a value is at hand, and fresh if that is from the given round.
func (u *unit) test(f flag, since round) (on, known, fresh bool) {
	for _, row := range u.flags[f] {
		var best *slot
		for _, s := range row.slots {
			if f&urgent != 0 {
				u.insist(s.report, since)
			} else {
				u.fetch(s.report, since)
			}
			if s.known() && (best == nil || s.fresh > best.fresh) {
				best = s
			}
			if since != cached && s.known() && s.fresh >= since {
				break
			}
		}
		if best != nil {
			on, known, fresh = on || row.test(u.reading(best)), true, fresh || best.fresh >= since
		}
	}
	return on, known, fresh
}

// evaluate returns those of the flags that are on. One that cannot be read is off.
func (u *unit) evaluate(flags flag, since round) (set flag) {
	for f := mains; f != 0; f <<= 1 {
		if flags&f != 0 {
			if on, _, _ := u.test(f, since); on {
				set |= f
			}
		}
	}
	return set
}
