package usbhid

import (
	"math"
	"slices"
	"strconv"

	"nut/pkg/internal/hid"
	"nut/pkg/port/usb"
)

// belkin is for Belkin's own page, which stands in for standard fields that
// do not work there, and for Liebert's units, which have only standard ones.
func belkin(usb.Info, settings) vendor {
	const (
		power, battery = "BStatus.BPowerStatus", "BStatus.BBatteryStatus"
		alarm, test    = "BControls.BAlarm", "BControls.BTest"
	)
	timers := timerPaths{[]string{"BControls.BShutdown"}, []string{"BControls.BStartup"}, []string{"BControls.BReboot"}}
	tenths := number(1, times(0.1))
	results := codes(0, "No test initiated", "Done and passed", "Done and warning", "Done and error", "Aborted", "In progress")
	kinds := []string{"online", "offline", "line-interactive", "simple online", "simple offline", "simple line-interactive"}
	// The Liebert PSA declares tenths for its battery's rating too, but sends whole volts.
	rating := func(_ reading, v float64) (float64, bool) {
		if v < 6 {
			v *= 10
		}
		return v, v >= 6
	}
	return vendor{
		maker: "Belkin",
		usages: map[hid.Usage]string{
			0x860010: "BBattery", 0x86001a: "BInput", 0x86001c: "BOutput", 0x860021: "BPowerStatus BBatteryStatus",
			0x860026: "BConfig BControls BStatus BDevice BState", 0x860030: "BVoltage", 0x860032: "BFrequency", 0x860035: "BLoad",
			0x860039: "BCharge", 0x860040: "BConfigVoltage", 0x860042: "BConfigFrequency BConfigPower BConfigBattery BOverload",
			0x860053: "BLowTransfer BHighTransfer BReboot BStartup BShutdown BTest",
			0x86005a: "BAlarm LowTransferMax LowTransferMin HighTransferMax HighTransferMin",
			0x860074: "BSensitivity", 0x86007c: "BType",
		},
		variables: slices.Concat([]variable{
			reads("battery.charge", number(0, charge), "BBattery.BCharge"),
			reads("battery.charge.low", number(0), "PowerSummary.RemainingCapacityLimit"),
			reads("battery.voltage", tenths, "BBattery.BVoltage"),
			reads("battery.voltage.nominal", number(0), "BConfig.BConfigBattery"),
			reads("battery.voltage.nominal", number(1, rating), "PowerSummary.ConfigVoltage"),
			reads("battery.voltage.nominal", number(0, between(2, math.MaxFloat64)), "BatterySystem.Battery.ConfigVoltage"),
			reads("battery.capacity", number(0), "Flow.ConfigApparentPower"), // volt-amperes, as C NUT serves them
			reads("input.voltage", tenths, "BState.BInput.BVoltage"),
			reads("input.voltage.nominal", number(0), "BConfig.BConfigVoltage", "Flow.ConfigVoltage"),
			reads("input.frequency", tenths, "BState.BInput.BFrequency"),
			reads("input.frequency.nominal", number(0), "BConfig.BConfigFrequency"),
			writes("input.sensitivity", codes(0, "normal", "reduced", "low"), "BDevice.BSensitivity"),
			writes("input.transfer.low", number(0), "BConfig.BLowTransfer"),
			writes("input.transfer.high", number(0), "BConfig.BHighTransfer"),
			reads("output.voltage", tenths, "BState.BOutput.BVoltage"),
			reads("output.frequency", tenths, "BState.BOutput.BFrequency"),
			reads("ups.load", number(0), "BState.BOutput.BLoad"),
			reads("ups.load.high", number(0), "BConfig.BOverload"),
			reads("ups.power.nominal", number(0), "BConfig.BConfigPower"),
			reads("ups.beeper.status", beeper(), alarm),
			reads("ups.test.result", results, test),
			reads("ups.firmware", shown(func(r reading) (string, bool) { return strconv.Itoa(int(r.raw >> 4)), true }), "BDevice.BType"),
			reads("ups.type", shown(func(r reading) (string, bool) {
				if kind := int(r.raw & 0xf); kind < len(kinds) {
					return kinds[kind], true
				}
				return kinds[0], true
			}), "BDevice.BType"),
		}, transferLimits(0, "BConfig"), timers.variables()),
		trusts: imminent, distrusts: low,
		flags: []flagRow{
			when(mains, masked(0x0001, 0), power),
			when(overload, bit(0x0010), power),
			when(overheat, bit(0x0040), power),
			when(failed, bit(0x0080), power),
			when(awaitingPower, bit(0x2000), power),
			when(low, bit(0x04), battery),
			when(low, isSet, "PowerSummary.PresentStatus.BelowRemainingCapacityLimit"),
			when(depleted, bit(0x40), battery),
			when(replace, bit(0x80), battery),
		},
		commands: slices.Concat(testCommands(test), beeperCommands(alarm), timers.commands(),
			[]command{sends("load.off", 1, timers.shutdown...), sends("load.on", 1, timers.startup...)}),
	}
}
