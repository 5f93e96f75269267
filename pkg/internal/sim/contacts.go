package sim

import "nut/pkg/port/lines"

// A ContactDevice is the UPS's end of a cable that uses only the modem lines.
type ContactDevice interface {
	// Sense returns the computer's inputs that are high.
	Sense() lines.State
	// Drive tells the device which of the computer's outputs are high from now on.
	Drive(outputs lines.State)
}
