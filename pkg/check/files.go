package check

import (
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/internal/shell"
	"nut/pkg/internal/suggest"
	"nut/pkg/monitor"
	"nut/pkg/server"
)

func (c *checker) devices() {
	_, tlsProblems := server.LoadTLS(c.Server)
	c.found = slices.Concat(c.found, c.CheckDrivers(c.UPS), tlsProblems)
	ports := make(map[string]string)
	for _, ups := range c.UPS.UPSes {
		c.overrides(ups)
		port, _ := ups.Written.Lookup("port")
		if other, taken := ports[ups.Port]; taken && strings.HasPrefix(ups.Port, "/dev/") {
			c.wrong(port.Pos, "[%s] has the port %s too; give each UPS its own", other, ups.Port)
		}
		ports[ups.Port] = ups.Name
		if user, given := ups.Written.Lookup("user"); given {
			c.account(user.Pos, user.Value)
		}
	}
}

func (c *checker) overrides(ups conf.UPS) {
	for _, s := range ups.Overrides {
		var instead string
		switch s.Name {
		case "battery.charge.low":
			instead = "SHUTDOWNCHARGE " + s.Value
		case "battery.runtime.low":
			instead = "SHUTDOWNRUNTIME " + s.Value + "s"
		}
		if instead != "" && !ups.IgnoreLB {
			c.wrong(s.Pos, "override.%s only changes the number shown; add ignorelb to [%s], or put %s in upsmon.conf", s.Name, ups.Name, instead)
		}
	}
}

func (c *checker) account(pos conf.Pos, name string) {
	if _, err := daemon.LookupAccount(name); err != nil && name != "root" {
		c.wrong(pos, "there is no user %s; create it (nut install creates nut), or name another", name)
	}
}

func (c *checker) mode() {
	_, shared := c.SharedOn()
	switch mode := c.Nut.Mode; {
	case mode == conf.ModeNone:
		c.wrong(c.Nut.ModePos, "MODE is none, so nothing starts; set it to standalone, netserver or netclient")
	case mode == conf.ModeNetClient && len(c.UPS.UPSes) > 0:
		c.warn(c.Nut.ModePos, "MODE is netclient, so the UPS in ups.conf is not served; set it to standalone or netserver")
	case mode == conf.ModeNetServer && !shared:
		c.warn(c.Nut.ModePos, "MODE is netserver, but only this host can connect; add LISTEN * to upsd.conf")
	}
	if !c.Has("upsmon.conf") {
		c.warn(c.file("upsmon.conf"), "there is no such file, so this host will not shut down; write it with nut setup")
	}
}

func (c *checker) timing() {
	m := c.Monitor
	if poll := max(m.PollFreq, m.PollFreqAlert); m.DeadTime < poll {
		pos := m.Of("DEADTIME")
		if !m.Has("DEADTIME") {
			if pos = m.Of("POLLFREQALERT"); poll == m.PollFreq {
				pos = m.Of("POLLFREQ")
			}
		}
		c.wrong(pos, "DEADTIME (%v) is under the time between polls (%v), so one missed poll on battery shuts this host down; set DEADTIME %v", m.DeadTime, poll, 3*poll)
	}
	if !m.IsPrimary() && m.SecondaryDelay > m.HostSync {
		c.warn(m.Of("FINALDELAY"), "a primary with this HOSTSYNC (%v) will not wait out this FINALDELAY; lower it, or raise the primary's HOSTSYNC", m.HostSync)
	}
	if m.IsPrimary() && m.Role == conf.Protect && m.PowerDownFlag == "" && len(m.ArmPowerOff) == 0 {
		c.warn(m.Of("POWERDOWNFLAG"), "without POWERDOWNFLAG the UPS is never told to cut its power, so hosts stay off if mains returns early; add POWERDOWNFLAG /etc/killpower")
	}
}

func (c *checker) programs() {
	m := c.Monitor
	c.program(m.Of("SHUTDOWNCMD"), "SHUTDOWNCMD", m.ShutdownCmd)
	c.program(m.Of("NOTIFYCMD"), "NOTIFYCMD", m.NotifyCmd)
	if m.NotifyCmd != "" && !slices.ContainsFunc(conf.Events(), func(e conf.Event) bool { return m.Channels(e).Exec }) {
		c.wrong(m.Of("NOTIFYCMD"), "NOTIFYCMD never runs, since no event has the EXEC flag; add a line such as NOTIFYFLAG ONBATT SYSLOG+EXEC")
	}
	if strings.Contains(m.NotifyCmd, "upssched") || strings.HasSuffix(m.NotifyCmd, "nut scheduler") {
		c.scheduler()
	}
	if m.RunAsUser != "" {
		c.account(m.Of("RUN_AS_USER"), m.RunAsUser)
	}
	if dir := filepath.Dir(m.PowerDownFlag); m.PowerDownFlag != "" && !filepath.IsAbs(dir) {
		c.wrong(m.Of("POWERDOWNFLAG"), "the late hook starts in another directory; give the flag's full path")
	}
}

// program checks that a command's first word can be run.
func (c *checker) program(pos conf.Pos, directive, line string) {
	words := slices.DeleteFunc(strings.Fields(line), func(w string) bool { return strings.Contains(w, "=") })
	builtIn := strings.Fields(": . [ cd echo exec exit false for if kill printf set test true while")
	if len(words) == 0 || slices.Contains(builtIn, words[0]) || strings.ContainsAny(words[0], "\"'$`({\\") {
		return
	}
	name := strings.TrimRight(words[0], ";&|")
	if _, err := exec.LookPath(name); err == nil {
		return
	}
	if path, found := shell.Find(filepath.Base(name)); found {
		c.wrong(pos, "%s runs %s, which is not there; write %s", directive, name, path)
	} else if _, err := os.Stat(name); err == nil {
		c.wrong(pos, "%s runs %s, which is not executable; chmod +x %s", directive, name, name)
	} else {
		c.wrong(pos, "%s runs %s, which does not exist; install it, or correct the path", directive, name)
	}
}

// logins compares the MONITOR lines that mean this host's server with that server's files.
func (c *checker) logins() {
	for _, s := range c.Monitor.Supplies {
		_, problems := monitor.Security(c.Monitor, s.Address.Host)
		c.found = append(c.found, problems...)
		_, served := c.Serves(s)
		_, named := c.UPS.Find(s.Address.UPS)
		switch {
		case served:
			c.credentials(s)
		case c.IsOwnServer(s.Address) && c.Has("ups.conf") && c.sectionsAreWhole():
			c.wrong(s.Pos, "ups.conf has no UPS named %s; %s", s.Address.UPS, suggest.Or(s.Address.UPS, c.UPS.Names(), "add its section there, or name its host after an @"))
		case named && s.Address.IsLocal():
			c.wrong(s.Pos, "the server does not listen on port %d; make this line agree with LISTEN in upsd.conf", s.Address.Port)
		}
	}
}

// sectionsAreWhole is false if a section was left out for a mistake that is reported already.
func (c *checker) sectionsAreWhole() bool {
	return !slices.ContainsFunc(c.Problems, func(p conf.Problem) bool {
		return p.Pos.File == c.Paths.ConfFile("ups.conf") && p.Severity == conf.Broken
	})
}

func (c *checker) credentials(s conf.Supply) {
	loopback := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	if s.Address.IsLocal() && !c.Server.Admits(loopback) {
		c.wrong(s.Pos, "upsd.conf's ACCEPT and REJECT lines shut this host out; add ACCEPT localhost above them")
	}
	if c.Monitor.Role == conf.WatchOnly || s.User == "" {
		return
	}
	var names []string
	for _, u := range c.Users {
		names = append(names, u.Name)
	}
	switch user, arm := c.Users.Find(s.User), c.Monitor.ArmPowerOff; {
	case user == nil:
		c.wrong(s.Pos, "upsd.users has no user %s; %s", s.User, suggest.Or(s.User, names, "add it there, with its password and an upsmon line"))
	case !user.Password.Matches(s.Password):
		c.wrong(s.Pos, "the password of %s differs from the one in the section at %v; make them the same", s.User, user.Pos)
	case s.Primary && (!user.May(conf.ActionPrimary) || !user.May(conf.ActionFSD)):
		c.wrong(s.Pos, "this line says primary, but the user at %v is not one; write upsmon primary there", user.Pos)
	case !user.May(conf.ActionLogin):
		c.wrong(s.Pos, "the user at %v may not log in as a monitor; add upsmon secondary there", user.Pos)
	case s.Address.IsLocal() && len(user.AllowFrom) > 0 && !c.Server.Within(loopback, user.AllowFrom...):
		c.wrong(s.Pos, "allowfrom of the user at %v leaves out this host; add localhost to it", user.Pos)
	case s.Primary && len(arm) > 0 && !user.MayRun(arm[0]):
		c.wrong(c.Monitor.Of("ARMPOWEROFF"), "the user at %v may not send %s; add instcmds = %[2]s there", user.Pos, arm[0])
	}
}

func (c *checker) scheduler() {
	pos := c.file("upssched.conf")
	sched, problems, err := conf.ReadSched(pos.File)
	if c.found = append(c.found, problems...); err != nil {
		c.wrong(c.Monitor.Of("NOTIFYCMD"), "upssched has no rules (%v); write them, or use SHUTDOWNAFTER for a timer", err)
	}
	for _, rule := range sched.Rules {
		c.program(sched.Of("CMDSCRIPT"), "CMDSCRIPT", rule.Script)
		if !c.Monitor.Channels(rule.Event).Exec {
			c.wrong(rule.Pos, "upssched is never told of %s; add NOTIFYFLAG %[1]s SYSLOG+EXEC to upsmon.conf", rule.Event)
		}
		if rule.UPS != "*" && !slices.ContainsFunc(c.Monitor.Supplies, func(s conf.Supply) bool { return rule.Matches(string(rule.Event), s.System) }) {
			c.wrong(rule.Pos, "no MONITOR line is for %s; write the UPS exactly as there, or *", rule.UPS)
		}
	}
}
