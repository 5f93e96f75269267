package qx

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/qxsim"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/usb"
)

func TestBridges(t *testing.T) {
	lastTransfer := map[emu.Bridge]string{
		emu.Cypress: "report 0200: 0d 00 00 00 00 00 00 00", emu.Phoenix: "report 0200: 0d 00 00 00 00 00 00 00",
		emu.Ippon: "report 0002: 0d 00 00 00 00 00 00 00", emu.SGS: "report 0200: 02 33 0d 00 00 00 00 00",
		emu.Armac: "report 0200: a3 30 33 0d", emu.ArmacWide: "out 02: a9 53 2e 35 52 30 30 30 33 0d",
		emu.Fabula: "string 18", emu.Hunnox: "string 18", emu.Krauler: "string 0b",
	}
	for _, b := range emu.Bridges() {
		bubble(t, string(b), func(t *testing.T) {
			unit := emu.New(emu.Megatec)
			chip := unit.USB(b)
			bus := usbsim.NewBus(chip.Device)
			ups := drivertest.Start(t, spec("nutdrv_qx"), bus.Ports())
			ups.Values().Want(t, values{"ups.status": "OL", "input.voltage": "231.4", "device.model": "Model 1000", "ups.vendorid": fmt.Sprintf("%04x", chip.Vendor)})
			wantOrders(t, unit, "")
			testenv.Must(t, ups.Command(t.Context(), "beeper.toggle", ""))
			wantOrders(t, unit, "Q")

			bus.Unplug(chip.Device)
			ups.AwaitState(info.Stale)
			unit.LowBattery()
			time.Sleep(time.Minute)
			plugged := time.Now()
			bus.Plug("1-1", chip.Device)
			ups.Await("ups.status", "OB LB")
			if took := time.Since(plugged); took > 2500*time.Millisecond {
				t.Errorf("back after %v on the fake clock", took)
			}

			offered := ups.Info().Snapshot().HasCommand("shutdown.return")
			err := ups.Command(t.Context(), "shutdown.default", "")
			if can := b != emu.Krauler; offered != can || (err == nil) != can {
				t.Errorf("shutdown.return is offered: %v; the power-off order gave %v", offered, err)
			}
			if sent := chip.TakeTransfers(); sent[len(sent)-1] != lastTransfer[b] {
				t.Errorf("the power-off order ended in %q", sent)
			}
		})
	}
}

func TestStaleReportsAreDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		chip := emu.New(emu.Voltronic).USB(emu.Phoenix)
		ups := drivertest.Start(t, spec("blazer_usb"), usbsim.NewBus(chip.Device).Ports())
		before := ups.Info().Snapshot()
		for part := range slices.Chunk([]byte("(000.0 195.0 229.0 025 49.9 21.0 30.5 10001001\r"), 8) {
			chip.Send(0x81, part)
		}
		for range 100 {
			if time.Sleep(50 * time.Millisecond); ups.Info().Snapshot() != before {
				t.Fatalf("an old reply gave %v", ups.Values())
			}
		}
	})
}

func TestChoiceOfBridge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		chip := emu.New(emu.Megatec).USB(emu.Krauler)
		chip.Manufacturer, chip.Name = "ATCL FOR UPS", "ATCL FOR UPS"
		drivertest.Start(t, spec("nutdrv_qx"), usbsim.NewBus(chip.Device).Ports()).Log.Await(t, "subdriver fuji, which is not built in")

		chip = emu.New(emu.Megatec).USB(emu.SGS)
		chip.ID = usb.ID{Vendor: 0x1234, Product: 0x5678}
		ports := usbsim.NewBus(chip.Device).Ports()
		drivertest.Dump(t, spec("nutdrv_qx"), ports, "subdriver=sgs", "vendorid=1234", "productid=5678").Want(t, values{"ups.status": "OL"})
		drivertest.Start(t, spec("nutdrv_qx"), ports).Log.Await(t, "no USB UPS")
	})
}

// The settings are those that NUT's compatibility list gives for these units.
func TestHunnox(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Megatec)
		unit.SetReply("BL", "BL087")
		ports := usbsim.NewBus(unit.USB(emu.Hunnox).Device).Ports()
		drivertest.Dump(t, spec("nutdrv_qx"), ports, strings.Fields("vendorid=0001 productid=0000 protocol=hunnox langid_fix=0x0409 novendor noscanlangid")...).
			Want(t, values{"ups.status": "OL", "battery.charge": "87", "ups.delay.start": "0", "ups.delay.shutdown": "60"})
		if asked := unit.TakeQueries(); slices.Contains(asked, "I") {
			t.Errorf("novendor still asked %v", asked)
		}
	})
}

func TestKnownUSB(t *testing.T) {
	seen := make(map[usb.ID]bool)
	for _, k := range KnownUSB() {
		if seen[k.ID] || k.Title == "" || bridgeOf(usb.Info{ID: k.ID}, false) == "" {
			t.Errorf("%+v is listed twice, has no title or has no bridge", k)
		}
		seen[k.ID] = true
	}
	for _, m := range usbModels() {
		if !seen[m.id] {
			t.Errorf("%v is not listed", m.id)
		}
	}
}
