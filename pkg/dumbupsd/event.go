package dumbupsd

import (
	"fmt"
	"time"

	"nut/pkg/port/lines"
)

// reminder is the time between the reports of a cable that stays out.
const reminder = 60 * time.Second

// The values of CONNECTION.
const (
	cableLost = iota
	cableStillOut
	cableGood
)

// A reading is what the three inputs say. Without the cable, the other two mean nothing.
type reading struct{ connected, lineFail, battLow bool }

// decode reads a cable in which DTR holds all three inputs high until a relay grounds one.
func decode(high lines.State) reading {
	if high&lines.DSR == 0 {
		return reading{}
	}
	return reading{connected: true, lineFail: high&lines.DCD == 0, battLow: high&lines.CTS == 0}
}

func (r reading) critical() bool { return r.lineFail && r.battLow }

// An event is one run of the script.
type event struct {
	name string
	env  []string
}

// A story is what the script has been told.
type story struct {
	reading
	begun      bool      // "init" has run
	battWaits  bool      // a change of the battery was passed over for one of the line
	nextRemind time.Time // while not connected
}

// A script hears nothing of a cable that is there from the start.
func newStory() story { return story{reading: reading{connected: true}} }

// next returns the one event that brings the story closer to r, and the story after it.
func (s story) next(r reading, now time.Time) (e event, after story, due bool) {
	lineMoved, battMoved := s.lineFail != r.lineFail, s.battLow != r.battLow
	switch {
	case s.connected && !r.connected:
		s.connected, s.nextRemind = false, now.Add(reminder)
		return cableEvent(cableLost), s, true
	case !r.connected:
		due = !now.Before(s.nextRemind)
		s.nextRemind = now.Add(reminder)
		return cableEvent(cableStillOut), s, due
	case !s.connected:
		s.connected = true
		return cableEvent(cableGood), s, true
	case !s.begun:
		s.reading, s.begun = r, true
		return s.event("init"), s, true
	case battMoved && (!lineMoved || s.battFirst(r)):
		s.battLow, s.battWaits = r.battLow, false
		return s.event("battchange"), s, true
	}
	s.lineFail, s.battWaits = r.lineFail, battMoved
	return s.event("linechange"), s, lineMoved
}

// battFirst orders two changes. The line goes first, unless flickering mains
// would keep the battery waiting. The step between them never says that both
// are bad, since that is untrue and shuts the host down.
func (s story) battFirst(r reading) bool {
	if r.lineFail != r.battLow {
		return r.lineFail
	}
	return s.battWaits
}

func (s story) event(name string) event {
	digit := map[bool]string{false: "0", true: "1"}
	return event{name, []string{"LINEFAIL=" + digit[s.lineFail], "BATTLOW=" + digit[s.battLow]}}
}

func (s story) status() event {
	e, connection := s.event("status"), cableLost
	if s.connected {
		connection = cableGood
	}
	e.env = append(cableEvent(connection).env, e.env...)
	return e
}

func cableEvent(connection int) event {
	return event{"cable", []string{fmt.Sprint("CONNECTION=", connection)}}
}
