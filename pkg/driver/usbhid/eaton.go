package usbhid

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/hid"
	"nut/pkg/port/usb"
)

// Eaton numbers a converter's inputs.
const (
	mainInput    = "PowerConverter.Input.[1]."
	bypassInput  = "PowerConverter.Input.[2]."
	batteryInput = "PowerConverter.Input.[3]."
	manualInput  = "PowerConverter.Input.[4]."
	ecoInput     = "PowerConverter.Input.[5]."

	converterOutput = "PowerConverter.Output."
	charger         = "BatterySystem.Charger."
	summaryStatus   = "PowerSummary.PresentStatus."
)

func eatonUsages() map[hid.Usage]string {
	return map[hid.Usage]string{
		0xffff0003: "Statistic StatisticSystem USB", 0xffff0010: "Phase", 0xffff0014: "Inverter", 0xffff0018: "LCMSystem",
		0xffff001a: "LCMAlarm", 0xffff002d: "ConfigurationFailure", 0xffff0041: "ConverterType",
		0xffff0043: "AutomaticRestart ForcedReboot TestPeriod EnergySaving StartOnBattery",
		0xffff0049: "DeepDischargeProtection ShortCircuit ExtendedVoltageMode SensitivityMode RemainingCapacityLimitSetting ExtendedFrequencyMode",
		0xffff0050: "LowBoost HighBoost LowBuck HighBuck OverloadTransfer OutOfToleranceTransfer ForcedTransfer",
		0xffff0057: "LowBypass HighBypass BypassFrequencyRange LowEco HighEco EcoFrequencyRange ShutdownTimer StartupTimer RestartLevel",
		0xffff0068: "EmergencyStop PowerFactor", 0xffff006b: "ChargerType", 0xffff0074: "VoltageTooHigh VoltageTooLow",
		0xffff0077: "FanFailure WiringFault", 0xffff007e: "OverThreshold", 0xffff0085: "ECOControl Efficiency ABMEnable",
		0xffff0093: "TimerExpired Mode Country", 0xffff0097: "Time", 0xffff009c: "Hysteresis", 0xffff00ba: "iDesignator",
		0xffff00e5: "System", 0xffff00e9: "Status", 0xffff00f0: "iModel iVersion", 0xffff00f8: "HighFrequency LowFrequency",
	}
}

// eaton is for MGE's layout, which Eaton, Dell, HP, IBM and AEG share.
func eaton(device usb.Info, _ settings) vendor {
	model := new(eatonModel)
	beepers := append([]string{"BatterySystem.Battery.AudibleAlarmControl"}, beeperPaths()...)
	return vendor{
		maker: "Eaton", usages: eatonUsages(),
		variables: slices.Concat([]variable{
			reads("battery.voltage", number(1), "BatterySystem.Voltage"),
			reads("battery.voltage", number(1, model.summaryIsBattery), "PowerSummary.Voltage"),
			reads("battery.voltage.nominal", number(0), "BatterySystem.ConfigVoltage"),
			reads("battery.voltage.nominal", number(0, model.summaryIsBattery, model.rating), "PowerSummary.ConfigVoltage"),
			reads("ups.beeper.status", beeper(), beepers...),
		}, eatonVariables(model)),
		trusts: imminent | failed | off | badVoltage | badFrequency,
		flags:  eatonFlags(),
		alarms: []alarmRow{
			{summaryStatus + "EmergencyStop", "Emergency stop!"},
			{mainInput + "PresentStatus.WiringFault", "Wiring fault!"},
			{summaryStatus + "ConfigurationFailure", "Fatal EEPROM fault!"},
			{"PowerConverter.Inverter.PresentStatus.VoltageTooHigh", "Inverter AC voltage too high!"},
			{"PowerConverter.Inverter.PresentStatus.VoltageTooLow", "Inverter AC voltage too low!"},
			{converterOutput + "PresentStatus.ShortCircuit", "Output short circuit!"},
		},
		commands: append(eatonCommands(), beeperCommands(beepers...)...),
		identify: func(u *unit) {
			if device.Vendor != dellID {
				model.identify(u)
			}
		},
		forbiddenReports: []uint8{0xfe, 0xff}, // a tunnel for another protocol
	}
}

func eatonFlags() []flagRow {
	return []flagRow{
		when(batteryUsed, isSet, batteryInput+"PresentStatus.Used"),
		when(charging, eatonCharging, summaryStatus+"Charging"),
		when(overload, isSet, summaryStatus+"Overload"),
		when(overload, isSet, converterOutput+"Overload.[1].PresentStatus.OverThreshold"),
		when(overload, isSet, converterOutput+"Overload.[2].PresentStatus.OverThreshold"),
		when(replace, isSet, summaryStatus+"NeedReplacement"),
		when(replace, isSet, "LCMSystem.LCMAlarm.[2].PresentStatus.TimerExpired"),
		when(autoBypass, isSet, bypassInput+"PresentStatus.Used"),
		when(manualBypass, isSet, manualInput+"PresentStatus.Used"),
		when(eco, isSet, ecoInput+"PresentStatus.Used"),
		when(fanFailed, isSet, summaryStatus+"FanFailure"),
		when(noBattery, isClear, "BatterySystem.Battery.PresentStatus.Present"),
		when(chargerFailed, isSet, charger+"PresentStatus.InternalFailure"),
		when(batteryHigh, isSet, "BatterySystem.Battery.PresentStatus.VoltageTooHigh", charger+"PresentStatus.VoltageTooHigh"),
		when(batteryLow, isSet, charger+"PresentStatus.VoltageTooLow"),
	}
}

// chargerStage returns the stage of Advanced Battery Management, if that is on. Its two fields number the stages differently.
func chargerStage(r reading) (string, bool) {
	if abm, ok := r.unit.at(charger+"ABMEnable", r.since); !ok || abm.logical != 1 {
		return "", false
	}
	stages := []string{1: "charging", "discharging", "floating", "resting", 6: "off"}
	stage, ok := r.unit.at(charger+"Mode", r.since)
	if !ok {
		stages = []string{1: "charging", "floating", "resting", "discharging", 6: "off"}
		stage, _ = r.unit.at(charger+"Status", r.since)
	}
	if stage.logical < 0 || stage.logical >= int64(len(stages)) {
		return "", false
	}
	return stages[stage.logical], stages[stage.logical] != ""
}

// eatonCharging prefers the stage, since the flag stays set while a managed battery rests.
func eatonCharging(r reading) bool {
	if stage, managed := chargerStage(r); managed {
		return stage == "charging" || stage == "floating"
	}
	return isSet(r)
}

func eatonVariables(model *eatonModel) []variable {
	whole := number(0)
	return slices.Concat([]variable{
		reads("device.usb.version", indexed(), "System.USB.iVersion"),
		writes("battery.charge.low", whole, "PowerSummary.RemainingCapacityLimitSetting"),
		reads("battery.charge.low", whole, "PowerSummary.RemainingCapacityLimit"),
		writes("battery.charge.restart", whole, "PowerSummary.RestartLevel"),
		reads("battery.capacity", number(2, times(1.0/3600)), "BatterySystem.Battery.DesignCapacity"),
		reads("battery.runtime.elapsed", whole, "StatisticSystem.Input.[1].Statistic.[1].Time"),
		writes("battery.protection", yesNo(), "BatterySystem.Battery.DeepDischargeProtection"),
		writes("battery.energysave", yesNo(), batteryInput+"EnergySaving"),
		writes("battery.energysave.load", whole, batteryInput+"ConfigPercentLoad"),
		writes("battery.energysave.delay", setting(), batteryInput+"EnergySaving.ShutdownTimer", batteryInput+"ShutdownTimer"),
		writes("battery.energysave.realpower", whole, batteryInput+"ConfigActivePower"),
		reads("battery.charger.status", shown(chargerStage), charger+"ABMEnable"),
		reads("battery.charger.type", codes(0, "None", "Extended (CLA)", "Large extension", "Extra large extension (XL)", "ABM", "Constant Charge (CC)"),
			charger+"ChargerType"),

		reads("ups.efficiency", whole, converterOutput+"Efficiency"),
		reads("ups.firmware", indexed(), "PowerSummary.iVersion"),
		reads("ups.load", number(0, percent), "PowerSummary.PercentLoad"),
		writes("ups.load.high", whole, "Flow.[4].ConfigPercentLoad"),
		writes("ups.test.interval", setting(), "BatterySystem.Battery.TestPeriod"),
		reads("ups.realpower", whole, converterOutput+"ActivePower"),
		reads("ups.realpower", shown(estimatedWatts), "Flow.[4].ConfigApparentPower"),
		writes("ups.start.auto", yesNo(), mainInput+"AutomaticRestart"),
		writes("ups.start.battery", yesNo(), batteryInput+"StartOnBattery"),
		writes("ups.start.reboot", yesNo(), converterOutput+"ForcedReboot"),
		writes("ups.shutdown", enabled(), summaryStatus+"Switchable"),
		writes("ups.date", eatonClock(dateLayout), "PowerSummary.Time"),
		writes("ups.time", eatonClock(time.TimeOnly), "PowerSummary.Time"),
		reads("ups.type", codes(1, "offline / line interactive", "online", "online - unitary/parallel",
			"online - parallel with hot standy", "online - hot standby redundancy"), "PowerConverter.ConverterType"),

		reads("input.current.nominal", number(2), "Flow.[1].ConfigCurrent"),
		writes("input.transfer.boost.low", whole, converterOutput+"LowBoost"),
		writes("input.transfer.boost.high", whole, converterOutput+"HighBoost"),
		writes("input.transfer.trim.low", whole, converterOutput+"LowBuck"),
		writes("input.transfer.trim.high", whole, converterOutput+"HighBuck"),
		writes("input.transfer.eco.low", whole, converterOutput+"LowEco"),
		writes("input.transfer.eco.high", whole, converterOutput+"HighEco"),
		writes("input.transfer.bypass.low", whole, converterOutput+"LowBypass"),
		writes("input.transfer.bypass.high", whole, converterOutput+"HighBypass"),
		writes("input.transfer.frequency.bypass.range", whole, converterOutput+"BypassFrequencyRange"),
		writes("input.transfer.frequency.eco.range", whole, converterOutput+"EcoFrequencyRange"),
		writes("input.transfer.hysteresis", whole, converterOutput+"Hysteresis"),
		writes("input.transfer.bypass.forced", enabled(), bypassInput+"ForcedTransfer"),
		writes("input.transfer.bypass.overload", enabled(), bypassInput+"OverloadTransfer"),
		writes("input.transfer.bypass.outlimits", enabled(), bypassInput+"OutOfToleranceTransfer"),
		writes("input.sensitivity", codes(0, "normal", "high", "low"), converterOutput+"SensitivityMode"),
		writes("input.voltage.extended", yesNo(), converterOutput+"ExtendedVoltageMode"),
		writes("input.frequency.extended", yesNo(), converterOutput+"ExtendedFrequencyMode"),
		writes("input.eco.switchable", codes(0, "normal", "ECO", "ESS"), ecoInput+"Switchable"),

		reads("input.bypass.voltage", number(1), bypassInput+"Voltage"),
		reads("input.bypass.current", number(2), bypassInput+"Current"),
		reads("input.bypass.frequency", number(1, hertz), bypassInput+"Frequency"),
		reads("input.bypass.voltage.nominal", whole, "Flow.[2].ConfigVoltage"),
		reads("input.bypass.current.nominal", number(2), "Flow.[2].ConfigCurrent"),
		reads("input.bypass.frequency.nominal", whole, "Flow.[2].ConfigFrequency"),
		writes("input.bypass.switch.on", codes(0, "disabled", "on"), bypassInput+"SwitchOnControl"),
		writes("input.bypass.switch.off", codes(0, "disabled", "off"), bypassInput+"SwitchOffControl"),
		writes("input.bypass.switchable", enabled(), bypassInput+"Switchable"),

		writes("output.voltage.nominal", model.outputVoltage(), "Flow.[4].ConfigVoltage"),
		reads("output.current.nominal", number(2), "Flow.[4].ConfigCurrent"),
		reads("output.powerfactor", number(2, powerFactor), converterOutput+"PowerFactor"),
	}, eatonPhases(), eatonOutlets(model))
}

// powerFactor takes a percentage or a fraction.
func powerFactor(_ reading, v float64) (float64, bool) {
	if v > 1 {
		return v / 100, true
	}
	return v, true
}

func eatonPhases() (rows []variable) {
	for _, side := range [][2]string{{"input", mainInput}, {"input.bypass", bypassInput}, {"output", converterOutput}} {
		for n := 1; n <= 3; n++ {
			name, phase, next := side[0], fmt.Sprintf("%sPhase.[%d].", side[1], n), n%3+1
			rows = append(rows,
				reads(fmt.Sprintf("%s.L%d-N.voltage", name, n), number(1), phase+"Voltage"),
				reads(fmt.Sprintf("%s.L%d-L%d.voltage", name, n, next), number(1), fmt.Sprintf("%sPhase.[%d%d].Voltage", side[1], n, next)),
				reads(fmt.Sprintf("%s.L%d.current", name, n), number(1), phase+"Current"))
			if name == "output" {
				rows = append(rows,
					reads(fmt.Sprintf("ups.L%d.power", n), number(0), phase+"ApparentPower"),
					reads(fmt.Sprintf("ups.L%d.realpower", n), number(0), phase+"ActivePower"))
			}
		}
	}
	return rows
}

const eatonOutletGroups = 3

// outletPath returns the collection of an outlet group. Group 0 is the main outlet.
func outletPath(group int) string { return fmt.Sprintf("OutletSystem.Outlet.[%d].", group+1) }

func eatonOutlets(model *eatonModel) []variable {
	rows := []variable{
		keeps("outlet.desc", "Main Outlet", outletPath(0)+"OutletID"),
		writes("outlet.power", model.ifMaster(lookup(map[int64]string{10: "10", 25: "25", 60: "60"})), outletPath(0)+"ConfigApparentPower"),
	}
	for group := range eatonOutletGroups + 1 {
		name, path := "outlet.", outletPath(group)
		if group > 0 {
			name += strconv.Itoa(group) + "."
			rows = append(rows,
				keeps(name+"desc", fmt.Sprint("PowerShare Outlet ", group), path+"OutletID"),
				reads(name+"status", onOff(), path+"PresentStatus.SwitchOn/Off"),
				reads(name+"protect.status", codes(0, "not powered", "not protected", "protected"), path+"Status"),
				reads(name+"designator", indexed(), path+"iDesignator"),
				reads(name+"ecocontrol", codes(0, "The outlet is not ECO controlled", "The outlet is ECO controlled"), path+"ECOControl"),
				writes(name+"autoswitch.charge.low", number(0), path+"RemainingCapacityLimit"),
				writes(name+"delay.shutdown", setting(), path+"ShutdownTimer"),
				writes(name+"delay.start", setting(), path+"StartupTimer"))
		}
		if group > 1 {
			rows = append(rows, writes(name+"switchable", model.ifMaster(yesNo()), path+"PresentStatus.Switchable"))
		}
		rows = append(rows,
			reads(name+"id", number(0), path+"OutletID"),
			reads(name+"switchable", yesNo(), path+"PresentStatus.Switchable"),
			reads(name+"power", number(0), path+"ApparentPower"),
			reads(name+"realpower", number(0), path+"ActivePower"),
			reads(name+"current", number(2), path+"Current"),
			reads(name+"powerfactor", number(2, powerFactor), path+"PowerFactor"))
	}
	// On small units the first group has surge protection only, and so follows the mains.
	return append(rows, reads("outlet.1.status", onOff(), summaryStatus+"ACPresent"))
}

func eatonCommands() []command {
	const mode = ecoInput + "Switchable"
	leave := sends("experimental.bypass.ecomode.stop", 0, mode)
	leave.after = "bypass.stop"
	rows := []command{
		sends("bypass.start", 1, bypassInput+"SwitchOnControl"), sends("bypass.stop", 1, bypassInput+"SwitchOffControl"),
		sends("experimental.ecomode.start", 1, mode), sends("experimental.ecomode.stop", 0, mode),
		sends("experimental.essmode.start", 2, mode), sends("experimental.essmode.stop", 0, mode),
		sends("experimental.bypass.ecomode.start", 1, mode), leave,
	}
	for group := 1; group <= eatonOutletGroups; group++ {
		rows = append(rows,
			starts(fmt.Sprintf("outlet.%d.load.off", group), "0", outletPath(group)+"DelayBeforeShutdown"),
			starts(fmt.Sprintf("outlet.%d.load.on", group), "0", outletPath(group)+"DelayBeforeStartup"))
	}
	return rows
}

// estimatedWatts stands in for a measurement, with the usual power factor if the unit gives none.
func estimatedWatts(r reading) (string, bool) {
	values := r.unit.update
	load, loaded := values.Number("ups.load")
	rating, rated := values.Number("ups.power.nominal")
	factor, measured := values.Number("output.powerfactor")
	if !measured {
		factor = 0.8
	}
	return formatNumber(math.Round(load/100*rating*factor), 0), loaded && rated
}

// eatonClock shows the date or the time of a clock that counts Unix seconds, and sets that part alone.
func eatonClock(layout string) codec {
	return codec{
		show: func(r reading) (string, bool) { return time.Unix(r.logical, 0).Format(layout), !r.field.AllOnes(r.raw) },
		take: func(current reading, text string) (int64, error) {
			other := time.TimeOnly
			if layout == other {
				other = dateLayout
			}
			t, err := time.ParseInLocation(layout+" "+other, text+" "+time.Unix(current.logical, 0).Format(other), time.Local)
			if err != nil || t.Unix() < 0 || !current.field.Holds(t.Unix()) {
				return 0, fmt.Errorf("%w: write it like %s", info.ErrInvalid, layout)
			}
			return t.Unix(), nil
		},
	}
}
