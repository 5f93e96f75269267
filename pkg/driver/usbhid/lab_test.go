//go:build interop

package usbhid

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/lab"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/usb"
)

const (
	ourDriver = "nut driver usbhid-ups auto -u root"
	cDriver   = "/c/usbhid-ups -s c -x port=auto -u root"
)

// TestLabAgreesWithC reads one unit of each layout with both drivers, and has both give the power-off order.
func TestLabAgreesWithC(t *testing.T) {
	t.Parallel()
	guest := lab.Boot(t, lab.Config{C: []string{"usbhid-ups"}})
	const minutes = " -x offdelay=60 -x ondelay=120" // C cuts the power at once with its defaults
	for _, c := range []struct {
		name, settings string
		except         []string // where C 2.8.0 is wrong
		likeC          string   // makes ours give the faulty order of C 2.8.0
		noOrder        bool     // C has none
	}{
		{name: "apc_back-ups-xs-1400u", likeC: " -x sdcommands=shutdown.reboot"},
		{name: "apc_bk650m2-ch", likeC: " -x sdcommands=shutdown.reboot"},
		{name: "apc_smart-ups-1000"},
		{name: "cyberpower_cp900epfclcd", settings: minutes},
		{name: "eaton_3s-850", except: []string{"ups.status"}},
		{name: "legrand_keor-pdu-800", settings: minutes, except: []string{
			"battery.voltage", "battery.voltage.nominal", "input.voltage", "output.voltage", "output.frequency",
		}},
		{name: "powercom_hid-ups-battery", settings: " -x offdelay=65", likeC: " -x powercom_sdcmd_byte_order_fallback"},
		{name: "powerwalker_vi-1200-shl", noOrder: true},
		{name: "salicru_slc-twin-pro2", noOrder: true},
		{name: "tripplite_4003"},
		{name: "Belkin"},
		{name: "Delta"},
		{name: "Eaton 5PX", except: []string{"ups.realpower"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			g, unit := guest.For(t), specimens()[c.name].unit
			if unit == nil {
				unit = captured(t, c.name)
			}
			g.Plug(unit.Device)
			ours := drivertest.ParseDump(g.Run(ourDriver + c.settings + " -d 1"))
			theirs := drivertest.ParseDump(g.Run(cDriver + c.settings + " -x pollonly -i 1 -d 1"))
			if theirs["ups.status"] == "" {
				t.Fatalf("C read %v", theirs)
			}
			for name, value := range theirs {
				if !strings.HasPrefix(name, "driver.") && !slices.Contains(c.except, name) && ours[name] != strings.TrimSpace(value) {
					t.Errorf("%s: ours is %q, C's is %q", name, ours[name], value)
				}
			}
			if c.noOrder {
				return
			}
			g.Run(cDriver + c.settings + " -k")
			want := strings.Join(unit.TakeWrites(), " ")
			g.Run(ourDriver + c.settings + c.likeC + " -k")
			if wantWrites(t, "-k", unit, want); want == "" {
				t.Error("C wrote nothing")
			}
		})
	}
}

func awaitStatus(g *lab.Guest, ups, status string) {
	g.Await(fmt.Sprintf("test \"$(nut client %s ups.status)\" = '%s'", ups, status))
}

// TestLabKernel covers what only a kernel can show. The guest has no udevd.
func TestLabKernel(t *testing.T) {
	t.Parallel()
	guest := lab.Boot(t, lab.Config{C: []string{"usbhid-ups"}})
	apc := func() *hidsim.UPS { return hidsim.New(hidsim.Standard(id(0x051d, 2))) }

	t.Run("one user, then the kernel's driver again", func(t *testing.T) {
		g, unit := guest.For(t), apc()
		plug := g.Plug(unit.Device)
		holder := func() string {
			return strings.TrimSpace(g.Run("basename $(readlink /sys/bus/usb/devices/" + plug.Port + ":1.0/driver)"))
		}
		p := g.Start(ourDriver + " -s first")
		awaitStatus(g, "first", "OL")
		if r := g.Try(ourDriver + " -s second -d 1"); r.Code == 0 || !strings.Contains(r.Stderr, "another driver or program is using it") {
			t.Errorf("a second entry: %+v", r)
		}
		if r := g.Try(cDriver + " -d 1"); r.Code == 0 || holder() != usb.HeldByProgram {
			t.Errorf("C's driver beside ours: %+v", r)
		}
		if section := g.Run("nut nut-scanner -U"); !strings.Contains(section, "usbhid-ups") || strings.Contains(p.Output.String(), "trying again") {
			t.Errorf("a scan beside the driver printed %q", section)
		}
		unit.OnBattery()
		awaitStatus(g, "first", "OB DISCHRG")
		if code := p.Stop(); code != 0 || holder() != "usbhid" {
			t.Errorf("the exit code is %d, and %s has the unit", code, holder())
		}
		g.Run("test -c /dev/hidraw0")

		g.Start(cDriver + " -F")
		g.Await("readlink /sys/bus/usb/devices/" + plug.Port + ":1.0/driver | grep usbfs")
		if r := g.Try(ourDriver + " -d 1"); !strings.Contains(r.Stderr, "another driver or program is using it") {
			t.Errorf("ours beside C's driver: %+v", r)
		}
	})

	t.Run("replug and freeze", func(t *testing.T) {
		g, unit := guest.For(t), apc()
		plug := g.Plug(unit.Device)
		p := g.Start(ourDriver + " -s ups")
		awaitStatus(g, "ups", "OL")
		returns := 0
		awaitReturn := func() {
			returns++
			testenv.Eventually(t, "the unit's return", func() bool { return strings.Count(p.Output.String(), "answers again") == returns })
		}
		// A busy host can only make a round slower, so the best one counts.
		best := time.Hour
		for best > 2*time.Second && returns < 5 {
			plug.Unplug()
			g.Await("! nut client ups ups.status")
			unit.Set(set{"ACPresent": 0})
			plug.Replug()
			start := time.Now()
			awaitReturn()
			best = min(best, time.Since(start))
			awaitStatus(g, "ups", "OB")
		}
		if t.Log("recovery took", best); best > 2*time.Second {
			t.Error("that is too slow")
		}
		unit.Fail(failing(usb.ErrTimeout, 1))
		p.Output.Await(t, "has stopped answering")
		unit.Fail(nil)
		awaitStatus(g, "ups", "OB")
	})

	t.Run("twins in one process", func(t *testing.T) {
		g, first, second := guest.For(t), apc(), apc()
		second.Set(set{"ACPresent": 0})
		g.Plug(first.Device)
		g.Plug(second.Device)
		const entry = "driver = usbhid-ups\nport = auto\nallow_duplicates\n"
		g.WriteFile("/tmp/ups.conf", "[a]\n"+entry+"[b]\n"+entry)
		g.Start("NUT_CONFPATH=/tmp nut run -u root --shutdown-cmd true")
		g.Await(`test "$( (nut client a ups.status; nut client b ups.status) | sort | xargs)" = "OB OL"`)
	})

	t.Run("unknown make, long descriptor, no HID modules", func(t *testing.T) {
		g := guest.For(t)
		g.Run("rmmod usbhid")
		model := hidsim.Standard(unknownMake())
		model.Descriptor = append(slices.Repeat([]byte{0x05, 0x84}, 2300), model.Descriptor...)
		g.Plug(hidsim.New(model).Device)
		drivertest.ParseDump(g.Run(ourDriver+" -d 1")).Want(t, values{"ups.status": "OL", "battery.type": "PbAc"})
	})
}

// TestLabRescue has nothing but nut and busybox: no users, configuration, libraries or init.
func TestLabRescue(t *testing.T) {
	t.Parallel()
	g, unit := lab.Boot(t, lab.Config{Bare: true}), standard()
	g.Plug(unit.Device)
	p := g.Start("nut run usbhid-ups auto")
	awaitStatus(g, "ups", "OL")
	unit.OnBattery()
	awaitStatus(g, "ups", "OB DISCHRG")
	wantWrites(t, "an outage", unit, "")
	unit.LowBattery()
	g.AwaitPowerOff()
	p.Output.Await(t, "battery is low")
}
