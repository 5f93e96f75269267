package usbhid

import (
	"math"
	"slices"

	"nut/pkg/port/usb"
)

// phoenixtec is for PowerWalker, Liebert and other brands that use a part of Eaton's layout.
func phoenixtec(usb.Info, settings) vendor {
	// They give two of Eaton's usages another meaning.
	eatons := slices.DeleteFunc(eatonVariables(new(eatonModel)), func(v variable) bool {
		return v.name == "input.transfer.bypass.low" || v.name == "input.transfer.bypass.high" || v.name == "output.voltage.nominal"
	})
	return vendor{
		maker: "Liebert", usages: eatonUsages(),
		variables: append([]variable{
			reads("battery.voltage", number(2), "PowerSummary.Voltage"),
			reads("experimental.battery.capacity", number(0), "PowerSummary.FullChargeCapacity"),
			reads("experimental.battery.capacity.nominal", number(0), "PowerSummary.DesignCapacity"),
			reads("output.transfer.low", number(1), converterOutput+"LowVoltageTransfer"),
			reads("output.transfer.high", number(1), converterOutput+"HighVoltageTransfer"),
			reads("input.transfer.low", number(0), converterOutput+"LowBypass"),
			reads("input.transfer.high", number(0), converterOutput+"HighBypass"),
			reads("input.frequency.transfer.low", number(0), converterOutput+"LowFrequency"),
			reads("input.frequency.transfer.high", number(0), converterOutput+"HighFrequency"),
		}, eatons...),
		digits: map[string]int{"input.frequency": 2, "output.frequency": 2},
		trusts: imminent | failed | off,
		commands: []command{
			sends("test.battery.start", 1, "BatterySystem.Battery.Test"),
			sends("beeper.toggle", 1, "PowerSummary.AudibleAlarmControl"),
		},
	}
}

func legrand(usb.Info, settings) vendor {
	// The Keor SP's exponents are each wrong in their own way.
	below := func(limit, factor float64) fix {
		return func(_ reading, v float64) (float64, bool) {
			if v < limit {
				v *= factor
			}
			return v, true
		}
	}
	// Some Keor PDUs leave the exponent out of the battery's tenths.
	rating := func(_ reading, v float64) (float64, bool) {
		if v > 100 {
			v /= 10
		}
		return v, true
	}
	return vendor{
		maker: "Legrand", ownScales: true, pollOnly: true,
		variables: []variable{
			reads("input.voltage", number(1, below(1, 1e6)), "PowerConverter.Input.Voltage"),
			reads("output.voltage", number(1, below(1, 1e7)), "PowerConverter.Output.Voltage"),
			reads("battery.voltage", number(2, batteryVolts), "PowerSummary.Voltage"),
			reads("battery.voltage", number(1, below(1, 1e5)), "BatterySystem.Battery.Voltage"),
			reads("battery.voltage.nominal", number(0, rating), "PowerSummary.ConfigVoltage", "BatterySystem.Battery.ConfigVoltage"),
			reads("battery.charge.low", number(0), "PowerSummary.RemainingCapacityLimit"),
			reads("input.transfer.low", number(0), atTransfer("LowVoltageTransfer")...),
			reads("input.transfer.high", number(0, below(100, 10)), atTransfer("HighVoltageTransfer")...),
			reads("ups.realpower.nominal", number(0), "Output.ConfigActivePower", "Flow.ConfigApparentPower"),
		},
		without:  []string{"input.current", "output.current"},
		commands: []command{sends("beeper.disable", 3, "PowerSummary.AudibleAlarmControl")},
	}
}

func salicru(usb.Info, settings) vendor {
	return vendor{
		maker: "Salicru",
		variables: []variable{
			reads("battery.voltage", number(2), "PowerSummary.Voltage"),
			reads("output.voltage.nominal", number(0, between(90, math.MaxFloat64)), append(atRating("ConfigVoltage"), "PowerSummary.ConfigVoltage")...),
		},
		trusts: full | timeUp,
		flags:  []flagRow{when(linkLost, isSet, "Output.CommunicationLost")},
	}
}

func ecoFlow(usb.Info, settings) vendor {
	const experimental = "experimental.ups.powersummary."
	return vendor{
		maker: "EcoFlow",
		variables: []variable{
			reads("battery.runtime", number(0, times(minute)), "PowerSummary.RunTimeToEmpty"),
			reads("battery.runtime.low", number(0), "PowerSummary.RemainingTimeLimit"),
			reads("battery.voltage", number(1), "PowerSummary.Voltage"),
			reads("battery.voltage.nominal", number(1), "PowerSummary.ConfigVoltage"),
			reads("battery.capacity", number(0), "PowerSummary.FullChargeCapacity"),
			reads("battery.capacity.nominal", number(0), "PowerSummary.DesignCapacity"),
			reads("ups.power.nominal", number(0), "Flow.[4].ConfigActivePower"),
			reads(experimental+"ioeminformation", indexed(), "PowerSummary.iOEMInformation"),
			reads(experimental+"rechargeable", number(0), "PowerSummary.Rechargeable"),
			reads(experimental+"presentstatus.shutdownrequested", number(0), summaryStatus+"ShutdownRequested"),
			reads(experimental+"presentstatus.voltagenotregulated", number(0), summaryStatus+"VoltageNotRegulated"),
		},
		trusts: full | depleted | timeUp | imminent | noBattery | linkLost,
	}
}

func arduino(usb.Info, settings) vendor {
	return vendor{
		maker:  "Arduino",
		digits: map[string]int{"battery.voltage": 2, "battery.voltage.nominal": 2},
		trusts: full | depleted | timeUp | imminent | noBattery,
	}
}

func iDowell(usb.Info, settings) vendor {
	return vendor{
		maker: "iDowell",
		variables: []variable{
			reads("battery.capacity.design", number(0), "PowerSummary.DesignCapacity"),
			reads("battery.capacity.full", number(0), "PowerSummary.FullChargeCapacity"),
			reads("battery.charge.low", number(0), "PowerSummary.RemainingCapacityLimit", "PowerSummary.WarningCapacityLimit"),
		},
		digits: map[string]int{"battery.voltage.nominal": 1},
		trusts: imminent | noBattery | failed | linkLost | off,
	}
}

func powervar(usb.Info, settings) vendor {
	return vendor{
		maker:     "Powervar",
		variables: []variable{reads("battery.capacity", number(0), "PowerSummary.FullChargeCapacity")},
		trusts:    full | depleted | timeUp | imminent,
	}
}

// openUPS sends the raw counts of its converters.
func openUPS(info usb.Info, _ settings) vendor {
	inVolts, outVolts, inAmps, outAmps := 0.1, 0.1, 0.1, 0.1
	if info.Product == 0xd004 {
		inVolts, outVolts, inAmps, outAmps = 3.545, 2.571, 0.08274, 1.6113
	}
	return vendor{
		maker: "openUPS", ownScales: true,
		variables: []variable{
			reads("battery.mfr.date", indexed(), "PowerSummary.iOEMInformation"),
			reads("battery.voltage", number(2), "PowerSummary.Voltage"),
			reads("battery.current", number(3), "PowerSummary.Current"),
			reads("battery.capacity", number(0), "PowerSummary.DesignCapacity"),
			reads("battery.temperature", number(2, thermistor), "PowerSummary.Temperature"),
			reads("input.voltage", number(2, times(inVolts)), "PowerSummary.Input.Voltage"),
			reads("input.current", number(3, times(inAmps)), "PowerSummary.Input.Current"),
			reads("output.voltage", number(2, times(outVolts)), "PowerSummary.Output.Voltage"),
			reads("output.current", number(3, times(outAmps)), "PowerSummary.Output.Current"),
		},
		without: []string{"ups.temperature"},
		trusts:  timeUp | imminent | noBattery | failed | off,
	}
}

// thermistor turns openUPS's count, which comes as hundredths, into degrees. Off the scale, the probe is missing or shorted.
func thermistor(_ reading, v float64) (float64, bool) {
	const coldest, step = -40, 5
	counts := []float64{
		49, 64, 83, 104, 130, 160, 195, 233, 275, 319, 366, 415, 463, 512, 559, 604, 646,
		686, 723, 756, 786, 813, 837, 858, 877, 894, 908, 921, 933, 943, 951, 959, 966, 972,
	}
	count := math.Round(100 * v)
	above, _ := slices.BinarySearch(counts, count)
	if above == 0 || above == len(counts) {
		return 0, false
	}
	return coldest + step*(float64(above)-(counts[above]-count)/(counts[above]-counts[above-1])), true
}
