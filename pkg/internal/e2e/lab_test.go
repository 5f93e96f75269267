//go:build interop

package e2e

import (
	"slices"
	"strings"
	"testing"

	"nut/pkg/internal/hosttest"
	"nut/pkg/internal/lab"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/port/usb"
)

// The README's path, from a system that has only nut and busybox to a real power-off.
func TestLabFromBareSystemToPowerOff(t *testing.T) {
	t.Parallel()
	g := lab.Boot(t, lab.Config{Bare: true, Init: true, Files: map[string]string{
		// The journal's disk goes read-only before the hook runs, as in a real shutdown.
		"/etc/inittab": "::sysinit:/bin/sh -c 'mkdir -p /var/lib/nut && mount -t tmpfs disk /var/lib/nut'\n::shutdown:/bin/mount -o remount,ro /var/lib/nut\n",
	}})
	unit := hidsim.New(hidsim.Standard(usb.ID{Vendor: 0x0463, Product: 0xffff}))
	g.Plug(unit.Device)

	hosttest.Contains(t, g.Run("nut setup --yes"), "usbhid-ups", "The UPS answers")
	hosttest.Contains(t, g.Run("nut install"), "/etc/inittab", "Installed and started")
	hosttest.Contains(t, g.Await("nut check"), "answers", "accepts this host", "the late hook /etc/inittab", "No errors, 0 warnings")
	hosttest.Contains(t, g.Run("nut status"), "on mains", "poweroff")
	hosttest.Contains(t, g.Run("nut drill --runtime 10m"), "late hook")
	if writes := unit.TakeWrites(); len(writes) > 0 {
		t.Fatalf("setting up, checking and rehearsing sent %v", writes)
	}

	// The hook waits for the cut, which the emulator never makes; this ends the wait.
	g.Run(`sed -i 's/powerdown --reboot$/& --limit 20s/' /etc/inittab && echo '::shutdown:/bin/nut events' >>/etc/inittab && kill -HUP 1`)
	unit.LowBattery()
	g.AwaitPowerOff()
	hosttest.Contains(t, g.Console.String(), "DECISION", "the battery is low [OB", "POWEROFF", "accepted the power-off order")
	if writes := unit.TakeWrites(); !slices.ContainsFunc(writes, func(w string) bool { return strings.HasPrefix(w, "09") }) {
		t.Errorf("the UPS got %v, and nothing for its shutdown timer", writes)
	}
}
