package check

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"nut/pkg/client"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/install"
	"nut/pkg/internal/hostport"
	"nut/pkg/internal/survey"
)

// ARMPOWEROFF with a shorter delay would cut most hosts off in mid-shutdown.
const leastArmedDelay = 60

var errNotPrimary = errors.New("the server does not take this user as primary")

func (c *checker) tryDevices(ctx context.Context) {
	type result struct {
		snapshot *info.Snapshot
		err      error
	}
	results := make([]result, len(c.UPS.UPSes))
	var reading sync.WaitGroup
	for i, ups := range c.UPS.UPSes {
		reading.Go(func() { results[i].snapshot, results[i].err = c.Read(ctx, c.UPS, ups) })
	}
	reading.Wait()
	for i, ups := range c.UPS.UPSes {
		s, err := results[i].snapshot, results[i].err
		if _, reported := errors.AsType[conf.Problem](err); reported {
			continue
		} else if err != nil {
			c.wrong(ups.Pos, "[%s] cannot be read: %v", ups.Name, err)
			continue
		}
		c.Say("ok: [%s] answers: %s", ups.Name, survey.Summary(ups, s))
		if s.Status().Has(info.ReplaceBattery) {
			c.warn(ups.Pos, "[%s] says that its battery is worn out; replace it", ups.Name)
		}
		c.powerOffOrder(ups, s)
	}
}

func (c *checker) powerOffOrder(ups conf.UPS, s *info.Snapshot) {
	m := c.Monitor
	isItsPrimary := func(line conf.Supply) bool {
		own, _ := c.Serves(line)
		return line.Primary && own.Name == ups.Name
	}
	if !slices.ContainsFunc(m.Supplies, isItsPrimary) {
		return
	}
	if written, given := ups.Written.Lookup("sdcommands"); given && !slices.ContainsFunc(ups.SDCommands, s.HasCommand) {
		c.wrong(written.Pos, "[%s] has none of these commands; choose from upscmd -l %[1]s", ups.Name)
	}
	if len(m.ArmPowerOff) == 0 {
		return
	}
	if delay, known := s.Number("ups.delay.shutdown"); !s.HasCommand(m.ArmPowerOff[0]) {
		c.wrong(m.Of("ARMPOWEROFF"), "[%s] has no command %s; choose one with a delay from upscmd -l %[1]s", ups.Name, m.ArmPowerOff[0])
	} else if known && delay < leastArmedDelay && len(m.ArmPowerOff) == 1 {
		c.warn(m.Of("ARMPOWEROFF"), "[%s] cuts its power %g s after this order, while this host is still shutting down; raise offdelay in ups.conf", ups.Name, delay)
	}
}

func (c *checker) tryLogins(ctx context.Context) {
	for _, s := range c.Monitor.Supplies {
		if slices.ContainsFunc(c.found, func(p conf.Problem) bool { return p.Pos == s.Pos && p.Severity == conf.Broken }) {
			continue
		}
		switch err := c.logIn(ctx, s); {
		case err == nil:
			c.Say("ok: the server accepts this host for %s", s.System)
		case errors.Is(err, errNotPrimary):
			c.wrong(s.Pos, "%v; write upsmon primary in its upsd.users, and reload it", err)
		case errors.Is(err, client.ErrAccessDenied):
			c.wrong(s.Pos, "the server refuses the login; make the user and password match its upsd.users, and reload it")
		case client.Refused(err), errors.Is(err, client.ErrTLS):
			c.wrong(s.Pos, "%s: %v; compare with upsc -l %s, and see the server's log", s.System, err, s.Address.Server())
		case c.IsOwnServer(s.Address):
			c.wrong(s.Pos, "this host's server does not answer (%v); start the service with nut install, or nut run", hostport.Cause(err))
		default:
			c.wrong(s.Pos, "%s does not answer (%v); check that its upsd.conf has a LISTEN line for that address, and its firewall", s.Address.Server(), hostport.Cause(err))
		}
	}
	if runs, known := c.Monitored(); len(c.Monitor.Supplies) > 0 && known && !runs {
		c.warn(c.file("upsmon.conf"), "no monitor is running, so this host is not protected yet; start the service with nut install, or nut run")
	}
}

// logIn does what the monitor does at its start.
func (c *checker) logIn(ctx context.Context, s conf.Supply) error {
	conn, err := c.Dial(ctx, s.Address)
	if err != nil {
		return err
	}
	defer conn.Close()
	if c.Monitor.Role != conf.WatchOnly {
		if err := claimRole(ctx, conn, s); err != nil {
			return err
		}
	}
	_, err = conn.Get(ctx, s.Address.UPS, "ups.status")
	if _, own := c.Serves(s); own && errors.Is(err, client.ErrDataStale) {
		err = nil // the device's own check says why
	}
	needs := func(directive, variable string) {
		if _, err := conn.Get(ctx, s.Address.UPS, variable); errors.Is(err, client.ErrVarNotSupported) {
			c.wrong(c.Monitor.Of(directive), "%s has no %s, so this limit is never reached; use SHUTDOWNAFTER", s.System, variable)
		}
	}
	if s.Power > 0 && c.Monitor.Charge > 0 {
		needs("SHUTDOWNCHARGE", "battery.charge")
	}
	if s.Power > 0 && c.Monitor.Runtime > 0 {
		needs("SHUTDOWNRUNTIME", "battery.runtime")
	}
	return err
}

func claimRole(ctx context.Context, conn *client.Client, s conf.Supply) error {
	err := cmp.Or(conn.Authenticate(ctx, s.User, s.Password.Reveal()), conn.Login(ctx, s.Address.UPS))
	if err != nil || !s.Primary {
		return err
	}
	if err = conn.Primary(ctx, s.Address.UPS); errors.Is(err, client.ErrAccessDenied) {
		return errNotPrimary
	}
	return err
}

// tryShutdownCmd knows one trap: systemd's shutdown hands any time but "now" to logind, over D-Bus.
func (c *checker) tryShutdownCmd() {
	exists := func(path string) bool {
		_, err := os.Stat(c.Root + path)
		return err == nil
	}
	words := strings.Fields(c.Monitor.ShutdownCmd)
	if len(words) > 0 && filepath.Base(words[0]) == "shutdown" && !slices.Contains(words, "now") &&
		exists("/run/systemd/system") && !exists("/run/dbus/system_bus_socket") {
		c.wrong(c.Monitor.Of("SHUTDOWNCMD"), "without D-Bus, systemd's shutdown fails for any time but now; write %s -h now", words[0])
	}
}

func (c *checker) tryHook() {
	m := c.Monitor
	if !m.IsPrimary() || m.PowerDownFlag == "" || m.Role != conf.Protect || len(c.UPS.UPSes) == 0 {
		return
	}
	pos := m.Of("POWERDOWNFLAG")
	if dir := filepath.Dir(m.PowerDownFlag); os.Geteuid() == 0 && errors.Is(unix.Access(dir, unix.W_OK), unix.EROFS) {
		c.warn(pos, "%s is read-only, so only upsmon -K will find the flag; put it in a writable directory", dir)
	}
	switch hook, err := install.FindHook(c.Root); {
	case err == nil:
		c.Say("ok: the late hook %s will have the UPS cut its power", hook)
	case len(m.ArmPowerOff) > 0: // which does the hook's work
	case errors.Is(err, install.ErrNoHook) && c.Root == "" && !c.AreSystemWide():
		c.warn(pos, "%v", err)
	default:
		c.wrong(pos, "%v", err)
	}
}
