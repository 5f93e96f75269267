package belkinunv

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim"
	emu "nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func cabled() (*emu.UPS, *sim.Cable, port.Set) {
	unit := emu.New()
	cable := &sim.Cable{Device: unit}
	return unit, cable, port.Set{Serial: cable.Open}
}

func TestValues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit, _, ports := cabled()
		unit.Remove(0x1a)
		drivertest.Dump(t, Specs()[0], ports).Want(t, drivertest.Values{
			"ups.status": "OL CHRG", "ups.model": "F6C800-UNV   ", "ups.firmware": "4", "ups.type": "OFFLINE",
			"input.voltage": "117.6", "input.voltage.minimum": "117.6", "battery.runtime": "1500",
			"ups.power.nominal": "800", "ups.temperature": drivertest.Absent, "ups.test.result": "no test performed",
		})
		unit.OnBattery()
		drivertest.Dump(t, Specs()[0], ports).Want(t, drivertest.Values{
			"input.voltage": "0.0", "input.voltage.minimum": drivertest.Absent,
		})
	})
}

func TestStatusFlags(t *testing.T) {
	for _, c := range []struct {
		unit, battery, volts int
		want                 info.Status
	}{
		{0x8000, 0x10, 1168, "OL CHRG"},
		{0x8000, 0x20, 1168, "OB"}, // a test
		{0x8005, 0x24, 1168, "OB ACFAIL LB"},
		{0x0001, 0x44, 0, "OFF ACFAIL LB DEPLETED"},
		{0x00d0, 0x80, 1168, "OL OVER OVERHEAT COMMFAULT RB"},
	} {
		if got := status(c.unit, c.battery, c.volts); got != c.want {
			t.Errorf("flags %#x, %#x give %q, want %q", c.unit, c.battery, got, c.want)
		}
	}
}

func TestBadLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { drivertest.SurvivesBadLine(t, Specs()[0], emu.New(), baud) })
}

func TestFalseStartAndWrongChecksum(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit, _, ports := cabled()
		unit.Garble(func(_, reply []byte) []byte { return append([]byte{0x7e, 5, 30, 0x23, 0xff, 0x7e}, reply...) })
		ups := drivertest.Start(t, Specs()[0], ports)
		ups.Await("ups.status", "OL CHRG")

		unit.Garble(func(_, reply []byte) []byte { reply[4] ^= 0x34; return reply }) // would read as OB LB
		ups.AwaitState(info.Stale)
		ups.Values().Want(t, drivertest.Values{"ups.status": "OL CHRG"})
	})
}

func TestChargeReturnsAtOnceAfterLostReplies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit, _, ports := cabled()
		unit.OnBattery()
		ups := drivertest.Start(t, Specs()[0], ports)
		unit.Remove(emu.Charge)
		time.Sleep(10 * time.Second)
		ups.Values().Want(t, drivertest.Values{"battery.charge": drivertest.Absent})
		unit.Set(emu.Charge, 30)
		time.Sleep(3 * time.Second)
		ups.Values().Want(t, drivertest.Values{"battery.charge": "30"})
	})
}

func TestShutdownNeedsItsRestartTimer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit, _, ports := cabled()
		unit.Remove(emu.RestartTimer)
		ups := drivertest.Start(t, Specs()[0], ports)
		if err := ups.Command(t.Context(), "shutdown.reboot", ""); !errors.Is(err, talk.ErrRefused) {
			t.Errorf("got %v, want a refusal", err)
		}
		drivertest.WantOrders(t, unit) // or the UPS would stay off
	})
}

func TestResetExtremes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit, _, ports := cabled()
		ups := drivertest.Start(t, Specs()[0], ports)
		unit.Set(emu.InputVolts, 1301)
		ups.Await("input.voltage.maximum", "130.1")
		ups.Values().Want(t, drivertest.Values{"input.voltage.minimum": "117.6"})
		testenv.Must(t, ups.Command(t.Context(), resetExtremes, ""))
		ups.Await("input.voltage.minimum", "130.1")
	})
}

func TestSettingsAreReadSeldomUnlessSomethingHappens(t *testing.T) {
	const sensitivity = 0x0c
	for name, c := range map[string]struct {
		event func(*emu.UPS, *drivertest.UPS)
		after time.Duration
		want  string
	}{
		"nothing":          {func(*emu.UPS, *drivertest.UPS) {}, 20 * time.Second, "normal"},
		"nothing for long": {func(*emu.UPS, *drivertest.UPS) {}, 35 * time.Second, "low"},
		"an outage":        {func(unit *emu.UPS, _ *drivertest.UPS) { unit.OnBattery() }, 6 * time.Second, "low"},
		"an order":         {func(_ *emu.UPS, u *drivertest.UPS) { _ = u.Command(context.Background(), "beeper.mute", "") }, 2 * time.Second, "low"},
	} {
		synctest.Test(t, func(t *testing.T) {
			unit, _, ports := cabled()
			ups := drivertest.Start(t, Specs()[0], ports)
			unit.Set(sensitivity, 2)
			c.event(unit, ups)
			if time.Sleep(c.after); ups.Values()["input.sensitivity"] != c.want {
				t.Errorf("%v after %s it is %s, want %s", c.after, name, ups.Values()["input.sensitivity"], c.want)
			}
		})
	}
}

func TestRunningTimerIsReadInEachPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const shutdownTimer = 0x15
		unit, _, ports := cabled()
		unit.Set(shutdownTimer, 40)
		ups := drivertest.Start(t, Specs()[0], ports)
		unit.Set(shutdownTimer, 36)
		time.Sleep(4 * time.Second)
		ups.Values().Want(t, drivertest.Values{"ups.delay.shutdown": "36"})
	})
}

func TestWait(t *testing.T) {
	const later = time.Minute + time.Second/2 // between two polls, not during one
	mainsLater := func(u *emu.UPS, _ *sim.Cable) { u.OnBattery(); time.AfterFunc(later, u.OnMains) }
	charging := func(u *emu.UPS, _ *sim.Cable) {
		u.Set(emu.Charge, 59)
		time.AfterFunc(later, func() { u.Set(emu.Charge, 60) })
	}
	unplugged := func(_ *emu.UPS, c *sim.Cable) {
		c.SetPlugged(false)
		time.AfterFunc(later, func() { c.SetPlugged(true) })
	}
	const connecting, full = "Connecting to UPS...\n", "UPS is on AC power, battery level: 100%\n"
	for _, c := range []struct {
		options string
		prepare func(*emu.UPS, *sim.Cable)
		code    int
		out     string
		writes  []string
	}{
		{"wait dumbterm", mainsLater, 0, connecting + "UPS is on battery, battery level: 86%\n" + full, nil},
		{"wait=60 dumbterm", charging, 0, connecting + "UPS is on AC power, battery level: 59%\nUPS is on AC power, battery level: 60%\n", nil},
		{"wait", func(*emu.UPS, *sim.Cable) {}, 0, "\x1b[G\x1b[KConnecting to UPS...\x1b[G\x1b[K" + full, nil},
		{"wait dumbterm", unplugged, 0, connecting + "UPS is not responding, will keep trying: the port is gone\n" + full, nil},
		{"wait silent nohang", unplugged, 1, "", nil},
		{"wait silent flash", mainsLater, 0, "Switching the load off for 1 to 2 minutes.\n", []string{"0x16=2", "0x15=1"}},
		{"wait silent flash", func(u *emu.UPS, _ *sim.Cable) { u.Remove(emu.RestartTimer) }, 2, "Switching the load off for 1 to 2 minutes.\n", nil},
	} {
		synctest.Test(t, func(t *testing.T) {
			unit, cable, ports := cabled()
			c.prepare(unit, cable)
			runner, _, _ := drivertest.Configure(t, Specs()[0], ports, strings.Fields(c.options)...)
			var out bytes.Buffer
			code := 0
			if exit, ok := errors.AsType[*driver.ExitError](runner.Program().RunProgram(t.Context(), &out)); ok {
				code = exit.Code
			}
			if writes := unit.TakeOrders(); code != c.code || out.String() != c.out || !slices.Equal(writes, c.writes) {
				t.Errorf("%s: code %d, output %q, writes %v; want %d, %q, %v", c.options, code, &out, writes, c.code, c.out, c.writes)
			}
		})
	}
}

func FuzzFindReply(f *testing.F) {
	f.Add([]byte("\x7e\x05\x03\x20\x0e\x01\xb5"))
	f.Add([]byte("\x7e\x7e\x01\x02\x20\x00\xa1"))
	f.Fuzz(func(t *testing.T, b []byte) {
		kind, data, ok := findReply(b, kindValue, regBatteryVolts)
		message := append([]byte{header, kind, byte(len(data) + 1), byte(regBatteryVolts)}, data...)
		if ok && !bytes.Contains(b, append(message, talk.Sum(message))) {
			t.Errorf("accepted %x, which is not in %x", message, b)
		}
	})
}
