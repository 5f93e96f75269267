package status

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/internal/survey"
	"nut/pkg/link"
	"nut/pkg/logs"
	"nut/pkg/service"
)

// The exit codes of nut wait, the first two as in belkinunv -x wait.
const (
	exitNoContact   = 1
	exitFlashFailed = 2
	exitTimeout     = 3
)

// With NoHang, a UPS may stay unread for this long. Opening the slowest takes some seconds.
const contactLimit = 15 * time.Second

// WaitOptions say what to wait for.
type WaitOptions struct {
	Args                  []string // nothing, a UPS, or a driver and its port
	Settings              []string
	Charge                int
	NoHang, Flash, Silent bool
	Timeout               time.Duration
}

// A gauge is one UPS being waited for.
type gauge struct {
	name   string
	source link.Source // nil for one on another host
	read   func() (*info.Draft, error)
}

// Wait returns once each UPS has mains and enough charge. It writes no file.
func Wait(ctx context.Context, h service.Host, o WaitOptions) error {
	ctx, cancel := context.WithCancel(ctx)
	gauges, stop, err := o.gauges(ctx, survey.Read(h))
	defer stop()
	defer cancel()
	if err != nil {
		return err
	}
	began := h.Clock.Now()
	for heard, shown := began, ""; ; {
		line, ready, lost := o.look(gauges)
		if line != shown && !o.Silent {
			fmt.Fprintln(h.Stdout, logs.Printable(line))
		}
		switch now := h.Clock.Now(); {
		case ready && o.Flash:
			return flash(ctx, gauges)
		case ready:
			return nil
		case o.Timeout > 0 && now.Sub(began) >= o.Timeout:
			return &driver.ExitError{Code: exitTimeout, Err: fmt.Errorf("gave up after %v: %s", o.Timeout, line)}
		case !lost:
			heard = now
		case o.NoHang && now.Sub(heard) >= contactLimit:
			return &driver.ExitError{Code: exitNoContact, Err: errors.New("the UPS does not answer; check its cable")}
		}
		if shown = line; clock.Sleep(ctx, h.Clock, 250*time.Millisecond) != nil {
			return ctx.Err()
		}
	}
}

// look reads each UPS once. It reports whether all are ready, and whether any gave no readings.
func (o WaitOptions) look(gauges []gauge) (line string, ready, lost bool) {
	var parts []string
	ready = true
	for _, g := range gauges {
		vars, err := g.read()
		if err != nil {
			parts, ready, lost = append(parts, g.name+": no readings yet"), false, true
			continue
		}
		text, _ := inWords(vars.Status())
		charge, known := vars.Number("battery.charge")
		if known {
			text += fmt.Sprintf(", battery %g%%", charge)
		} else if o.Charge > 0 {
			text += ", charge unknown, so waiting only for its low-battery flag to clear"
		}
		s := vars.Status()
		mains := s.OnMains() && !s.Has(info.Off)
		charged := charge >= float64(o.Charge)
		if !known {
			charged = o.Charge == 0 || !s.Has(info.LowBattery)
		}
		ready = ready && mains && charged
		parts = append(parts, g.name+": "+text)
	}
	return strings.Join(parts, "; "), ready, lost
}

// targets returns the local sections and the remote UPSes to wait for.
func (o WaitOptions) targets(f *survey.Files) (own []conf.UPS, remote []conf.Address, err error) {
	if len(o.Settings) > 0 && len(o.Args) != 2 {
		return nil, nil, errors.New("-x needs a driver and a port; a configured UPS takes its settings from ups.conf")
	}
	switch len(o.Args) {
	case 2:
		ups, err := f.Section("", o.Args[0], o.Args[1], o.Settings)
		return []conf.UPS{ups}, nil, err
	case 1:
		if ups, ok := f.UPS.Find(o.Args[0]); ok {
			return []conf.UPS{ups}, nil, nil
		}
		if !strings.Contains(o.Args[0], "@") {
			return nil, nil, cmp.Or(f.Unread, fmt.Errorf("ups.conf has no [%s]; give its name there, ups@host, or a driver and a port", o.Args[0]))
		}
		a, err := conf.ParseAddress(o.Args[0])
		return nil, []conf.Address{a}, err
	}
	for _, s := range f.Monitor.Supplies {
		if ups, ok := f.Serves(s); ok && s.Power > 0 {
			own = append(own, ups)
		} else if s.Power > 0 {
			remote = append(remote, s.Address)
		}
	}
	if len(own)+len(remote) == 0 {
		if own = f.UPS.UPSes; len(own) == 0 {
			err = cmp.Or(f.Unread, errors.New("no UPS is configured; give a driver and a port, as in nut wait usbhid-ups auto"))
		}
	}
	return own, remote, err
}

func (o WaitOptions) gauges(ctx context.Context, f *survey.Files) (gauges []gauge, stop func(), err error) {
	var stops []func()
	stop = func() {
		for _, s := range stops {
			s()
		}
	}
	own, remote, err := o.targets(f)
	if err == nil && o.Flash && len(remote) > 0 {
		err = errors.New("--flash needs the UPS on this host; run it on the primary")
	}
	if err != nil {
		return nil, stop, err
	}
	var log *logs.Logger
	if !o.Silent {
		log = logs.To(f.Stderr)
	}
	for _, ups := range own {
		src, release, err := f.Follow(ctx, f.UPS, ups, log)
		if err != nil {
			return nil, stop, err
		}
		stops = append(stops, release)
		gauges = append(gauges, gauge{ups.Name, src, func() (*info.Draft, error) { return survey.Current(src.Info().Snapshot()) }})
	}
	for _, a := range remote {
		gauges = append(gauges, gauge{name: a.UPS + "@" + a.Host, read: func() (*info.Draft, error) {
			u := f.Ask(ctx, a)
			return u.Vars, u.Err
		}})
	}
	return gauges, stop, nil
}

// flash cycles the outlets, so that hosts which have halted start again.
func flash(ctx context.Context, gauges []gauge) error {
	for _, g := range gauges {
		err := g.source.Command(ctx, "shutdown.reboot", "")
		if errors.Is(err, info.ErrUnknown) {
			err = g.source.Command(ctx, "shutdown.return", "")
		}
		if err != nil {
			return &driver.ExitError{Code: exitFlashFailed, Err: fmt.Errorf("%s did not cycle its outlets: %w", g.name, err)}
		}
	}
	return nil
}
