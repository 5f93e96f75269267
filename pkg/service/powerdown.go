package service

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/halt"
	"nut/pkg/info"
	"nut/pkg/internal/bounded"
	"nut/pkg/internal/journal"
	"nut/pkg/link"
	"nut/pkg/logs"
)

const (
	// How long a UPS that names no delay may take to cut the power, and the margin on one that does.
	unknownOffDelay = 3 * time.Minute
	offDelayMargin  = 15 * time.Second
	// A disk is made writable for the record only if the power will last this long.
	remountNeeds = 10 * time.Second
	// Without POWEROFF_WAIT, the wait to lose power when the UPS cannot be read.
	defaultPowerOffWait = 15 * time.Minute
)

// PowerDownFlags are the flags of "nut powerdown".
type PowerDownFlags struct {
	// Reboot, if set, restarts the machine when it turns out to keep its power.
	Reboot func() error
	// Limit is how long the init system lets the hook run; 0 for ever.
	Limit time.Duration
}

// A powerDown is the last step of a shutdown.
type powerDown struct {
	Host
	PowerDownFlags
	conf     *conf.UPSConf
	eventLog string
	log      *logs.Logger
	end      time.Time // of the waiting
}

// PowerDown has the UPSes cut the power if the power-down flag is set, and then
// sees to it that the host is not left halted with mains present.
func (h Host) PowerDown(ctx context.Context, f PowerDownFlags) error {
	began := h.Clock.Now()
	monitorConf, _, err := conf.ReadMonitor(h.Paths.ConfFile("upsmon.conf"))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	c, _, upsErr := h.readUPSConf() // a section's mistakes show when its turn comes
	h.Paths = h.Paths.WithState(c.StatePath)
	if set, flagErr := h.flag(monitorConf).IsSet(); !set || err != nil {
		return cmp.Or(err, flagErr)
	}
	if upsErr != nil {
		return upsErr
	}
	site, _, _ := conf.ReadNut(h.Paths.ConfFile("nut.conf"))
	p := powerDown{Host: h, PowerDownFlags: f, conf: c, eventLog: h.eventLog(monitorConf), log: logs.To(h.Stderr)}
	if site.PowerOffQuiet {
		p.log = nil
	}
	p.end = began.Add(min(cmp.Or(site.PowerOffWait, defaultPowerOffWait), cmp.Or(f.Limit, 1<<62)))
	return p.run(ctx, site.PowerOffWait > 0 || f.Limit > 0)
}

func (p powerDown) run(ctx context.Context, limited bool) error {
	upses := InShutdownOrder(p.conf.UPSes)
	if len(upses) == 0 {
		return nil
	}
	// Such a UPS would restore the load into the outage, so its order is the last resort.
	held := func(u conf.UPS) bool {
		spec, _ := FindDriver(u.Driver)
		return spec.CannotAwaitMains && len(u.SDCommands) == 0 && p.Reboot != nil
	}
	cut, err := p.order(ctx, slices.DeleteFunc(slices.Clone(upses), held))
	if p.Reboot == nil {
		return err
	}
	if cut.After(p.end) && limited {
		return err // a reboot now would lose its power halfway
	}
	if clock.Sleep(ctx, p.Clock, cut.Sub(p.Clock.Now())) != nil {
		return ctx.Err()
	}
	p.log.Noticef("this host still has power; waiting for mains to return, or for the battery to run out")
	if onBattery := p.awaitMains(ctx, upses, held, limited); onBattery {
		_, err := p.order(ctx, slices.DeleteFunc(upses, func(u conf.UPS) bool { return !held(u) }))
		return err
	}
	p.record(journal.Entry{Time: p.Clock.Now(), Kind: journal.Decision, Text: "the host kept its power after the shutdown, so it was rebooted"}, true)
	p.log.Noticef("rebooting")
	return p.Reboot()
}

// order gives the orders, and returns when the last UPS should have cut the power.
func (p powerDown) order(ctx context.Context, upses []conf.UPS) (cut time.Time, err error) {
	answers := p.powerOffAll(ctx, p.conf, upses, p.log)
	now, safe := p.Clock.Now(), true
	cut = now
	for _, a := range answers {
		if err = errors.Join(err, a.err); a.err != nil {
			continue
		}
		safe = safe && a.delay >= remountNeeds
		if at := now.Add(cmp.Or(a.delay, unknownOffDelay) + offDelayMargin); at.After(cut) {
			cut = at
		}
	}
	for _, a := range answers {
		p.record(a.entry(now), safe)
	}
	return cut, err
}

func (p powerDown) record(e journal.Entry, mayRemount bool) {
	if p.eventLog == "" {
		return
	}
	bounded.Run(p.Clock, remountNeeds/2, func() {
		if err := halt.WriteLate(p.eventLog, mayRemount, func() error { return journal.Append(p.eventLog, e) }); err != nil {
			p.log.Infof("not recorded (%v): %s", err, e.Text)
		}
	})
}

// awaitMains returns false when mains is back, or when time is up and nothing
// is known. It returns true if time is up while a UPS is still on battery.
func (p powerDown) awaitMains(ctx context.Context, upses []conf.UPS, held func(conf.UPS) bool, limited bool) (onBattery bool) {
	sources := make(map[string]link.Source)
	for _, ups := range upses {
		if src, stop, err := p.Follow(ctx, p.conf, ups, p.log.Named(ups.Name)); err == nil {
			defer stop()
			sources[ups.Name] = src
		}
	}
	for clock.Sleep(ctx, p.Clock, time.Second) == nil {
		online := 0
		onBattery = false
		for _, src := range sources {
			if s := src.Info().Snapshot(); s.State() == info.Fresh && s.Status().Has(info.OnBattery) {
				onBattery = true
			} else if s.State() == info.Fresh && s.Status().Has(info.Online) {
				online++
			}
		}
		if online > 0 && !onBattery {
			break
		}
		if !p.Clock.Now().Before(p.end) && (limited || !onBattery) {
			return onBattery
		}
	}
	// Halted secondaries start only if their power is interrupted.
	for _, ups := range upses {
		if src := sources[ups.Name]; src != nil && held(ups) && ctx.Err() == nil {
			a := answer{ups: ups.Name, err: src.Command(ctx, "shutdown.reboot", "")}
			if p.record(a.entry(p.Clock.Now()), a.err != nil); a.err == nil {
				p.log.Noticef("mains is back; %s is cycling its outlets", ups.Name)
				_ = clock.Sleep(ctx, p.Clock, offDelayMargin)
			}
		}
	}
	return ctx.Err() != nil
}
