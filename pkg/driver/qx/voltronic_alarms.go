package qx

import (
	"cmp"
	"fmt"
	"strings"

	"nut/pkg/info"
)

// The warnings that are status flags too, counted from 1 as the protocol does.
const (
	lowBatteryWarning = 8
	overloadWarning   = 9
	replaceWarning    = 56

	warningCount = 64 // later firmware appends more, whose meaning is not known

	// Longer than this, the warnings would crowd other alarms out of a value of 256 bytes.
	maxWarningText = 223
)

func (c *condition) addWarnings(bits string) {
	if !strings.Contains(bits, "1") {
		return
	}
	var texts, known, unknown []string
	for i, bit := range bits {
		n := i + 1
		if bit != '1' {
			continue
		}
		c.flag(n == lowBatteryWarning, info.LowBattery)
		c.flag(n == overloadWarning, info.Overload)
		c.flag(n == replaceWarning, info.ReplaceBattery)
		if text := warningTexts[n]; text != "" {
			texts, known = append(texts, text), append(known, fmt.Sprintf("#%02d", n))
		} else {
			unknown = append(unknown, fmt.Sprintf("#%02d", n))
		}
	}
	brief := []string{"Known (see log or manual) [bit: " + strings.Join(known, ", ") + "]"}
	if unknown != nil {
		rest := "Unknown warnings [bit: " + strings.Join(unknown, ", ") + "]"
		texts, brief = append(texts, rest), append(brief, rest)
	}
	text := strings.Join(texts, " ")
	c.alarm(true, "UPS warnings: "+either(len(text) <= maxWarningText, text, strings.Join(brief, "; ")))
}

func (c *condition) addFault(level int, code string) {
	if code == "" || code == "OK" {
		return
	}
	texts, overload := faultTexts(), "43"
	if level == 31 {
		texts, overload = p31FaultTexts(), "07"
	}
	c.flag(code == overload, info.Overload)
	c.alarm(true, cmp.Or(texts[code], "Unknown fault ["+code+"]"))
}

// The texts below are values of ups.alarm, which sites match on, and so are C NUT's to the letter.

var warningTexts = [1 + warningCount]string{
	1:  "Battery disconnected.",
	2:  "Neutral not connected.",
	3:  "Site fault.",
	4:  "Phase sequence incorrect.",
	5:  "Phase sequence incorrect in bypass.",
	6:  "Input frequency unstable in bypass.",
	7:  "Battery overcharged.",
	8:  "Low battery.",
	9:  "Overload alarm.",
	10: "Fan alarm.",
	11: "EPO enabled.",
	12: "Unable to turn on UPS.",
	13: "Over temperature alarm.",
	14: "Charger alarm.",
	15: "Remote auto shutdown.",
	16: "L1 input fuse not working.",
	17: "L2 input fuse not working.",
	18: "L3 input fuse not working.",
	19: "Positive PFC abnormal in L1.",
	20: "Negative PFC abnormal in L1.",
	21: "Positive PFC abnormal in L2.",
	22: "Negative PFC abnormal in L2.",
	23: "Positive PFC abnormal in L3.",
	24: "Negative PFC abnormal in L3.",
	25: "Abnormal in CAN-bus communication.",
	26: "Abnormal in synchronous signal circuit.",
	27: "Abnormal in synchronous pulse signal circuit.",
	28: "Abnormal in host signal circuit.",
	29: "Male connector of parallel cable not connected well.",
	30: "Female connector of parallel cable not connected well.",
	31: "Parallel cable not connected well.",
	32: "Battery connection not consistent in parallel systems.",
	33: "AC connection not consistent in parallel systems.",
	34: "Bypass connection not consistent in parallel systems.",
	35: "UPS model types not consistent in parallel systems.",
	36: "Capacity of UPSes not consistent in parallel systems.",
	37: "Auto restart setting not consistent in parallel systems.",
	38: "Battery cell over charge.",
	39: "Battery protection setting not consistent in parallel systems.",
	40: "Battery detection setting not consistent in parallel systems.",
	41: "Bypass not allowed setting not consistent in parallel systems.",
	42: "Converter setting not consistent in parallel systems.",
	43: "High loss point for frequency in bypass mode not consistent in parallel systems.",
	44: "Low loss point for frequency in bypass mode not consistent in parallel systems.",
	45: "High loss point for voltage in bypass mode not consistent in parallel systems.",
	46: "Low loss point for voltage in bypass mode not consistent in parallel systems.",
	47: "High loss point for frequency in AC mode not consistent in parallel systems.",
	48: "Low loss point for frequency in AC mode not consistent in parallel systems.",
	49: "High loss point for voltage in AC mode not consistent in parallel systems.",
	50: "Low loss point for voltage in AC mode not consistent in parallel systems.",
	51: "Warning for locking in bypass mode after 3 consecutive overloads within 30 min.",
	52: "Warning for three-phase AC input current unbalance.",
	53: "Warning for a three-phase input current unbalance detected in battery mode.",
	54: "Warning for Inverter inter-current unbalance.",
	55: "Programmable outlets cut off pre-alarm.",
	56: "Warning for Battery replace.",
	57: "Abnormal warning on input phase angle.",
	58: "Warning!! Cover of maintain switch is open.",
	62: "EEPROM operation error.",
}

func faultTexts() map[string]string {
	return map[string]string{
		"01": "Bus voltage not within default setting.",
		"02": "Bus voltage over maximum value.",
		"03": "Bus voltage below minimum value.",
		"04": "Bus voltage differences out of acceptable range.",
		"05": "Bus voltage of slope rate drops too fast.",
		"06": "Over current in PFC input inductor.",
		"11": "Inverter voltage not within default setting.",
		"12": "Inverter voltage over maximum value.",
		"13": "Inverter voltage below minimum value.",
		"14": "Inverter short-circuited.",
		"15": "L2 phase inverter short-circuited.",
		"16": "L3 phase inverter short-circuited.",
		"17": "L1L2 inverter short-circuited.",
		"18": "L2L3 inverter short-circuited.",
		"19": "L3L1 inverter short-circuited.",
		"1A": "L1 inverter negative power out of acceptable range.",
		"1B": "L2 inverter negative power out of acceptable range.",
		"1C": "L3 inverter negative power out of acceptable range.",
		"21": "Battery SCR short-circuited.",
		"22": "Line SCR short-circuited.",
		"23": "Inverter relay open fault.",
		"24": "Inverter relay short-circuited.",
		"25": "Input and output wires oppositely connected.",
		"26": "Battery oppositely connected.",
		"27": "Battery voltage is too high.",
		"28": "Battery voltage too low.",
		"29": "Failure for battery fuse being open-circuited.",
		"31": "CAN-bus communication fault.",
		"32": "Host signal circuit fault.",
		"33": "Synchronous signal circuit fault.",
		"34": "Synchronous pulse signal circuit fault.",
		"35": "Parallel cable disconnected.",
		"36": "Load unbalanced.",
		"41": "Over temperature fault.",
		"42": "Communication failure between CPUs in control board.",
		"43": "Overload fault.",
		"44": "Fan failure.",
		"45": "Charger failure.",
		"46": "Model fault.",
		"47": "MCU communication fault.",
	}
}

func p31FaultTexts() map[string]string {
	return map[string]string{
		"01": "Fan failure.",
		"02": "Over temperature fault.",
		"03": "Battery voltage is too high.",
		"04": "Battery voltage too low.",
		"05": "Inverter relay short-circuited.",
		"06": "Inverter voltage over maximum value.",
		"07": "Overload fault.",
		"08": "Bus voltage exceeds its upper limit.",
		"09": "Bus soft start fail.",
		"51": "Over current fault.",
		"52": "Bus voltage below its under limit.",
		"53": "Inverter soft start fail.",
		"54": "Self test fail.",
		"55": "Output DC voltage exceeds its upper limit.",
		"56": "Battery open fault.",
		"57": "Current sensor fault.",
		"58": "Battery short.",
		"59": "Inverter voltage below its lower limit.",
	}
}
