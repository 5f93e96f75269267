package belkinunv

import (
	"strconv"

	"nut/pkg/driver/internal/gauge"
	"nut/pkg/info"
)

// A reading is a register that is shown as a variable. A value for which show
// returns "" is not a reading.
type reading struct {
	name string
	reg  register
	show func(int) string
}

func whole(n int) string { return strconv.Itoa(n) }

func minutes(n int) string { return strconv.Itoa(n * 60) }

func named(names ...string) func(int) string {
	return func(n int) string { return gauge.Name(n, names...) }
}

func sensitivities() []string { return []string{"normal", "medium", "low"} }

// What to write for each state of the beeper.
const (
	beeperDisabled = 1
	beeperEnabled  = 2
	beeperMuted    = 3
)

func beeperState(n int) string {
	switch {
	case n == beeperDisabled:
		return "disabled"
	case n%2 == 1:
		return "muted"
	}
	return "enabled"
}

func ratings() []reading {
	return []reading{
		{"input.voltage.nominal", regRatedVolts, whole},
		{"input.frequency.nominal", regRatedHertz, whole},
		{"ups.power.nominal", regRatedVA, whole},
		{"battery.voltage.nominal", regRatedBattery, whole},
		{"ups.firmware", regFirmware, func(n int) string { return whole(n >> 4 & 0xf) }},
		// Types 3 to 5 are the "simple" forms of 0 to 2.
		{"ups.type", regFirmware, func(n int) string { return gauge.Name(n&0xf%3, "ONLINE", "OFFLINE", "LINEINT") }},
	}
}

// readings has the battery first, since shutdown limits depend on it.
func readings() []reading {
	return []reading{
		{"battery.charge", regCharge, whole},
		{"battery.runtime", regMinutesLeft, minutes},
		{"battery.voltage", regBatteryVolts, gauge.Tenths},
		{"input.voltage", regInputVolts, gauge.Tenths},
		{"input.frequency", regInputHertz, gauge.Tenths},
		{"output.frequency", regOutputHertz, gauge.Tenths},
		{"ups.load", regLoad, whole},
		{"ups.temperature", regTemperature, whole},
		{"ups.delay.shutdown", regShutdownSeconds, whole},
		{"ups.delay.restart", regRestartMinutes, minutes},
		{"ups.test.result", regTest, named("no test performed", "test passed", "test failed", "test failed", "test aborted", "test in progress")},
		{"ups.beeper.status", regBeeper, beeperState},
		{"input.sensitivity", regSensitivity, named(sensitivities()...)},
		{"input.transfer.low", regLowTransfer, whole},
		{"input.transfer.high", regHighTransfer, whole},
	}
}

// atRest reports whether a register with this value changes only by an order,
// with the status, or by the front button.
func atRest(reg register, n int) bool {
	const testing = 5
	switch reg {
	case regBeeper, regSensitivity, regLowTransfer, regHighTransfer:
		return true
	case regShutdownSeconds, regRestartMinutes:
		return n == 0
	case regTest:
		return n != testing
	}
	return false
}

// cycle switches the load off after some seconds and on again after some
// minutes; with 0 minutes it stays off. The restart timer ticks at an unknown
// moment and could run out between the writes, so it is never set to 1.
func cycle(offSeconds, onMinutes int) []write {
	return []write{{regRestartMinutes, onMinutes}, {regShutdownSeconds, offSeconds}}
}

const resetExtremes = "reset.input.minmax"

func commands() map[string][]write {
	const quickTest, deepTest, cancelTest = 1, 2, 3
	return map[string][]write{
		"beeper.disable":           {{regBeeper, beeperDisabled}},
		"beeper.off":               {{regBeeper, beeperDisabled}},
		"beeper.enable":            {{regBeeper, beeperEnabled}},
		"beeper.on":                {{regBeeper, beeperEnabled}},
		"beeper.mute":              {{regBeeper, beeperMuted}},
		"test.battery.start":       {{regTest, quickTest}},
		"test.battery.stop":        {{regTest, cancelTest}},
		"test.failure.start":       {{regTest, deepTest}},
		"test.failure.stop":        {{regTest, cancelTest}},
		"shutdown.reboot":          cycle(1, 2),
		"shutdown.reboot.graceful": cycle(40, 2),
		"shutdown.stayoff":         cycle(1, 0),
		resetExtremes:              nil,
	}
}

// The bits of regUnitFlags and regBatteryFlags.
const (
	unitNoMains  = 0x01
	unitOverload = 0x10
	unitOverheat = 0x40
	unitFault    = 0x80

	batteryLow      = 0x04
	batteryCharging = 0x10
	batteryInUse    = 0x20
	batteryDepleted = 0x40
	batteryWorn     = 0x80
)

// source says what feeds the load. No flag shows a timed shutdown, only the output voltage.
func source(battery, outputVolts int) info.Flag {
	switch {
	case battery&batteryInUse != 0:
		return info.OnBattery
	case outputVolts > 0:
		return info.Online
	}
	return info.Off
}

func status(unit, battery, outputVolts int) info.Status {
	return info.Status(source(battery, outputVolts)).
		WithIf(unit&unitNoMains != 0, "ACFAIL").
		WithIf(unit&unitOverload != 0, info.Overload).
		WithIf(unit&unitOverheat != 0, "OVERHEAT").
		WithIf(unit&unitFault != 0, "COMMFAULT").
		WithIf(battery&batteryLow != 0, info.LowBattery).
		WithIf(battery&batteryCharging != 0, info.Charging).
		WithIf(battery&batteryDepleted != 0, "DEPLETED").
		WithIf(battery&batteryWorn != 0, info.ReplaceBattery)
}
