package service

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/journal"
	"nut/pkg/internal/sorting"
	"nut/pkg/link"
	"nut/pkg/logs"
)

// One UPS's silence must not use up the batteries of the rest.
const powerOffLimit = 45 * time.Second

// An answer is how a UPS took the power-off order.
type answer struct {
	ups string
	err error
	// delay is how long the UPS has said that it waits before cutting the power; 0 if unknown.
	delay time.Duration
}

func (a answer) entry(now time.Time) journal.Entry {
	e := journal.Entry{Time: now, Kind: journal.PowerOff, UPS: a.ups, Text: "UPS " + a.ups + " accepted the power-off order"}
	if a.err != nil {
		e.Text = fmt.Sprintf("UPS %s did not take the power-off order: %v", a.ups, a.err)
	}
	return e
}

// InShutdownOrder returns the sections that take part, lowest sdorder first.
func InShutdownOrder(upses []conf.UPS) []conf.UPS {
	ordered := slices.DeleteFunc(slices.Clone(upses), func(u conf.UPS) bool { return u.SDOrder < 0 })
	sorting.By(ordered, func(a, b conf.UPS) int { return a.SDOrder - b.SDOrder })
	return ordered
}

// powerOffAll orders each UPS off, whatever the others have answered.
func (h Host) powerOffAll(ctx context.Context, c *conf.UPSConf, upses []conf.UPS, log *logs.Logger) (answers []answer) {
	for _, ups := range upses {
		a := answer{ups: ups.Name}
		chosen, problems := h.chooseDriver(c, ups)
		if a.err = problems.Err(); a.err == nil {
			a.delay, a.err = h.powerOff(ctx, chosen, ups, log.Named(ups.Name))
		}
		answers = append(answers, a)
	}
	return answers
}

// powerOff gives one UPS the order, and returns the delay that it has announced.
// It keeps root: late in a shutdown the port's owner may be wrong, and this must not fail.
func (h Host) powerOff(ctx context.Context, chosen choice, ups conf.UPS, log *logs.Logger) (time.Duration, error) {
	ctx, cancel := context.WithTimeout(ctx, powerOffLimit)
	defer cancel()
	if s, ok := h.powerOffThroughDaemon(ctx, ups, log); ok {
		return offDelay(s), nil
	}
	if chosen.external != "" {
		cmd := exec.CommandContext(ctx, chosen.external, "-a", ups.Name, "-k")
		cmd.Env = append(os.Environ(), "NUT_CONFPATH="+h.Paths.Conf)
		cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, h.Stdout, h.Stderr
		return 0, cmd.Run()
	}
	runner, closeRecord, err := h.newRunner(chosen.spec, ups, log)
	if err != nil {
		return 0, err
	}
	result := make(chan error, 1)
	go func() {
		err := runner.PowerOff(ctx)
		closeRecord()
		result <- err
	}()
	select {
	case err := <-result:
		return offDelay(runner.Info().Snapshot()), err
	case <-ctx.Done():
		return 0, errors.New("the UPS did not answer the power-off order in time; check its cable")
	}
}

func offDelay(s *info.Snapshot) time.Duration {
	seconds, _ := s.Number("ups.delay.shutdown")
	return time.Duration(max(0, min(seconds, 3600))) * time.Second
}

// powerOffThroughDaemon has a running driver give the order, since it holds
// the port. If that fails, the driver is stopped.
func (h Host) powerOffThroughDaemon(ctx context.Context, ups conf.UPS, log *logs.Logger) (*info.Snapshot, bool) {
	if remote, release, err := h.attach(ctx, h.socket(ups)); err == nil {
		defer release()
		limited, cancel := context.WithTimeout(ctx, link.CommandTimeout/2)
		defer cancel()
		before := remote.Info().Snapshot()
		_ = remote.Set(limited, "driver.flag.allow_killpower", "1") // the command's answer says enough
		if err = remote.Command(limited, cmdKillPower, ""); err == nil {
			log.Noticef("the running driver has given the power-off order")
			return before, true
		}
		log.Warnf("the running driver gave no power-off order (%v); stopping it to try directly", err)
	}
	_ = h.stopDriver(ctx, ups) // if it stays, opening the port will say so
	return nil, false
}
