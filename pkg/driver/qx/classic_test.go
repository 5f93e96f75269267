package qx

import (
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/qxsim"
	"nut/pkg/internal/testenv"
)

func TestBestProtocol(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Best)
		unit.SetReply("ID", "AX1,3000,120,120,80.0,100.6")
		unit.SetReply("BP?", "02")
		ups := start(t, "nutdrv_qx", unit, "pins_shutdown_mode=3")
		wantOrders(t, unit, "SS3")
		testenv.Must(t, ups.Set(t.Context(), "battery.packs", "4"))
		wantOrders(t, unit, "BP4")
		ups.Values().Want(t, values{
			"device.model": "Axxium Rackmount", "battery.packs": "4", "battery.runtime": "2520", "battery.voltage.high": "100.6",
			"input.voltage.nominal": "110", "input.transfer.low": "90", "input.transfer.high": "130", "ups.beeper.status": absent,
		})
	})
}

func TestBestupsDriver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Best)
		unit.SetReply("ID", "PRO,750,230,230,20.0,27.6")
		unit.Set("input.voltage", "200")
		dump(t, "bestups", unit).Want(t, values{
			"ups.model": "Patriot Pro 750", "ups.status": "OL BOOST", "ups.load": "025", "battery.charge": "94.7", "battery.voltage.nominal": "24",
		})
		dump(t, "bestups", unit, "nombattvolt=27.2").Want(t, values{"battery.charge": "100.0"})

		unit = emu.New(emu.Q1)
		unit.Set(batteryVolts, "2.25")
		start(t, "bestups", unit).Log.Await(t, "set its ID option")
	})
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Q1)
		unit.Set(batteryVolts, "2.25")
		ups := start(t, "bestups", unit, "ID=610,700,240,240,1.75,2.25", "battvoltmult=12")
		ups.Values().Want(t, values{"ups.model": "610 700", "battery.voltage": "27.0", "battery.voltage.nominal": "24", "battery.charge": "100.0"})
		wantOrders(t, unit, "C")

		// A shutdown is cancelled at the start, and never by a reconnection.
		filter(unit, func(_, _ string) string { return "" })
		ups.AwaitState(info.Stale)
		filter(unit, nil)
		ups.AwaitState(info.Fresh)
		wantOrders(t, unit, "")
	})
}

func TestPendingPowerOffStands(t *testing.T) {
	for name, protocol := range map[string]emu.Protocol{"bestups": emu.Best, "fentonups": emu.Megatec} {
		bubble(t, name, func(t *testing.T) {
			unit := emu.New(protocol)
			unit.SetBits(emu.ShuttingDown, true)
			dump(t, name, unit)
			wantOrders(t, unit, "")

			unit.OnBattery()
			ups := start(t, name, unit)
			time.Sleep(time.Minute)
			unit.OnMains()
			time.Sleep(time.Minute)
			ups.Stop()
			wantOrders(t, unit, "")

			testenv.Must(t, start(t, name, unit).Command(t.Context(), "shutdown.default", ""))
			time.Sleep(time.Minute)
			if got := unit.TakeOrders(); len(got) != 1 {
				t.Errorf("a power-off right after the start gave the orders %q", got)
			}
		})
	}
}

func TestFentonupsDriver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Megatec)
		unit.Set("device.model", "L660E")
		unit.Set("input.voltage", "190")
		unit.SetBits(emu.Regulating, true)
		dump(t, "fentonups", unit).Want(t, values{
			"ups.mfr": "Acme Power", "ups.model": "PowerPal 660", "ups.status": "OL BOOST", "battery.charge": "90.9",
			"input.transfer.low": "168", "ups.temperature": absent,
		})
		unit.OnBattery()
		unit.Set(batteryVolts, "21.8")
		dump(t, "fentonups", unit, "lowbattvolt=21.7").Want(t, values{"ups.status": "OB", "battery.charge": "50.0"})
		dump(t, "fentonups", unit, "lowbattvolt=21.8").Want(t, values{"ups.status": "OB LB"})
		testenv.Must(t, drivertest.PowerOff(t, spec("fentonups"), drivertest.Cabled(unit), "port=/dev/ttyS0"))
		wantOrders(t, unit, "S01")

		unit.Set("device.model", "H5000")
		dump(t, "fentonups", unit).Want(t, values{"ups.model": "PowerOn 5000", "battery.charge": absent, "ups.temperature": "30.5"})
		unit.SetReply("I", "#WELI     500    1.0")
		dump(t, "fentonups", unit).Want(t, values{"ups.mfr": "Giant Power", "ups.model": "MT650"})
	})
}
