// Package dumbupsd watches a contact-closure UPS by itself, with no server and
// no configuration, and runs a script when something changes.
package dumbupsd

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"nut/pkg/clock"
	"nut/pkg/daemon"
	"nut/pkg/logs"
	"nut/pkg/port"
	"nut/pkg/port/lines"
)

const name = "dumbupsd"

// A Config is the command line.
type Config struct {
	Device   string
	KillLine lines.State // RTS or TxD
	Console  string      // takes the script's output
	PIDFile  string      // none if empty

	Script string
	// Patience is how long a script may hold up the news of a low battery; 0 is for ever.
	Patience time.Duration

	Traditional bool // tell init
	PowerStatus string
	InitPID     int
}

// Defaults returns what a command line without flags means.
func Defaults() Config {
	return Config{KillLine: lines.RTS, Console: "/dev/console", Patience: time.Minute, PowerStatus: "/etc/powerstatus", InitPID: 1}
}

// ParseKillLine reads "rts" or "txd".
func ParseKillLine(text string) (lines.State, error) {
	if line, err := lines.ParseState(text); err == nil && (line == lines.RTS || line == lines.TxD) {
		return line, nil
	}
	return 0, errors.New("write rts or txd")
}

// check finds mistakes before the port is opened, and makes the paths absolute.
func (c *Config) check() (err error) {
	switch {
	case c.Script == "" && !c.Traditional:
		return errors.New("nothing would happen in an outage; name a script with -s, or tell init with --traditional")
	case c.Traditional && !hasSIGPWR:
		return errors.New("this system has no SIGPWR for --traditional to send; name a script with -s")
	case c.InitPID < 1:
		return errors.New("--init-pid needs a process id of at least 1")
	case c.Patience < 0:
		return errors.New("--patience cannot be negative; 0 waits for ever")
	}
	if _, err := os.Stat(c.Script); err != nil && c.Script != "" {
		if c.Script, err = exec.LookPath(c.Script); err != nil {
			return fmt.Errorf("%w; correct the script's path after -s", err)
		}
	}
	for _, path := range []*string{&c.Device, &c.Script, &c.Console, &c.PIDFile, &c.PowerStatus} {
		if *path != "" && err == nil {
			*path, err = filepath.Abs(*path)
		}
	}
	if c.Script != "" && err == nil {
		if _, err := exec.LookPath(c.Script); err != nil {
			return fmt.Errorf("%w; -s needs an executable file (chmod +x)", err)
		}
	}
	return err
}

func newWatch(c Config, open lines.Opener, clk clock.Clock, log *logs.Logger) *watch {
	l := &launcher{script: c.Script, console: c.Console, log: log}
	w := &watch{Config: c, effects: effects{announce: l.announce}, open: open, clock: clk, log: log}
	if c.Script != "" {
		w.start = l.start
	}
	if c.Traditional {
		w.tellInit = newInitTeller(c.PowerStatus, c.InitPID, log).tell
	}
	return w
}

// Run runs the daemon until it is told to stop.
func Run(ctx context.Context, c Config, o daemon.Options, open lines.Opener, clk clock.Clock) error {
	if err := c.check(); err != nil {
		return err
	}
	o.Name = name
	ctx, d, err := daemon.Start(ctx, o)
	if err != nil {
		return err
	}
	status, power := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(status, syscall.SIGUSR1)
	signal.Notify(power, powerSignal)
	takeName()

	w := newWatch(c, open, clk, d.Log)
	// An adapter that is missing may yet be plugged in; any other failure needs a person.
	switch err := w.connect(); {
	case port.Gone(err):
		w.portFault.Raise(d.Log, "%v (trying again until it works)", err)
	case err != nil:
		return d.Close(err)
	}
	if c.PIDFile != "" {
		defer daemon.WritePID(c.PIDFile, d.Log)()
	}
	_ = os.Chdir("/") // so that no file system stays busy at shutdown
	d.Log.Infof("watching the UPS on %s", c.Device)
	d.Ready()
	w.run(ctx, status, power)
	return d.Close(nil)
}

// Kill cuts the power without a daemon, for the end of a halt script. It returns only if that fails.
func Kill(ctx context.Context, c Config, open lines.Opener, clk clock.Clock, log *logs.Logger) error {
	// Ending early would leave RTS high, to cut the power in the next outage.
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	defer signal.Stop(stop)
	return newWatch(c, open, clk, log).killOnce(ctx)
}

func (w *watch) killOnce(ctx context.Context) error {
	defer w.disconnect()
	if err := w.raise(); err != nil {
		return fmt.Errorf("%w (if a dumbupsd has the port, send it SIGPWR instead)", err)
	}
	<-w.killEnds
	w.look(ctx)
	return w.endKill()
}
