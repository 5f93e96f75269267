// Package qxsim emulates the UPSes of the Megatec family, on a serial line or behind a USB bridge.
package qxsim

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"nut/pkg/internal/sim"
)

// A Protocol is a dialect, named as nutdrv_qx's protocol option names it.
type Protocol string

// The dialects.
const (
	Megatec     Protocol = "megatec"
	MegatecOld  Protocol = "megatec/old"
	Mustek      Protocol = "mustek"
	Zinto       Protocol = "zinto"
	Q1          Protocol = "q1"
	Best        Protocol = "bestups"
	Mecer       Protocol = "mecer"
	Voltronic   Protocol = "voltronic"
	VoltronicQS Protocol = "voltronic-qs"
)

// Protocols lists the dialects.
func Protocols() []Protocol {
	return []Protocol{Megatec, MegatecOld, Mustek, Zinto, Q1, Best, Mecer, Voltronic, VoltronicQS}
}

// A Bit is one of the unit's conditions.
type Bit uint8

// The conditions, as in the status reply from left to right.
const (
	MainsFailed Bit = 0x80 >> iota
	BatteryLow
	Regulating
	Failed
	Standby // the type of the unit: not online
	Testing
	ShuttingDown
	Beeper
)

// A UPS is an emulated unit. Its orders are the commands that it obeyed, such as
// "S.5R0003". It is safe for concurrent use.
type UPS struct {
	sim.Tap
	protocol Protocol

	mu      sync.Mutex
	values  map[string]string // by NUT's names; a missing one is not measured
	bits    Bit
	replies map[string]string // fixed replies, which come before those made from the values
	queries []string
}

// New returns a 24-volt unit on 230-volt mains with a full battery.
func New(p Protocol) *UPS {
	u := &UPS{protocol: p, bits: Standby | Beeper, replies: make(map[string]string), values: map[string]string{
		"input.voltage.fault": "195", "output.voltage": "229.8", "output.frequency": "50", "output.current": "1.2",
		"ups.load": "25", "ups.temperature": "30.5", "ups.power.nominal": "1000", "output.powerfactor": "0.8",
		"input.voltage.nominal": "230", "input.current.nominal": "4", "input.frequency.nominal": "50",
		"output.voltage.nominal": "230", "output.current.nominal": "4", "output.frequency.nominal": "50",
		"battery.voltage.nominal": "24", "battery.packs": "1",
		"device.mfr": "Acme Power", "device.model": "Model 1000", "ups.firmware": "00322.02",
	}}
	switch p {
	case Best:
		u.bits = Standby
		u.replies = map[string]string{"ID": "FOR,1050,230,230,20.0,27.6", "M": "4", "SS?": "0"}
	case Mecer:
		u.replies["QPI"] = "(PI98"
	case VoltronicQS:
		u.replies["M"] = "V"
	case Voltronic:
		u.bits, u.replies = Beeper, voltronicReplies()
	}
	u.OnMains()
	return u
}

// OnMains restores mains and fills the battery.
func (u *UPS) OnMains() { u.power(0, 231.4, 49.9, 27.2, 100, 42) }

// OnBattery fails mains.
func (u *UPS) OnBattery() { u.power(MainsFailed, 0, 0, 24.1, 70, 21) }

// LowBattery fails mains and nearly empties the battery.
func (u *UPS) LowBattery() { u.power(MainsFailed|BatteryLow, 0, 0, 21.3, 8, 2) }

func (u *UPS) power(bits Bit, input, hertz, battery, charge, minutes float64) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.bits = u.bits&^(MainsFailed|BatteryLow) | bits
	for name, n := range map[string]float64{
		"input.voltage": input, "input.frequency": hertz, "battery.voltage": battery, "battery.charge": charge, "battery.runtime": 60 * minutes,
	} {
		u.values[name] = fmt.Sprint(n)
	}
}

// Set changes a value, given by NUT's name. "" makes it one that the unit does not measure.
func (u *UPS) Set(name, value string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.values[name] = value
}

// SetBits raises or clears conditions.
func (u *UPS) SetBits(b Bit, on bool) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.setBits(b, on)
}

func (u *UPS) setBits(b Bit, on bool) {
	if u.bits &^= b; on {
		u.bits |= b
	}
}

// SetReply fixes the reply to a command, without its carriage return. "" makes the unit ignore it.
func (u *UPS) SetReply(command, reply string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.replies[command] = reply
}

// Load makes the unit one of which a NUT driver gave these variables.
func (u *UPS) Load(vars map[string]string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.values = maps.Clone(vars)
	for _, name := range []string{"mfr", "model"} {
		if v, ok := vars["ups."+name]; ok {
			u.values["device."+name] = v
		}
	}
	u.bits = 0
	for word := range strings.FieldsSeq(vars["ups.status"]) {
		u.bits |= map[string]Bit{
			"OB": MainsFailed, "LB": BatteryLow, "TRIM": Regulating, "BOOST": Regulating, "BYPASS": Regulating, "CAL": Testing, "FSD": ShuttingDown,
		}[word]
	}
	u.setBits(Standby, vars["ups.type"] != "online")
	u.setBits(Beeper, vars["ups.beeper.status"] == "enabled")
	if u.protocol == Voltronic {
		u.loadVoltronic()
	}
}

// TakeQueries returns and forgets what the unit was sent other than orders.
func (u *UPS) TakeQueries() []string {
	u.mu.Lock()
	defer u.mu.Unlock()
	queries := u.queries
	u.queries = nil
	return queries
}

// Serve implements sim.SerialDevice.
func (u *UPS) Serve(line io.ReadWriter) {
	for in := bufio.NewReader(line); ; {
		command, err := in.ReadString('\r')
		if err != nil {
			return
		}
		if reply, _ := u.answer(strings.TrimSuffix(command, "\r")); reply != "" {
			_, _ = io.WriteString(line, reply) // a broken line also ends the next read
		}
	}
}

// maxKept bounds the memory of a unit whose history nobody takes.
const maxKept = 1024

func keep(list []string, s string) []string { return append(list[max(0, len(list)-maxKept):], s) }

// answer returns the bytes that the unit sends back, if any, and whether it took the command as an order.
func (u *UPS) answer(command string) (reply string, obeyed bool) {
	if command == "" {
		return "", false
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	acks := u.protocol == Mecer || u.protocol == Voltronic
	reply, known := u.replies[command]
	if !known {
		reply = u.query(command)
		known = reply != ""
	}
	obeyed = !known && u.obey(command)
	switch {
	case obeyed:
		u.Record(command)
		reply = pick(acks, "(ACK", "")
	case !known:
		reply = pick(acks, "(NAK", command)
		fallthrough
	default:
		u.queries = keep(u.queries, command)
	}
	if reply != "" {
		reply += "\r"
	}
	var sent strings.Builder
	u.Reply(&sent, []byte(command), []byte(reply))
	return sent.String(), obeyed
}

func pick(first bool, a, b string) string {
	if first {
		return a
	}
	return b
}

// field writes a value in a layout such as "000.0", or dashes if it is not measured.
func (u *UPS) field(name, layout string) string {
	n, err := strconv.ParseFloat(u.values[name], 64)
	if err != nil {
		return strings.ReplaceAll(layout, "0", "-")
	}
	_, decimals, _ := strings.Cut(layout, ".")
	// The point moves for a value that is small, or that does not fit.
	places := len(decimals)
	if n < 10 && strings.HasPrefix(name, "battery.voltage") && places == 1 || n < 10 && places == 0 && n != float64(int(n)) {
		places++
	}
	text := fmt.Sprintf("%0*.*f", len(layout), places, n)
	if len(text) > len(layout) {
		text = fmt.Sprintf("%0*.0f", len(layout), n)
	}
	return text
}

// fields takes names and layouts in turn.
func (u *UPS) fields(pairs ...string) string {
	var out []string
	for i := 0; i < len(pairs); i += 2 {
		out = append(out, u.field(pairs[i], pairs[i+1]))
	}
	return strings.Join(out, " ")
}

func (u *UPS) minutesLeft() int {
	seconds, _ := strconv.Atoi(u.values["battery.runtime"])
	return seconds / 60
}

func (u *UPS) ratings(side string) string {
	return u.fields(side+".voltage.nominal", "000.0", side+".current.nominal", "000",
		"battery.voltage.nominal", "000.0", side+".frequency.nominal", "00.0")
}

// query returns the reply to a query that the dialect has, or "".
func (u *UPS) query(command string) string {
	p := u.protocol
	side := pick(p == VoltronicQS, "output", "input")
	status := map[Protocol]string{MegatecOld: "D", Mustek: "QS", VoltronicQS: "QS"}[p]
	switch {
	case command == pick(status != "", status, "Q1"), command == "QS" && p == Voltronic:
		return fmt.Sprintf("(%s %08b", u.fields("input.voltage", "000.0", "input.voltage.fault", "000.0", "output.voltage", "000.0",
			"ups.load", "000", side+".frequency", "00.0", "battery.voltage", "00.0", "ups.temperature", "00.0"), u.bits)
	case p == Best && command == "RT":
		return fmt.Sprintf("%03d", u.minutesLeft())
	case p == Best, p == Q1:
		return ""
	case command == "F" && u.values[side+".voltage.nominal"] != "":
		return "#" + u.ratings(side)
	case command == pick(p == Zinto, "FW?", "I") && p != VoltronicQS:
		return fmt.Sprintf("#%-15.15s %-10.10s %-10.10s", u.values["device.mfr"], u.values["device.model"], u.values["ups.firmware"])
	case p == Voltronic:
		return u.voltronicQuery(command)
	}
	return ""
}

// obey carries out an order, and reports whether the dialect has it. The timers
// do not run: a test or a shutdown stays pending until it is cancelled.
func (u *UPS) obey(command string) bool {
	p := u.protocol
	is := func(pattern string) bool { return regexp.MustCompile("^(" + pattern + ")$").MatchString(command) }
	switch {
	case is(`S(\.[2-9]|\d\d)(R\d{4})?`):
		u.setBits(ShuttingDown, true)
	case command == pick(p == Voltronic, "CS", "C"):
		u.setBits(ShuttingDown, false)
	case command == "T", p != VoltronicQS && is(`TL|T\d\d`), (p == Mecer || p == Voltronic) && is(`T\.[2-9]`):
		u.setBits(Testing, true)
	case command == "CT" && p != VoltronicQS:
		u.setBits(Testing, false)
	case command == "Q" && p != Best && p != Voltronic:
		u.bits ^= Beeper
	case p == Best && is(`SS[0-6]`):
		u.replies["SS?"] = command[2:]
	case p == Best && is(`BP[0-5]`) && u.replies["BP?"] != "":
		u.replies["BP?"] = "0" + command[2:]
	default:
		return p == Voltronic && u.obeyVoltronic(command, is)
	}
	return true
}
