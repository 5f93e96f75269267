package usbhid

import (
	"time"

	"nut/pkg/internal/hid"
	"nut/pkg/port/usb"
)

func cyberPower(info usb.Info, _ settings) vendor {
	const off, on = "60", "0" // any other start delay runs out with or without mains
	// Some units with this id give half as much again as the battery's voltage.
	overstated := func(r reading, v float64) (float64, bool) {
		if nominal, _ := r.unit.update.Number("battery.voltage.nominal"); info.Product == 0x0501 && nominal > 0 && v > 1.4*nominal {
			return v * 2 / 3, true
		}
		return v, true
	}
	return vendor{
		maker:  "CPS",
		usages: map[hid.Usage]string{0xff010043: "CPSSensitivity", 0xff0100d0: "CPSFirmware"},
		variables: []variable{
			writes("battery.mfr.date", packedDate(), "Battery.ManufacturerDate"),
			reads("battery.mfr.date", indexed(), "PowerSummary.iOEMInformation"),
			reads("battery.voltage", number(1, batteryVolts, overstated), "PowerSummary.Voltage"),
			reads("battery.voltage.nominal", number(0), "PowerSummary.ConfigVoltage"),
			reads("battery.status", shown(func(r reading) (string, bool) { return formatNumber(r.value, 0) + "%", true }), "PowerSummary.FullChargeCapacity"),
			reads("ups.firmware", indexed(), "PowerSummary.CPSFirmware"),
			writes("input.sensitivity", codes(0, "low", "normal", "high"), "Output.CPSSensitivity"),
			keeps(offDelay, off, atTimers("DelayBeforeShutdown")...),
			keeps(onDelay, on, atTimers("DelayBeforeStartup")...),
		},
		trusts:   full | timeUp,
		offDelay: off, onDelay: on, minuteTimers: true,
		pollFreq: 12 * time.Second, // their controllers fall asleep if left for longer
	}
}
