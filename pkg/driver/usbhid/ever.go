package usbhid

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/port/usb"
)

// Ever keeps its own fields, low battery among them, in a collection without a usage.
const (
	everOwn      = "00000000."
	everMessages = everOwn + "ff000016."
	everAlarms   = everOwn + "ff000030."
	everControls = everOwn + "ff000043."
	everOptions  = everOwn + "ff000050."
	everCard     = everOwn + "ff000080."
	everModes    = everOwn + "ff000090."
	everOutlet   = "OutletSystem.Outlet."
)

// The reports that hold the mode, the messages and the alarms, each as one word.
const (
	everModeReport = 74 + iota
	everMessageReport
	everAlarmReport
)

func ever(usb.Info, settings) vendor {
	return vendor{
		maker: "Ever",
		variables: append([]variable{
			reads("ups.temperature", number(1, celsius), everOwn+"ff000040"),
			reads("battery.temperature", number(1, celsius), everOwn+"ff000041"),
			reads("output.powerfactor", number(0), everOwn+"ff000042"),
			writes("output.voltage.nominal", number(0), everOwn+"ff000060"),
			writes("battery.packs.external", number(0), everOwn+"ff000068"),
			reads("battery.capacity", number(0), "PowerSummary.DesignCapacity", "PowerSummary.FullChargeCapacity"),
			reads("outlet.1.id", number(0), everOutlet+"OutletID"),
			reads("outlet.1.switchable", yesNo(), everOutlet+"PresentStatus.Switchable"),
			reads("outlet.1.status", onOff(), everOutlet+"PresentStatus.SwitchOn/Off"),
			reads("experimental.outlet.1.present", yesNo(), everOutlet+"PresentStatus.Present"),
		}, everExperimental()...),
		trusts: imminent | noBattery | linkLost | awaitingPower,
		flags: []flagRow{
			when(low, isSet, everMessages+"ff000018"),
			when(boost, isSet, everMessages+"ff000019"),
			when(trim, isSet, everMessages+"ff00001a"),
			when(charging, isSet, everMessages+"ff00001d"),
			when(replace, isSet, everMessages+"ff000020"),
			when(replace, isSet, summaryStatus+"NeedReplacement"),
			when(overload, isSet, everMessages+"ff000017"),
			when(overload, isSet, everAlarms+"ff000031"),
			when(overload, isSet, summaryStatus+"Overload"),
			when(failed, isSet, everAlarms+"ff000038"),
			when(off, everOff, everModes+"ff000095"),
		},
		commands: []command{
			starts("load.off.delay", offDelay, "PowerSummary.DelayBeforeShutdown"),
			starts("shutdown.return", offDelay, "PowerSummary.DelayBeforeShutdown"),
		},
	}
}

// everRows are the variables whose names begin with "experimental.". Those without show are whole numbers.
var everRows = [...]struct {
	name, path string
	writable   bool
	show       func(reading) (string, bool)
}{
	{name: "id.firmware_version_inverter", path: everOwn + "ff000011", show: everVersion},
	{name: "id.firmware_version_interfaces", path: everOwn + "ff000012", show: everVersion},
	{name: "id.hardware_version", path: everOwn + "ff000013", show: everRevision},
	{name: "id.protocol_version_inverter", path: everOwn + "ff000014", show: everVersion},
	{name: "id.protocol_version_interfaces", path: everOwn + "ff000015", show: everVersion},
	{name: "status.workmode", path: everModes + "ff000091", show: everMode},
	{name: "status.messages", path: everMessages + "ff000020", show: everMessageTexts},
	{name: "status.alarms", path: everAlarms + "ff000031", show: everAlarmTexts},

	{name: "control.ups_on", path: everControls + "ff000044", writable: true},
	{name: "control.clear_fault", path: everControls + "ff000045", writable: true},
	{name: "control.clear_battery_fault", path: everControls + "ff000046", writable: true},
	{name: "control.epo_blocked", path: everOptions + "ff000051", writable: true},
	{name: "control.green_mode", path: everOptions + "ff000052", writable: true},
	{name: "control.button_sound", path: everOptions + "ff000053", writable: true},
	{name: "control.audible_alarm", path: everOptions + "ff000054", writable: true},
	{name: "config.overload_clearance_threshold", path: everOwn + "ff000066", writable: true},
	{name: "config.stb_charge", path: everOwn + "ff000067", writable: true},
	{name: "outlet.1.switch_off_control", path: everOutlet + "SwitchOffControl", writable: true},
	{name: "outlet.1.switch_on_control", path: everOutlet + "SwitchOnControl", writable: true},

	{name: "statistics.mains_loss_counter", path: everOwn + "ff000069"},
	{name: "statistics.lowering_AVR_trigger_counter", path: everOwn + "ff00006a"},
	{name: "statistics.rising_AVR_trigger_counter", path: everOwn + "ff00006b"},
	{name: "statistics.overload_counter", path: everOwn + "ff00006c"},
	{name: "statistics.short_circuit_counter", path: everOwn + "ff00006d"},
	{name: "statistics.discharge_counter", path: everOwn + "ff00006e"},
	{name: "statistics.overheat_counter", path: everOwn + "ff00006f"},
	{name: "statistics.mains_operation_time", path: everOwn + "ff000070"},
	{name: "statistics.autonomous_operation_time", path: everOwn + "ff000071"},
	{name: "statistics.overload_operation_time", path: everOwn + "ff000072"},

	{name: "networkcard.mac_address", path: everOwn + "ff000073", show: everMAC},
	{name: "networkcard.notification_destination_ip", path: everOwn + "ff000074", show: everIP},
	{name: "networkcard.ip_address", path: everOwn + "ff000088", show: everIP},
	{name: "networkcard.network_mask", path: everOwn + "ff000089", show: everIP},
	{name: "networkcard.default_gateway", path: everOwn + "ff00008a", show: everIP},
	{name: "networkcard.send_packets", path: everOwn + "ff000078", show: everCount},
	{name: "networkcard.received_packets", path: everOwn + "ff000079", show: everCount},
	{name: "networkcard.send_packets_err", path: everOwn + "ff00007a", show: everCount},
	{name: "networkcard.received_packets_err", path: everOwn + "ff00007b", show: everCount},
	{name: "networkcard.config_dhcp_enabled", path: everCard + "ff000081"},
	{name: "networkcard.config_ethernet_enabled", path: everCard + "ff000082"},
	{name: "networkcard.config_http_enabled", path: everCard + "ff000083"},
	{name: "networkcard.config_snmp_enabled", path: everCard + "ff000084"},
	{name: "networkcard.config_snmp_trap_enabled", path: everCard + "ff000085"},
	{name: "networkcard.config_readonly", path: everCard + "ff000086"},
	{name: "networkcard.config_restart_eth", path: everCard + "ff00008b"},

	{name: "powersummary.capacity_granularity_1", path: "PowerSummary.CapacityGranularity1"},
	{name: "powersummary.capacity_granularity_2", path: "PowerSummary.CapacityGranularity2"},
	{name: "powersummary.capacity_mode", path: "PowerSummary.CapacityMode"},
	{name: "powersummary.rechargeable", path: "PowerSummary.Rechargeable"},
}

func everExperimental() (rows []variable) {
	whole := number(0)
	for _, row := range everRows {
		v := variable{name: "experimental." + row.name, paths: []string{row.path}, codec: whole, writable: row.writable}
		if row.show != nil {
			v.codec = shown(row.show)
		}
		rows = append(rows, v)
	}
	return rows
}

func everVersion(r reading) (string, bool) {
	return fmt.Sprintf("v%X.%Xb%02d", r.raw>>12&0xf, r.raw>>8&0xf, r.raw&0xff), true
}

// everRevision has 0, or a letter counted from 1, in the upper byte.
func everRevision(r reading) (string, bool) {
	const letters = "0ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	letter := int(r.raw >> 8 & 0xff)
	if letter >= len(letters) {
		return "", false
	}
	return fmt.Sprintf("rev.%cv%02d", letters[letter], r.raw&0xff), true
}

// everBytes returns the first n bytes of the field's report, after its ID. Such a
// value has a report to itself, and is longer than the field that names it.
func everBytes(r reading, n int) ([]byte, bool) {
	rep := r.unit.polled[r.field.ID]
	if rep == nil || len(rep.data) <= n {
		return nil, false
	}
	return rep.data[1 : 1+n], true
}

func everMAC(r reading) (string, bool) {
	b, ok := everBytes(r, 6)
	return net.HardwareAddr(b).String(), ok
}

func everIP(r reading) (string, bool) {
	b, ok := everBytes(r, 4)
	return net.IP(b).String(), ok
}

// everWord reads the report as a number of n bytes.
func everWord(r reading, n int) (word uint32, ok bool) {
	b, ok := everBytes(r, n)
	for i := range b {
		word |= uint32(b[i]) << (8 * i)
	}
	return word, ok
}

func everCount(r reading) (string, bool) {
	n, ok := everWord(r, 4)
	return strconv.FormatUint(uint64(n), 10), ok
}

func everMode(r reading) (string, bool) {
	mode, ok := everWord(r, 1)
	ok = ok && r.field.ID == everModeReport
	for i, name := range []string{"STOP", "ONLINE", "ONBATTERY", "WATCH", "WAITING", "EMERGENCY"} {
		if mode == 2<<i {
			return name, ok
		}
	}
	return "UNKNOWN", ok
}

// everOff leaves out an unknown mode, since OFF that lasts shuts hosts down.
func everOff(r reading) bool {
	mode, ok := everMode(r)
	return ok && mode != "ONLINE" && mode != "ONBATTERY" && mode != "UNKNOWN"
}

// The texts are spelt as C NUT serves them.

func everMessageTexts(r reading) (string, bool) {
	return everTexts(r, everMessageReport, []string{
		2: "BOOST", "BUCK", "BOOST_BLOCKED", "BUCK_BLOCKED", "CHARGING", "FAN_ON", "EPO_BLOCKED", "NEED_REPLACMENT",
		"OVERHEAT", "OVERHEAT", "WAITING_FOR_MIN_CHARGE", "MAINS_OUT_OF_RANGE",
	})
}

func everAlarmTexts(r reading) (string, bool) {
	return everTexts(r, everAlarmReport, []string{
		"OVERLOAD", "SHORT-CIRCUIT", "OVERHEAT", "OVERHEAT", "EPO", "INERNAL_ERROR", "REVERSE_POWER_SUPPLY",
		"NO_INETERNAL_COMM", "CRITICAL_BATT_VOLTAGE",
	})
}

// everTexts names the bits that are set in a report of two bytes.
func everTexts(r reading, report uint8, byBit []string) (string, bool) {
	word, ok := everWord(r, 2)
	var texts []string
	for bit, text := range byBit {
		if word>>bit&1 != 0 && text != "" {
			texts = append(texts, text)
		}
	}
	return strings.Join(slices.Compact(texts), " "), ok && r.field.ID == report
}
