// Package lines gives drivers the modem lines of a serial port.
package lines

// An Opener opens a port's lines.
type Opener func()

// Open opens a real port's lines.
func Open() {}
