package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/halt"
	"nut/pkg/monitor"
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
	s.device = &ups
	return s.start(ctx)
}

func (s *service) start(ctx context.Context) error {
	// From the start, since this signal would otherwise be lost.
	forced := make(chan os.Signal, 1)
	signal.Notify(forced, syscall.SIGUSR1)
	mode, problems, err := s.readMode()
	if err != nil {
		return err
	}
	return s.asDaemon(ctx, s.name, s.flags.Flags, func(ctx context.Context, d *daemon.Daemon) error {
		if s.daemon = d; d.Parent == nil {
			s.banner(s.flags.Flags, s.name)
			problems.Log(d.Log)
		}
		if mode == conf.ModeNone {
			d.Log.Infof("MODE is none in %s, so nothing runs; set it to standalone, netserver or netclient", s.Paths.ConfFile("nut.conf"))
			d.Ready()
			return nil
		}
		if err := s.read(mode); err != nil {
			return err
		}
		if d.Parent != nil {
			return s.work(ctx, forced)
		}
		return s.lead(ctx, forced)
	})
}

// readMode applies nut.conf, which concerns only nut run with no arguments.
func (s *service) readMode() (conf.Mode, conf.Problems, error) {
	if !s.all || s.device != nil {
		return conf.ModeUnset, nil, nil
	}
	c, problems, err := conf.ReadNut(s.Paths.ConfFile("nut.conf"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", nil, err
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
	s.Paths = daemon.FindPaths()
	return c.Mode, problems, nil
}

// read reads the files that this process needs.
func (s *service) read(mode conf.Mode) (err error) {
	if s.duty, err = s.readDuty(); err != nil {
		return err
	}
	if s.all && mode != conf.ModeNetClient || s.duty != nil && s.duty.improvised {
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

// lead is the process that the user has started. If root is to be given up it
// stays as the privileged parent; otherwise it does the work itself.
func (s *service) lead(ctx context.Context, forced <-chan os.Signal) error {
	d := s.daemon
	pidFiles := map[string]string{"upsmon": s.monitorPIDFile()}
	if s.all && s.files != nil {
		pidFiles["upsd"] = s.serverPIDFile()
	}
	account, err := daemon.FindAccount(s.user(), d.Log)
	for program, path := range pidFiles {
		err = cmp.Or(err, alreadyRunning(path, program))
	}
	if err != nil {
		return err
	}
	s.makeDirs(account, d, true)
	for _, path := range pidFiles {
		defer daemon.WritePID(path, d.Log)()
	}
	if err := s.root.plan.Flag.Clear(); err != nil {
		d.Log.Warnf("%v", err)
	}
	if !account.Drops() {
		return s.work(ctx, forced)
	}
	return d.Supervise(ctx, s.Clock, func() {
		if next, err := s.readDuty(); err == nil && next != nil && next.problems.Err() == nil {
			s.root.configure(s.plan(next))
		}
	}, s.root.serve)
}

// work runs the parts until ctx ends or, for a monitor alone, until it has shut the host down.
func (s *service) work(ctx context.Context, forced <-chan os.Signal) error {
	d := s.daemon
	if d.Parent != nil {
		if err := become(s.user(), "", nil); err != nil {
			return err
		}
	}
	if s.files != nil {
		s.startSite(ctx)
		defer s.site.close()
	}
	var ended <-chan error
	if s.duty != nil {
		d.SetDebugMin(s.duty.DebugMin)
		s.duty.problems.Log(d.Log)
		s.guard = s.root.startGuard(ctx, s.settings(), s.transport)
		defer s.guard.close()
		ended = s.guard.done
	} else {
		d.Log.Infof("there is no working upsmon.conf, so this host is not protected; run nut setup, or give --shutdown-cmd")
	}
	d.Ready()
	go daemon.Watchdog(ctx, s.Clock, s.alive)
	for {
		select {
		case <-d.Reload:
			logReload(d, s.reload(ctx))
		case <-forced:
			if s.guard != nil {
				s.guard.monitor.ForceShutdown(s.guard.ended)
			}
		case <-s.site.nextDiscovery():
			if s.site.discover(ctx) && s.guard != nil && s.duty.improvised {
				s.guard.reconfigure(s.settings())
			}
		case err := <-ended:
			if ended = nil; !s.all {
				return err
			} else if err != nil { // the server stays for the hosts that are still going down
				d.Log.Errorf("%v", err)
			}
		case <-ctx.Done():
			return nil
		}
	}
}

func (s *service) startSite(ctx context.Context) {
	family := ""
	if s.all {
		family = "tcp"
		s.files.problems = append(s.files.problems, s.CheckDrivers(s.files.ups)...)
		for _, ups := range s.files.ups.UPSes {
			if ups.User != "" && ups.User != s.user() || ups.Group != "" || s.files.ups.Chroot != "" {
				s.files.problems.Addf(ups.Pos, conf.Note, "under nut run all drivers share one process, so the user, group or chroot of [%s] does not apply; start it with upsdrvctl first to keep it apart", ups.Name)
			}
		}
		s.daemon.SetDebugMin(max(s.files.settings.DebugMin, s.files.ups.Defaults.DebugMin))
	}
	s.files.problems.Log(s.daemon.Log)
	s.site = s.newSite(s.daemon.Log, family)
	s.site.hosting = s.all
	s.site.apply(ctx, s.files)
	s.site.discover(ctx)
	s.site.settle(ctx, 5*time.Second)
}

// settings returns the monitor's settings, and says what it will do with them.
func (s *service) settings() *conf.MonitorConf {
	c, log := s.duty.MonitorConf, s.daemon.Log
	if s.duty.improvised {
		if c = s.duty.adopt(s.site.files.ups.UPSes); len(c.Supplies) == 0 {
			log.Infof("no driver runs on this host yet; start one with nut driver NAME PORT. When its battery is low, this host will then run %s",
				cmp.Or(c.ShutdownCmd, "poweroff"))
			return c
		}
	}
	for _, supply := range c.Supplies {
		kind := map[bool]string{true: "primary", false: "secondary"}[supply.Primary]
		log.Infof("UPS: %s (%s) (power value %d)", supply.System, kind, supply.Power)
		if s.duty.improvised && supply.Power == 0 {
			log.Infof("%s is simulated, so it will not power this host off; give --shutdown-cmd to rehearse with it", supply.System)
		}
	}
	log.Infof("%s", monitor.Plan(c, s.duty.improvised))
	return c
}

// transport joins the monitor to a server in this process directly, where no
// flood of clients or missing address can come between them.
func (s *service) transport(ctx context.Context, _, address string) (net.Conn, error) {
	to, _ := conf.ParseServer(address)
	if s.site != nil && to.IsLocal() {
		ours := func(e conf.Endpoint) bool { return e.Port == to.Port }
		if s.improvised || slices.ContainsFunc(s.site.server.Settings().Endpoints(), ours) {
			return s.site.server.Connect(s.improvised), nil
		}
	}
	if s.flags.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, s.flags.Timeout)
		defer cancel()
	}
	return client.DialTCP(ctx, s.flags.family(), address)
}

func (s *service) alive(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	return s.guard == nil || s.guard.ended.Err() != nil || s.guard.monitor.Alive(ctx)
}

// reload applies all files or none.
func (s *service) reload(ctx context.Context) error {
	next, err := s.readDuty()
	switch {
	case err != nil:
		return err
	case (next == nil) != (s.duty == nil), next != nil && next.improvised != s.improvised:
		if s.duty != nil || next.problems.Err() == nil {
			return errors.New("adding or removing upsmon.conf's UPSes altogether needs a restart")
		}
		next = nil
	case next != nil && next.problems.Err() != nil:
		return next.problems.Err()
	}
	if s.all && s.site != nil {
		if err := s.site.reload(ctx, s.adjust); err != nil {
			return err
		}
	}
	if next != nil {
		if next.RunAsUser != s.duty.RunAsUser || next.EventLog != s.duty.EventLog {
			s.daemon.Log.Warnf("a change of RUN_AS_USER or EVENTLOG needs a restart")
		}
		s.duty = next
		next.problems.Log(s.daemon.Log)
		s.daemon.SetDebugMin(next.DebugMin)
		s.root.configure(s.plan(next))
		s.guard.reconfigure(s.settings())
	}
	return nil
}
