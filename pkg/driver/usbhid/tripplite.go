package usbhid

import (
	"nut/pkg/internal/hid"
	"nut/pkg/port/usb"
)

// trippLiteUsages are shared with Delta, whose units have the same layout.
func trippLiteUsages() map[hid.Usage]string {
	return map[hid.Usage]string{
		0xffff0010: "Custom", 0xffff0056: "TLDelayBeforeStartup LowTransferMax LowTransferMin HighTransferMax HighTransferMin",
		0xffff0075: "ModelName", 0xffff007c: "Version", 0xffff007f: "iPartNumber", 0xffff0081: "RestoreDelay",
		0xffff0091: "OutputSource Watchdog", 0xffff009b: "Sensitivity RestoreEnabled",
	}
}

func transferLimits(digits int, collection string) []variable {
	return []variable{
		reads("input.transfer.low.min", number(digits), collection+".LowTransferMin"),
		reads("input.transfer.low.max", number(digits), collection+".LowTransferMax"),
		reads("input.transfer.high.min", number(digits), collection+".HighTransferMin"),
		reads("input.transfer.high.max", number(digits), collection+".HighTransferMax"),
	}
}

func trippLite(info usb.Info, _ settings) vendor {
	const outlet = "OutletSystem.Outlet"
	timers := timerPaths{
		shutdown: []string{outlet + ".DelayBeforeShutdown"},
		startup:  []string{outlet + ".DelayBeforeStartup", outlet + ".TLDelayBeforeStartup"},
		// A unit with neither a start nor a reboot timer restarts when its watchdog runs out.
		reboot: []string{outlet + ".DelayBeforeReboot", outlet + ".Watchdog"},
	}
	// Protocols 1 and 2 give tenths as volts. Without a rating, only the size shows it.
	tenths := func(_ reading, v float64) (float64, bool) {
		if info.Product>>12 <= 2 && info.Vendor != hpID && info.Product != 0x1330 && v > 90 {
			return v / 10, true
		}
		return v, true
	}
	v := vendor{
		usages: trippLiteUsages(),
		variables: append([]variable{
			reads("device.part", indexed(), "Custom.[1].iPartNumber"),
			reads("ups.firmware", number(0), "Custom.[1].Version"),
			reads("battery.voltage", number(1, batteryVolts, tenths), "BatterySystem.Battery.Voltage"),
			reads("output.voltage", number(1), in("Voltage", "PowerConverter.Output", "PowerSummary")...),
			// Watts, under the name by which C NUT has always served them.
			reads("ups.power", number(1), in("ActivePower", outlet, "PowerConverter.Output")...),
			reads("ups.load.nominal", number(0), "Flow.ConfigPercentLoad"),
			reads("ups.watchdog.status", number(0), outlet+".Watchdog"),
			keeps(onDelay, defaultOnDelay, timers.startup...),
			reads("ups.timer.start", timer(), timers.startup...),
		}, transferLimits(0, "PowerConverter.Output")...),
		digits: map[string]int{"battery.voltage.nominal": 1, "input.transfer.low": 1, "input.transfer.high": 1, "output.current": 1},
		trusts: full | depleted | imminent | failed | awaitingPower | badVoltage,
		flags: []flagRow{
			// Some put Charging and Discharging on the wrong page, where they have these names.
			when(charging, isSet, "PowerSummary.PresentStatus.ConfigActivePower"),
			when(discharging, isSet, "PowerSummary.PresentStatus.ConfigPercentLoad"),
		},
		commands: append(timers.commands(), starts("reset.watchdog", "60", outlet+".Watchdog")),
	}
	switch info.Product {
	case 0x1003, 0x2005: // the index leads to no chemistry
		unknown := shown(func(reading) (string, bool) { return "unknown", true })
		v.variables = append(v.variables, reads("battery.type", unknown, "PowerSummary.iDeviceChemistry"))
	case 0x1330:
		v.forbiddenReports = []uint8{0x54}
	}
	return v
}

func delta(usb.Info, settings) vendor {
	kinds := map[int64]string{0: "online", 1: "offline", 2: "line-interactive", 3: "offline", 4: "line-interactive", 5: "3-phase", 6: "split-phase"}
	v := vendor{
		maker: "Delta", usages: trippLiteUsages(),
		variables: append([]variable{
			writes("input.sensitivity", codes(0, "normal", "reduced", "low"), "Custom.[1].Sensitivity"),
			reads("input.source", codes(0, "normal", "battery", "bypass/reserve", "reducing", "boosting", "manual bypass", "other", "no output", "on eco"),
				"OutletSystem.Outlet.OutputSource"),
			reads("battery.capacity", number(0), "PowerSummary.DesignCapacity", "PowerSummary.FullChargeCapacity"),
			reads("ups.type", shown(func(r reading) (string, bool) { return kinds[r.logical&0xf], r.logical&0xf <= 6 }), "Custom.[1].Version"),
			writes("ups.start.auto", yesNo(), "Custom.[1].RestoreEnabled"),
			writes(onDelay, setting(), "OutletSystem.Outlet.RestoreDelay"),
		}, transferLimits(1, "PowerConverter.Output")...),
		digits: make(map[string]int),
		trusts: full | depleted | imminent | failed | awaitingPower | badVoltage | off,
		flags:  []flagRow{when(noBattery, isClear, "PowerConverter.PresentStatus.Used")},
		identify: func(u *unit) {
			if model := u.text("Custom.[1].ModelName"); model != "" {
				u.update.Set("ups.model", model)
			}
		},
	}
	for _, name := range []string{
		"input.voltage.nominal", "input.transfer.low", "input.transfer.high", "battery.voltage.nominal",
		"output.voltage.nominal", "output.frequency.nominal", "output.current", "ups.realpower", "ups.load",
	} {
		v.digits[name] = 1
	}
	return v
}
