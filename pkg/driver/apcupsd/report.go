package apcupsd

import (
	"slices"
	"strconv"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/info"
)

// A report is apcupsd's lines by key.
type report map[string]string

// Bits of STATFLAG, apart from those of statusBits.
const (
	linkLost     = 0x100
	shuttingDown = 0x200
)

// A statusBit is one condition, as a word of STATUS and a bit of STATFLAG.
type statusBit struct {
	word string
	flag info.Flag
}

// statusBits are in the order of their bits, which is also that of the words.
var statusBits = []statusBit{
	{"CAL", info.Calibrating}, {"TRIM", info.Trim}, {"BOOST", info.Boost}, {"ONLINE", info.Online},
	{"ONBATT", info.OnBattery}, {"OVERLOAD", info.Overload}, {"LOWBATT", info.LowBattery}, {"REPLACEBATT", info.ReplaceBattery},
}

func (r report) bits() uint64 {
	digits, _, _ := strings.Cut(r["STATFLAG"], " ")
	bits, _ := strconv.ParseUint(digits, 0, 32)
	return bits
}

func (r report) says(word string) bool { return slices.Contains(strings.Fields(r["STATUS"]), word) }

// lostContact is false while apcupsd shuts down on battery: that news must get through.
func (r report) lostContact() bool {
	return (r.says("COMMLOST") || r.says("ERROR") || r.bits()&linkLost != 0) && !r.status().Critical()
}

func (r report) status() (s info.Status) {
	// These words replace all others, which then show only in STATFLAG.
	down, testing := r.says("SHUTTING"), r.says("SELFTEST")
	for i, bit := range statusBits {
		s = s.WithIf(r.says(bit.word) || (down || testing) && r.bits()&(1<<i) != 0, bit.flag)
	}
	if (down || testing) && !s.Has(info.Online) {
		s = s.With(info.OnBattery)
	}
	return s.WithIf(testing, info.Calibrating).WithIf(down || r.bits()&shuttingDown != 0 && s != "", info.LowBattery)
}

// A number maps a line of the report to a variable, with C NUT's decimals.
type number struct {
	key, name string
	decimals  int
}

var numbers = []number{
	{"BCHARGE", "battery.charge", 1}, {"MBATTCHG", "battery.charge.low", 0}, {"RETPCT", "battery.charge.restart", 1},
	{"TIMELEFT", "battery.runtime", 1}, {"MINTIMEL", "battery.runtime.low", 0},
	{"BATTV", "battery.voltage", 1}, {"NOMBATTV", "battery.voltage.nominal", 1},
	{"LINEV", "input.voltage", 1}, {"MAXLINEV", "input.voltage.maximum", 1}, {"MINLINEV", "input.voltage.minimum", 1},
	{"NOMINV", "input.voltage.nominal", 0}, {"LINEFREQ", "input.frequency", 1},
	{"LOTRANS", "input.transfer.low", 1}, {"HITRANS", "input.transfer.high", 1},
	{"OUTPUTV", "output.voltage", 1}, {"NOMOUTV", "output.voltage.nominal", 0},
	{"LINEFREQ", "output.frequency", 1}, {"OUTCURNT", "output.current", 2},
	{"LOADPCT", "ups.load", 1}, {"LOADAPNT", "power.percent", 1}, {"ITEMP", "ups.temperature", 1},
	{"LOAD_W", "ups.realpower", 1}, {"NOMPOWER", "ups.realpower.nominal", 1},
	{"LOAD_VA", "ups.power", 1}, {"NOMAPNT", "ups.power.nominal", 0},
	{"DWAKE", "ups.delay.start", 0}, {"DSHUTD", "ups.delay.shutdown", 0}, {"STESTI", "ups.test.interval", 0},
	{"AMBTEMP", "ambient.temperature", 1}, {"HUMIDITY", "ambient.humidity", 1},
}

// read returns the number in NUT's unit, or "" if there is no reading.
func (n number) read(r report) string {
	digits, unit, _ := strings.Cut(r[n.key], " ")
	value, ok := info.ParseNumber(digits)
	isInterval := n.key == "STESTI"
	switch {
	case isInterval && (digits == "OFF" || digits == "None"):
		return "0"
	case !ok, value < 0 && !strings.HasSuffix(n.name, ".temperature"):
		return ""
	case n.key == "TIMELEFT", n.key == "MINTIMEL":
		value *= 60
	case isInterval && unit == "days":
		value *= 24 * 3600
	case isInterval:
		value *= 3600
	}
	return strconv.FormatFloat(value, 'f', n.decimals, 64)
}

func (r report) publish(u *driver.Update) {
	u.SetStatus(r.status())
	if r.says("NOBATT") {
		u.SetAlarms("No battery installed!")
	} else {
		u.SetAlarms()
	}
	for _, n := range numbers {
		u.SetOrDelete(n.name, n.read(r))
	}
	date, rest, _ := strings.Cut(r["DATE"], " ")
	clock, _, _ := strings.Cut(rest, " ")
	replaced, _, _ := strings.Cut(r["BATTDATE"], " ")
	firmware, aux, _ := strings.Cut(r["FIRMWARE"], "/")
	for name, text := range map[string]string{
		"ups.mfr": "APC", "ups.model": r["MODEL"], "ups.serial": r["SERIALNO"], "ups.id": r["UPSNAME"], "ups.mfr.date": r["MANDATE"],
		"ups.firmware": firmware, "ups.firmware.aux": aux, "ups.date": date, "ups.time": clock, "ups.test.result": r["SELFTEST"],
		"battery.date": replaced, "input.transfer.reason": r["LASTXFER"], "input.sensitivity": r["SENSE"],
	} {
		if text = strings.TrimSpace(text); text == "N/A" {
			text = ""
		}
		u.SetOrDelete(name, text)
	}
}
