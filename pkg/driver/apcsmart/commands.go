package apcsmart

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"nut/pkg/clock"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/info"
	"nut/pkg/port"
)

const (
	softHibernate = "S" // only on battery
	hardHibernate = "@" // followed by tenths of an hour to sleep
	delayedOff    = "K"
	instantOff    = "Z"
	loadOn        = "\x0e"
	simulateFail  = "U"
	calibrate     = "D"
	toggleBypass  = "^"

	// The UPS acts on K, Z and ^N when they come twice, more than 1.5 s apart.
	repeatPause = 1700 * time.Millisecond
)

// commands gives the requests that a model needs for each instant command; one is enough.
func commands() map[string]string {
	return map[string]string{
		"shutdown.return": softHibernate + hardHibernate, "shutdown.stayoff": delayedOff,
		"load.off": instantOff, "load.on": loadOn,
		"calibrate.start": calibrate, "calibrate.stop": calibrate,
		"bypass.start": toggleBypass, "bypass.stop": toggleBypass,
		"test.battery.start": "W", "test.battery.stop": "W",
		"test.failure.start": simulateFail, "test.panel.start": "A",
	}
}

// A method is a way to cut the load, as advorder writes it.
type method byte

const (
	soft method = '0' + iota
	hard
	delayed
	instant
	forced // a soft hibernate during a simulated power failure
)

func (d *device) Command(ctx context.Context, name, arg string) error {
	m, sleep, err := d.methodOf(name, arg)
	if err != nil {
		return err
	}
	if m != 0 {
		if !d.confirmation.Confirmed(ctx, d.env, strings.TrimSpace(name+" "+arg)) {
			return nil
		}
		return d.cut(ctx, m, sleep)
	}
	switch start := strings.HasSuffix(name, ".start"); commands()[name] {
	case loadOn:
		return d.unanswered(loadOn)
	case calibrate:
		return d.calibrate(start)
	case toggleBypass:
		return d.bypass(start)
	}
	return d.line.order(commands()[name], 0)
}

// methodOf returns the method of a command that cuts the load, or 0.
func (d *device) methodOf(name, arg string) (m method, sleep string, err error) {
	sleep, timed := strings.CutPrefix(strings.ToLower(arg), "at:")
	switch {
	case name != "shutdown.return" && arg != "":
		return 0, "", fmt.Errorf("%w: it takes no argument", info.ErrInvalid)
	case name != "shutdown.return":
		return map[string]method{"shutdown.stayoff": delayed, "load.off": instant}[name], "", nil
	case timed && validSleep(sleep) && d.model.takes(hardHibernate):
		return hard, sleep, nil
	case arg == "":
		return soft, "", nil
	case strings.EqualFold(arg, "cs"):
		return forced, "", nil
	}
	return 0, "", fmt.Errorf("%w: give no argument, cs, or at:N on a model that can sleep for N times 6 minutes", info.ErrInvalid)
}

func validSleep(digits string) bool {
	_, err := strconv.ParseUint(digits, 10, 16)
	return err == nil && len(digits) <= 3
}

// PowerOff tries the methods that sdtype or advorder gives until one is accepted.
func (d *device) PowerOff(ctx context.Context) error {
	if _, err := d.readStatus(); port.Gone(err) {
		return err
	} else if err != nil {
		d.env.Log.Warnf("%v; assuming that the UPS is on battery", err)
		d.bits = onBattery
	}
	var failures []error
	for _, m := range d.methods() {
		err := d.cut(ctx, m, d.sleep)
		if err == nil {
			return nil
		}
		failures = append(failures, err)
	}
	// Mains may be back since the status was read, which would leave the hosts halted.
	if d.order == "" && d.sdtype == 0 && d.bits&online == 0 {
		if bits, err := d.readStatus(); err == nil && bits&online != 0 {
			return d.cut(ctx, hard, d.sleep)
		}
	}
	return errors.Join(failures...)
}

func (d *device) methods() []method {
	switch {
	case d.order != "":
		return []method(d.order)
	case d.sdtype == 0 && d.bits&online == 0:
		return []method{soft}
	case d.sdtype == 1 && d.bits&onBattery != 0:
		return []method{soft, hard}
	}
	byType := []method{0: hard, 1: hard, 2: instant, 3: delayed, 4: forced, 5: hard}
	return []method{byType[d.sdtype]}
}

func (d *device) cut(ctx context.Context, m method, sleep string) error {
	switch {
	case m == hard:
		return d.hibernate(sleep)
	case m == delayed:
		return d.line.order(delayedOff+delayedOff, repeatPause)
	case m == instant:
		return d.unanswered(instantOff)
	case m == forced && d.bits&online != 0:
		if _, err := d.line.ask(simulateFail); port.Gone(err) {
			return err
		}
		if err := clock.Sleep(ctx, d.env.Clock, d.forcedPause); err != nil {
			return err
		}
	}
	return d.line.order(softHibernate, 0)
}

// hibernate sends three digits, or two if exactly two are given, as a few models want.
func (d *device) hibernate(sleep string) error {
	if len(sleep) != 2 {
		sleep = strings.Repeat("0", 3-len(sleep)) + sleep
	}
	err := d.line.order(hardHibernate+sleep, argumentPause)
	if len(sleep) == 2 && talk.Silent(err) {
		_, _ = d.line.ask(goSmart) // ends the wait for a third digit
		return errors.New("the UPS did not take a sleep time of two digits; write three")
	}
	return err
}

// unanswered gives an order that is sent twice, and answered only with a refusal.
func (d *device) unanswered(request string) error {
	err := d.line.order(request+request, repeatPause)
	if talk.Silent(err) && !d.failing {
		return nil
	}
	return err
}

// calibrate toggles the calibration only if it is not already as wanted.
func (d *device) calibrate(start bool) error {
	bits, err := d.readStatus()
	if err != nil || start == (bits&calibrating != 0) {
		return err
	}
	return d.line.order(calibrate, 0)
}

// bypass does the same for the bypass, where the UPS can say how that stands.
func (d *device) bypass(start bool) error {
	const inBypass = 0x2e // by a fault, by command, on the way there, or by the switch
	reply, err := d.line.readOnce(askBypass, func(reply string) bool { return len(reply) == 2 })
	if bits, bad := strconv.ParseUint(reply, 16, 8); err == nil && bad == nil && start == (bits&inBypass != 0) {
		return nil
	}
	want := "INV"
	if start {
		want = "BYP"
	}
	if reply, err = d.line.ask(toggleBypass); err == nil && reply != want && reply != "OK" {
		return fmt.Errorf("the UPS answered %q, not %s", reply, want)
	}
	return err
}
