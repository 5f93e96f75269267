// Package apcsmartsim emulates an APC UPS that speaks the Smart protocol.
package apcsmartsim

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"nut/pkg/internal/sim"
)

// Capabilities is the list that a new unit gives for ^Z, with entries for two locales.
const Capabilities = "#uD43127130133136uI43253264271280lD43106103100097lI43196188208204e44200155090" +
	"oD13115oI43230240220225s431HMLq44202050710p443020180300600k4410TLNr443000060180300E443336168ON OFF"

const (
	online    = 0x08
	onBattery = 0x10
	low       = 0x40

	leastRepeat = 1400 * time.Millisecond // the documented 1.5 s, less the jitter of a pty
)

// A UPS is a 230 V Smart-UPS 700. Its orders are the requests that acted, such
// as "S", "@000", "KK" and "c=rack". It is safe for concurrent use.
type UPS struct {
	sim.Tap
	mu      sync.Mutex
	replies map[string]string
	orders  string // the requests that act
	line    io.Writer
	smart   bool
	silent  bool // about requests that it lacks
	last    string
	lastAt  time.Time
}

// New returns a charged unit on mains, in simple signalling mode.
func New() *UPS {
	return &UPS{orders: "@ADKSUWZ^\x0e", replies: map[string]string{
		"\x01": "SMART-UPS 700", "V": "GWI", "b": "50.14.I", "n": "QS0012345678", "m": "03/14/01", "c": "UPS_IDEN", "x": "03/14/01",
		"Q": "08", "~": "00", "B": "27.60", "f": "100.0", "j": "0042:", "g": "024", ">": "000", "C": "031.5", "F": "50.00", "9": "FF",
		"L": "230.4", "M": "231.8", "N": "228.9", "O": "230.4", "P": "023.5", "G": "O", "X": "NO",
		"u": "253", "l": "196", "e": "00", "o": "230", "s": "H", "q": "02", "p": "020", "k": "0", "r": "000", "E": "336",
		"\x1a": Capabilities,
	}}
}

// Set changes the reply to a request. An empty reply takes the request away, also if it is an order.
func (u *UPS) Set(request, reply string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.replies[request] = reply; reply == "" {
		delete(u.replies, request)
		u.orders = strings.ReplaceAll(u.orders, request, "")
	}
}

// Age makes it an old model with the given firmware, which ignores what it lacks.
func (u *UPS) Age(firmware string) {
	for _, request := range []string{"\x01", "b", "\x1a"} {
		u.Set(request, "")
	}
	u.Set("V", firmware)
	u.mu.Lock()
	defer u.mu.Unlock()
	u.silent = true
}

// Restart puts the unit back in simple signalling mode, as switching it off and on does.
func (u *UPS) Restart() {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.smart = false
}

// OnMains restores mains and the charge.
func (u *UPS) OnMains() { u.power(online, "$", "230.4", "100.0", "0042:") }

// OnBattery cuts mains.
func (u *UPS) OnBattery() { u.power(onBattery, "!", "000.0", "081.0", "0031:") }

// LowBattery cuts mains and runs the battery down.
func (u *UPS) LowBattery() { u.power(onBattery|low, "%", "000.0", "011.0", "0002:") }

func (u *UPS) power(status int, alert, volts, charge, runtime string) {
	u.mu.Lock()
	u.replies["Q"], u.replies["L"], u.replies["f"], u.replies["j"] = fmt.Sprintf("%02X", status), volts, charge, runtime
	u.mu.Unlock()
	u.Alert(alert)
}

// Alert sends characters unasked, if the unit is in smart mode.
func (u *UPS) Alert(chars string) {
	u.mu.Lock()
	line, smart := u.line, u.smart
	u.mu.Unlock()
	if smart {
		_, _ = io.WriteString(line, chars)
	}
}

// Serve answers requests.
func (u *UPS) Serve(line io.ReadWriter) {
	u.mu.Lock()
	u.line = line
	u.mu.Unlock()
	r, request := bufio.NewReader(line), ""
	for {
		c, err := r.ReadByte()
		if err != nil {
			return
		}
		request += string([]byte{c})
		u.mu.Lock()
		reply, whole := u.answer(request)
		u.mu.Unlock()
		if u.Reply(line, []byte{c}, []byte(reply)); whole {
			request = ""
		}
	}
}

// answer returns the reply, or false if the request has more to come.
func (u *UPS) answer(request string) (string, bool) {
	switch {
	case request != "Y" && !u.smart:
		return "", true
	case request == "\x9f",
		request[0] == '@' && u.takes("@") && len(request) < 4 && strings.Trim(request[1:], "0123456789") == "",
		request[0] == '-' && (u.last == "c" || u.last == "x") && len(request) < 9:
		return "", false
	}
	reply := u.act(request)
	if request[0] != '-' {
		u.last, u.lastAt = request, time.Now()
	}
	if reply == "" || reply == "NA" && u.silent {
		return "", true
	}
	if reply == "OK" && request[0] == '-' {
		return "OK\r\n|", true
	}
	return reply + "\r\n", true
}

func (u *UPS) takes(order string) bool { return strings.Contains(u.orders, order) }

func (u *UPS) act(request string) string {
	if reply, ok := u.replies[request]; ok {
		return reply
	}
	switch {
	case request == "Y":
		u.smart = true
		return "SM"
	case request == "R":
		u.smart = false
		return "BYE"
	case request == "a" && !u.silent:
		return u.commandList()
	case request[0] == '-':
		return u.change(request[1:])
	case u.takes(request[:1]):
		return u.obey(request)
	}
	return "NA"
}

func (u *UPS) commandList() string {
	list, extended := "3.!$%+?=#|.-RYa"+u.orders, ""
	for _, request := range slices.Sorted(maps.Keys(u.replies)) {
		if len(request) == 1 {
			list += request
		} else {
			extended += request[1:]
		}
	}
	if extended != "" {
		list += ".\x9f:" + extended
	}
	return list
}

func (u *UPS) obey(request string) string {
	status, _ := strconv.ParseUint(u.replies["Q"], 16, 8)
	reply := "OK"
	switch request[0] {
	case 'K', 'Z', '\x0e':
		if u.last != request || time.Since(u.lastAt) < leastRepeat {
			return ""
		}
		if request += request; request != "KK" {
			reply = ""
		}
	case '@':
		if _, err := strconv.Atoi(request[1:]); err != nil {
			return "NO"
		}
	case 'S':
		if status&onBattery == 0 {
			return "NA"
		}
	case 'U':
		u.replies["Q"] = "10"
	case 'D':
		u.replies["Q"] = fmt.Sprintf("%02X", status^1)
	case '^':
		if reply = "BYP"; u.replies["~"] == "00" {
			u.replies["~"] = "08"
		} else {
			reply, u.replies["~"] = "INV", "00"
		}
	}
	if u.Record(request); u.silent && reply == "OK" && strings.Contains("@KS", request[:1]) {
		return "*"
	}
	return reply
}

// change writes the text last asked for, or steps the value last asked for to its next choice.
func (u *UPS) change(text string) string {
	if text = strings.TrimRight(text, "\r"); text == "" {
		choices := map[string]string{
			"u": "253,264,271,280", "l": "196,188,208,204", "e": "00,15,50,90", "o": "230,240,220,225", "s": "H,M,L",
			"q": "02,05,07,10", "p": "020,180,300,600", "k": "0,T,L,N", "r": "000,060,180,300", "E": "336,168,ON ,OFF",
		}[u.last]
		if choices == "" {
			return "NO"
		}
		list := strings.Split(choices, ",")
		text = list[(slices.Index(list, u.replies[u.last])+1)%len(list)]
	}
	u.replies[u.last] = text
	u.Record(u.last + "=" + text)
	return "OK"
}
