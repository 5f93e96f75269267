// Package belkinsim emulates a Belkin Regulator Pro.
package belkinsim

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"

	"nut/pkg/internal/sim"
	"nut/pkg/internal/sim/internal/framing"
)

// A UPS is an F6C525-SER. Its orders read like "SDA5". It is safe for concurrent use.
type UPS struct {
	sim.Tap
	mu      sync.Mutex
	replies map[string]string
	refused []string
}

// New returns a charged unit on mains, with the first firmware.
func New() *UPS {
	return &UPS{replies: map[string]string{
		"MNU": "BELKIN", "MOD": "F6C525-SER", "VER": "001", "TSR": "0",
		"RAT": "120;600;120;600;525;315;;85;145;90;80;150;140;1;12;;0",
		"STA": "0;0;;0;;0;0;;0;;;0;0;0;0;1", "STB": "0;0;1;;;;0136;;047;100",
		"STI": "1;600;1245", "STO": "2;600;1;1234;;;016",
	}}
}

// OnMains restores mains and the charge.
func (u *UPS) OnMains() { u.power("0", "600", "1245", "0", "0136", "100") }

// OnBattery cuts mains.
func (u *UPS) OnBattery() { u.power("1", "000", "0000", "0", "0122", "078") }

// LowBattery cuts mains and runs the battery down.
func (u *UPS) LowBattery() { u.power("1", "000", "0000", "1", "0108", "009") }

func (u *UPS) power(inputBad, hertz, volts, level, batteryVolts, charge string) {
	u.Set("STI", 2, hertz)
	u.Set("STI", 3, volts)
	u.Set("STB", 2, level)
	u.Set("STB", 7, batteryVolts)
	u.Set("STB", 10, charge)
	u.Set("STA", 2, inputBad)
}

// Set changes one field, counted from 1, of the reply to a query.
func (u *UPS) Set(query string, field int, value string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	fields := strings.Split(u.replies[query], ";")
	fields[field-1] = value
	u.replies[query] = strings.Join(fields, ";")
}

// Refuse makes the unit reject a query or an order, such as "SDR".
func (u *UPS) Refuse(name string) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.refused = append(u.refused, name)
}

// Serve answers requests.
func (u *UPS) Serve(line io.ReadWriter) {
	for request := range framing.Requests(line, headSize, requestLength) {
		u.Reply(line, request, []byte(u.answer(request[3], string(request[headSize:]))))
	}
}

const headSize = 7

func requestLength(head []byte) int {
	if n, err := strconv.Atoi(string(head[4:])); string(head[:3]) == "~00" && err == nil && n >= 3 {
		return headSize + n
	}
	return 0
}

func (u *UPS) answer(kind byte, request string) string {
	u.mu.Lock()
	defer u.mu.Unlock()
	data, known := u.replies[request]
	switch {
	case slices.Contains(u.refused, request[:3]):
	case kind == 'S':
		u.Record(request)
		return "~00A"
	case kind == 'P' && known:
		reply := fmt.Sprintf("~00D%03d%s", len(data), data)
		if request == "RAT" && u.replies["VER"] == "001" {
			reply = reply[:len(reply)-3]
		}
		return reply
	}
	return "~00R000"
}
