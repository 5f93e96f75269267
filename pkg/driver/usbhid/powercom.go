package usbhid

import (
	"math/bits"
	"regexp"
	"slices"
	"strconv"

	"nut/pkg/internal/hid"
	"nut/pkg/port/usb"
)

// The seconds byte of Powercom's shutdown timer says what follows the cut.
const (
	powercomReturns  = 0x40
	powercomStaysOff = 0x80
)

func powercom(device usb.Info, s settings) vendor {
	shutdown := []string{"PowerSummary.DelayBeforeShutdown", "PowerSummary.PCMShutdown"}
	const startup, alarm = "PowerSummary.DelayBeforeStartup", "PowerSummary.AudibleAlarmControl"
	restart := startsAs("shutdown.return", offDelay, powercomDelay(powercomReturns, s), shutdown...)
	if s.indexedDelay {
		restart = startsAs("shutdown.return", offDelay, powercomIndex, append([]string{"Output.DelayBeforeShutdown"}, shutdown...)...)
	}
	v := vendor{
		maker:  "PowerCOM",
		usages: map[hid.Usage]string{0xff0056: "PCMStartup PCMShutdown"},
		variables: []variable{
			reads("battery.voltage", shown(powercomBattery()), "PowerSummary.PresentStatus.ACPresent"),
			reads("battery.charge.low", number(0), "PowerSummary.RemainingCapacityLimit"),
			reads("battery.mfr.date", packedDate(), "Battery.ManufacturerDate"),
			reads("battery.date", packedDate(), "Battery.ManufacturerDate"), // its name in NUT 2.8.0
			reads("ups.date", packedDate(), "PowerSummary.ManufacturerDate"),
			reads("ups.beeper.status", codes(1, "enabled", "disabled"), beeperPaths()...),
			keeps(offDelay, defaultOffDelay, shutdown...),
			keeps(onDelay, "60", startup),
			reads("ups.timer.start", shown(func(r reading) (string, bool) {
				return strconv.Itoa(minute * int(bits.ReverseBytes16(uint16(r.raw)))), !r.field.AllOnes(r.raw)
			}), startup),
			reads("ups.timer.shutdown", shown(func(r reading) (string, bool) {
				word := powercomOrder(uint16(r.raw), s)
				return strconv.Itoa(minute*int(word>>8) + int(word&0x3f)), !r.field.AllOnes(r.raw)
			}), shutdown...),
		},
		without: []string{"load.", "shutdown.", "ups.delay.", "ups.timer.", "beeper.", "test.", "battery.voltage"},
		trusts:  timeUp | imminent | noBattery | linkLost,
		commands: []command{
			sends("beeper.toggle", 1, alarm), sends("beeper.enable", 1, alarm), sends("beeper.disable", 0, alarm),
			sends("test.battery.start.quick", 1, "Battery.Test"),
			restart,
			startsAs("shutdown.stayoff", offDelay, powercomDelay(powercomStaysOff, s), shutdown...),
			startsAs("load.off", "0", powercomDelay(powercomStaysOff, s), "PowerSummary.PCMShutdown"),
			startsAs("load.on.delay", onDelay, powercomMinutes(s), startup),
			startsAs("load.on", "0", powercomMinutes(s), "PowerSummary.PCMStartup"),
		},
		onDelay: "60",
	}
	addOldPowercom(&v)
	if device.Product == 1 {
		v.interruptOnly, v.interruptSize = true, 8
	}
	return v
}

// powercomOrder converts between the field and minutes in the upper byte with seconds in the lower.
func powercomOrder(word uint16, s settings) uint16 {
	if s.swappedDelay {
		return bits.ReverseBytes16(word)
	}
	return word
}

func powercomDelay(then uint16, s settings) func(*unit, *hid.Field, int) (int64, error) {
	return func(_ *unit, _ *hid.Field, seconds int) (int64, error) {
		if seconds < 0 || seconds/minute > 0xff {
			return 0, cannotCount(seconds)
		}
		seconds = max(seconds, 1) // 0 would be the longest delay
		return int64(powercomOrder(uint16(seconds/minute<<8|seconds%minute)|then, s)), nil
	}
}

// powercomIndex picks the first of the unit's fixed delays that is long enough.
func powercomIndex(_ *unit, _ *hid.Field, seconds int) (int64, error) {
	delays := []int{12, 18, 24, 30, 36, 42, 48, 54, 60, 120, 180, 240, 300, 360, 420, 480, 540, 600}
	if seconds < 0 {
		return 0, cannotCount(seconds)
	}
	i, _ := slices.BinarySearch(delays, seconds)
	return int64(min(i+1, len(delays))), nil
}

func powercomMinutes(s settings) func(*unit, *hid.Field, int) (int64, error) {
	return func(_ *unit, _ *hid.Field, seconds int) (int64, error) {
		minutes := uint16((max(seconds, 0) + minute - 1) / minute)
		if !s.indexedDelay {
			minutes = bits.ReverseBytes16(minutes)
		}
		return int64(minutes), nil
	}
}

// powercomBattery takes the voltage from a Megatec status line that runs
// through reports a0 to a6. The summary's voltage is that of the mains.
func powercomBattery() func(reading) (string, bool) {
	decimal := regexp.MustCompile(`\d+\.\d+`)
	return func(r reading) (string, bool) {
		rep := r.unit.polled[0xa4]
		if rep == nil {
			rep = &report{Report: hid.Report{Kind: usb.FeatureReport, ID: 0xa4}, length: paddedLength}
			r.unit.polled[rep.ID] = rep
		}
		r.unit.fetch(rep, r.since)
		volts := decimal.Find(rep.data)
		return string(volts), volts != nil
	}
}

// addOldPowercom adds the units that use page 2 for a private layout.
func addOldPowercom(v *vendor) {
	for usage, names := range map[hid.Usage]string{
		0x20004: "Old", 0x20010: "OldBattery", 0x20016: "OldConverter", 0x2001a: "OldInput", 0x2001c: "OldOutput",
		0x20030: "Volts", 0x20032: "Hertz", 0x20035: "Load Degrees", 0x20056: "Startup Shutdown OldTest",
		0x20081: "UnitBits PowerBits", 0x20085: "Date Serial Maker",
	} {
		v.usages[usage] = names
	}
	const converter, output = "Old.OldConverter.", "Old.OldConverter.OldOutput."
	v.variables = append(v.variables,
		reads("ups.serial", indexed(), "Old.Serial"),
		reads("ups.mfr", indexed(), "Old.Maker"),
		reads("ups.mfr.date", packedDate(), "Old.Date"),
		reads("battery.temperature", number(0), "Old.OldBattery.Degrees"),
		reads("battery.charge", number(0, charge), "Old.OldBattery.Volts"),
		reads("input.frequency", number(0), converter+"OldInput.Hertz"),
		reads("input.voltage", number(0, times(4)), converter+"OldInput.Volts"),
		reads("output.frequency", number(0), output+"Hertz"),
		reads("output.voltage", number(0, times(4)), output+"Volts"),
		reads("ups.load", number(0), output+"Load"),
		reads("ups.test.result", testResult(), converter+"OldTest"),
		reads(offDelay, timer(), converter+"Shutdown"),
		reads(onDelay, timer(), converter+"Startup"),
	)
	v.flags = append(v.flags,
		when(fanFailed, bit(0x01), output+"UnitBits"),
		when(replace, bit(0x02), output+"UnitBits"),
		when(calibrating, bit(0x04), output+"UnitBits"),
		when(imminent, bit(0x10), output+"UnitBits"),
		when(mains, masked(0x01, 0), output+"PowerBits"),
		when(low, bit(0x02), output+"PowerBits"),
		when(trim, masked(0x18, 0x08), output+"PowerBits"),
		when(boost, bit(0x18), output+"PowerBits"),
		when(overload, bit(0x20), output+"PowerBits"),
	)
	v.commands = append(v.commands, sends("load.off", 0, converter+"Shutdown"))
}
