package server

import (
	"iter"
	"strings"
)

// A nameTable has a line a name: as in NUT 1.x, a blank, and as today.
type nameTable string

const oldVariables nameTable = `MFR ups.mfr
MODEL ups.model
SERIAL ups.serial
FIRMREV ups.firmware
UPSIDENT ups.id
STATUS ups.status
UTILITY input.voltage
ACFREQ input.frequency
LOWXFER input.transfer.low
HIGHXFER input.transfer.high
LINESENS input.sensitivity
OUTVOLT output.voltage
CURRENT output.current
LOADPCT ups.load
UPSTEMP ups.temperature
BATTPCT battery.charge
BATTVOLT battery.voltage
NOMBATVLT battery.voltage.nominal
BATTDATE battery.date
RUNTIME battery.runtime
WAKETHRSH battery.charge.restart
WAKEDELAY ups.delay.start
PDNGRACE ups.delay.shutdown
SLFTSTINT ups.test.interval
CONTACTS ups.contacts
AMBTEMP ambient.temperature
AMBHUMID ambient.humidity
`

const oldCommands nameTable = `OFF load.off
ON load.on
SDRET shutdown.return
SOFTDOWN shutdown.return
SHUTDOWN shutdown.stayoff
STOPSHUTD shutdown.stop
FPTEST test.panel.start
SIMPWF test.failure.start
BTEST0 test.battery.stop
BTEST1 test.battery.start
CAL0 calibrate.stop
CAL1 calibrate.start
`

func (t nameTable) all() iter.Seq2[string, string] {
	return func(yield func(old, modern string) bool) {
		for line := range strings.Lines(string(t)) {
			if old, modern, _ := strings.Cut(strings.TrimSpace(line), " "); !yield(old, modern) {
				return
			}
		}
	}
}

// modern returns today's name for an old one or for one of today's, and "" for any other.
func (t nameTable) modern(name string) string {
	if strings.Contains(name, ".") {
		return name
	}
	for old, modern := range t.all() {
		if strings.EqualFold(old, name) {
			return modern
		}
	}
	return ""
}
