package usbhid

import (
	"time"

	"nut/pkg/internal/hid"
)

// A vendor is what one make adds to the standard's tables, or does otherwise.
type vendor struct {
	maker  string // if the unit names none
	usages map[hid.Usage]string

	// A name that these rows find in the unit is not looked for in the standard's.
	variables []variable
	flags     []flagRow
	commands  []command
	alarms    []alarmRow

	without           []string       // beginnings of the standard's names that do not apply
	digits            map[string]int // decimals, where they differ from the standard table's
	trusts, distrusts flag           // standard flags beyond the plain ones, and plain ones that are broken
	identify          func(*unit)

	offDelay, onDelay string
	minuteTimers      bool // the timers drop the seconds, whatever they declare
	ownScales         bool // the rows undo wrong exponents themselves
	pollFreq          time.Duration
	holdFlags         time.Duration
	pollOnly          bool
	interruptOnly     bool
	interruptSize     int
	longReports       bool
	forbiddenReports  []uint8
}

type alarmRow struct{ path, text string }
