package check

import (
	"cmp"
	"os"
	"slices"
	"syscall"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/driver"
	"nut/pkg/service"
)

// guarded returns the names of the service's files, and "" for their directory.
func guarded() []string {
	return []string{"", "nut.conf", "ups.conf", "upsd.conf", "upsd.users", "upsmon.conf", "upssched.conf"}
}

func (c *checker) permissions() {
	secret := map[string]bool{"upsd.users": true, "upsmon.conf": true, "ups.conf": slices.ContainsFunc(c.UPS.UPSes, holdsSecret)}
	for _, name := range guarded() {
		pos := c.file(name)
		switch stat, err := os.Stat(pos.File); {
		case err != nil:
		case stat.Mode()&0o002 != 0 && stat.Mode()&os.ModeSticky == 0:
			c.wrong(pos, "its permissions let anybody change it, and so run commands as root; chmod o-w %s", pos.File)
		case stat.Mode()&0o004 != 0 && secret[name]:
			c.warn(pos, "its permissions let anybody read its passwords; chmod 640 %s", pos.File)
		}
	}
}

func holdsSecret(ups conf.UPS) bool {
	spec, _ := service.FindDriver(ups.Driver)
	return slices.ContainsFunc(spec.Options, func(o driver.Option) bool {
		_, given := ups.Options.Lookup(o.Name)
		return given && o.Kind == driver.Secret
	})
}

// reloadable looks for files that the service reads as root at its start, and never again.
func (c *checker) reloadable() {
	var name string
	for _, ups := range c.UPS.UPSes {
		if name = cmp.Or(name, ups.User); ups.User == "root" {
			return
		}
	}
	if account, err := daemon.LookupAccount(cmp.Or(name, c.Monitor.RunAsUser)); err == nil && account.UID != 0 && c.AreSystemWide() {
		c.readableBy(account)
	}
}

func (c *checker) readableBy(account daemon.Account) {
	for _, name := range guarded() {
		pos := c.file(name)
		if stat, err := os.Stat(pos.File); err == nil && !mayRead(account, stat) {
			c.warn(pos, "the user %s cannot read it, so a reload would be refused; chgrp %d %s && chmod g+rX %[3]s", account.Name, account.GID, pos.File)
		}
	}
}

// mayRead goes by the owner, group and mode. Of a directory, it asks only for a way through.
func mayRead(account daemon.Account, stat os.FileInfo) bool {
	need := os.FileMode(0o4)
	if stat.IsDir() {
		need = 0o1
	}
	switch sys, ok := stat.Sys().(*syscall.Stat_t); {
	case ok && int(sys.Uid) == account.UID:
		need <<= 6
	case ok && slices.Contains(account.Groups, int(sys.Gid)):
		need <<= 3
	}
	return stat.Mode()&need != 0
}
