package usbhid

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"nut/pkg/internal/hid"
	"nut/pkg/port/usb"
)

func apc(info usb.Info, _ settings) vendor {
	atTimer := func(usage string) []string {
		return append(in(usage, "PowerSummary", "Output"), "APCGeneral.APC"+usage)
	}
	timers := timerPaths{atTimer("DelayBeforeShutdown"), atTimer("DelayBeforeStartup"), atTimer("DelayBeforeReboot")}
	panel := []string{"APCPanelTest", "PowerSummary.APCPanelTest"}
	// A Back-UPS accepts any number here, but some act only on the 1 that APC's own
	// software sends (https://github.com/networkupstools/nut/pull/3566).
	hibernate := sends("shutdown.return", 1, "APCGeneral.APCDelayBeforeReboot")
	hibernate.unless = "load.on.delay"
	v := vendor{
		maker: "APC",
		usages: map[hid.Usage]string{
			0xff860005: "APCGeneral APCEnvironment APCProbe1", 0xff860016: "APCBatteryDate", 0xff860042: "APCFirmware",
			0xff860052: "APCTransferCause", 0xff860060: "APCStatus APCSensitivity", 0xff860072: "APCPanelTest", 0xff860079: "APCUSBFirmware",
			0xff86007c: "APCDelayBeforeReboot APCDelayBeforeShutdown APCDelayBeforeStartup",
		},
		variables: append([]variable{
			writes("battery.runtime.low", number(0), in("RemainingTimeLimit", "Battery", "PowerSummary")...),
			reads("battery.voltage", number(1), in("Voltage", "Battery", "PowerSummary")...),
			reads("battery.voltage.nominal", number(1), in("ConfigVoltage", "Battery", "PowerSummary")...),
			writes("battery.mfr.date", packedDate(), "Battery.ManufacturerDate"),
			reads("battery.mfr.date", shown(decimalDate), "PowerSummary.APCBatteryDate"),
			reads("battery.date", shown(decimalDate), "Battery.APCBatteryDate"),
			reads("ups.load", number(1), "Output.PercentLoad"),
			writes("input.transfer.low", number(0), in("LowVoltageTransfer", "Output", "Input")...),
			writes("input.transfer.high", number(0), in("HighVoltageTransfer", "Output", "Input")...),
			writes("input.sensitivity", codes(0, "low", "medium", "high"), "Input.APCSensitivity"),
			reads("ambient.temperature", number(1, celsius), "APCEnvironment.APCProbe1.Temperature"),
			reads("ambient.humidity", number(1), "APCEnvironment.APCProbe1.Humidity"),
		}, timers.variables()...),
		digits: map[string]int{"output.voltage.nominal": 1},
		trusts: timeUp | imminent | noBattery,
		flags: []flagRow{
			when(off, oneOf(0), "PowerSummary.APCStatus"),
			when(badVoltage, oneOf(1, 2, 4, 8, 9), "Input.APCTransferCause"),
			when(badFrequency, oneOf(7), "Input.APCTransferCause"),
		},
		commands: slices.Concat(timers.commands(), []command{
			sends("shutdown.return", 1, "Output.APCDelayBeforeReboot"), // the Back-UPS CS
			hibernate,
			sends("test.panel.start", 1, panel...),
			sends("test.panel.stop", 0, panel...),
		}),
		identify:    identifyAPC,
		pollOnly:    info.Product == 3 || info.Product == 4, // their interrupt endpoint carries another protocol
		longReports: strings.HasPrefix(info.Name, "Back-UPS ES 525") || strings.HasPrefix(info.Name, "Back-UPS CS"),
	}
	// These series raise LB and RB for a second or two when they check their battery.
	if regexp.MustCompile(`\bB(X|K|VK)\d+M`).MatchString(info.Name) {
		v.holdFlags = 3 * time.Second
	}
	return v
}

// identifyAPC splits a name such as "Back-UPS XS 1400U  FW:926.T1 .I USB FW:T1".
func identifyAPC(u *unit) {
	model, firmware, _ := strings.Cut(u.update.Value("ups.model"), "FW:")
	firmware, aux, _ := strings.Cut(firmware, "USB FW:")
	if firmware == "" {
		firmware, aux = u.text("APCFirmware"), u.text("APCUSBFirmware")
	}
	for name, value := range map[string]string{"ups.model": model, "ups.firmware": firmware, "ups.firmware.aux": aux} {
		if value = cleanText(value); value != "" {
			u.update.Set(name, value)
		}
	}
}

// decimalDate shows month, day and year, each as two decimal digits in a byte.
func decimalDate(r reading) (string, bool) {
	if r.raw == 0 {
		return "not set", true
	}
	century, year := 20, r.raw&0xff
	if year >= 0x70 {
		century = 19
	}
	return fmt.Sprintf("%d%02x/%02x/%02x", century, year, r.raw>>16&0xff, r.raw>>8&0xff), !r.field.AllOnes(r.raw)
}
