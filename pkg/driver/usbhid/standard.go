package usbhid

import (
	"math"
	"slices"

	"nut/pkg/port/usb"
)

// generic is for makes that have no table.
func generic(usb.Info, settings) vendor {
	return vendor{trusts: full | depleted | timeUp | imminent | noBattery | failed | awaitingPower | badVoltage}
}

// in returns the path of a usage in each of the collections.
//
//go:noinline
func in(usage string, collections ...string) (paths []string) {
	for _, c := range collections {
		paths = append(paths, c+"."+usage)
	}
	return paths
}

// The standard leaves the layout to the maker. These are the ones in use.

func atInput(usage string) []string {
	return in(usage, "Input", "PowerConverter.Input.[1]", "PowerSummary.Input", "PowerConverter.Input")
}

func atOutput(usage string) []string {
	return in(usage, "Output", "PowerConverter.Output", "OutletSystem.Outlet", "PowerSummary.Output")
}

func atBattery(usage string) []string {
	return in(usage, "Battery", "BatterySystem.Battery", "BatterySystem")
}

func atSummary(usage string) []string {
	return append([]string{"PowerSummary." + usage}, atBattery(usage)...)
}

func atRating(usage string) []string {
	return in(usage, "Output", "Flow.[4]", "Flow", "PowerConverter")
}

func atTimers(usage string) []string {
	return in(usage, "PowerSummary", "Output", "OutletSystem.Outlet")
}

func standardTimers() timerPaths {
	return timerPaths{atTimers("DelayBeforeShutdown"), atTimers("DelayBeforeStartup"), atTimers("DelayBeforeReboot")}
}

func atTransfer(usage string) []string { return in(usage, "Input", "Output", "PowerConverter.Output") }

func testPaths() []string { return append(atBattery("Test"), "Output.Test") }

func beeperPaths() []string {
	return []string{"PowerSummary.AudibleAlarmControl", "AudibleAlarmControl"}
}

func standardVariables() []variable {
	// In the summary a voltage may be the battery's or the mains', and a rating is sometimes the other one's.
	const lowestMains = 90
	isMains, isBattery := between(lowestMains, math.MaxFloat64), between(2, lowestMains)
	isRating := between(10, math.MaxFloat64)
	return append([]variable{
		reads("battery.charge", number(0, ofCapacity, charge), atSummary("RemainingCapacity")...),
		writes("battery.charge.low", chargeLimit(), "PowerSummary.RemainingCapacityLimit"),
		reads("battery.charge.warning", number(0, ofCapacity), "PowerSummary.WarningCapacityLimit"),
		reads("battery.runtime", number(0), atSummary("RunTimeToEmpty")...),
		writes("battery.runtime.low", number(0), atSummary("RemainingTimeLimit")...),
		reads("battery.voltage", number(1, batteryVolts), atBattery("Voltage")...),
		reads("battery.voltage", number(1, batteryVolts, isBattery), "PowerSummary.Voltage"),
		reads("battery.voltage.nominal", number(0, between(2, math.MaxFloat64)), atBattery("ConfigVoltage")...),
		reads("battery.voltage.nominal", number(0, isBattery), "PowerSummary.ConfigVoltage"),
		reads("battery.temperature", number(1, celsius), atBattery("Temperature")...),
		reads("battery.type", indexed(), "PowerSummary.iDeviceChemistry"),
		writes("battery.mfr.date", packedDate(), atBattery("ManufacturerDate")...),

		reads("input.voltage", number(1), atInput("Voltage")...),
		reads("input.voltage.nominal", number(0, isMains), append(atInput("ConfigVoltage"), "Flow.[1].ConfigVoltage", "Flow.ConfigVoltage")...),
		reads("input.current", number(2), atInput("Current")...),
		reads("input.frequency", number(1, hertz), atInput("Frequency")...),
		reads("input.frequency.nominal", number(0, hertz), append(atInput("ConfigFrequency"), "Flow.[1].ConfigFrequency")...),
		writes("input.transfer.low", number(0), atTransfer("LowVoltageTransfer")...),
		writes("input.transfer.high", number(0), atTransfer("HighVoltageTransfer")...),

		reads("output.voltage", number(1), atOutput("Voltage")...),
		reads("output.voltage.nominal", number(0), atRating("ConfigVoltage")...),
		reads("output.current", number(2), atOutput("Current")...),
		reads("output.frequency", number(1, hertz), atOutput("Frequency")...),
		reads("output.frequency.nominal", number(0, hertz), atRating("ConfigFrequency")...),

		reads("ups.load", number(0, percent), append(atOutput("PercentLoad"), "PowerSummary.PercentLoad", "PowerConverter.PercentLoad")...),
		reads("ups.power", number(0), atOutput("ApparentPower")...),
		reads("ups.realpower", number(0), atOutput("ActivePower")...),
		reads("ups.power.nominal", number(0, isRating), atRating("ConfigApparentPower")...),
		reads("ups.realpower.nominal", number(0, isRating), atRating("ConfigActivePower")...),
		reads("ups.temperature", number(1, celsius), "PowerSummary.Temperature"),
		reads("ups.mfr.date", packedDate(), "ManufacturerDate", "PowerSummary.ManufacturerDate"),
		reads("ups.beeper.status", beeper(), beeperPaths()...),
		reads("ups.test.result", testResult(), testPaths()...),
	}, standardTimers().variables()...)
}

func standardFlags() []flagRow {
	summary := func(usage string) []string {
		return in(usage, "PowerSummary.PresentStatus", "PowerSummary", "PresentStatus", "BatterySystem.Battery.PresentStatus")
	}
	converter := func(usage string) []string {
		return in(usage, "PowerConverter.PresentStatus", "PowerConverter.Input.[1].PresentStatus", "Output", "Output.PresentStatus")
	}
	anywhere := func(usage string) []string { return append(summary(usage), converter(usage)...) }
	return []flagRow{
		when(mains, isSet, summary("ACPresent")...),
		when(mains, isClear, summary("Discharging")...),
		when(discharging, isSet, summary("Discharging")...),
		when(charging, isSet, summary("Charging")...),
		when(low, isSet, summary("BelowRemainingCapacityLimit")...),
		when(timeUp, isSet, summary("RemainingTimeLimitExpired")...),
		when(imminent, isSet, summary("ShutdownImminent")...),
		when(full, isSet, summary("FullyCharged")...),
		when(depleted, isSet, summary("FullyDischarged")...),
		when(replace, isSet, summary("NeedReplacement")...),
		when(noBattery, isClear, summary("BatteryPresent")...),
		when(off, isClear, "PowerSummary.PresentStatus.Good"),
		when(overload, isSet, anywhere("Overload")...),
		when(overheat, isSet, anywhere("OverTemperature")...),
		when(trim, isSet, anywhere("Buck")...),
		when(boost, isSet, anywhere("Boost")...),
		when(failed, isSet, summary("InternalFailure")...),
		when(failed, isSet, "PowerConverter.PresentStatus.InternalFailure"),
		when(linkLost, isSet, anywhere("CommunicationLost")...),
		when(awaitingPower, isSet, anywhere("AwaitingPower")...),
		when(badVoltage, isSet, converter("VoltageOutOfRange")...),
		when(badFrequency, isSet, converter("FrequencyOutOfRange")...),
	}
}

func testCommands(paths ...string) []command {
	return []command{
		sends("test.battery.start.quick", 1, paths...), sends("test.battery.start.deep", 2, paths...), sends("test.battery.stop", 3, paths...),
	}
}

func beeperCommands(paths ...string) []command {
	return []command{sends("beeper.disable", 1, paths...), sends("beeper.enable", 2, paths...), sends("beeper.mute", 3, paths...)}
}

func standardCommands() []command {
	return slices.Concat(testCommands(testPaths()...), beeperCommands(beeperPaths()...), standardTimers().commands())
}
