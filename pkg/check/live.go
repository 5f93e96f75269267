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
)

// ARMPOWEROFF with a shorter delay would cut most hosts off in mid-shutdown.
const leastArmedDelay = 60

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
		c.ok("[%s] answers: %s, status %s", ups.Name, cmp.Or(strings.TrimSpace(s.Value("device.model")), ups.Driver), s.Status())
		if s.Status().Has(info.ReplaceBattery) {
			c.warn(ups.Pos, "[%s] says that its battery is worn out; replace it", ups.Name)
		}
		c.powerOffOrder(ups, s)
	}
}

func (c *checker) powerOffOrder(ups conf.UPS, s *info.Snapshot) {
	m := c.Monitor
	if !slices.ContainsFunc(m.Supplies, func(line conf.Supply) bool { own, _ := c.Serves(line); return line.Primary && own.Name == ups.Name }) {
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
		switch step, err := c.logIn(ctx, s); {
		case err == nil:
			c.ok("the server accepts this host for %s", s.System)
		case errors.Is(err, client.ErrAccessDenied) && step == "LOGIN":
			c.wrong(s.Pos, "the server refuses the login; make the user and password match its upsd.users, and reload it")
		case errors.Is(err, client.ErrAccessDenied):
			c.wrong(s.Pos, "the server does not take this user as primary; write upsmon primary in its upsd.users, and reload it")
		case client.Refused(err), errors.Is(err, client.ErrTLS):
			c.wrong(s.Pos, "%s: %v; compare with upsc -l %s, and see the server's log", s.System, err, s.Address.Server())
		case c.IsOwnServer(s.Address):
			c.wrong(s.Pos, "this host's server does not answer (%v); start the service with nut install, or nut run", hostport.Cause(err))
		default:
			c.wrong(s.Pos, "%s does not answer (%v); check that its upsd.conf has a LISTEN line for that address, and its firewall", s.Address.Server(), hostport.Cause(err))
		}
	}
	if len(c.Monitor.Supplies) > 0 && !c.MonitorRuns() {
		c.warn(c.file("upsmon.conf"), "no monitor is running, so this host is not protected yet; start the service with nut install, or nut run")
	}
}

// logIn does what the monitor does at its start, and returns the step that failed.
func (c *checker) logIn(ctx context.Context, s conf.Supply) (step string, err error) {
	conn, err := c.Dial(ctx, s.Address)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	if c.Monitor.Role != conf.WatchOnly {
		if err := cmp.Or(conn.Authenticate(ctx, s.User, s.Password.Reveal()), conn.Login(ctx, s.Address.UPS)); err != nil {
			return "LOGIN", err
		}
		if s.Primary {
			if err := conn.Primary(ctx, s.Address.UPS); err != nil {
				return "PRIMARY", err
			}
		}
	}
	_, err = conn.Get(ctx, s.Address.UPS, "ups.status")
	if _, own := c.Serves(s); own && errors.Is(err, client.ErrDataStale) {
		err = nil // the device's own check says why
	}
	for name, limit := range map[string]bool{"battery.charge": c.Monitor.Charge > 0, "battery.runtime": c.Monitor.Runtime > 0} {
		if _, lacks := conn.Get(ctx, s.Address.UPS, name); limit && s.Power > 0 && errors.Is(lacks, client.ErrVarNotSupported) {
			directive := "SHUTDOWN" + strings.ToUpper(strings.TrimPrefix(name, "battery."))
			c.wrong(c.Monitor.Of(directive), "%s has no %s, so this limit is never reached; use SHUTDOWNAFTER", s.System, name)
		}
	}
	return "", err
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
		c.ok("the late hook %s will have the UPS cut its power", hook)
	case len(m.ArmPowerOff) > 0:
	case errors.Is(err, install.ErrNoHook) && c.Root == "" && !strings.Contains(c.Paths.Conf, "/etc/"):
		c.warn(pos, "%v", err) // these are not the machine's own files
	default:
		c.wrong(pos, "%v", err)
	}
}
