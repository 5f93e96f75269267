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
	"strings"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/internal/shell"
	"nut/pkg/logs"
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
		case !errors.Is(err, errNoKeeper) && err != nil:
			failed = errors.Join(failed, fmt.Errorf("%v: %s %s: %w", r.Pos, r.Verb, r.Name, err))
		case err != nil && r.Late != "":
			scripts = append(scripts, job{script: r.Script, name: r.Late, events: []event{e}})
		}
	}
	for _, j := range scripts {
		run(j)
	}
	return failed
}

// A job is one call of CMDSCRIPT.
type job struct {
	script, name string
	events       []event // several for a shared timer
}

// A runner runs a job to its end.
type runner func(job)

func (p Program) runner(log *logs.Logger) runner {
	return func(j job) {
		about := j.summary()
		env := map[string]string{"NOTIFYTYPE": about.kind, "UPSNAME": about.ups, "NOTIFYMSG": about.text}
		// Sites write "warn $UPSNAME" for two arguments. That works, but what is put in stays one word of text.
		args := strings.Fields(j.name)
		for i, word := range args {
			args[i] = os.Expand(word, func(name string) string { return cmp.Or(env[name], os.Getenv(name)) })
		}
		cmd := shell.Command(j.script, args...)
		cmd.Env, cmd.Stdout, cmd.Stderr = os.Environ(), p.Stdout, p.Stderr
		for name, value := range env {
			cmd.Env = append(cmd.Env, name+"="+value)
		}
		log.Debugf(1, "running %s %s", j.script, j.name)
		if err := cmd.Run(); err != nil {
			log.Warnf("CMDSCRIPT %s failed (%v); it runs as user id %d, so try it as that user", j.name, err, os.Geteuid())
		}
	}
}

// summary joins the different values of the job's events, as NUT does.
func (j job) summary() event {
	join := func(separator string, field func(event) string) string {
		var values []string
		seen := map[string]bool{"": true}
		for _, e := range j.events {
			if value := field(e); !seen[value] {
				values, seen[value] = append(values, value), true
			}
		}
		return strings.Join(values, separator)
	}
	return event{
		kind: join(",", func(e event) string { return e.kind }),
		ups:  join(",", func(e event) string { return e.ups }),
		text: join(".\t", func(e event) string { return e.text }),
	}
}
