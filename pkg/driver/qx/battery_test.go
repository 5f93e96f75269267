package qx

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	emu "nut/pkg/internal/sim/qxsim"
)

func TestChargeByVoltage(t *testing.T) {
	for _, c := range []struct{ driver, settings, volts, wantVolts, wantCharge string }{
		{"nutdrv_qx", "", "23.4", "23.40", "50"},
		{"nutdrv_qx", "", "1.95", "1.95", "50"},
		{"nutdrv_qx", "battery_voltage_reports_one_pack", "1.95", "23.40", "50"},
		{"blazer_ser", "", "1.95", "23.40", "50"},
		{"blazer_ser", "norating override.battery.packs=6 default.battery.voltage.low=11 default.battery.voltage.high=13", "2", "12.00", "50"},
		{"nutdrv_qx", "override.battery.packs=2", "23.4", "23.40", "50"}, // the reading is whole already
		{"nutdrv_qx", "default.battery.voltage.low=1.8 default.battery.voltage.high=2.2", "2", "2.00", "50"},
		{"nutdrv_qx", "default.battery.voltage.high=27.2", "24", "24.00", "50"},
		{"nutdrv_qx", "override.battery.voltage.nominal=12", "11.7", "11.70", "50"},
		{"nutdrv_qx", "", "", absent, absent},
		{"nutdrv_qx", "", "0", "0.00", absent},
	} {
		bubble(t, c.driver+" "+c.settings+" "+c.volts, func(t *testing.T) {
			unit := emu.New(emu.Megatec)
			unit.Set(batteryVolts, c.volts)
			dump(t, c.driver, unit, strings.Fields(c.settings)...).Want(t, values{batteryVolts: c.wantVolts, batteryCharge: c.wantCharge})
		})
	}
}

func wantNear(t *testing.T, v values, name string, want, within float64) {
	t.Helper()
	if got := number(v[name]); got < want-within || got > want+within {
		t.Errorf("%s is %q, want about %v", name, v[name], want)
	}
}

func TestRuntimeIsCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Megatec)
		unit.Set("ups.load", "50")
		ups := start(t, "nutdrv_qx", unit, "runtimecal=240,100,720,50", "chargetime=1000", "pollinterval=2")
		ups.Values().Want(t, values{batteryCharge: "100", batteryRuntime: "720"})

		unit.SetBits(emu.MainsFailed, true)
		time.Sleep(360 * time.Second)
		wantNear(t, ups.Values(), batteryRuntime, 360, 5)
		wantNear(t, ups.Values(), batteryCharge, 50, 1)

		unit.Set("ups.load", "0") // idleload counts
		unit.OnMains()
		time.Sleep(250 * time.Second)
		wantNear(t, ups.Values(), batteryCharge, 75, 1)
		wantNear(t, ups.Values(), batteryRuntime, 1800, 30)

		once := make(chan bool, 1)
		filter(unit, func(_, reply string) string {
			if len(once) == 0 {
				once <- true
				return strings.Replace(reply, "27.2", "07.2", 1)
			}
			return reply
		})
		time.Sleep(10 * time.Second)
		wantNear(t, ups.Values(), batteryCharge, 76, 1)

		unit.Set(batteryVolts, "22.1") // a weak battery
		time.Sleep(10 * time.Second)
		wantNear(t, ups.Values(), batteryCharge, 25, 1)
	})
}

func TestReportedChargeIsNeverEstimated(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Voltronic)
		unit.OnBattery()
		ups := start(t, "nutdrv_qx", unit, "runtimecal=240,100,720,50")
		ups.Values().Want(t, values{batteryCharge: "70", batteryRuntime: "1260"})
		unit.SetReply("QBV", "")
		ups.Await(batteryCharge, absent)
		ups.Values().Want(t, values{batteryRuntime: absent, batteryVolts: "24.10", "ups.status": "OB"})
	})
}
