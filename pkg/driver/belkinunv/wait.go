package belkinunv

import (
	"context"
	"fmt"
	"io"
	"time"

	"nut/pkg/clock"
	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/logs"
)

// The exit codes of -x wait.
const (
	exitNoContact   = 1
	exitFlashFailed = 2
)

const (
	waitInterval = time.Second
	waitTries    = 3 // failures in a row that count as lost contact
)

// A waiter is the stand-alone program that start-up and shutdown scripts run.
// It needs no configuration and writes no file.
type waiter struct {
	*device
	charge        int
	nohang, flash bool
	display       statusLine
}

func newWaiter(d *device) *waiter {
	o := d.env.Options
	return &waiter{
		device: d, charge: o.Int("wait", 0, 0, 100), nohang: o.Flag("nohang"), flash: o.Flag("flash"),
		display: statusLine{silent: o.Flag("silent"), dumb: o.Flag("dumbterm")},
	}
}

func (w *waiter) RunProgram(ctx context.Context, stdout io.Writer) error {
	w.display.out = stdout
	w.display.show("Connecting to UPS...")
	err := w.await(ctx)
	w.display.end()
	if err != nil {
		return &driver.ExitError{Code: exitNoContact, Err: fmt.Errorf("UPS is not responding: %w", err)}
	}
	defer w.Close()
	if !w.flash {
		return nil
	}
	fmt.Fprintln(stdout, "Switching the load off for 1 to 2 minutes.")
	if err := w.line.write(cycle(1, 2)...); err != nil {
		return &driver.ExitError{Code: exitFlashFailed, Err: fmt.Errorf("the timed shutdown failed: %w", err)}
	}
	return nil
}

// await returns with the line open once there is mains and enough charge.
func (w *waiter) await(ctx context.Context) error {
	for failures := 0; ; {
		var err error
		if w.line, err = openLine(ctx, w.env); err == nil {
			if err = w.watch(ctx, &failures); err == nil {
				return nil
			}
			_ = w.Close()
		}
		if failures++; failures >= waitTries && w.nohang {
			return err
		} else if failures >= waitTries {
			w.display.show("UPS is not responding, will keep trying: " + logs.Printable(err.Error()))
		}
		if err := clock.Sleep(ctx, w.env.Clock, waitInterval); err != nil {
			return err
		}
	}
}

func (w *waiter) watch(ctx context.Context, failures *int) error {
	states := map[info.Flag]string{info.Online: "on AC power", info.OnBattery: "on battery", info.Off: "off"}
	for {
		v, err := w.line.readAll(regBatteryFlags, regOutputVolts, regCharge)
		if err != nil {
			return err
		}
		*failures = 0
		feed, charge := source(v[0], v[1]), v[2]
		w.display.show(fmt.Sprintf("UPS is %s, battery level: %d%%", states[feed], charge))
		if feed == info.Online && charge >= w.charge {
			return nil
		}
		if err := clock.Sleep(ctx, w.env.Clock, waitInterval); err != nil {
			return err
		}
	}
}

// A statusLine shows one changing line of text.
type statusLine struct {
	out          io.Writer
	silent, dumb bool
	last         string
}

func (s *statusLine) show(text string) {
	const clearLine = "\x1b[G\x1b[K"
	switch {
	case s.silent, text == s.last:
	case s.dumb:
		fmt.Fprintln(s.out, text)
	default:
		fmt.Fprint(s.out, clearLine, text)
	}
	s.last = text
}

func (s *statusLine) end() {
	if !s.silent && !s.dumb {
		fmt.Fprintln(s.out)
	}
}
