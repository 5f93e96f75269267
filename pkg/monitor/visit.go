package monitor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
)

// A visit is one connection to the server.
type visit struct {
	*feed
	client *client.Client

	read               bool // a reading has been reported
	loggedIn, accepted bool
	loginFault         string
	nextLogin          time.Time
	told               bool            // FSD has been sent
	lacks              map[string]bool // variables that the device does not have
	offered            bool            // WATCH has been sent
	watcher            *client.Watcher // nil if the server does not push
	pushed             *info.Snapshot  // the latest that WATCH has brought
}

// optional takes the result of an extra, and returns it only if the connection is lost.
func (v *visit) optional(e *extra, err error) error {
	if err == nil || client.Refused(err) {
		return nil
	}
	v.choked = true
	e.choke(v.clock.Now())
	return err
}

func (v *visit) run(ctx context.Context) error {
	// A server without accounts refuses these; the login then says what matters.
	if err := v.client.Authenticate(ctx, v.supply.User, v.supply.Password.Reveal()); err != nil && !client.Refused(err) {
		return err
	}
	for {
		until, period, force := v.course(ctx)
		err := v.logIn(ctx)
		if err == nil {
			err = v.raise(ctx, force)
		}
		if err == nil {
			err = v.watch(ctx)
		}
		switch {
		case err != nil:
		case v.watcher != nil:
			err = v.listen(ctx, until)
		default:
			if err = v.poll(ctx); v.told {
				period = syncPoll
			}
			if err == nil {
				_ = clock.Sleep(until, v.clock, period)
			}
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
}

// logIn logs in, or tries again after a refusal. Readings do not depend on it.
func (v *visit) logIn(ctx context.Context) (err error) {
	now, s := v.clock.Now(), v.supply
	if v.accepted || v.conf.Role == conf.WatchOnly || now.Before(v.nextLogin) {
		return nil
	}
	v.nextLogin = now.Add(v.conf.PollFreq * 9 / 10)
	fault := fmt.Sprintf("the server refused the login, so its primary will not wait for this host; "+
		"make the user and password at %v match a user in its upsd.users that has an upsmon line", s.Pos)
	if !v.loggedIn && v.conf.Role == conf.Protect {
		err = v.client.Login(ctx, s.Address.UPS)
		v.loggedIn = err == nil
	}
	if err == nil && s.Primary {
		err = v.client.Primary(ctx, s.Address.UPS)
		fault = fmt.Sprintf("the server refused this host as primary, so it cannot order the others down; "+
			"give the user at %v the line upsmon primary in upsd.users", s.Pos)
	}
	switch {
	case err == nil:
		if v.loginFault != "" {
			v.log.Infof("UPS [%s]: the login is accepted", s.System)
		}
		v.accepted, v.loginFault = true, ""
	case !client.Refused(err):
		return err
	case !errors.Is(err, client.ErrUnknownUPS): // which the readings will show
		v.loginFault = fault
	}
	return nil
}

// raise sets or stops setting FSD.
func (v *visit) raise(ctx context.Context, force bool) error {
	if !force || v.told {
		v.told = force
		return nil
	}
	ups := v.supply.Address.UPS
	var err error = client.ErrInvalidArgument
	if v.conf.Role == conf.Coordinate {
		if err = v.client.ForceShutdownUntil(ctx, ups, max(v.conf.MainsSteady, time.Second)); errors.Is(err, client.ErrInvalidArgument) {
			v.log.Warnf("UPS [%s]: this server cannot end FSD by itself; restart it when mains is back", v.supply.System)
		}
	}
	if errors.Is(err, client.ErrInvalidArgument) {
		err = v.client.ForceShutdown(ctx, ups)
	}
	if err != nil && !client.Refused(err) {
		return err
	}
	if v.told = true; err != nil {
		v.log.Errorf("UPS [%s]: the server refused FSD (%v); secondaries will go by their own HOSTSYNC", v.supply.System, err)
	}
	if v.pushed != nil && (err != nil || v.pushed.Status().Has(info.ForcedShutdown)) {
		return v.deliverPushed(ctx) // a refusal or a flag that was up already brings no push
	}
	return nil
}

func watchedVars() []string {
	return []string{"ups.status", "ups.alarm", "battery.charge", "battery.runtime", "ups.mode.buzzwords", "experimental.ups.mode.buzzwords"}
}

// watch asks the server, once, to push.
func (v *visit) watch(ctx context.Context) (err error) {
	if v.offered || v.told || v.watching.resting(v.clock.Now()) {
		return nil
	}
	v.offered = true
	names := watchedVars()
	if v.supply.Primary {
		names = append(names, client.LoginsVar)
	}
	v.watcher, err = v.client.Watch(ctx, v.supply.Address.UPS, min(v.conf.PollFreq, v.conf.DeadTime/3), names...)
	switch {
	case errors.Is(err, client.ErrUnknownUPS):
		return err
	case err == nil:
		v.watching = extra{}
	}
	return v.optional(&v.watching, err)
}

func (v *visit) listen(ctx, until context.Context) error {
	s, err := v.watcher.Next(until)
	switch {
	case errors.Is(err, context.Canceled):
		return nil
	case err != nil:
		return err
	}
	v.pushed = s
	return v.deliverPushed(ctx)
}

func (v *visit) deliverPushed(ctx context.Context) error {
	return v.deliver(ctx, v.pushed.Draft(), client.Unavailable(v.pushed.State()))
}

// poll asks for the status, and for no more than the situation needs.
func (v *visit) poll(ctx context.Context) error {
	ups, asked := v.supply.Address.UPS, v.clock.Now()
	text, refusal := v.client.Get(ctx, ups, "ups.status")
	if refusal != nil && !client.Refused(refusal) {
		return refusal
	}
	d := new(info.Draft)
	d.Set("ups.status", text)
	names := v.wanted(d.Status())
	for _, name := range names {
		value, err := v.client.Get(ctx, ups, name)
		if err == nil {
			d.Set(name, value)
		} else if v.optional(&v.details, err) != nil {
			if v.clock.Now().Sub(asked) < requestTimeout+stallLimit { // the status may be the last that ever comes
				_ = v.deliver(ctx, d, nil)
			}
			return err
		}
		v.lacks[name] = errors.Is(err, client.ErrVarNotSupported) && strings.HasSuffix(name, "buzzwords")
	}
	if slices.Contains(names, "battery.charge") {
		v.details = extra{}
	}
	if v.told {
		n, err := v.client.Logins(ctx, ups)
		if err != nil && !client.Refused(err) {
			return err
		}
		d.Setf(client.LoginsVar, "%d", n)
	}
	return v.deliver(ctx, d, refusal)
}

func (v *visit) wanted(status info.Status) (names []string) {
	if v.details.resting(v.clock.Now()) || status == "" {
		return nil
	}
	for _, name := range watchedVars()[1:] {
		switch {
		case v.lacks[name]:
		case name == "ups.alarm" && !status.Has(info.Alarm):
		case strings.HasPrefix(name, "battery.") && !status.Has(info.OnBattery) && len(v.conf.Sleepers) == 0:
		default:
			names = append(names, name)
		}
	}
	return names
}

// deliver reports what the server has said.
func (v *visit) deliver(ctx context.Context, d *info.Draft, refusal error) error {
	r := readingOf(d)
	r.Connected, r.LoginFault, r.Told = true, v.loginFault, v.told
	if n, ok := d.Number(client.LoginsVar); ok && n > 0 {
		if r.Others = int(n); v.loggedIn {
			r.Others--
		}
	}
	// C upsd says WAIT until its driver has sent a status.
	switch rest := r.Status.Without(info.ForcedShutdown); {
	case refusal != nil:
		v.fail(explain(refusal, v.supply))
	case rest == "" || rest == "WAIT":
		v.fail("the device has given no status; check its driver's log")
	default:
		r.Fresh, v.failures = true, 0
		v.link.Clear(v.log, "UPS [%s]: readings are coming again", v.supply.System)
	}
	v.read = true
	v.report(ctx, r)
	return ctx.Err()
}

func readingOf(d *info.Draft) Reading {
	number := func(name string) Number {
		n, ok := d.Number(name)
		return Number{n, ok && n >= 0}
	}
	r := Reading{Status: d.Status(), Alarm: d.Value("ups.alarm"), Charge: number("battery.charge"), Runtime: number("battery.runtime")}
	for word := range strings.FieldsSeq(d.Value("ups.mode.buzzwords") + " " + d.Value("experimental.ups.mode.buzzwords")) {
		switch word[strings.LastIndex(word, ":")+1:] {
		case "ECO", "ESS", "HE", "SMART":
			r.Status = r.Status.WithIf(r.Status != "", info.Eco)
		}
	}
	return r
}
