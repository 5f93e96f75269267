//go:build interop

package install

import (
	"slices"
	"strings"
	"testing"

	"nut/pkg/internal/hosttest"
	"nut/pkg/internal/lab"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/usb"
)

// systemdGuest is this machine's systemd as process 1, with the least that boots and powers off.
// It has no D-Bus and no logind, and a shutdown must need neither.
func systemdGuest(t *testing.T) lab.Config {
	c := lab.Config{Init: true, Udev: true, Programs: map[string]string{"/bin/systemctl": testenv.Program(t, "systemctl")}, Files: map[string]string{
		"/sbin/init": `#!/bin/sh
mount --bind /run /run # or systemd would cover udev's socket
ln -s /lab/systemd-udevd /bin/udevadm
ln -s /bin/systemctl /sbin/shutdown
exec /lib/systemd/systemd --unit=multi-user.target
`,
		"/etc/os-release": "",
		"/etc/systemd/system/nut.service.d/log.conf": "[Service]\nStandardOutput=append:/dev/console\n", // there is no journald
	}}
	for _, name := range []string{"systemd", "systemd-shutdown"} {
		c.Programs["/lib/systemd/"+name] = testenv.Program(t, "/lib/systemd/"+name)
	}
	for name := range strings.FieldsSeq(`sysinit.target basic.target multi-user.target
		shutdown.target umount.target final.target poweroff.target systemd-poweroff.service`) {
		c.Files["/lib/systemd/system/"+name] = testenv.ReadFile(t, "/lib/systemd/system", name)
	}
	return c
}

func TestLabSystemdRunsTheServiceAndTheHook(t *testing.T) {
	t.Parallel()
	g := lab.Boot(t, systemdGuest(t))
	unit := hidsim.New(hidsim.Standard(usb.ID{Vendor: 0x0463, Product: 0xffff}))
	g.Plug(unit.Device)
	g.Await("systemctl is-active multi-user.target")

	hosttest.Contains(t, g.Run("rmdir /etc/nut /run/nut; umask 077; nut setup --yes && nut install"), "shutdown -h", "Installed and started")
	hosttest.Contains(t, g.Await("nut check"), "answers", "accepts this host", "system-shutdown/nut", "No errors, 0 warnings")
	g.Run("echo SHUTDOWNCHARGE 30 >>/etc/nut/upsmon.conf && systemctl reload nut")
	g.Console.Await(t, "reloaded the configuration")

	const lastPing = "systemctl show nut -p WatchdogTimestampMonotonic --value"
	g.Await("sleep 1; test $(" + lastPing + ") -gt " + g.Run(lastPing))
	hosttest.Contains(t, g.Run("systemctl show nut -p NRestarts"), "NRestarts=0")
	if writes := unit.TakeWrites(); len(writes) > 0 {
		t.Fatalf("on mains the UPS was sent %v", writes)
	}

	// The hook waits for the cut, which the emulator never makes; this ends the wait.
	g.Run("sed -i 's/--limit 80s/--limit 20s/' /lib/systemd/system-shutdown/nut")
	unit.LowBattery()
	g.AwaitPowerOff()
	if writes := unit.TakeWrites(); !slices.ContainsFunc(writes, func(w string) bool { return strings.HasPrefix(w, "09") }) {
		t.Errorf("the UPS got %v, and nothing for its shutdown timer", writes)
	}
}
