package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/link"
	"nut/pkg/logs"
)

// Read returns a device's variables: from its driver if that runs, and
// otherwise from the device itself. It gives the device no order.
func (h Host) Read(ctx context.Context, c *conf.UPSConf, ups conf.UPS) (*info.Snapshot, error) {
	if remote, release, err := h.attach(ctx, h.socket(ups)); err == nil {
		defer release()
		if s := remote.Info().Snapshot(); s.State() == info.Fresh {
			return s, nil
		}
		return nil, errors.New("its driver runs but cannot read it; check the cable, and the driver's log")
	}
	runner, err := h.ownRunner(c, ups, nil)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, firstReadLimit)
	defer cancel()
	return runner.Dump(ctx, 1)
}

func (h Host) ownRunner(c *conf.UPSConf, ups conf.UPS, log *logs.Logger) (*driver.Runner, error) {
	chosen, problems := h.chooseDriver(c, ups)
	if chosen.external != "" {
		return nil, fmt.Errorf("%s is not running; start it with upsdrvctl start", chosen.external)
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	runner, problems := driver.New(chosen.spec, ups, h.system(log))
	return runner, problems.Err()
}

// Follow is like Read, but keeps the readings coming until stop is called.
func (h Host) Follow(ctx context.Context, c *conf.UPSConf, ups conf.UPS, log *logs.Logger) (src link.Source, stop func(), err error) {
	if remote, release, err := h.attach(ctx, h.socket(ups)); err == nil {
		return remote, release, nil
	}
	runner, err := h.ownRunner(c, ups, log)
	if err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { runner.Run(ctx) })
	return runner, func() { cancel(); running.Wait() }, nil
}

// Section returns the section that a driver, a port and -x settings amount to.
func (h Host) Section(name, driverName, port string, settings []string) (conf.UPS, error) {
	ups := conf.NewUPS(cmp.Or(name, defaultName))
	ups.Pos.File = driverName
	var problems conf.Problems
	ups.Set(conf.ParseSetting("the command line", "driver="+driverName), &problems)
	ups.Set(conf.ParseSetting("the command line", "port="+port), &problems)
	for _, text := range settings {
		ups.Set(conf.ParseSetting("-x", text), &problems)
	}
	if err := conf.CheckName(ups.Name); err != nil {
		return ups, err
	}
	return ups, append(problems, h.CheckDrivers(&conf.UPSConf{UPSes: []conf.UPS{ups}})...).Err()
}

// MonitorRuns reports whether a monitor, ours or C NUT's, runs on this host.
func (h Host) MonitorRuns() bool {
	_, ok := daemon.Running(h.monitorPIDFile(), "upsmon")
	return ok
}
