package describe

import (
	"strings"
	"testing"

	"nut/pkg/internal/wire"
)

func TestVariable(t *testing.T) {
	for name, want := range map[string]string{
		"battery.charge":                  "How full the battery is, in percent",
		"battery.voltage.low":             "Voltage of an empty battery, in volts",
		"input.voltage":                   "Voltage at the input, in volts",
		"input.L2-N.voltage":              "Voltage between neutral and phase 2 of the input, in volts",
		"input.N.current":                 "Current on the neutral wire of the input, in amps",
		"input.2.frequency":               "Frequency at input 2, in hertz",
		"input.bypass.L1.current.maximum": "Highest current recorded on phase 1 of the bypass input, in amps",
		"output.powerfactor":              "Ratio of real to apparent power at the output",
		"outlet.3.status":                 "Whether outlet 3 is on or off",
		"outlet.0.status":                 "Whether the main outlet is on or off",
		"outlet.group.12.count":           "How many outlets outlet group 12 has",
		"outlet.group.count":              "How many outlet groups there are",
		"ambient.2.contacts.1.name":       "What dry contact 1 of sensor 2 is called",
		"device.2.outlet.1.status":        "Whether outlet 1 is on or off (device 2 of the chain)",
		"device.2.mfr":                    "Who made the device (device 2 of the chain)",
		"driver.parameter.port":           "The driver's parameter port, as set in ups.conf or with -x",
		"":                                "",
		"battery":                         "",
		"battery.charge How":              "",
		"input.L4.voltage":                "",
		"input.voltage.odd":               "",
		"outlet.x.status":                 "",
		"device.1.odd":                    "",
		`driver.flag.a"b`:                 "",
		"load.off":                        "",
	} {
		if got := Variable(name); got != want {
			t.Errorf("%q: got %q, want %q", name, got, want)
		}
	}
}

func TestCommand(t *testing.T) {
	for name, want := range map[string]string{
		"load.off":                     "Cut the power to the load now",
		"outlet.7.load.cycle":          "Cut the power to outlet 7 now, and restore it",
		"outlet.group.2.load.on.delay": "Restore the power to outlet group 2 after a delay",
		"device.0.beeper.enable":       "Let the beeper sound (all devices of the chain)",
		"ambient.1.load.off":           "",
		"ups.status":                   "",
	} {
		if got := Command(name); got != want {
			t.Errorf("%q: got %q, want %q", name, got, want)
		}
	}
}

func TestTablesAreFitForTheWire(t *testing.T) {
	for _, table := range []string{
		variables, lineDetails, outletDetails, sensorDetails, contactDetails, phases, quantities, aspects, commands, switching,
	} {
		for line := range strings.SplitSeq(strings.Trim(table, "\n"), "\n") {
			name, text, _ := strings.Cut(line, " ")
			if text == "" || find(table, name) != text {
				t.Errorf("%q is empty, or hidden by an earlier line", line)
			}
			if wire.Quote(text) != `"`+text+`"` {
				t.Errorf("%q would need escapes", text)
			}
		}
	}
}
