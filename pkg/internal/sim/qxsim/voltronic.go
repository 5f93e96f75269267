package qxsim

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

func voltronicReplies() map[string]string {
	return map[string]string{
		"QPI": "(PI01", "QID": "(83121409100042", "QWS": "(" + strings.Repeat("0", 64), "QLDL": "(012 031",
		"QFLAG": "(EpbrashcjDoegfl", "QHE": "(242 218", "QFRE": "(53.0 47.0", "QBYV": "(264 170", "QBYF": "(53.0 47.0",
		"QSK1": "(1", "QSKT1": "(008", "QSK2": "(0", "QPD": "(000 120", "RE0": "#20", "QBT": "(01", "QGR": "(00",
		"QFS":  "(14 212.1 50.0 005.6 49.9 006 010.6 343.8 ---.- 026.2 021.8 01101100",
		"Q3PV": "(230.1 230.2 230.3 400.1 400.2 400.3", "Q3PC": "(011 012 013", "Q3LD": "(031 032 033",
		"Q3OV": "(229.1 229.2 229.3 399.1 399.2 399.3", "Q3OC": "(021 022 023", "Q3YV": "(228.1 228.2 228.3 398.1 398.2 398.3",
	}
}

func (u *UPS) loadVoltronic() {
	v := u.values
	u.replies = map[string]string{
		"QPI": "(PI" + strings.TrimPrefix(v["ups.firmware.aux"], "P"), "QWS": u.replies["QWS"],
		"QID": "(" + cmp.Or(v["device.serial"], "00000000000000"), "QFLAG": "(ED",
	}
	for query, pair := range map[string][4]string{
		"QLDL": {"output.power.minimum.percent", "000", "output.power.maximum.percent", "000"},
		"QHE":  {"input.transfer.high", "000", "input.transfer.low", "000"},
		"QFRE": {"input.frequency.high", "00.0", "input.frequency.low", "00.0"},
	} {
		if v[pair[0]] != "" {
			u.replies[query] = "(" + u.fields(pair[:]...)
		}
	}
	for letter, name := range map[string]string{
		"r": "ups.start.auto", "s": "battery.protection", "g": "battery.energysave", "c": "ups.start.battery",
		"j": "outlet.0.switchable", "e": "input.transfer.high",
	} {
		if v[name] != "" {
			u.setFeature(letter, v[name] == "yes")
		}
	}
}

func (u *UPS) setFeature(letter string, on bool) {
	rest := strings.ReplaceAll(u.replies["QFLAG"], letter, "")
	mark := pick(on, "E", "D")
	u.replies["QFLAG"] = strings.Replace(rest, mark, mark+letter, 1)
}

func (u *UPS) voltronicQuery(command string) string {
	bit := func(b Bit) string { return pick(u.bits&b != 0, "1", "0") }
	padded := func(name string, width int) string {
		return strings.Repeat("#", max(0, width-len(u.values[name]))) + u.values[name]
	}
	switch command {
	case "QGS":
		return "(" + u.fields("input.voltage", "000.0", "input.frequency", "00.0", "output.voltage", "000.0", "output.frequency", "00.0",
			"output.current", "000.0", "ups.load", "000", "", "000.0", "", "000.0",
			"battery.voltage", "000.0", "", "000.0", "ups.temperature", "000.0") +
			" " + pick(u.bits&Standby != 0, "01", "10") + bit(MainsFailed) + bit(BatteryLow) + bit(Regulating) + bit(Failed) + "0" +
			bit(Testing) + bit(ShuttingDown) + pick(u.bits&Beeper != 0, "0", "1") + "01"
	case "QMOD":
		return "(" + u.mode()
	case "QBV":
		return fmt.Sprintf("(%s %02s %s %03d", u.field("battery.voltage", "000.0"), cmp.Or(u.values["batteries"], "2"),
			u.fields("battery.packs", "00", "battery.charge", "000"), u.minutesLeft())
	case "QRI":
		return "(" + u.ratings("output")
	case "QMD":
		factor, _ := strconv.ParseFloat(u.values["output.powerfactor"], 64)
		return fmt.Sprintf("(%s %s %02.0f 1/1 %s 02 12.0", padded("device.model", 15), padded("ups.power.nominal", 7), 100*factor,
			u.fields("input.voltage.nominal", "000", "output.voltage.nominal", "000"))
	case "QMF":
		return pick(u.values["device.mfr"] != "", "("+padded("device.mfr", 15), "")
	case "QVFW":
		return "(VERFW:" + u.values["ups.firmware"]
	}
	return ""
}

func (u *UPS) mode() string {
	switch {
	case strings.Contains(u.values["ups.status"], "OFF"):
		return "S"
	case u.bits&MainsFailed != 0:
		return "B"
	case u.bits&Testing != 0:
		return "T"
	}
	return "L"
}

// A setting is an order that replaces a field in the reply to a query.
type setting struct {
	order, value, query string
	field               int
}

func settings() []setting {
	const volts, hertz = `\d{3}`, `\d\d\.\d`
	all := []setting{
		{"HEH", volts, "QHE", 0}, {"HEL", volts, "QHE", 1}, {"FREH", hertz, "QFRE", 0}, {"FREL", hertz, "QFRE", 1},
		{"PHV", volts, "QBYV", 0}, {"PLV", volts, "QBYV", 1}, {"PGF", hertz, "QBYF", 0}, {"PSF", hertz, "QBYF", 1},
		{"PPD", "(000|120|180|240)", "QPD", 1}, {"W0E", `\d\d`, "RE0", 0}, {"PBT", "0[012]", "QBT", 0}, {"PGR", "0[01]", "QGR", 0},
	}
	for _, n := range "1234" {
		all = append(all, setting{"PSK" + string(n), `\d{3}`, "QSKT" + string(n), 0})
	}
	return all
}

func (u *UPS) obeyVoltronic(command string, is func(pattern string) bool) bool {
	last := command[len(command)-1:]
	switch {
	case is("SON|SOFF"):
		u.values["ups.status"] = command[1:]
	case is("BZON|BZOFF"):
		u.setBits(Beeper, command == "BZON")
	case is("P[ED][A-Z]") && strings.Contains(u.replies["QFLAG"], strings.ToLower(last)):
		u.setFeature(strings.ToLower(last), command[1] == 'E')
	case is("SK(ON|OFF)[1-4]") && u.replies["QSK"+last] != "":
		u.replies["QSK"+last] = pick(strings.HasPrefix(command, "SKON"), "(1", "(0")
	case is(`BATGN\d\d`):
		u.values["battery.packs"] = command[5:]
	case is(`BATN[1-9]`):
		u.values["batteries"] = last
	case command == "PF" && u.mode() == "S":
		for _, query := range []string{"QFLAG", "QHE", "QFRE", "QBYV", "QBYF"} {
			u.replies[query] = voltronicReplies()[query]
		}
	default:
		return u.changeSetting(command, is)
	}
	return true
}

func (u *UPS) changeSetting(command string, is func(pattern string) bool) bool {
	for _, s := range settings() {
		if reply := u.replies[s.query]; reply != "" && strings.HasPrefix(command, s.order) && is(s.order+s.value) {
			fields := strings.Fields(reply[1:])
			fields[s.field] = command[len(s.order):]
			u.replies[s.query] = reply[:1] + strings.Join(fields, " ")
			return true
		}
	}
	return false
}
