package service

import (
	"cmp"
	"context"
	"errors"
	"net"
	"os"
	"slices"
	"time"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/monitor"
)

// work runs the parts until ctx ends or, for a monitor alone, until it has shut the host down.
func (s *service) work(ctx context.Context, forced <-chan os.Signal) error {
	d := s.daemon
	if d.Parent != nil {
		if err := become(s.user(), "", nil); err != nil {
			return err
		}
	}
	if d.Parent != nil && d.Parent.Restarted {
		s.tellParent()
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
		go s.guard.obey(forced)
	} else {
		d.Log.Infof("there is no working upsmon.conf, so this host is not protected; run nut setup, or give --shutdown-cmd")
	}
	d.Ready()
	go daemon.Watchdog(ctx, s.Clock, s.alive)
	for {
		select {
		case <-d.Reload:
			d.Reloaded(s.reload(ctx))
		case <-s.site.nextDiscovery():
			if s.site.discover(ctx) && s.guard != nil && s.duty.improvised {
				s.guard.reconfigure(s.settings())
			}
		case err := <-ended:
			if ended = nil; !s.all || ctx.Err() != nil {
				return err
			} else if err != nil {
				d.Log.Errorf("%v", err)
			}
			d.Log.Infof("the monitor has ended, and the server stays for the other hosts; if this host stays up, restart nut to protect it again")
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
	if parent := s.daemon.Parent; parent != nil && s.all {
		s.site.restarted = parent.Restarted
		s.takePrecautions(parent.Crashes)
	}
	s.site.apply(ctx, s.files)
	s.site.discover(ctx)
	s.site.settle(ctx, 5*time.Second)
}

func (s *service) takePrecautions(crashes int) {
	if crashes >= crashesToPartDrivers {
		s.daemon.Log.Warnf("after a crash, each driver runs in a process of its own; please report the crash")
		s.site.apart = s.driverArgs
	}
	if s.site.bare = crashes >= crashesToDropBridges; s.site.bare {
		s.daemon.Log.Warnf("after a second crash, the web page and the bridges are off until nut is restarted")
	}
}

// driverArgs are the arguments with which a driver's own process finds its settings.
func (s *service) driverArgs(ups conf.UPS) []string {
	if s.device == nil {
		return []string{"-a", ups.Name}
	}
	args := []string{"-s", ups.Name, "-x", "port=" + ups.Port}
	for _, setting := range s.typed {
		args = append(args, "-x", setting)
	}
	return args
}

// tellParent has the parent read the files that this worker goes by.
func (s *service) tellParent() {
	if parent := s.daemon.Parent; parent != nil {
		_ = parent.Ask(askReload, "") // its absence is reported where it matters
	}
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
	} else if s.all && s.mode != conf.ModeNetClient {
		if c, problems, _ := s.readUPSConf(); len(c.UPSes) > 0 || problems.Err() != nil {
			return errors.Join(problems.Err(), errors.New("the first UPS in ups.conf needs a restart"))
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
		s.tellParent()
		s.guard.reconfigure(s.settings())
	}
	return nil
}
