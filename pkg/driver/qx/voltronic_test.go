package qx

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	emu "nut/pkg/internal/sim/qxsim"
	"nut/pkg/internal/testenv"
)

func warningBits(numbers ...int) string {
	bits := []byte(strings.Repeat("0", 64))
	for _, n := range numbers {
		bits[n-1] = '1'
	}
	return "(" + string(bits)
}

func TestVoltronicConditions(t *testing.T) {
	for _, c := range []struct {
		bits          emu.Bit
		query, reply  string
		status, alarm string
	}{
		{0, "QMOD", "(S", "OL OFF", absent},
		{0, "QMOD", "(B", "OB", absent},
		{emu.MainsFailed, "QMOD", "(L", "OB", absent},
		{emu.MainsFailed, "QMOD", "", "OB", absent},
		{0, "QMOD", "(D", "ALARM OL FSD", "UPS is shutting down! Shutdown imminent!"},
		{emu.Regulating, "QPI", "(PI08", "ALARM OL", "UPS is in AVR Mode."},
		{emu.Failed, "QMOD", "(F", "ALARM OL", "UPS Fault! Fault reported by UPS. Inverter short-circuited."},
		{emu.Failed, "QFS", "(43 212.1", "ALARM OL OVER", "UPS Fault! Overload fault."},
		{emu.Failed, "QPI", "(PI31", "ALARM OL", "UPS Fault! Unknown fault [14]"},
		{0, "QWS", warningBits(8, 56, 60), "ALARM OL LB RB", "UPS warnings: Low battery. Warning for Battery replace. Unknown warnings [bit: #60] Replace battery!"},
		{0, "QWS", warningBits(43, 44, 45), "ALARM OL", "UPS warnings: Known (see log or manual) [bit: #43, #44, #45]"},
	} {
		bubble(t, c.status, func(t *testing.T) {
			unit := emu.New(emu.Voltronic)
			unit.SetBits(c.bits, true)
			unit.SetReply(c.query, c.reply)
			dump(t, "nutdrv_qx", unit).Want(t, values{"ups.status": c.status, "ups.alarm": c.alarm})
		})
	}
}

func TestVoltronicWrites(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Voltronic)
		unit.SetReply("QPI", "(PI02")
		ups := start(t, "nutdrv_qx", unit)
		for _, c := range [][3]string{
			{"ups.start.auto", "no", "PDR"}, {"battery.energysave", "yes", "PEG"}, {"input.transfer.high", "250", "HEH250"},
			{"input.frequency.low", "47.5", "FREL47.5"}, {"outlet.1.delay.shutdown", "600", "PSK1010"},
			{"battery.packs", "3", "BATGN03"}, {"battery.voltage.low", "22.0", "W0E22"},
		} {
			testenv.Must(t, ups.Set(t.Context(), c[0], c[1]))
			wantOrders(t, unit, c[2])
			ups.Values().Want(t, values{c[0]: c[1]})
		}
		wantError(t, ups.Set(t.Context(), "input.transfer.high", "238"), "invalid")
		for _, c := range [][3]string{
			{"beeper.toggle", "ups.beeper.status", "muted"}, {"beeper.toggle", "ups.beeper.status", "enabled"},
			{"beeper.disable", "ups.beeper.status", "disabled"}, {"outlet.2.load.on", "outlet.2.status", "on"}, {"load.off", "ups.status", "OL OFF"},
		} {
			testenv.Must(t, ups.Command(t.Context(), c[0], ""))
			ups.Await(c[1], c[2])
		}
		wantError(t, ups.Command(t.Context(), "beeper.toggle", ""), "beeper.enable")
		wantError(t, ups.Command(t.Context(), "outlet.3.load.off", ""), "not supported")
	})
}

func TestVoltronicTunings(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Voltronic)
		settings := strings.Fields("eco_mode=enabled bypass_alarm=enabled converter_mode=enabled max_bypass_volt=250 " +
			"min_bypass_volt=100 min_bypass_freq=46.5 battery_number=3 output_phase_angle=240 reset_to_default")
		dump(t, "nutdrv_qx", unit, settings...)
		wantOrders(t, unit, "") // a check changes nothing
		ups := start(t, "nutdrv_qx", unit, settings...)
		wantOrders(t, unit, "PEE PHV250 PSF46.5 BATN3 PPD240")
		for _, text := range []string{"converter_mode has no effect", "min_bypass_volt is not applied, since this UPS takes 170 to 220", "reset_to_default is not applied"} {
			ups.Log.Await(t, text)
		}
		ups.Stop()
		ups = start(t, "nutdrv_qx", unit, settings...)
		time.Sleep(time.Minute)
		ups.Stop()
		wantOrders(t, unit, "") // it has them all

		unit.Set("ups.status", "OFF")
		unit.SetReply("QPI", "(PI31")
		start(t, "nutdrv_qx", unit, "reset_to_default", "work_range_type=ups", "output_phase_angle=90").Await("battery.type", "Flooded")
		wantOrders(t, unit, "PF PGR01")
	})
}
