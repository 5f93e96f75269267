package recorded

import (
	"context"
	"errors"
	"fmt"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/internal/record"
	"nut/pkg/logs"
)

// A replay takes a device through the steps of a run. The runner is left out,
// since its choices hang on timing that no recording can give back exactly.
type replay struct {
	player *record.Player
	device driver.Device
	update *driver.Update
	open   bool
}

// Replay returns the first way in which the driver departs from the run, or nil.
// It takes the run's own time, so call it under testing/synctest.
func Replay(ctx context.Context, spec driver.Spec, run *record.Run, clk clock.Clock, log *logs.Logger) error {
	r := &replay{player: run.Play(clk), update: new(driver.Update)}
	ups, problems := conf.NewUPS("ups"), conf.Problems(nil)
	for _, text := range run.Settings {
		ups.Set(conf.ParseSetting("set", text), &problems)
	}
	create := spec.New
	spec.New = func(env driver.Env) (_ driver.Device, err error) {
		r.device, err = create(env)
		return r.device, err
	}
	_, more := driver.New(spec, ups, driver.System{Ports: r.player.Ports(), Clock: clk, Log: log})
	if err := append(problems, more...).Err(); err != nil {
		return err
	}
	var err error
	steps := 0
	for s, ok := r.player.Begin(); ok && err == nil; s, ok = r.player.Begin() {
		steps++
		err = r.play(ctx, s)
	}
	if err = errors.Join(err, r.player.Stop()); r.open {
		_ = r.device.Close() // to end its goroutines; its ports fail by now
	}
	if err == nil && steps == 0 {
		return errors.New("the run has no complete step; record for longer")
	}
	return err
}

// play runs one step. Its error says that the recording makes no sense; the player keeps all others.
func (r *replay) play(ctx context.Context, s record.Step) error {
	var result error
	switch ready, n := r.open, len(s.Args); {
	case s.Verb == stepOpen && !ready:
		r.update = new(driver.Update)
		r.player.Forget()
		result = r.device.Open(ctx, r.update)
		r.open = result == nil
	case s.Verb == stepStatus && ready:
		result = r.device.Status(ctx, r.update)
	case s.Verb == stepReadings && ready:
		r.update.OnYield(func() error { return r.yield(ctx) })
		result = r.device.Readings(ctx, r.update)
		r.update.OnYield(nil)
	case s.Verb == stepCommand && ready && n == 2:
		result = command(ctx, r.device, s.Args[0], s.Args[1])
	case s.Verb == stepSDCommand && ready && n == 2:
		result = command(driver.WithPoweringOff(ctx), r.device, s.Args[0], s.Args[1])
	case s.Verb == stepSet && ready && n == 2:
		result = set(ctx, r.device, s.Args[0], s.Args[1])
	case s.Verb == stepPowerOff && ready:
		result = powerOff(driver.WithPoweringOff(ctx), r.device)
	case s.Verb == stepClose && ready:
		result, r.open = r.device.Close(), false
	default:
		return fmt.Errorf("the step %s %q is unknown or out of place", s.Verb, s.Args)
	}
	r.player.End(result, valuesOf(r.update))
	return nil
}

// yield reads the status as often as the runner did at this point, and gives the last result.
func (r *replay) yield(ctx context.Context) (err error) {
	for _, ok := r.player.Begin(); ok; _, ok = r.player.Begin() {
		err = r.device.Status(ctx, r.update)
		r.player.End(err, nil)
	}
	return err
}
