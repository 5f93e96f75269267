package metrics

import (
	"slices"
	"strings"

	"nut/pkg/internal/bridge"
)

// A scaledName is a variable's name in the scheme with base units.
type scaledName struct {
	metric, variable string
	divisor          float64
}

func scaledNames() []scaledName {
	table := []scaledName{
		{"nut_real_power_watts", "ups.realpower", 1}, {"nut_real_power_nominal_watts", "ups.realpower.nominal", 1},
		{"nut_uptime_seconds", "device.uptime", 1},
		// Older names that dashboards still use.
		{"nut_battery_volts", "battery.voltage", 1}, {"nut_input_volts", "input.voltage", 1}, {"nut_output_volts", "output.voltage", 1},
	}
	for _, group := range []struct {
		unit      string
		divisor   float64
		variables string
	}{
		{"", 100, "ups.load battery.charge battery.charge.low battery.charge.warning battery.charge.restart"},
		{"_seconds", 1, "battery.runtime battery.runtime.low battery.runtime.restart ups.delay.shutdown ups.delay.start"},
		{"_celsius", 1, "ups.temperature battery.temperature"},
		{"_volts", 1, "battery.voltage battery.voltage.nominal battery.voltage.high battery.voltage.low " +
			"input.voltage input.voltage.nominal input.voltage.minimum input.voltage.maximum " +
			"input.transfer.low input.transfer.high output.voltage output.voltage.nominal"},
		{"_amperes", 1, "input.current input.current.nominal output.current output.current.nominal"},
		{"_hertz", 1, "input.frequency input.frequency.nominal input.frequency.low input.frequency.high output.frequency output.frequency.nominal"},
		{"_watts", 1, "ups.power ups.power.nominal"}, // volt-amperes, under the name that the scheme has for them
	} {
		for variable := range strings.FieldsSeq(group.variables) {
			metric := "nut_" + strings.ReplaceAll(strings.TrimPrefix(variable, "ups."), ".", "_") + group.unit
			table = append(table, scaledName{metric, variable, group.divisor})
		}
	}
	return table
}

func (p page) addScaled(r bridge.Reading, table []scaledName) {
	for _, s := range table {
		if n, ok := r.Number(s.variable); ok {
			help := "NUT's variable " + s.variable
			if s.divisor != 1 {
				help += ", as a ratio"
			}
			p.add(s.metric, help+".", n/s.divisor, "ups", r.Name)
		}
	}
	p.addFlags(r, "nut_ups_status", "status", "OL OB LB CHRG RB FSD BYPASS SD CP BOOST OFF")
	if r.Status() != "" {
		// FSD and ALARM come first in a status, and must not hide the source of power.
		words := strings.Fields(string(r.Status().Without("FSD").Without("ALARM")) + " none")
		p.add("nut_status", "1 on mains, 2 on battery, 3 low battery, else 0.", rank(words[0], "OL", "OB", "LB"), "ups", r.Name)
	}
	if beeper := r.Value("ups.beeper.status"); beeper != "" {
		p.add("nut_beeper_status", "1 enabled, 2 disabled, 3 muted, else 0.", rank(beeper, "enabled", "disabled", "muted"), "ups", r.Name)
	}
}

func rank(word string, words ...string) float64 { return float64(slices.Index(words, word) + 1) }

func (p page) addInfo(r bridge.Reading) {
	labels := []string{"ups", r.Name, "description", r.Desc, "manufacturer", r.Identity("mfr"), "model", r.Identity("model")}
	for pair := range strings.FieldsSeq("description2=device.description device_type=device.type location=device.location " +
		"manufacturing_date=ups.mfr.date battery_type=battery.type driver=driver.name driver_version=driver.version " +
		"driver_version_internal=driver.version.internal driver_version_data=driver.version.data usb_vendor_id=ups.vendorid " +
		"usb_product_id=ups.productid ups_firmware=ups.firmware ups_type=ups.type type=device.type nut_version=driver.version") {
		if label, variable, _ := strings.Cut(pair, "="); r.Value(variable) != "" {
			labels = append(labels, label, r.Value(variable))
		}
	}
	p.add("nut_ups_info", "The device's identity.", 1, labels...)
}
