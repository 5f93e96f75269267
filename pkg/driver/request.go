package driver

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"nut/pkg/conf"
	"nut/pkg/info"
)

// Commands that the runtime provides.
const (
	shutdownDefault = "shutdown.default" // the driver's own power-off order
	killPower       = "driver.killpower" // what -k does: sdcommands, or else the above

	allowKillPower = "driver.flag.allow_killpower"
)

var errReconfigured = errors.New("the configuration changed")

// A request is work for the goroutine that owns the device.
type request struct {
	do       func(context.Context, *session) error
	readBack bool  // read the device again before answering
	unit     *unit // instead of do: the device's replacement
	done     chan error
}

func (r *Runner) submit(ctx context.Context, req request) error {
	req.done = make(chan error, 1)
	select {
	case r.requests <- req:
	case <-ctx.Done():
		return ctx.Err()
	}
	select {
	case err := <-req.done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *session) answer(ctx context.Context, req request) error {
	if req.unit != nil {
		s.unit = req.unit
		req.done <- nil
		return errReconfigured
	}
	result := errors.New("the driver failed") // stands if the device panics
	reply := sync.OnceFunc(func() { req.done <- result })
	defer reply()
	if result = req.do(ctx, s); !req.readBack {
		reply()
	}
	return s.refresh(ctx)
}

// Command runs an instant command and returns what the device answered.
func (r *Runner) Command(ctx context.Context, name, arg string) error {
	return r.submit(ctx, request{do: func(ctx context.Context, s *session) error {
		if strings.EqualFold(name, killPower) && s.unit.killable {
			return s.powerOff(ctx)
		}
		return s.command(ctx, name, arg)
	}})
}

func (s *session) command(ctx context.Context, name, arg string) error {
	err := info.ErrUnknown
	if off, ok := s.device.(PowerOffer); ok && strings.EqualFold(name, shutdownDefault) {
		err = off.PowerOff(ctx)
	} else if commander, ok := s.device.(Commander); ok {
		for known := range s.update.Commands() {
			if strings.EqualFold(name, known) {
				err = commander.Command(ctx, known, arg)
				break
			}
		}
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", name, err)
		s.sys.Log.Errorf("command %v", err)
	}
	return err
}

// powerOff tries the configured commands until the device accepts one.
func (s *session) powerOff(ctx context.Context) error {
	ctx = WithPoweringOff(ctx)
	names := s.unit.ups.SDCommands
	if len(names) == 0 {
		names = []string{shutdownDefault}
	}
	for _, name := range names {
		if s.command(ctx, name, "") == nil {
			s.sys.Log.Noticef("the UPS accepted the power-off order (%s)", name)
			return nil
		}
	}
	return fmt.Errorf("the UPS accepted no power-off order (tried %s); set sdcommands to one that upscmd -l lists", strings.Join(names, ", "))
}

// Set writes a variable and returns what the device answered. On success the
// array already shows the value as read back.
func (r *Runner) Set(ctx context.Context, name, value string) error {
	return r.submit(ctx, request{readBack: true, do: func(ctx context.Context, s *session) error {
		err := s.set(ctx, name, value)
		if err != nil {
			err = fmt.Errorf("%s: %w", name, err)
			s.sys.Log.Errorf("setting %v", err)
		}
		return err
	}})
}

func (s *session) set(ctx context.Context, name, value string) error {
	v, _ := s.array.Snapshot().Lookup(name)
	setter, ok := s.device.(Setter)
	switch {
	case name == allowKillPower && (value == "0" || value == "1"):
		// Unless it is published, the server passes no such request on, and only -k sends it.
		s.unit.killable, s.published = value == "1", 0
		return nil
	case !ok || !v.Writable:
		return info.ErrUnknown
	case !v.Allows(value), v.Text && v.MaxLen > 0 && len(value) > v.MaxLen:
		return info.ErrInvalid
	}
	return setter.Set(ctx, v.Name, value)
}

// Reconfigure reopens the device with new settings. If they cannot work, the
// old ones stay in force and the problems say why.
func (r *Runner) Reconfigure(ctx context.Context, ups conf.UPS) (conf.Problems, error) {
	next, problems := r.newUnit(ups)
	if next == nil {
		return problems, problems.Err()
	}
	return problems, r.submit(ctx, request{unit: next})
}
