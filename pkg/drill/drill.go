// Package drill rehearses an outage. The real configuration goes through the
// real shutdown rules on a clock of its own; nothing is run and no order is given.
package drill

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/internal/sorting"
	"nut/pkg/internal/survey"
	"nut/pkg/monitor"
	"nut/pkg/service"
)

// Options say what the UPS cannot.
type Options struct {
	Runtime  time.Duration // the battery's, in place of the UPS's own estimate
	StopTime time.Duration // how long the system takes to stop
}

// A drill is one rehearsal, in which all of the host's UPSes lose mains at once.
type drill struct {
	*survey.Files
	Options
	batteries []battery
}

// Run prints who would do what and when, in the worst case. It returns a
// [daemon.Exit] if the battery would not last.
func Run(ctx context.Context, h service.Host, o Options) error {
	d := &drill{Files: survey.Read(h), Options: o}
	if err := d.Problems.Err(); err != nil {
		return errors.Join(err, errors.New("correct that first; nut check lists all mistakes"))
	}
	if len(d.Monitor.Supplies) == 0 {
		return fmt.Errorf("there is no %s to rehearse; write it with nut setup", h.Paths.ConfFile("upsmon.conf"))
	}
	fmt.Fprintln(d.Stdout, "A rehearsal of the worst case. Nothing is run, and the UPS is given no order.")
	for _, u := range d.UPSes(ctx) {
		if u.Supply != nil {
			b := d.battery(ctx, u)
			d.batteries = append(d.batteries, b)
			d.Say("%s: %s.", u.Name, b.basis)
		}
	}
	fmt.Fprintln(d.Stdout)
	return d.conclude(d.play())
}

func (d *drill) at(t time.Duration, who, format string, args ...any) {
	d.Say("%8s  %-10s %s", clockFace(t), who, fmt.Sprintf(format, args...))
}

func clockFace(t time.Duration) string {
	t = t.Round(time.Second)
	return fmt.Sprintf("%d:%02d", t/time.Minute, t%time.Minute/time.Second)
}

// An outcome is when the shutdown was decided, and when it needs no more power; both are 0 if it never is.
type outcome struct {
	decided, done time.Duration
	goesDown      bool
}

func (d *drill) play() (o outcome) {
	judge, start := monitor.NewJudge(d.Monitor), time.Unix(0, 0)
	longest := slices.MaxFunc(d.batteries, func(a, b battery) int { return cmp.Compare(a.runtime, b.runtime) }).runtime
	d.at(0, "UPS", "mains fails")
	for t := time.Duration(0); t <= longest+24*time.Hour; t += time.Second {
		if judge.Phase() == monitor.Watching && t > longest+d.Monitor.HostSync+d.Monitor.OBLBDuration {
			break
		}
		for range 2 { // the second round is the server's answer to FSD
			for i, b := range d.batteries {
				r := b.reading(t)
				r.Told = judge.Phase() != monitor.Watching
				judge.Observe(start.Add(t), i, r)
			}
			verdict := judge.Decide(start.Add(t))
			if d.narrate(t, verdict, &o) {
				return o
			}
		}
	}
	return o
}

// narrate tells one verdict, and reports whether it was the last.
func (d *drill) narrate(t time.Duration, v monitor.Verdict, o *outcome) (last bool) {
	for _, n := range v.Notices {
		if n.UPS != "" { // those about the host are told with their step
			d.notice(t, n)
		}
	}
	for _, step := range v.Steps {
		switch step.To {
		case monitor.Syncing:
			o.decided = t
			d.at(t, "this host", "decides: %s", step.Why)
			if d.Monitor.IsPrimary() {
				d.at(t, "this host", "sets FSD, on which every secondary shuts down")
			}
		case monitor.Warning:
			if step.Why != "" {
				d.at(t, "this host", "%s", step.Why)
			}
			d.notice(t, monitor.Notice{Event: conf.EventShutdown})
		case monitor.Holding:
			d.arm(t)
			d.at(t, "this host", "stays up; FSD ends after %v of steady mains", d.Monitor.MainsSteady)
			o.done, o.goesDown, last = t+d.StopTime, true, true
		case monitor.Down:
			o.done, o.goesDown, last = d.goDown(t), true, true
		}
	}
	return last
}

func (d *drill) notice(t time.Duration, n monitor.Notice) {
	m := d.Monitor
	var ways []string
	channels := m.Channels(n.Event)
	for _, way := range []struct {
		on   bool
		name string
	}{
		{channels.Syslog, "log"}, {channels.Wall, "terminals"}, {channels.Exec && m.NotifyCmd != "", m.NotifyCmd},
		{slices.ContainsFunc(m.Webhooks, func(w conf.Webhook) bool { return w.Wants(n.Event) }), "webhook"},
	} {
		if way.on {
			ways = append(ways, way.name)
		}
	}
	d.at(t, "this host", "%s %q, to: %s", n.Event, m.Message(n.Event, n.UPS, n.Detail), cmp.Or(strings.Join(ways, ", "), "nobody"))
}

func (d *drill) arm(t time.Duration) {
	if arm := d.Monitor.ArmPowerOff; len(arm) > 0 && d.Monitor.IsPrimary() {
		d.at(t, "this host", "arms the UPS's delayed power-off with %s", strings.Join(arm, " "))
	}
}

// goDown tells the rest, and returns when the host no longer needs power.
func (d *drill) goDown(t time.Duration) time.Duration {
	m := d.Monitor
	d.arm(t)
	flagged := m.IsPrimary() && m.PowerDownFlag != ""
	if flagged {
		d.at(t, "this host", "sets the power-down flag %s", m.PowerDownFlag)
	}
	d.at(t, "this host", "runs %s", cmp.Or(m.ShutdownCmd, "NOTHING, since there is no SHUTDOWNCMD"))
	t += d.StopTime
	d.at(t, "this host", "has stopped, if that takes %v (--stop-time)", d.StopTime)
	for _, ups := range service.InShutdownOrder(d.UPS.UPSes) {
		if spec, _ := service.FindDriver(ups.Driver); flagged && spec.CannotAwaitMains && len(ups.SDCommands) == 0 {
			d.at(t, "late hook", "waits for mains, and then has [%s] cycle its outlets", ups.Name)
		} else if flagged {
			d.at(t, "late hook", "orders [%s] to cut its power until mains is back (%s)", ups.Name, cmp.Or(strings.Join(ups.SDCommands, ", "), "the driver's own order"))
		}
	}
	return t
}

// lasts returns how long enough supplies have power, and whether that rests on readings.
func (d *drill) lasts() (runtime time.Duration, measured bool) {
	byRuntime := slices.Clone(d.batteries)
	sorting.By(byRuntime, func(a, b battery) int { return cmp.Compare(b.runtime, a.runtime) })
	power := 0
	for _, b := range byRuntime {
		if power += b.power; power >= d.Monitor.MinSupplies && b.power > 0 {
			return b.runtime, b.measured
		}
	}
	return 0, false
}

// conclude says whether the battery would last.
func (d *drill) conclude(o outcome) error {
	fmt.Fprintln(d.Stdout)
	runtime, measured := d.lasts()
	need, left := o.done-o.decided, runtime-o.decided
	switch {
	case !o.goesDown:
		d.Say("%s", monitor.Plan(d.Monitor, false))
		return nil
	case d.Monitor.ShutdownCmd == "" && d.Monitor.Role == conf.Protect:
		d.Say("NOT PROTECTED: add a SHUTDOWNCMD to upsmon.conf.")
		return daemon.Exit(1)
	}
	d.Say("From the decision, the worst case needs %v. The battery then has %v left, of a runtime of %v.", need, max(left, 0), runtime)
	switch {
	case left < need:
		d.Say("NOT ENOUGH: the power would fail %v too early. Add SHUTDOWNRUNTIME %v to upsmon.conf, or shorten HOSTSYNC and FINALDELAY.",
			need-left, (need+time.Minute).Truncate(time.Minute)+time.Minute)
		return daemon.Exit(1)
	case measured:
		d.Say("That is enough, with %v to spare.", left-need)
	default:
		d.Say("That would leave %v to spare, but the runtime is only assumed; measure it, and give it with --runtime.", left-need)
	}
	return nil
}
