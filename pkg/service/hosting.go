package service

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/driver"
	"nut/pkg/link"
	"nut/pkg/logs"
)

const driverRestartPause = 2 * time.Second

// A choice is the driver for a section: ours, or the path of an installed C driver.
type choice struct {
	spec     driver.Spec
	external string
}

// chooseDriver prefers ours. C NUT's is taken if we have none of that name or
// ours cannot work with the section, so that no site loses a device.
func (h Host) chooseDriver(c *conf.UPSConf, ups conf.UPS) (choice, conf.Problems) {
	var problems conf.Problems
	spec, err := FindDriver(ups.Driver)
	if err != nil {
		written, _ := ups.Written.Lookup("driver")
		problems.Addf(written.Pos, conf.Broken, "%v", err)
	} else {
		_, problems = driver.New(spec, ups, h.system(nil))
	}
	path := installedDriver(c.DriverPath, ups.Driver)
	if problems.Err() == nil || path == "" {
		return choice{spec: spec}, problems
	}
	if err != nil {
		return choice{external: path}, nil
	}
	for i := range problems {
		problems[i].Severity = conf.Note
		problems[i].Message += " (using " + path + " meanwhile)"
	}
	return choice{external: path}, problems
}

// installedDriver returns the path of a driver program other than this one, or "".
func installedDriver(driverPath, name string) string {
	self, _ := os.Stat(daemon.Self())
	dirs := []string{driverPath, "/lib/nut", "/usr/lib/nut", "/usr/libexec/nut", "/usr/local/libexec/nut", "/usr/local/ups/bin"}
	for _, dir := range dirs {
		path := filepath.Join(dir, filepath.Base(name))
		if stat, err := os.Stat(path); dir != "" && err == nil && stat.Mode().IsRegular() && stat.Mode()&0o111 != 0 && !os.SameFile(stat, self) {
			return path
		}
	}
	return ""
}

// CheckDrivers returns the mistakes in the sections, without touching a device.
func (h Host) CheckDrivers(c *conf.UPSConf) (problems conf.Problems) {
	for _, ups := range c.UPSes {
		_, more := h.chooseDriver(c, ups)
		problems = append(problems, more...)
	}
	return problems
}

// host runs a section's driver until ctx ends. It returns nil if the readings
// must come from another process.
func (s *site) host(ctx context.Context, parts *sync.WaitGroup, ups conf.UPS, log *logs.Logger) link.Source {
	chosen, problems := s.chooseDriver(s.files.ups, ups)
	running := link.Probe(s.socket(ups)) == nil
	switch {
	case running && !s.restarted:
		log.Infof("using the driver that is running already")
		return nil
	case chosen.external != "":
		parts.Go(func() { s.keepRunning(ctx, chosen.external, chosen.external, []string{"-a", ups.Name}, ups, log) })
		return nil
	case problems.Err() != nil: // which has been logged
		return new(link.Remote)
	case s.apart != nil && (running || s.canServe(ups)):
		args := s.apart(ups)
		parts.Go(func() { s.keepRunning(ctx, daemon.Self(), ups.Driver, args, ups, log) })
		return nil
	case running:
		return nil
	}
	runner, closeRecord, err := s.newRunner(chosen.spec, ups, log)
	if err != nil {
		log.Errorf("%v", err)
		return new(link.Remote)
	}
	log.Infof("%s on %s", ups.Driver, ups.Port)
	// The socket is for other programs; protection does not need it.
	if err := s.expose(ctx, parts, ups, &controlled{Runner: runner, log: log, reload: s.reloadFromDriver}, log); err != nil {
		log.Warnf("upsdrvctl cannot reach this driver: %v", err)
	}
	parts.Go(func() {
		defer closeRecord()
		runner.Run(ctx)
	})
	return runner
}

// reloadFromDriver only asks, since a reload may stop the driver whose socket is waiting for the answer.
func (s *site) reloadFromDriver(context.Context) error {
	c, problems, err := s.readUPSConf()
	if err = errors.Join(err, slices.Concat(problems, s.CheckDrivers(c)).Err()); err != nil {
		return err
	}
	return syscall.Kill(os.Getpid(), syscall.SIGHUP)
}

// canServe reports whether a driver could make its socket, which needs a writable directory.
func (s *site) canServe(ups conf.UPS) bool {
	l, err := link.Listen(s.socket(ups))
	return err == nil && l.Close() == nil
}

// keepRunning supervises a driver's process: the program at path, called by name.
func (s *site) keepRunning(ctx context.Context, path, name string, args []string, ups conf.UPS, log *logs.Logger) {
	log.Infof("starting %s", name)
	var fault logs.Fault
	for ctx.Err() == nil {
		if link.Probe(s.socket(ups)) == nil { // another process serves it, for now
			_ = clock.Sleep(ctx, s.Clock, driverRestartPause)
			continue
		}
		cmd := exec.CommandContext(ctx, path, append([]string{"-F"}, args...)...)
		cmd.Args[0] = name
		daemon.EndWithUs(cmd)
		if os.Geteuid() == 0 {
			cmd.Args = append(cmd.Args, "-u", "root") // as this process, which must reach its socket
		}
		cmd.Env = append(os.Environ(), "NUT_CONFPATH="+s.Paths.Conf, "NUT_STATEPATH="+s.Paths.State, "NOTIFY_SOCKET=")
		cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, 5*time.Second
		if !fault.Raised() {
			cmd.Stdout, cmd.Stderr = s.Stdout, s.Stderr
		}
		began := s.Clock.Now()
		err := cmd.Run()
		if s.Clock.Now().Sub(began) > time.Minute {
			fault = logs.Fault{}
		}
		if ctx.Err() == nil {
			fault.Raise(log, "%s has ended (%s); starting it again until it works", name, endedBy(err))
		}
		_ = clock.Sleep(ctx, s.Clock, driverRestartPause)
	}
}

func endedBy(err error) string {
	if err == nil {
		return "exit status 0"
	}
	return fmt.Sprint(err)
}
