package qx

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/info"
)

const (
	startDelay    = "ups.delay.start"
	shutdownDelay = "ups.delay.shutdown"

	longestTest = 99 * 60
	usualTest   = 10 * 60
)

// A command gives the text of an instant command for its argument.
type command func(d *device, arg string) (string, error)

func fixed(text string) command {
	return func(*device, string) (string, error) { return text, nil }
}

// offer adds an instant command, unless the link cannot carry it.
func (d *device) offer(u *driver.Update, name string, c command) {
	if text, err := c(d, ""); err != nil || d.line.Carries(text) {
		d.commands[name] = c
		u.AddCommands(name)
	}
}

func (d *device) Command(_ context.Context, name, arg string) error {
	text, err := d.commands[name](d, arg)
	if err != nil {
		return err
	}
	return d.order(text)
}

// span writes seconds as the protocol does: tenths of a minute below one minute, else whole minutes.
func span(seconds int) string {
	if seconds < 60 {
		return fmt.Sprintf(".%d", seconds/6)
	}
	return fmt.Sprintf("%02d", seconds/60)
}

// timedTest takes a duration of at least shortest seconds, counted in units of so many seconds.
func timedTest(unit, shortest int) command {
	return func(_ *device, arg string) (string, error) {
		if arg == "" {
			return "T" + span(usualTest), nil
		}
		n, err := strconv.Atoi(arg)
		if err != nil || n < shortest/unit || n > longestTest/unit {
			return "", fmt.Errorf("%w: give %d to %d %s", info.ErrInvalid, shortest/unit, longestTest/unit, either(unit == 1, "seconds", "minutes"))
		}
		return "T" + span(n*unit), nil
	}
}

// delays are the two times of a shutdown, in seconds.
type delays struct{ start, shutdown int }

// set rounds down to what the protocol can say.
func (t *delays) set(name string, seconds int) {
	switch {
	case name == startDelay:
		t.start = seconds - seconds%60
	case seconds < 60:
		t.shutdown = seconds - seconds%6
	default:
		t.shutdown = seconds - seconds%60
	}
}

func (t delays) cycle() string {
	if t.start == 0 {
		return "S" + span(t.shutdown)
	}
	return fmt.Sprintf("S%sR%04d", span(t.shutdown), t.start/60)
}

func shutdownReturn(d *device, _ string) (string, error) { return d.delays.cycle(), nil }

func shutdownStayOff(d *device, _ string) (string, error) {
	return "S" + span(d.delays.shutdown) + "R0000", nil
}

// delayRules say which delays a protocol takes. The zero value is for one that has none.
type delayRules struct {
	start, shutdown info.Range
	usual           delays
	startUnit       int // seconds in one unit of the ondelay option
	writable        bool
}

// Early firmware never restarts after less than three minutes, hence the usual start delay.
func delaysWithin(leastStart, mostShutdown int) delayRules {
	return delayRules{
		start: info.Range{Min: leastStart, Max: 9999 * 60}, shutdown: info.Range{Min: 12, Max: mostShutdown},
		usual: delays{start: 180, shutdown: 30}, startUnit: 1, writable: true,
	}
}

// read returns the configured delays, and records a problem for one outside the rules.
func (r delayRules) read(o *driver.Options) delays {
	return delays{
		start:    r.startUnit * o.Int("ondelay", r.usual.start/r.startUnit, r.start.Min/r.startUnit, r.start.Max/r.startUnit),
		shutdown: o.Int("offdelay", r.usual.shutdown, r.shutdown.Min, r.shutdown.Max),
	}
}

// fit returns the configured delays as far as the protocol allows. They were
// checked before it was known, and refusing the unit now would leave it unwatched.
func (r delayRules) fit(env driver.Env) (t delays) {
	if r.startUnit == 0 {
		return t
	}
	wide := r
	wide.start.Min, wide.shutdown.Max = 0, longestTest
	asked := wide.read(env.Options)
	allowed := delays{start: max(asked.start, r.start.Min), shutdown: min(asked.shutdown, r.shutdown.Max)}
	if allowed != asked {
		env.Log.Warnf("this UPS needs an ondelay of at least %d and an offdelay of at most %d seconds; using %d and %d",
			r.start.Min, r.shutdown.Max, allowed.start, allowed.shutdown)
	}
	t.set(startDelay, allowed.start)
	t.set(shutdownDelay, allowed.shutdown)
	return t
}

func (d *device) showDelays(u *driver.Update) {
	r := d.protocol.delays
	if r.startUnit == 0 {
		return
	}
	u.Set(startDelay, strconv.Itoa(d.delays.start))
	u.Set(shutdownDelay, strconv.Itoa(d.delays.shutdown))
	if r.writable {
		u.SetType(startDelay, info.Type{Writable: true, Ranges: []info.Range{r.start}})
		u.SetType(shutdownDelay, info.Type{Writable: true, Ranges: []info.Range{r.shutdown}})
	}
}

// PowerOff cancels any pending shutdown, whose timer would stand, and orders a
// new one with the delays of ups.conf.
func (d *device) PowerOff(context.Context) error {
	if d.protocol.powerOff != nil {
		d.begun = true // or the start's cancel would undo this
		return d.orderFirmly(d.protocol.powerOff(d))
	}
	defer func(current delays) { d.delays = current }(d.delays)
	d.delays = d.configured
	name := "shutdown.return"
	if d.env.Options.Flag("stayoff") {
		name = "shutdown.stayoff"
	}
	cancel, _ := d.protocol.commands["shutdown.stop"](d, "")
	shutdown, _ := d.protocol.commands[name](d, "")
	// A refusal means that nothing was pending.
	if err := d.order(cancel); fatal(err) {
		return err
	}
	return d.orderFirmly(shutdown)
}

func (d *device) orderFirmly(text string) error {
	err := talk.Try(maxTries, func(err error) bool { return !fatal(err) }, func() error { return d.order(text) })
	if errors.Is(err, errGarbled) {
		return fmt.Errorf("%w; the UPS may have taken it all the same", err)
	}
	return err
}
