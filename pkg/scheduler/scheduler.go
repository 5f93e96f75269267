// Package scheduler is upssched: it runs a script when the monitor reports an
// event, at once or after a timer that a later event can cancel.
//
// Each event is a short process. The first that needs a timer starts the
// process that keeps them, and that one ends when it has none left.
package scheduler

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/daemon"
)

// An event is one notification from the monitor.
type event struct{ kind, ups, text string }

// A Program is one run of upssched.
type Program struct {
	Paths          daemon.Paths
	Clock          clock.Clock
	Stdout, Stderr io.Writer
	Debug          int
}

// Handle applies upssched.conf to the event in NOTIFYTYPE and UPSNAME.
func (p Program) Handle(ctx context.Context, message string) error {
	ups, hasUPS := os.LookupEnv("UPSNAME") // empty for an event of the host
	e := event{kind: os.Getenv("NOTIFYTYPE"), ups: ups, text: message}
	if e.kind == "" || !hasUPS {
		return errors.New("UPSNAME and NOTIFYTYPE must be set; name this program in upsmon.conf's NOTIFYCMD, which sets them")
	}
	return p.logged(ctx, func(ctx context.Context, d *daemon.Daemon) error {
		c, problems, err := p.read()
		if err != nil {
			return err
		}
		d.SetDebugMin(c.DebugMin)
		problems.Log(d.Log)
		s := p.socket(c)
		s.spawn = func(listener *os.File) error { return p.spawn(listener, c.PipeFile, d.Log.DebugLevel()) }
		return errors.Join(apply(ctx, c.Rules, e, s, p.runner(d.Log)), exitOn(problems))
	})
}

// exitOn fails the run for a broken line, so that the monitor's log points here.
func exitOn(problems conf.Problems) error {
	if problems.Err() != nil {
		return errors.New("upssched.conf has broken lines; the others were applied")
	}
	return nil
}

// List prints the timers that are running.
func (p Program) List(ctx context.Context) error {
	c, _, err := p.read()
	if err != nil {
		return err
	}
	table, err := p.socket(c).ask(ctx, request{verb: listTimers})
	if errors.Is(err, errNoKeeper) {
		return errors.New("upssched timer is not running")
	}
	fmt.Fprint(p.Stdout, table)
	return err
}

func (p Program) read() (*conf.SchedConf, conf.Problems, error) {
	c, problems, err := conf.ReadSched(p.Paths.ConfFile("upssched.conf"))
	c.PipeFile = cmp.Or(c.PipeFile, filepath.Join(p.Paths.State, "upssched.pipe"))
	c.LockFile = cmp.Or(c.LockFile, c.PipeFile+".lock")
	return c, problems, err
}

func (p Program) socket(c *conf.SchedConf) socket {
	return socket{path: c.PipeFile, lockPath: c.LockFile, clock: p.Clock}
}

func (p Program) logged(ctx context.Context, body func(context.Context, *daemon.Daemon) error) error {
	_ = os.Unsetenv("NOTIFY_SOCKET") // it is the monitor's, whose service must not seem to stop with us
	ctx, d, err := daemon.Start(ctx, daemon.Options{Name: "upssched", Debug: p.Debug, Stderr: p.Stderr})
	if err != nil {
		return err
	}
	return d.Close(body(ctx, d))
}

// apply does the timers' lines before any script, since a slow script must not
// let the event that cancels a timer overtake the one that starts it.
func apply(ctx context.Context, rules []conf.SchedRule, e event, s socket, run runner) error {
	var scripts []job
	var failed error
	for _, r := range rules {
		if !r.Matches(e.kind, e.ups) {
			continue
		}
		if r.Verb == conf.Execute {
			scripts = append(scripts, job{script: r.Script, name: r.Name, events: []event{e}})
			continue
		}
		_, err := s.ask(ctx, request{verb: r.Verb, script: r.Script, name: r.Name, late: r.Late, delay: r.Delay, event: e})
		switch {
		case err == nil:
		case !errors.Is(err, errNoKeeper):
			failed = errors.Join(failed, fmt.Errorf("%v: %s %s: %w", r.Pos, r.Verb, r.Name, err))
		case r.Late != "": // with no keeper there was nothing to cancel
			scripts = append(scripts, job{script: r.Script, name: r.Late, events: []event{e}})
		}
	}
	for _, j := range scripts {
		run(j)
	}
	return failed
}
