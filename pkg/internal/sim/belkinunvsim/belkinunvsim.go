// Package belkinunvsim emulates a Belkin Universal UPS at the level of its registers.
package belkinunvsim

import (
	"fmt"
	"io"
	"sync"

	"nut/pkg/internal/sim"
	"nut/pkg/internal/sim/internal/framing"
)

// The registers that tests change. The rest are known by number.
const (
	RestartTimer = 0x16
	InputVolts   = 0x18
	OutputVolts  = 0x1b
	Charge       = 0x21
	UnitFlags    = 0x22
	BatteryFlags = 0x23
	MinutesLeft  = 0x3f
)

// A UPS is an 800 VA, 120 V unit. Its orders are the writes that it accepted, with
// the register in hexadecimal, such as "0x16=10". It is safe for concurrent use.
type UPS struct {
	sim.Tap
	mu        sync.Mutex
	registers map[byte]int
}

// New returns a charged unit on mains.
func New() *UPS {
	u := &UPS{registers: map[byte]int{
		0x01: 120, 0x02: 60, 0x03: 800, 0x04: 24,
		0x06: 90, 0x07: 95, 0x08: 85, 0x09: 136, 0x0a: 141, 0x0b: 131,
		0x0c: 0, 0x0f: 0x41, 0x10: 0, 0x11: 2, 0x15: 0, RestartTimer: 0,
		0x1a: 23, OutputVolts: 1168, 0x1c: 598, 0x1e: 35,
	}}
	u.OnMains()
	return u
}

// OnMains restores mains and the charge.
func (u *UPS) OnMains() {
	u.setAll(map[byte]int{InputVolts: 1176, 0x19: 599, UnitFlags: 0x8000, BatteryFlags: 0x10, 0x20: 270, Charge: 100, MinutesLeft: 25})
}

// OnBattery cuts mains.
func (u *UPS) OnBattery() {
	u.setAll(map[byte]int{InputVolts: 0, 0x19: 0, UnitFlags: 0x8005, BatteryFlags: 0x20, 0x20: 248, Charge: 86, MinutesLeft: 18})
}

// LowBattery cuts mains and runs the battery down.
func (u *UPS) LowBattery() {
	u.setAll(map[byte]int{InputVolts: 0, 0x19: 0, UnitFlags: 0x8005, BatteryFlags: 0x24, 0x20: 221, Charge: 12, MinutesLeft: 2})
}

func (u *UPS) setAll(values map[byte]int) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for register, value := range values {
		u.registers[register] = value
	}
}

// Set changes one register.
func (u *UPS) Set(register byte, value int) { u.setAll(map[byte]int{register: value}) }

// Remove makes the unit refuse a register, as models do that lack it.
func (u *UPS) Remove(register byte) {
	u.mu.Lock()
	defer u.mu.Unlock()
	delete(u.registers, register)
}

// Serve answers requests. Like the real unit it ignores ill-formed ones.
func (u *UPS) Serve(line io.ReadWriter) {
	for request := range framing.Requests(line, 3, requestLength) {
		if last := len(request) - 1; request[last] == framing.Sum(request[:last]) {
			u.Reply(line, request, u.answer(request[1] == 4, request[3], request[4:last]))
		}
	}
}

func requestLength(head []byte) int {
	if s := string(head); s != "\x7e\x03\x02" && s != "\x7e\x04\x03" {
		return 0
	}
	return int(head[2]) + 4
}

func (u *UPS) answer(isWrite bool, register byte, data []byte) []byte {
	const refused, written, read = 1, 2, 5
	u.mu.Lock()
	defer u.mu.Unlock()
	value, exists := u.registers[register]
	kind := byte(refused)
	switch {
	case !isWrite && (register == 0x0d || register == 0x0e):
		kind, data = read, []byte("F6C800-UNV   ")
	case !isWrite && exists && wide(register):
		kind, data = read, []byte{byte(value), byte(value >> 8)}
	case !isWrite && exists:
		kind, data = read, []byte{byte(value)}
	case exists && writable(register):
		kind, value = written, int(data[0])|int(data[1])<<8
		u.Record(fmt.Sprintf("%#02x=%d", register, value))
		if register == 0x10 { // orders a test, and reads as its state
			value = map[int]int{1: 5, 2: 5, 3: 4}[value]
		}
		u.registers[register] = value
	}
	reply := append([]byte{0x7e, kind, byte(len(data) + 1), register}, data...)
	return append(reply, framing.Sum(reply))
}

func wide(register byte) bool {
	switch register {
	case 0x03, 0x06, 0x07, 0x08, 0x09, 0x0a, 0x0b, 0x15, RestartTimer, InputVolts, 0x19, OutputVolts, 0x1c, 0x20, UnitFlags:
		return true
	}
	return false
}

func writable(register byte) bool {
	switch register {
	case 0x06, 0x09, 0x0c, 0x10, 0x11, 0x15, RestartTimer:
		return true
	}
	return false
}
