// Package bcmxcpsim emulates a UPS that speaks XCP, on a serial line or USB.
package bcmxcpsim

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"nut/pkg/internal/sim"
	"nut/pkg/internal/sim/internal/framing"
)

// Requests for the blocks that tests change.
const (
	Status   = 0x33
	Config   = 0x36
	Battery  = 0x3b
	Limits   = 0x3c
	Commands = 0x40
	Outlets  = 0x41
)

const topology = 0x43

// A Meter is a reading's format and its four bytes.
type Meter struct {
	Format byte
	Raw    uint32
}

// Float returns a meter that is shown with the given width and decimals.
func Float(n float64, width, decimals int) Meter {
	return Meter{byte(width<<4 | decimals), math.Float32bits(float32(n))}
}

// A State is all that a unit reports.
type State struct {
	Name     string
	VoltAmps int
	Phases   byte
	Versions []uint16
	Meters   map[int]Meter   // by place in the meter map
	Alarms   map[int]bool    // by place in the alarm map; false if it is there but off
	Blocks   map[byte][]byte // by request; one that is missing is refused
	Answers  map[byte]byte   // by command, an acknowledgement other than "accepted"; 0 for silence
}

// A UPS is a PW5125 with two groups of outlets. Its orders are the authorized
// commands in hexadecimal, such as "8a7800". It is safe for concurrent use.
type UPS struct {
	sim.Tap
	mu         sync.Mutex
	state      State
	authorized time.Time
}

// New returns a charged unit on mains.
func New() *UPS {
	config := make([]byte, 80)
	config[8], config[10], config[16], config[26] = 230, 50, 0xbf, 1
	copy(config[48:], "05146631-5591")
	copy(config[64:], "GX123A4567")
	u := &UPS{state: State{
		Name: "PW5125", VoltAmps: 1500, Phases: 1, Versions: []uint16{0x0102, 0x0203},
		Meters: map[int]Meter{
			21: {0xf0, 310}, 23: {0xf0, 390}, 27: Float(50.02, 5, 2), 62: {0xf8, 0x1f80}, 65: Float(1.7, 4, 1),
			68: Float(6.5, 4, 1), 71: {0xf0, 1500}, 72: {0xe0, 0xa0240229}, 73: {0xe1, 0x19330782}, 78: {0xf0, 230},
		},
		Alarms: map[int]bool{25: false, 56: false, 57: false, 149: false, 168: false, 191: false, 199: false},
		Blocks: map[byte][]byte{
			Config:   config,
			Battery:  {0: 2, 18: 1, 2, 1, 4},
			Limits:   {230, 0, 50, 0, 21, 0, ' ', 'A', 0xf4, 1, 207, 0, 243, 0, 0, 0, 3, 1, 161, 0, 20, 1, 5, 0, 0, 0, 70, 0, 0, 0, 0},
			Commands: {9, 1, 0x31, 0x88, 0x89, 0x8a, 0x8b, 0x95, 0x97, 0xb1, 0xb2},
			Outlets:  {2, 6, 1, 1, 30, 0, 1, 0, 2, 1, 0x2c, 1, 3, 0},
			topology: {0x20, 0},
		},
		Answers: make(map[byte]byte),
	}}
	u.OnMains()
	return u
}

// Edit changes what the unit reports.
func (u *UPS) Edit(edit func(*State)) {
	u.mu.Lock()
	defer u.mu.Unlock()
	edit(&u.state)
}

// OnMains restores mains and the charge.
func (u *UPS) OnMains() { u.power([]byte{0x50, 0xc2, 0, 0}, 231, 100, 2700) }

// OnBattery cuts mains.
func (u *UPS) OnBattery() { u.power([]byte{0xf0, 0x1a, 0, 0}, 0, 80, 1900) }

// LowBattery cuts mains and runs the battery down.
func (u *UPS) LowBattery() { u.power([]byte{0xf0, 0x3a, 0, 0}, 0, 9, 150) }

func (u *UPS) power(status []byte, volts, charge, runtime uint32) {
	u.Edit(func(s *State) {
		s.Blocks[Status] = status
		s.Alarms[57], s.Alarms[168], s.Alarms[56] = volts == 0, volts == 0, status[1]&0x20 != 0
		s.Meters[56], s.Meters[34], s.Meters[35] = Meter{0xf0, volts}, Meter{0xf0, charge}, Meter{0xe2, runtime}
		s.Meters[33] = Float(43+float64(charge)/10, 5, 2)
	})
}

// Serve answers on a serial line.
func (u *UPS) Serve(line io.ReadWriter) {
	for packet := range framing.Requests(line, 2, requestLength) {
		u.Reply(line, packet, u.answer(packet))
	}
}

func requestLength(head []byte) int {
	if head[0] != 0xab {
		return 0
	}
	return int(head[1]) + 3
}

func packets(block byte, data []byte) (out []byte) {
	const most = 121
	for sequence := byte(1); len(data) > 0; sequence++ {
		n := min(most, len(data))
		if n == len(data) {
			sequence |= 0x80
		}
		packet := append([]byte{0xab, block, byte(n), sequence}, data[:n]...)
		out, data = append(append(out, packet...), -framing.Sum(packet)), data[n:]
	}
	return out
}

// answer is silent about a bad packet, an authorization, and a command that lacks one.
func (u *UPS) answer(packet []byte) []byte {
	if len(packet) < 4 || framing.Sum(packet) != 0 {
		return nil
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	request, since := packet[2:len(packet)-1], time.Since(u.authorized)
	u.authorized = time.Time{}
	switch command := request[0]; {
	case string(request) == "\xcf\x69\xe8\xd5":
		u.authorized = time.Now()
	case command == 0xa0:
		return packets(1, u.state.identity())
	case command < 0x80:
		if data := u.state.block(command); len(data) > 0 {
			return packets(command-0x30, data)
		}
		return packets(9, []byte{0x32, command})
	case since < 16*time.Second:
		return packets(9, u.obey(request))
	}
	return nil
}

func (u *UPS) obey(request []byte) []byte {
	code, special := u.state.Answers[request[0]]
	switch {
	case special && code == 0:
		return nil
	case special:
		return append([]byte{code}, request...)
	case bytes.HasPrefix(request, []byte{0x95, 0xff}):
		return []byte{0x31, 0x95, 0xff, 2, 3, 5, 6, 7, 8, 0x0a, 0x0b, 0x0d, 0x0e, 0x0f}
	case bytes.HasPrefix(request, []byte{0xb2, 0xff}):
		return []byte{0x31, 0xb2, 0xff, 1, 4}
	case request[0] == 0x95 && len(request) == 4:
		u.state.configure(request[1], request[2:])
	case request[0] == 0x97 && len(request) == 5:
		if outlets := u.state.Blocks[Outlets]; len(outlets) > 2 && 0 < request[2] && request[2] <= outlets[0] && request[1] <= 2 {
			copy(outlets[2+int(request[2]-1)*int(outlets[1])+2*int(request[1]):], request[3:])
		}
	}
	u.Record(fmt.Sprintf("%x", request))
	return append([]byte{0x31}, request...)
}

func (s *State) configure(parameter byte, value []byte) {
	field := map[byte]struct{ block, offset, size byte }{
		2: {Limits, 10, 2}, 3: {Limits, 12, 2}, 5: {Limits, 16, 1}, 6: {Limits, 17, 1}, 7: {Limits, 22, 2}, 8: {Limits, 24, 1},
		0x0a: {Limits, 26, 1}, 0x0b: {Config, 8, 2}, 0x0d: {Limits, 29, 1}, 0x0e: {Limits, 30, 1}, 0x0f: {Config, 26, 1},
	}[parameter]
	if block := s.Blocks[field.block]; int(field.offset) < len(block) {
		copy(block[field.offset:], value[:field.size])
	}
}

func (s *State) block(request byte) (data []byte) {
	switch request {
	case 0x31:
		return s.identity()
	case 0x34:
		for _, place := range slices.Sorted(maps.Keys(s.Meters)) {
			data = binary.LittleEndian.AppendUint32(data, s.Meters[place].Raw)
		}
		return data
	case 0x35:
		for _, place := range slices.Sorted(maps.Keys(s.Alarms)) {
			data = append(data, map[bool]byte{true: 16}[s.Alarms[place]])
		}
		return data
	}
	return s.Blocks[request]
}

func (s *State) identity() []byte {
	word := func(b []byte, n int) []byte { return binary.LittleEndian.AppendUint16(b, uint16(n)) }
	b := []byte{byte(len(s.Versions))}
	for _, version := range s.Versions {
		b = word(b, int(version))
	}
	b = append(word(append(b, 0), s.VoltAmps/50), s.Phases, 0, byte(len(s.Name)))
	b = append(b, s.Name...)
	formats, alarms := make([]byte, 92), make([]byte, 33)
	for place, m := range s.Meters {
		formats[place] = m.Format
	}
	for place := range s.Alarms {
		alarms[place/8] |= 1 << (place % 8)
	}
	formats = bytes.TrimRight(formats, "\x00")
	b = slices.Concat(b, []byte{byte(len(formats))}, formats, []byte{byte(len(alarms))}, alarms)
	b = append(word(b, len(s.Blocks[Config])), 0, 0, 0, 0, 0) // no statistics and no logs
	b = append(word(b, len(s.Blocks[topology])), 16)
	return word(word(word(b, len(s.Blocks[Commands])), len(s.Blocks[Outlets])), len(s.Alarms))
}
