package install

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// A script is what the init files need to know.
type script struct{ program, confDir, flags string }

// fill puts the paths into an init file.
func (s script) fill(text string) string {
	env := ""
	if s.confDir != "/etc/nut" {
		env = "/usr/bin/env NUT_CONFPATH=" + s.confDir + " "
	}
	return strings.NewReplacer("@RUN@", env+s.program+" run"+s.flags, "@POWERDOWN@", env+s.program+" powerdown --reboot").Replace(text)
}

// An initSystem is one way to have the service started, and the hook run last.
type initSystem struct {
	name        string
	signs       []string // paths that give it away
	install     func(*installer, script)
	start, stop []string
}

// Where the hooks go. C NUT's packages use the rest.
const (
	systemdHook = "/usr/lib/systemd/system-shutdown/nut"
	openRCHook  = "/etc/init.d/nut-powerdown"
	inittab     = "/etc/inittab"
)

func initSystems() []initSystem {
	return []initSystem{
		{
			name: "systemd", signs: []string{"/run/systemd/system", "/lib/systemd/systemd", "/usr/lib/systemd/systemd"}, install: installSystemd,
			start: []string{"systemctl daemon-reload", "systemctl restart nut.service"}, stop: []string{"systemctl stop nut.service"},
		},
		{
			name: "openrc", signs: []string{"/sbin/openrc-run", "/etc/runlevels"}, install: installOpenRC,
			start: []string{"rc-service nut restart"}, stop: []string{"rc-service nut stop"},
		},
		{name: "busybox", signs: []string{"/bin/busybox"}, install: installBusyBox, start: []string{"kill -HUP 1"}},
	}
}

const systemdUnit = `[Unit]
Description=UPS drivers, server and monitor
# Units stop in the reverse order, so this one stays logged in to the primary
# until guests and containers have stopped, and still has the network then.
After=local-fs.target network.target
Before=docker.service libvirt-guests.service libvirtd.service lxc.service pve-guests.service
StartLimitIntervalSec=0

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
	const unit = "/etc/systemd/system/nut.service"
	in.file(unit, s.fill(systemdUnit), 0o644)
	in.link("/etc/systemd/system/multi-user.target.wants/nut.service", unit)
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
	need localmount
	use net logger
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
	// Shutdown lines run in order, so the hook comes after the disks are put away.
	for _, line := range append(lines, s.fill("::respawn:@RUN@"), s.fill("::shutdown:@POWERDOWN@")) {
		in.line(inittab, line, 0o644)
	}
}

// ErrNoHook means that nothing runs at the end of a shutdown.
var ErrNoHook = errors.New("no late hook is installed, so the UPS is never told to cut its power; run nut install, or in a container use ARMPOWEROFF")

// FindHook returns the path of the late hook under root, ours or C NUT's, if it would work.
func FindHook(root string) (string, error) {
	in := &installer{Options: Options{Root: root}}
	candidates := []string{inittab, "/etc/runlevels/shutdown/nut-powerdown", "/etc/init.d/ups-monitor", "/etc/init.d/nut.powerfail"}
	for _, dir := range []string{filepath.Dir(systemdHook), strings.TrimPrefix(filepath.Dir(systemdHook), "/usr")} {
		candidates = append(candidates, dir+"/nut", dir+"/nutshutdown")
	}
	var faults error
	for _, path := range candidates {
		if target, err := os.Readlink(in.on(path)); err == nil && filepath.IsAbs(target) {
			path = target
		}
		if found, fault := in.tryHook(path); found && fault == nil {
			return path, nil
		} else if found {
			faults = fault
		}
	}
	return "", cmp.Or(faults, ErrNoHook)
}

func (in *installer) tryHook(path string) (found bool, fault error) {
	text, _ := os.ReadFile(in.on(path))
	runnable := func(path string) bool {
		stat, err := os.Stat(in.on(path))
		return err == nil && stat.Mode()&0o111 != 0
	}
	for line := range strings.Lines(string(text)) {
		words := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(" \t\n:", r) })
		for i := 1; i < len(words) && !strings.HasPrefix(words[0], "#"); i++ {
			switch program := words[i-1]; {
			case words[i] != "powerdown" && (words[i] != "shutdown" || !strings.Contains(strings.ToLower(program), "upsdrvctl")):
			case path != inittab && !runnable(path):
				return true, fmt.Errorf("the late hook %s is not executable; chmod +x %[1]s", path)
			case filepath.IsAbs(program) && !runnable(program):
				return true, fmt.Errorf("the late hook %s runs %s, which is not there; run nut install again", path, program)
			default:
				return true, nil
			}
		}
	}
	return false, nil
}
