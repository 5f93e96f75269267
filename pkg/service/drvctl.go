package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"sync"
	"syscall"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/info"
	"nut/pkg/internal/journal"
	"nut/pkg/logs"
)

// ControlFlags are the flags of upsdrvctl(8).
type ControlFlags struct {
	Flags
	Action    string // start, stop, shutdown, list or status; empty with -c
	UPS       string // empty for all
	DryRun    bool   // -t
	PassDebug bool   // -d
}

// A controller is upsdrvctl at work.
type controller struct {
	Host
	flags ControlFlags
	conf  *conf.UPSConf
	log   *logs.Logger
}

// Control starts, stops or lists the drivers in ups.conf, or has them cut the power.
func (h Host) Control(ctx context.Context, f ControlFlags) error {
	h.banner(f.Flags, "- UPS driver controller")
	file, problems, err := h.readUPSConf()
	if err != nil {
		return err
	}
	h.Paths = h.Paths.WithState(file.StatePath)
	c := controller{Host: h, flags: f, conf: file, log: logs.To(h.Stderr)}
	c.log.SetDebug(max(f.Debug, file.Defaults.DebugMin))
	upses := file.UPSes
	if f.UPS != "" {
		ups, err := h.findSection(file, problems, f.UPS)
		if err != nil {
			return err
		}
		upses = []conf.UPS{ups}
	} else if len(upses) == 0 {
		return cmp.Or(problems.Err(), fmt.Errorf("%s defines no UPS; add a section, or run nut setup", h.Paths.ConfFile("ups.conf")))
	}
	if f.Action == "start" {
		problems.Log(c.log) // once, and not by each driver
	}
	if err = c.act(ctx, upses); err == nil && f.Action == "start" && f.UPS == "" && problems.Err() != nil {
		return daemon.Exit(1)
	}
	return err
}

func (c controller) act(ctx context.Context, upses []conf.UPS) error {
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	var each func(context.Context, conf.UPS) error
	switch c.flags.Action {
	case "shutdown":
		return c.shutdown(ctx, upses)
	case "start":
		if each = c.start; c.staysInForeground() {
			return c.startInForeground(ctx, upses)
		}
	case "stop":
		each = c.stop
	case "list":
		each = func(_ context.Context, ups conf.UPS) error {
			_, err := fmt.Fprintln(c.Stdout, ups.Name)
			return err
		}
	case "status":
		fmt.Fprintf(c.Stdout, statusRow, "UPSNAME", "UPSDRV", "RUNNING", "PF_PID", "S_RESPONSIVE", "S_PID", "S_STATUS")
		each = c.status
	case "":
		each = func(ctx context.Context, ups conf.UPS) error {
			if c.rehearse("send %s to the driver of %s", c.flags.Command, ups.Name) {
				return nil
			}
			return c.commandDriver(ctx, ups, c.flags.Command, 0)
		}
	default:
		return fmt.Errorf("there is no command %s; use start, stop, shutdown, list or status", c.flags.Action)
	}
	var failures error
	for _, ups := range upses {
		failures = errors.Join(failures, each(ctx, ups))
	}
	return failures
}

// rehearse prints what -t leaves undone.
func (c controller) rehearse(format string, args ...any) bool {
	if c.flags.DryRun {
		fmt.Fprintf(c.Stdout, "would "+format+"\n", args...)
	}
	return c.flags.DryRun
}

func (c controller) staysInForeground() bool {
	return !c.flags.DryRun && !c.flags.Background && (c.flags.Foreground > 0 || c.flags.PassDebug && c.flags.Debug > 0)
}

func (c controller) command(ups conf.UPS) (*exec.Cmd, error) {
	chosen, problems := c.chooseDriver(c.conf, ups)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	cmd := daemon.Command(ups.Driver, "-a", ups.Name)
	if chosen.external != "" {
		problems.Log(c.log)
		cmd = exec.Command(chosen.external, "-a", ups.Name)
	}
	for _, flag := range []struct {
		given bool
		words []string
	}{
		{c.flags.User != "", []string{"-u", c.flags.User}},
		{c.flags.Chroot != "", []string{"-r", c.flags.Chroot}},
		{c.flags.PassDebug && c.flags.Debug > 0, []string{"-" + strings.Repeat("D", c.flags.Debug)}},
		{c.flags.Foreground > 0, []string{"-" + strings.Repeat("F", c.flags.Foreground)}},
		{c.flags.Background, []string{"-B"}},
	} {
		if flag.given {
			cmd.Args = append(cmd.Args, flag.words...)
		}
	}
	cmd.Env = append(os.Environ(), "NUT_CONFPATH="+c.Paths.Conf, "NUT_STATEPATH="+c.Paths.State, quietConfEnv+"=1")
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, c.Stdout, c.Stderr
	return cmd, nil
}

func (c controller) start(ctx context.Context, ups conf.UPS) (err error) {
	for try := range max(ups.MaxRetry, 1) {
		if try > 0 && clock.Sleep(ctx, c.Clock, ups.RetryDelay) != nil {
			break
		}
		cmd, bad := c.command(ups)
		if bad != nil || c.rehearse("run %s", strings.Join(cmd.Args, " ")) {
			return bad
		}
		if err = c.await(ctx, cmd, ups); err == nil {
			return nil
		}
	}
	return fmt.Errorf("the driver of %s did not start: %w", ups.Name, err)
}

// await starts a driver and waits until it has gone to the background.
func (c controller) await(ctx context.Context, cmd *exec.Cmd, ups conf.UPS) error {
	if err := cmd.Start(); err != nil || c.conf.NoWait && !daemon.EnvFlag("NUT_IGNORE_NOWAIT") {
		return err
	}
	done := make(chan error, 1)
	go func() { done <- cmd.Wait() }()
	limit := c.Clock.After(ups.MaxStartDelay)
	if ups.MaxStartDelay <= 0 {
		limit = nil
	}
	select {
	case err := <-done:
		return err
	case <-limit:
		return fmt.Errorf("it is still starting after %v; raise maxstartdelay", ups.MaxStartDelay)
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c controller) startInForeground(ctx context.Context, upses []conf.UPS) error {
	failures := make([]error, len(upses))
	var all sync.WaitGroup
	for i, ups := range upses {
		all.Go(func() {
			cmd, err := c.command(ups)
			if err == nil {
				err = cmd.Start()
			}
			if err == nil {
				defer context.AfterFunc(ctx, func() { _ = cmd.Process.Signal(syscall.SIGTERM) })()
				err = cmd.Wait()
			}
			if err != nil && ctx.Err() == nil {
				failures[i] = daemon.Exit(1)
				c.log.Errorf("Error: the driver of %s: %v", ups.Name, err) // now, since the others run on
			}
		})
	}
	all.Wait()
	return errors.Join(failures...)
}

func (c controller) stop(ctx context.Context, ups conf.UPS) error {
	if c.rehearse("stop the driver of %s", ups.Name) {
		return nil
	}
	if err := c.stopDriver(ctx, ups); err != nil {
		return fmt.Errorf("cannot stop %s: %w", ups.Name, err)
	}
	return nil
}

func (c controller) shutdown(ctx context.Context, upses []conf.UPS) (failures error) {
	if c.flags.UPS == "" {
		upses = InShutdownOrder(upses)
	}
	if c.flags.DryRun {
		for _, ups := range upses {
			c.rehearse("run %s -a %s -k", ups.Driver, ups.Name)
		}
		return nil
	}
	for _, a := range c.powerOffAll(ctx, c.conf, upses, c.log) {
		if path := c.EventLog(); path != "" {
			_ = journal.Append(path, a.entry(c.Clock.Now())) // the disk is usually read-only by now
		}
		if a.err != nil {
			failures = errors.Join(failures, fmt.Errorf("%s: %w", a.ups, a.err))
		}
	}
	return failures
}

const statusRow = "%-11s\t%11s\t%s\t%s\t%s\t%s\t%s\n"

func (c controller) status(ctx context.Context, ups conf.UPS) error {
	const noPIDFile = -3 // NUT's code for it
	running, responsive, socketPID, status := "N/A", "NOT_RESPONSIVE", "N/A", ""
	filePID, alive := daemon.Running(c.driverPIDFile(ups), ups.Driver)
	switch {
	case alive:
		running = "RUNNING"
	case filePID > 0:
		running = "STOPPED"
	default:
		filePID = noPIDFile
	}
	if remote, release, err := c.attach(ctx, c.socket(ups)); err == nil {
		defer release()
		running, responsive, socketPID = "RUNNING", "RESPONSIVE", cmp.Or(remote.PID(), socketPID)
		if s := remote.Info().Snapshot(); s.State() == info.Fresh {
			status = fmt.Sprintf("%q", s.Status())
		}
	}
	_, err := fmt.Fprintf(c.Stdout, statusRow, ups.Name, ups.Driver, running, fmt.Sprint(filePID), responsive, socketPID, status)
	return err
}
