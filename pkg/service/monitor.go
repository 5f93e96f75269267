package service

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/driver/catalog"
	"nut/pkg/monitor"
)

// MonitorFlags are the flags of upsmon(8).
type MonitorFlags struct {
	Flags
	CheckFlag   bool // -K
	StayRoot    bool // -p
	ShutdownCmd string
	Timeout     time.Duration // -W
}

func (h Host) monitorPIDFile() string { return filepath.Join(h.Paths.PID, "upsmon.pid") }

// Monitor watches UPSes and shuts this host down.
func (h Host) Monitor(ctx context.Context, f MonitorFlags) error {
	if f.CheckFlag || f.Command != "" {
		h.banner(f.Flags, "upsmon")
	}
	switch {
	case f.CheckFlag:
		return h.checkFlag()
	case f.Command != "":
		signals := map[string]syscall.Signal{"fsd": syscall.SIGUSR1, "reload": syscall.SIGHUP, "stop": syscall.SIGTERM}
		return sendCommand(f.Flags, h.monitorPIDFile(), "upsmon", signals, "fsd, reload or stop")
	}
	return (&service{Host: h, flags: f, name: "upsmon"}).start(ctx)
}

// checkFlag does -K: it succeeds only if a primary has set the power-down flag.
func (h Host) checkFlag() error {
	c, _, err := conf.ReadMonitor(h.Paths.ConfFile("upsmon.conf"))
	if err != nil {
		return explainMissing(err)
	}
	set, err := h.flag(c).IsSet()
	switch {
	case err != nil:
		return err
	case set:
		fmt.Fprintln(h.Stdout, "Power down flag is set")
		return nil
	}
	fmt.Fprintln(h.Stdout, "Power down flag is not set")
	return daemon.Exit(1)
}

// A duty is what the monitor is to do.
type duty struct {
	*conf.MonitorConf
	// improvised is true without MONITOR lines: this host is then the primary of its own drivers.
	improvised bool
	problems   conf.Problems
}

// readDuty reads upsmon.conf. It returns nil if there is to be no monitor.
func (s *service) readDuty() (*duty, error) {
	c, problems, err := conf.ReadMonitor(s.Paths.ConfFile("upsmon.conf"))
	d := &duty{MonitorConf: c, problems: problems}
	missing := errors.Is(err, fs.ErrNotExist)
	switch {
	case missing && s.all && s.device == nil && s.flags.ShutdownCmd == "":
		return nil, nil
	case missing && !s.flags.Classic, err == nil && s.device != nil && !c.Has("MONITOR"):
		d.improvised, d.problems = true, nil
		c.OffDuration = conf.Never // a host that runs on is not fed by a UPS that is off
	case err != nil:
		return nil, explainMissing(err)
	}
	if s.flags.ShutdownCmd != "" {
		c.ShutdownCmd = s.flags.ShutdownCmd
		d.problems = slices.DeleteFunc(d.problems, func(p conf.Problem) bool { return strings.Contains(p.Message, "no SHUTDOWNCMD") })
	}
	for _, supply := range c.Supplies {
		_, more := monitor.Security(c, supply.Address.Host)
		for _, p := range more {
			if !slices.Contains(d.problems, p) {
				d.problems = append(d.problems, p)
			}
		}
	}
	return d, nil
}

// adopt makes the site's devices the supplies of an improvised duty. With no
// way to know that they are redundant, the failure of any one counts.
func (d *duty) adopt(devices []conf.UPS) *conf.MonitorConf {
	c := *d.MonitorConf
	c.Supplies = nil
	for _, ups := range devices {
		s := conf.Supply{System: ups.Name, Address: conf.Address{UPS: ups.Name, Host: "localhost", Port: conf.DefaultPort}, Power: 1, User: "nut", Primary: true}
		if spec, _ := catalog.Find(ups.Driver); spec.Simulated && c.ShutdownCmd == "" {
			s.Power = 0
		}
		c.Supplies = append(c.Supplies, s)
	}
	c.MinSupplies = c.TotalPower()
	return &c
}
