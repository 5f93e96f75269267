package status

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/hosttest"
	"nut/pkg/internal/journal"
	"nut/pkg/internal/sim"
	"nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func TestShow(t *testing.T) {
	site, number := sitetest.New(t, "", ""), testenv.FreePort(t)
	site.Listen("tcp", []conf.Endpoint{{Host: "127.0.0.1", Port: number}})
	site.Device.Show("ups.status", "OB LB ODD", "battery.charge", "9", "battery.runtime", "65")
	files := hosttest.Files{"upsmon.conf": fmt.Sprintf("MONITOR ups@127.0.0.1:%d 1 u p secondary\nSHUTDOWNCMD halt\nSHUTDOWNCHARGE 30", number)}
	show := func(o Options) string {
		h, out := hosttest.New(t, port.Set{}, files)
		testenv.Must(t, Show(t.Context(), h, o))
		return out.String()
	}
	plain := show(Options{})
	hosttest.Contains(t, plain, ": ON BATTERY, BATTERY LOW, ODD\n", "[##                  ] 9%, 1 min 05 s left", "No monitor is running", `below 30%, this host runs "halt"`)
	if strings.Contains(plain, "\x1b") || !strings.Contains(show(Options{Colour: true}), "\x1b[1;31mON BATTERY") {
		t.Error("colour must come only when it is asked for")
	}

	h, out := hosttest.New(t, port.Set{}, files)
	stop := drivertest.Background(t, func(ctx context.Context) { _ = Show(ctx, h, Options{JSON: true, Watch: true}) })
	out.Await(t, `"charge":9`)
	site.Device.Info().SetState(info.Stale)
	out.Await(t, "Data stale")
	stop()
	var last report
	lines := strings.Split(strings.TrimSpace(out.String()), "\n")
	if err := json.Unmarshal([]byte(lines[len(lines)-1]), &last); err != nil || len(lines) != 2 || last.UPSes[0].Charge != nil || last.UPSes[0].Status != "" {
		t.Errorf("stale data is shown as %s (%v)", out, err)
	}
}

// An ordinary user may ask the server, but read neither the files nor the monitor's PID.
func TestNothingIsConcludedFromWhatCannotBeRead(t *testing.T) {
	site, number := sitetest.New(t, "", ""), testenv.FreePort(t)
	site.Listen("tcp", []conf.Endpoint{{Host: "127.0.0.1", Port: number}})
	h, out := hosttest.New(t, port.Set{}, hosttest.Files{"upsd.conf": fmt.Sprint("LISTEN 127.0.0.1 ", number), "upsmon.conf/unreadable": ""})
	h.Paths.PID = h.Paths.ConfFile("upsd.conf") // which not even root can list
	testenv.Must(t, errors.Join(Show(t.Context(), h, Options{}), Show(t.Context(), h, Options{JSON: true})))
	hosttest.Contains(t, out.String(), "myups: on mains", "nut check says why", `"monitored":null`)
	if strings.Contains(out.String(), "not protected") {
		t.Errorf("it says:\n%s", out)
	}
	hosttest.Contains(t, fmt.Sprint(Wait(t.Context(), h, WaitOptions{})), "upsmon.conf")
}

func TestWaitRefusesSettingsThatItWouldIgnore(t *testing.T) {
	h, _ := hosttest.New(t, port.Set{}, nil)
	hosttest.Contains(t, fmt.Sprint(Wait(t.Context(), h, WaitOptions{Settings: []string{"a=b"}})), "-x needs")
}

func TestWait(t *testing.T) {
	recovering := func(u *belkinunvsim.UPS, _ *sim.Cable) {
		u.LowBattery()
		time.AfterFunc(time.Minute, func() { u.OnMains(); u.Set(belkinunvsim.Charge, 59) })
		time.AfterFunc(2*time.Minute, func() { u.Set(belkinunvsim.Charge, 60) })
	}
	unplugged := func(_ *belkinunvsim.UPS, c *sim.Cable) {
		c.SetPlugged(false)
		time.AfterFunc(3*time.Minute, func() { c.SetPlugged(true) })
	}
	for _, c := range []struct {
		options       WaitOptions
		prepare       func(*belkinunvsim.UPS, *sim.Cable)
		code, minutes int
		writes        []string
	}{
		{WaitOptions{}, recovering, 0, 1, nil},
		{WaitOptions{Charge: 60, NoHang: true, Args: []string{"belkinunv", "tty"}}, recovering, 0, 2, nil},
		{WaitOptions{Charge: 61, Timeout: 5 * time.Minute}, recovering, exitTimeout, 5, nil},
		{WaitOptions{Args: []string{"myups"}}, unplugged, 0, 3, nil},
		{WaitOptions{NoHang: true}, unplugged, exitNoContact, 0, nil},
		{WaitOptions{Flash: true}, recovering, 0, 1, []string{"0x16=2", "0x15=1"}},
	} {
		synctest.Test(t, func(t *testing.T) {
			cable, unit := new(sim.Cable), belkinunvsim.New()
			cable.Device = unit
			c.prepare(unit, cable)
			h, _ := hosttest.New(t, port.Set{Serial: cable.Open}, hosttest.Files{"ups.conf": "[myups]\ndriver = belkinunv\nport = tty"})
			start, code := time.Now(), 0
			if err := Wait(t.Context(), h, c.options); err != nil {
				exit, _ := errors.AsType[*driver.ExitError](err)
				code = exit.Code
			}
			if took, writes := time.Since(start), unit.TakeOrders(); code != c.code || int(took.Minutes()) != c.minutes || !slices.Equal(writes, c.writes) {
				t.Errorf("%+v: code %d after %v, with the orders %v", c.options, code, took, writes)
			}
		})
	}
}

func TestEventsPointOutAMissingAnswer(t *testing.T) {
	h, out := hosttest.New(t, port.Set{}, nil)
	for _, e := range []journal.Entry{
		{Kind: journal.Decision, Text: "the rule"}, {Kind: journal.Down, Text: "down" + journal.FlagSet}, {Kind: journal.Started},
		{Kind: journal.Down, Text: "down" + journal.FlagSet}, {Kind: journal.PowerOff, Text: "accepted \x1b"}, {Kind: journal.Started},
	} {
		testenv.Must(t, journal.Append(h.EventLog(), e))
	}
	testenv.Must(t, Events(h, 100, false))
	if hosttest.Contains(t, out.String(), "the rule", "no answer to the power-off order", `accepted \x1b`); strings.Count(out.String(), "no answer") != 1 {
		t.Error("an answered order is called unanswered")
	}
}
