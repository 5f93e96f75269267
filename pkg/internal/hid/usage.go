package hid

import (
	"fmt"
	"strings"
)

// A Usage is a page in the upper half and a number in the lower.
type Usage uint32

// UPS is the collection that holds all of a UPS's fields.
const UPS Usage = 0x840004

const indexPage = 0x00ff

// Index returns the step in a path that stands for a collection's number.
func Index(n int) Usage { return indexPage<<16 | Usage(n) }

// A Path is the usages of a field's collections, and then its own.
type Path []Usage

// Names gives usages their names.
type Names map[Usage]string

// Add names runs of usages: the words of each value go to its key and the usages after it.
func (names Names) Add(runs map[Usage]string) Names {
	for first, words := range runs {
		for i, name := range strings.Fields(words) {
			names[first+Usage(i)] = name
		}
	}
	return names
}

// Format writes a path as NUT does, such as UPS.Flow.[4].ConfigVoltage or UPS.ff860005.ff86007c.
func (names Names) Format(path Path) string {
	steps := make([]string, len(path))
	for i, u := range path {
		switch name, known := names[u]; {
		case known:
			steps[i] = name
		case u>>16 == indexPage:
			steps[i] = fmt.Sprintf("[%d]", u&0xffff)
		default:
			steps[i] = fmt.Sprintf("%08x", uint32(u))
		}
	}
	return strings.Join(steps, ".")
}

// StandardNames returns the names of the Power Device page (84) and the Battery
// System page (85), from the Usage Tables for HID Power Devices 1.0.
func StandardNames() Names {
	return Names{}.Add(map[Usage]string{
		0x840001: "iName PresentStatus ChangedStatus UPS PowerSupply",
		0x840010: "BatterySystem BatterySystemID Battery BatteryID Charger ChargerID PowerConverter PowerConverterID",
		0x840018: "OutletSystem OutletSystemID Input InputID Output OutputID Flow FlowID Outlet OutletID Gang GangID",
		0x840024: "PowerSummary PowerSummaryID",
		0x840030: "Voltage Current Frequency ApparentPower ActivePower PercentLoad Temperature Humidity BadCount",
		0x840040: "ConfigVoltage ConfigCurrent ConfigFrequency ConfigApparentPower ConfigActivePower ConfigPercentLoad",
		0x840046: "ConfigTemperature ConfigHumidity",
		0x840050: "SwitchOnControl SwitchOffControl ToggleControl LowVoltageTransfer HighVoltageTransfer DelayBeforeReboot",
		0x840056: "DelayBeforeStartup DelayBeforeShutdown Test ModuleReset AudibleAlarmControl",
		0x840060: "Present Good InternalFailure VoltageOutOfRange FrequencyOutOfRange Overload OverCharged OverTemperature",
		0x840068: "ShutdownRequested ShutdownImminent",
		0x84006b: "SwitchOn/Off Switchable Used Boost Buck Initialized Tested AwaitingPower CommunicationLost",
		0x8400fd: "iManufacturer iProduct iSerialNumber",

		0x850028: "ManufacturerAccess RemainingCapacityLimit RemainingTimeLimit AtRate CapacityMode BroadcastToCharger",
		0x85002e: "PrimaryBattery ChargeController",
		0x850040: "TerminateCharge TerminateDischarge BelowRemainingCapacityLimit RemainingTimeLimitExpired Charging",
		0x850045: "Discharging FullyCharged FullyDischarged ConditioningFlag AtRateOK",
		0x85004b: "NeedReplacement",
		0x850060: "AtRateTimeToFull AtRateTimeToEmpty AverageCurrent Maxerror RelativeStateOfCharge AbsoluteStateOfCharge",
		0x850066: "RemainingCapacity FullChargeCapacity RunTimeToEmpty AverageTimeToEmpty AverageTimeToFull CycleCount",
		0x850080: "BattPackModelLevel InternalChargeController PrimaryBatterySupport DesignCapacity SpecificationInfo",
		0x850085: "ManufacturerDate SerialNumber iManufacturerName iDevicename iDeviceChemistry ManufacturerData Rechargeable",
		0x85008c: "WarningCapacityLimit CapacityGranularity1 CapacityGranularity2 iOEMInformation",
		0x8500c0: "InhibitCharge EnablePolling ResetToZero",
		0x8500d0: "ACPresent BatteryPresent PowerFail AlarmInhibited ThermistorUnderRange ThermistorHot ThermistorCold",
		0x8500d7: "ThermistorOverRange VoltageOutOfRange CurrentOutOfRange CurrentNotRegulated VoltageNotRegulated",
		0x8500dc: "MasterMode",
	})
}
