package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/halt"
)

// RunFlags are the flags of "nut run".
type RunFlags struct {
	MonitorFlags
	Driver, Port string
	Name         string
	Settings     []string
}

// A service is the monitor as a process, alone or together with the server and the drivers.
type service struct {
	Host
	flags  MonitorFlags
	name   string
	all    bool      // nut run
	device *conf.UPS // the one on nut run's command line
	typed  []string  // its -x settings

	mode       conf.Mode
	daemon     *daemon.Daemon
	files      *siteFiles // nil if no devices are served here
	duty       *duty      // nil if there is no monitor
	improvised bool       // the duty is; a reload cannot change that
	site       *site
	guard      *guard
	root       *executor
}

// Run runs all that is configured, or one device with no configuration.
func (h Host) Run(ctx context.Context, f RunFlags) error {
	if f.Command != "" {
		return h.Monitor(ctx, f.MonitorFlags)
	}
	s := &service{Host: h, flags: f.MonitorFlags, name: "nut", all: true}
	if f.Driver == "" {
		return s.start(ctx)
	}
	ups, err := h.Section(f.Name, f.Driver, f.Port, f.Settings)
	if err != nil {
		return err
	}
	s.device, s.typed = &ups, f.Settings
	return s.start(ctx)
}

func (s *service) start(ctx context.Context) error {
	// From the start, since this signal would otherwise be lost.
	forced := make(chan os.Signal, 1)
	signal.Notify(forced, syscall.SIGUSR1)
	problems, err := s.readMode()
	if err != nil {
		return err
	}
	return s.asDaemon(ctx, s.name, s.flags.Flags, func(ctx context.Context, d *daemon.Daemon) error {
		if s.daemon = d; d.Parent == nil {
			s.banner(s.flags.Flags, s.name)
			problems.Log(d.Log)
		}
		if s.mode == conf.ModeNone {
			d.Log.Infof("MODE is none in %s, so nothing runs; set it to standalone, netserver or netclient", s.Paths.ConfFile("nut.conf"))
			d.Ready()
			return nil
		}
		if err := s.read(); err != nil {
			return err
		}
		if d.Parent != nil {
			return s.work(ctx, forced)
		}
		return s.lead(ctx, forced)
	})
}

// readMode applies nut.conf, which concerns only nut run with no arguments.
func (s *service) readMode() (conf.Problems, error) {
	if !s.all || s.device != nil {
		return nil, nil
	}
	c, problems, err := conf.ReadNut(s.Paths.ConfFile("nut.conf"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, option := range []conf.Setting{c.ServerOptions, c.MonitorOptions} {
		if option.Value != "" {
			problems.Addf(option.Pos, conf.Note, "%s is for NUT's init scripts; give nut run its flags directly", option.Name)
		}
	}
	for _, v := range c.Environment {
		if _, set := os.LookupEnv(v.Name); !set && v.Name != "NUT_CONFPATH" {
			_ = os.Setenv(v.Name, v.Value)
		}
	}
	s.mode, s.Paths = c.Mode, daemon.FindPaths()
	return problems, nil
}

// read reads the files that this process needs.
func (s *service) read() (err error) {
	if s.duty, err = s.readDuty(); err != nil {
		return err
	}
	if s.all && s.mode != conf.ModeNetClient || s.duty != nil && s.duty.improvised {
		s.files, err = s.readSite()
		s.adjust(s.files)
		s.Host = s.withState(s.files)
		if err != nil && s.all {
			return err
		}
		if s.all && len(s.files.ups.UPSes) == 0 && s.files.problems.Err() == nil {
			s.files = nil
		}
	}
	s.improvised = s.duty != nil && s.duty.improvised
	s.root = &executor{Host: s.Host, daemon: s.daemon, plan: s.plan(s.duty)}
	idle := s.duty == nil || s.duty.improvised && s.files == nil
	if s.duty != nil && !s.duty.improvised && (len(s.duty.Supplies) == 0 || s.duty.TotalPower() == 0 && s.duty.problems.Err() != nil) {
		if s.files == nil {
			return s.duty.problems.Err()
		}
		s.files.problems, s.duty = append(s.files.problems, s.duty.problems...), nil // other hosts still need the server
	}
	if idle && s.files == nil {
		return fmt.Errorf("nothing is configured in %s; run nut setup, or name a device as in nut run usbhid-ups auto", s.Paths.Conf)
	}
	return nil
}

// adjust puts the command line's device, or the running drivers, in place of ups.conf's.
func (s *service) adjust(f *siteFiles) {
	switch {
	case s.device != nil:
		f.ups.UPSes, f.discover = []conf.UPS{*s.device}, false
		f.problems = slices.DeleteFunc(f.problems, func(p conf.Problem) bool { return p.Pos.File == s.Paths.ConfFile("ups.conf") })
	case !s.all:
		f.ups.UPSes, f.discover, f.problems = nil, true, nil
	}
}

func (s *service) plan(d *duty) halt.Plan {
	if d == nil {
		return halt.Plan{}
	}
	return halt.Plan{Command: d.ShutdownCmd, PowerOff: d.improvised, Flag: s.flag(d.MonitorConf)}
}

// user returns the account to run as. One process has one, so under nut run the drivers' wins: they need the ports.
func (s *service) user() string {
	var users []string
	if s.all && s.files != nil {
		for _, ups := range s.files.ups.UPSes {
			users = append(users, ups.User)
		}
	}
	if s.duty != nil {
		users = append(users, s.duty.RunAsUser)
	}
	if s.flags.StayRoot || s.flags.User == "" && slices.Contains(users, "root") {
		return "root"
	}
	return cmp.Or(append([]string{s.flags.User}, users...)...)
}
