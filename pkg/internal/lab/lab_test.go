//go:build interop

package lab

import (
	"fmt"
	"strings"
	"testing"

	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/lines"
	"nut/pkg/port/usb"
)

func TestLabGuest(t *testing.T) {
	t.Parallel()
	guest := Boot(t, Config{C: []string{"usbhid-ups"}, Udev: true, Init: true, Files: map[string]string{
		"/etc/inittab": "::shutdown:/etc/last\n",
		"/etc/last":    "#!/bin/sh\nkill -KILL -1\nnut belkinunv /dev/ttyUSB0 -u root -k\n",
	}})
	t.Run("commands", func(t *testing.T) {
		g := guest.For(t)
		const text = "it's\n\\ $HOME\n"
		g.WriteFile("/tmp/a b", text)
		if got, want := g.Try("cat '/tmp/a b'\necho no >&2; exit 3"), (testenv.Result{Stdout: text, Stderr: "no\n", Code: 3}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
		p := g.Start(`sh -c 'trap "exit 4" INT; echo up; while :; do usleep 50000; done'`)
		p.Output.Await(t, "up")
		if p.Signal("INT"); p.Wait() != 4 {
			t.Errorf("the exit code is %d, want 4", p.Wait())
		}
	})
	t.Run("replug", func(t *testing.T) {
		g := guest.For(t)
		unit := hidsim.New(hidsim.Standard(usb.ID{Vendor: 0x051d, Product: 0x0002}))
		plug := g.Plug(unit.Device)
		g.Run("test -c /dev/hidraw0")
		p := g.Start("/c/usbhid-ups -s ups -x port=auto -u root -i 1 -DDDDD")
		p.Output.Await(t, `ups.status "OL"`)
		plug.Unplug()
		g.Run("test ! -e /sys/bus/usb/devices/" + plug.Port)
		unit.TakeReads()
		plug.Replug()
		testenv.Eventually(t, "C's driver to find the unit again", func() bool { return unit.TakeReads() > 0 })
	})
	unit := belkinunvsim.New()
	adapter := NewFTDI(t, unit)
	guest.Plug(adapter)
	drivertest.ParseDump(guest.Run("nut belkinunv /dev/ttyUSB0 -u root -d 1")).Want(t, drivertest.Values{"output.voltage": "116.8"})
	if got := fmt.Sprint(adapter.Changes()); !strings.Contains(got, "DTR+RTS") || adapter.Outputs()&lines.TxD != 0 {
		t.Errorf("opening the port set the lines to %s", got)
	}
	guest.Start("poweroff")
	guest.AwaitPowerOff()
	if len(unit.TakeOrders()) == 0 {
		t.Error("the order that was given after all processes were killed did not arrive")
	}
}
