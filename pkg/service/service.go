// Package service assembles the parts into running programs: a driver, the
// server, the monitor, or all of them as one.
package service

import (
	"context"
	"fmt"
	"io"

	"nut/pkg/clock"
	"nut/pkg/daemon"
	"nut/pkg/port"
	"nut/pkg/version"
)

// quietConfEnv tells a driver that upsdrvctl has reported ups.conf's mistakes already.
const quietConfEnv = "NUT_CONF_REPORTED"

// A Host is the machine and the terminal that a program runs on.
type Host struct {
	Paths          daemon.Paths
	Ports          port.Set
	Clock          clock.Clock
	Stdout, Stderr io.Writer
}

// Flags are those that all daemons take.
type Flags struct {
	Classic      bool // called by its classic name
	Debug        int  // -D
	Quiet        int  // -q
	Foreground   int  // -F; twice also writes the PID file
	Background   bool // -B
	User         string
	Chroot       string
	Only4, Only6 bool
	Command      string // -c: talk to the running daemon instead
	PID          int    // -P: its process id
}

func (f Flags) detaches() bool { return f.Background || f.Classic && f.Foreground == 0 && f.Debug == 0 }

// writesPID is false only for a classic name with a single -F, as in NUT.
func (f Flags) writesPID() bool { return !f.Classic || f.Foreground != 1 }

// asDaemon runs body as the named daemon.
func (h Host) asDaemon(ctx context.Context, name string, f Flags, body func(context.Context, *daemon.Daemon) error) error {
	ctx, d, err := daemon.Start(ctx, daemon.Options{Name: name, Background: f.detaches(), Debug: f.Debug, Quiet: f.Quiet > 0, Stderr: h.Stderr})
	if err != nil {
		return err
	}
	return d.Close(body(ctx, d))
}

// banner prints the first line that scripts expect of a classic program.
func (h Host) banner(f Flags, title string) {
	if f.Classic && !daemon.EnvFlag("NUT_QUIET_INIT_BANNER") {
		fmt.Fprintln(h.Stdout, Banner(title))
	}
}

// Banner returns a program's version line.
func Banner(title string) string { return "Network UPS Tools " + title + " " + version.NUT }
