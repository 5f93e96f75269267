package service_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/internal/hosttest"
	"nut/pkg/internal/sim"
	"nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/port"
	"nut/pkg/port/usb"
	"nut/pkg/service"
)

// Neither emulator cuts the power, so the hook is always left to decide what a host that stays powered should do.
func TestPowerDown(t *testing.T) {
	const hid, belkin, never = "driver = usbhid-ups\nport = auto\n", "driver = belkinunv\nport = tty\n", 24 * time.Hour
	for _, c := range []struct {
		name, section, nutConf string
		mainsAt, limit         time.Duration
		want                   string
	}{
		{"mains came back first", hid, "", 0, 80 * time.Second, "ordered; reboot within 40s"},
		{"mains comes back later", hid, "", time.Hour, 0, "ordered; reboot within 1h0m20s"},
		{"still on battery when time is up", hid, "POWEROFF_WAIT=5m", never, 0, "ordered; stays off"},
		{"the cut is due after time is up", hid + "offdelay = 120\nondelay = 180\n", "", 0, 80 * time.Second, "ordered; stays off"},
		{"the UPS cannot be reached", hid + "serial = other\n", "", never, 0, "no order; reboot within 15m20s"},
		{"a UPS that cannot wait for mains is cycled then", belkin, "", time.Hour, 0, "[0x16=2 0x15=1]; reboot within 1h0m20s"},
		{"and gets its timed order only as the last resort", belkin, "", never, 80 * time.Second, "[0x16=10 0x15=1]; stays off"},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				bus, modern, old := usbsim.NewBus(), hidsim.New(hidsim.Standard(usb.ID{Vendor: 0x1234, Product: 1})), belkinunvsim.New()
				bus.Plug("1-1", modern.Device)
				modern.LowBattery()
				old.LowBattery()
				defer time.AfterFunc(c.mainsAt, func() { modern.OnMains(); old.OnMains() }).Stop()
				h, _ := hosttest.New(t, port.Set{USB: bus, Serial: (&sim.Cable{Device: old}).Open}, hosttest.Files{
					"ups.conf": "[ups]\n" + c.section, "nut.conf": c.nutConf, "upsmon.conf": "POWERDOWNFLAG $DIR/flag", "flag": "upsmon-shutdown-file",
				})
				start, end := time.Now(), "stays off"
				_ = h.PowerDown(t.Context(), service.PowerDownFlags{Limit: c.limit, Reboot: func() error {
					end = fmt.Sprint("reboot within ", time.Since(start).Truncate(20*time.Second)+20*time.Second)
					return nil
				}})
				orders := map[bool]string{true: "ordered", false: "no order"}[len(modern.TakeWrites()) > 0]
				if c.section == belkin {
					orders = fmt.Sprint(old.TakeOrders())
				}
				events, _ := os.ReadFile(h.EventLog())
				if got := orders + "; " + end; got != c.want || c.limit > 0 && time.Since(start) > c.limit+5*time.Second || !strings.Contains(string(events), "POWEROFF") {
					t.Errorf("%s after %v, want %s; the journal:\n%s", got, time.Since(start), c.want, events)
				}
			})
		})
	}
}

func TestOrdinaryShutdownLeavesThePowerAlone(t *testing.T) {
	h, out := hosttest.New(t, port.Set{}, hosttest.Files{"ups.conf": "[ups]\ndriver = belkinunv\nport = tty", "upsmon.conf": "POWERDOWNFLAG $DIR/flag"})
	err := h.PowerDown(t.Context(), service.PowerDownFlags{Reboot: func() error { return os.ErrInvalid }})
	if err != nil || out.String() != "" {
		t.Errorf("got %v, %q", err, out)
	}
}
