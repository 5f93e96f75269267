package install

import (
	"os"
	"slices"
	"strings"
)

// A script is what the init files need to know.
type script struct{ program, confDir, flags string }

// fill puts the paths into an init file.
func (s script) fill(text string) string {
	env := ""
	if s.confDir != defaultConfDir {
		env = "/usr/bin/env NUT_CONFPATH=" + s.confDir + " "
	}
	nut := env + s.program
	return strings.NewReplacer("@CONF@", s.confDir, "@RUN@", nut+" run"+s.flags, "@POWERDOWN@", nut+" powerdown --reboot").Replace(text)
}

// An initSystem is one way to have the service started, and the hook run last.
type initSystem struct {
	name    string
	running []string // paths that show that it has booted the system
	signs   []string // paths that show that it is installed
	install func(*installer, script)
	// Commands for the live system. After reread, which has it read its files again, busybox init needs no other.
	reread, start, stop []string
}

const (
	systemd = "systemd"
	openRC  = "openrc"
	busybox = "busybox"

	systemdRuns  = "/run/systemd/system"
	systemdWants = "/etc/systemd/system/multi-user.target.wants/nut.service"
	localUnit    = "/etc/systemd/system/nut.service"
	initProgram  = "/sbin/init"
)

// Where the hooks go. C NUT's packages use the rest.
const (
	systemdHook = "/usr/lib/systemd/system-shutdown/nut"
	openRCHook  = "/etc/init.d/nut-powerdown"
	inittab     = "/etc/inittab"
)

func initSystems() []initSystem {
	return []initSystem{
		{
			name: systemd, install: installSystemd,
			running: []string{systemdRuns}, signs: []string{"/lib/systemd/systemd", "/usr/lib/systemd/systemd"},
			reread: []string{"systemctl daemon-reload"},
			start:  []string{"systemctl restart nut.service"}, stop: []string{"systemctl stop nut.service"},
		},
		{
			name: openRC, install: installOpenRC,
			running: []string{"/run/openrc/softlevel"}, signs: []string{"/sbin/openrc-run", "/etc/runlevels"},
			start: []string{"rc-service nut restart"}, stop: []string{"rc-service nut stop"},
		},
		{name: busybox, install: installBusyBox, signs: []string{"/bin/busybox"}, reread: []string{"kill -HUP 1"}},
	}
}

const systemdUnit = `[Unit]
Description=UPS drivers, server and monitor
# Units stop in the reverse order, so this one stays logged in to the primary
# until guests and containers have stopped, and still has the network then.
After=local-fs.target network.target
Before=docker.service libvirt-guests.service libvirtd.service lxc.service pve-guests.service
StartLimitIntervalSec=0
# With neither file there is nothing to run, and it would be restarted for ever.
ConditionPathExists=|@CONF@/upsmon.conf
ConditionPathExists=|@CONF@/ups.conf

[Service]
Type=notify
NotifyAccess=all
ExecStart=@RUN@
ExecReload=/bin/sh -c 'kill -HUP $MAINPID'
Restart=on-failure
RestartSec=1
WatchdogSec=60
KillMode=mixed
TimeoutStopSec=20
OOMScoreAdjust=-900

[Install]
WantedBy=multi-user.target
`

const systemdHookText = `#!/bin/sh
# After a shutdown for a power cut, has the UPS cut its power. Otherwise does nothing.
# systemd gives its hooks 90 seconds.
exec @POWERDOWN@ --limit 80s
`

func installSystemd(in *installer, s script) {
	in.file(localUnit, s.fill(systemdUnit), 0o644)
	in.link(systemdWants, localUnit)
	hook := systemdHook
	if !in.has("/usr/lib/systemd/systemd") && in.has("/lib/systemd/systemd") { // /usr is not merged
		hook = strings.TrimPrefix(hook, "/usr")
	}
	in.file(hook, s.fill(systemdHookText), 0o755)
}

const openRCService = `#!/sbin/openrc-run
description="UPS drivers, server and monitor"
supervisor=supervise-daemon
respawn_delay=1
respawn_max=0
command=/usr/bin/env
command_args="@RUN@"
extra_started_commands=reload

depend() {
	use localmount net logger
	before docker libvirt-guests libvirtd lxc
}

reload() {
	supervise-daemon "$RC_SVCNAME" --signal HUP
}
`

const openRCHookText = `#!/sbin/openrc-run
description="Has the UPS cut its power after a shutdown for a power cut"

depend() {
	after killprocs savecache mount-ro
}

start() {
	@POWERDOWN@
}
`

func installOpenRC(in *installer, s script) {
	in.file("/etc/init.d/nut", s.fill(openRCService), 0o755)
	in.link("/etc/runlevels/default/nut", "/etc/init.d/nut")
	in.file(openRCHook, s.fill(openRCHookText), 0o755)
	in.link("/etc/runlevels/shutdown/nut-powerdown", openRCHook)
}

func installBusyBox(in *installer, s script) {
	var lines []string
	if !in.has(inittab) {
		// What busybox init does without the file, and would no longer do with it.
		lines = []string{"::sysinit:/etc/init.d/rcS", "::askfirst:-/bin/sh", "::ctrlaltdel:/sbin/reboot", "::restart:/sbin/init", "::shutdown:/bin/umount -a -r"}
	}
	ours := []string{s.fill("::respawn:@RUN@"), s.fill("::shutdown:@POWERDOWN@")}
	// Lines with other paths or flags would run a second service.
	in.dropLines(inittab, func(line string) bool { return strings.Contains(line, "/nut ") && !slices.Contains(ours, line) })
	// Shutdown lines run in order, so the hook comes after the disks are put away.
	for _, line := range append(lines, ours...) {
		in.line(inittab, line, 0o644)
	}
}

// initIsBusyBox tells it from a system that only has busybox too, whose init would not understand our lines.
func (in *installer) initIsBusyBox() bool {
	first, err := os.Stat(in.behind(initProgram))
	if err != nil {
		return true // a rescue system, which starts it from /init
	}
	box, err := os.Stat(in.behind("/bin/busybox"))
	return err == nil && os.SameFile(first, box)
}
