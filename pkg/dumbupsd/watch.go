package dumbupsd

import (
	"context"
	"fmt"
	"os"
	"time"

	"nut/pkg/clock"
	"nut/pkg/logs"
	"nut/pkg/port/lines"
)

const (
	pollInterval = time.Second
	// reapLimit is how long a killed script may take to go; one stuck in the kernel never does.
	reapLimit = 5 * time.Second
)

// A job is a script that has started.
type job struct {
	done <-chan struct{}
	kill func()
}

// effects are what the watch does to the world besides driving the lines.
type effects struct {
	start    func(event) (job, error) // nil without a script
	tellInit func(reading)            // nil unless traditional
	announce func(text string)        // writes to the console
}

// A watch is the daemon's loop. It never waits for a script, so that the
// script, or a shutdown that it began, can ask for the power to be cut.
type watch struct {
	Config
	effects
	open  lines.Opener
	clock clock.Clock
	log   *logs.Logger

	port       *lines.Watcher // nil while the port is gone
	portFault  logs.Fault
	startFault logs.Fault
	seen       reading

	told        story
	statusAsked bool
	script      job
	heldSince   time.Time        // since when the script has kept an empty battery untold
	abandon     <-chan time.Time // after the script was killed
	killEnds    <-chan time.Time // while the kill line is high
}

func (w *watch) connect() (err error) {
	c := lines.Config{Path: w.Device, Idle: lines.DTR, Risky: w.KillLine}
	w.port, err = lines.Watch(w.open, c, lines.DSR|lines.DCD|lines.CTS, w.clock)
	return err
}

func (w *watch) disconnect() {
	if w.port != nil {
		_ = w.port.Close() // nothing was written that could be lost
		w.port = nil
	}
}

// run watches until ctx ends. A script that is running then is left to finish.
func (w *watch) run(ctx context.Context, status, power <-chan os.Signal) {
	defer w.disconnect()
	w.told = newStory()
	w.seen = w.told.reading
	for ctx.Err() == nil {
		tick := w.clock.After(pollInterval)
		if w.look(ctx); ctx.Err() == nil {
			w.report()
		}
		select {
		case <-tick:
		case <-w.script.done:
			w.forgetScript()
		case <-w.abandon:
			w.forgetScript()
		case <-status:
			w.statusAsked = true
		case <-power:
			w.beginKill()
		case <-w.killEnds:
			w.complain(w.endKill())
		case <-ctx.Done():
		}
	}
	// A halt script may send SIGPWR and SIGTERM in one breath.
	if len(power) > 0 {
		w.beginKill()
	}
	if w.killEnds != nil {
		<-w.killEnds
		w.complain(w.endKill())
	}
}

// look reads the lines. A port that fails counts as a cable that is out.
func (w *watch) look(ctx context.Context) {
	var high lines.State
	var err error
	if w.port == nil {
		err = w.connect()
	}
	if err == nil {
		high, err = w.port.Read(ctx)
	}
	switch {
	case ctx.Err() != nil:
		return
	case err != nil:
		w.portFault.Raise(w.log, "%v (trying again until it works)", err)
		w.disconnect()
	default:
		w.portFault.Clear(w.log, "port %s is back", w.Device)
	}
	if r := decode(high); r != w.seen {
		w.seen = r
		w.log.Noticef("%s", describe(r))
	}
}

func describe(r reading) string {
	switch {
	case !r.connected:
		return "the UPS is not connected (DSR is low); check the cable"
	case r.critical():
		return "the UPS is on battery, and the battery is low"
	case r.lineFail:
		return "the UPS is on battery"
	case r.battLow:
		return "the UPS is on mains, and the battery is low"
	}
	return "the UPS is on mains"
}

// report passes on what was seen: to init at once, and to the script when it is free.
func (w *watch) report() {
	if w.tellInit != nil && w.seen.connected {
		w.tellInit(w.seen)
	}
	switch {
	case w.start == nil:
		if w.statusAsked {
			w.statusAsked = false
			w.log.Infof("%s", describe(w.seen))
		}
	case w.script.done != nil:
		w.limitScript()
	default:
		w.startScript()
	}
}

func (w *watch) startScript() {
	e, after, due := w.told.next(w.seen, w.clock.Now())
	if !due && !w.statusAsked {
		return
	}
	if !due {
		e, after = w.told.status(), w.told
	}
	script, err := w.start(e)
	if err != nil {
		w.startFault.Raise(w.log, "cannot run the script: %v (trying again until it works)", err)
		return
	}
	w.startFault.Clear(w.log, "the script runs again")
	w.script, w.told, w.statusAsked = script, after, w.statusAsked && due
}

// limitScript ends a script that stands between an empty battery and the news of it.
func (w *watch) limitScript() {
	now := w.clock.Now()
	switch {
	case w.Patience == 0 || w.abandon != nil:
	case !w.seen.critical() || w.told.critical():
		w.heldSince = time.Time{}
	case w.heldSince.IsZero():
		w.heldSince = now
	case now.Sub(w.heldSince) >= w.Patience:
		w.complain(fmt.Errorf("the script has held up the news of a low battery for %v, and is killed", w.Patience))
		w.script.kill()
		w.abandon = w.clock.After(reapLimit)
	}
}

func (w *watch) forgetScript() { w.script, w.abandon, w.heldSince = job{}, nil, time.Time{} }

// beginKill raises the kill line. Asked again, it starts the time anew.
func (w *watch) beginKill() {
	if err := w.raise(); err != nil {
		w.complain(err)
	}
}

func (w *watch) raise() (err error) {
	w.log.Noticef("raising %v to cut the power", w.KillLine)
	if w.port == nil {
		err = w.connect()
	}
	if err == nil {
		err = w.port.Drive(lines.DTR | w.KillLine)
	}
	if err != nil {
		return fmt.Errorf("cannot cut the power: %w", err)
	}
	w.killEnds = w.clock.After(lines.KillTime)
	return nil
}

// endKill lowers the kill line and returns the failure that being alive to do so is.
func (w *watch) endKill() error {
	w.killEnds = nil
	if w.port != nil && w.port.Rest() != nil {
		w.disconnect() // opening it again lowers the line
	}
	why := "check the kill line's wiring"
	if w.seen.connected && !w.seen.lineFail {
		why = "most units obey only on battery"
	}
	return fmt.Errorf("the power kill failed: this host still runs %v after %v was raised; %s", lines.KillTime, w.KillLine, why)
}

// complain also uses the console, since late in a shutdown there is no syslog.
func (w *watch) complain(err error) {
	w.log.Errorf("%v", err)
	w.announce(err.Error())
}
