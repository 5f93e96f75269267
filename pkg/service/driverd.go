package service

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/driver"
	"nut/pkg/link"
	"nut/pkg/logs"
)

// firstReadLimit bounds how long start-up waits to have read a device.
const firstReadLimit = 30 * time.Second

// The commands with which NUT's tools control a running driver. They are not
// in its list of commands, so no network client can send them.
const (
	cmdExit          = "driver.exit"
	cmdKillPower     = "driver.killpower"
	cmdReload        = "driver.reload"
	cmdReloadOrError = "driver.reload-or-error"
	cmdReloadOrExit  = "driver.reload-or-exit"
)

var errNeedsRestart = errors.New("a change of user, group, publish or record needs a restart of the driver")

// serve runs the driver as a daemon of its own.
func (j *driverJob) serve(ctx context.Context, d *daemon.Daemon) error {
	j.banner(j.flags.Flags, j.title())
	d.SetDebugMin(j.ups.DebugMin)
	if err := j.stopDriver(ctx, j.ups); err == nil {
		d.Log.Infof("stopped the driver that was running for [%s]", j.ups.Name)
	}
	gid := -1
	if j.ups.Group != "" {
		var err error
		if gid, err = daemon.GroupID(j.ups.Group); err != nil {
			return err
		}
	}
	runner, closeRecord, err := j.newRunner(j.spec, j.ups, d.Log)
	if err != nil {
		return err
	}
	defer closeRecord()
	if err := become(j.ups.User, j.flags.Chroot, d.Log, j.Paths.State); err != nil {
		return err
	}
	ctx, exit := context.WithCancel(ctx)
	var parts sync.WaitGroup
	defer parts.Wait()
	defer exit()

	c := &controlled{Runner: runner, exit: exit, log: d.Log, reload: j.reloader(runner, d)}
	if err := j.expose(ctx, &parts, j.ups, c, d.Log); err != nil {
		return err
	}
	if err := os.Chown(j.socket(j.ups), -1, gid); err != nil {
		d.Log.Warnf("%v; add the driver's user to the group %s", err, j.ups.Group)
	}
	if j.flags.writesPID() {
		defer daemon.WritePID(j.driverPIDFile(j.ups), d.Log)()
	}
	d.Log.Infof("UPS %s: %s on %s", j.ups.Name, j.spec.Name, j.ups.Port)
	parts.Go(func() { runner.Run(ctx) })
	parts.Go(func() { daemon.Watchdog(ctx, j.Clock, func(context.Context) bool { return runner.Alive() }) })
	j.obeySignals(ctx, d, c)
	return nil
}

// obeySignals reports the daemon ready and serves signals until ctx ends.
func (j *driverJob) obeySignals(ctx context.Context, d *daemon.Daemon, c *controlled) {
	reloadOrExit := make(chan os.Signal, 1)
	signal.Notify(reloadOrExit, syscall.SIGUSR1)
	for tried, limit := c.Tried(), j.Clock.After(firstReadLimit); ; {
		select {
		case <-tried:
			tried = nil
			d.Ready()
		case <-limit:
			d.Ready()
		case <-d.Reload:
			_ = c.Command(ctx, cmdReload, "") // it logs
		case <-reloadOrExit:
			_ = c.Command(ctx, cmdReloadOrExit, "")
		case <-ctx.Done():
			return
		}
	}
}

// reloader returns the function that reads ups.conf again and applies what changed.
func (j *driverJob) reloader(runner *driver.Runner, d *daemon.Daemon) func(context.Context) error {
	var mu sync.Mutex
	current := *j
	_ = os.Unsetenv(quietConfEnv) // a reload must see the mistakes
	return func(ctx context.Context) error {
		mu.Lock()
		defer mu.Unlock()
		next := current
		problems, err := next.configure()
		if err = errors.Join(err, problems.Err()); err != nil || next.ups.Written.Equal(current.ups.Written) {
			return err
		}
		if needsRestart(current.ups, next.ups) {
			return errNeedsRestart
		}
		more, err := runner.Reconfigure(ctx, next.ups)
		if err == nil {
			append(problems, more...).Log(d.Log)
			d.SetDebugMin(next.ups.DebugMin)
			d.Log.Infof("applied the new settings")
			current = next
		}
		return err
	}
}

func needsRestart(a, b conf.UPS) bool {
	return a.Driver != b.Driver || a.User != b.User || a.Group != b.Group || a.Publish != b.Publish || a.Record != b.Record
}

func (h Host) socket(ups conf.UPS) string {
	return link.SocketPath(h.Paths.State, ups.Driver, ups.Name)
}

func (h Host) driverPIDFile(ups conf.UPS) string {
	return link.SocketPath(h.Paths.AltPID(), ups.Driver, ups.Name) + ".pid"
}

// controlled is a runner as its socket shows it, with the control commands.
type controlled struct {
	*driver.Runner
	log    *logs.Logger
	exit   func() // nil if the process is not this driver's alone
	reload func(context.Context) error
}

func (c *controlled) Command(ctx context.Context, name, arg string) error {
	switch name = strings.ToLower(name); {
	case name == cmdExit && c.exit != nil:
		c.exit()
		return nil
	case name == cmdReload, name == cmdReloadOrError, name == cmdReloadOrExit:
		err := c.reload(ctx)
		if errors.Is(err, errNeedsRestart) && name == cmdReloadOrExit && c.exit != nil {
			c.exit()
			return nil
		}
		if err != nil {
			c.log.Errorf("keeping the old settings: %v", err)
			return fmt.Errorf("reload: %w", err)
		}
		return nil
	}
	return c.Runner.Command(ctx, name, arg)
}
