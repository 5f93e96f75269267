// Package lines gives drivers the modem lines of a serial port, on which a
// contact-closure UPS signals.
package lines

// A Port is an open port. Its errors match serial.ErrGone.
type Port interface {
	// Read returns the inputs that are high.
	Read() (State, error)
	// Write raises the given outputs and lowers the rest.
	Write(outputs State) error
	// Close ends a break and leaves DTR and RTS as they are.
	Close() error
}

// A Config says which port to open, and how.
type Config struct {
	Path   string
	NoLock bool
	// Idle is the outputs that are high while the UPS is only watched.
	Idle State
	// Risky is the outputs whose rising may cut the power. The kernel raises DTR
	// and RTS on opening a port, so if either is risky the port is left at speed
	// 0, which stops that. Getting there lowers both for a moment.
	Risky State
}

// An Opener opens ports: real ones, emulated ones or recordings. The error
// matches serial.ErrGone if the port does not exist.
type Opener func(Config) (Port, error)
