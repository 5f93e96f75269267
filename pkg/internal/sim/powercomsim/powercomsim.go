// Package powercomsim emulates Powercom's serial UPSes at the level of their frames.
package powercomsim

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"sync"

	"nut/pkg/internal/sim"
)

// The bytes of a frame that a low battery changes.
const charge, flags = 1, 9

// A model is a unit's frames on mains and on battery, and its level when that is low.
type model struct {
	mains, battery []byte
	low            byte
}

func models() map[string]model {
	old := func(mark, level byte, length int) model {
		return model{
			[]byte{7, level, 120, 120, 94, mark, 94, 0, 0, 0, 0, 15: 0}[:length],
			[]byte{5, 178, 0, 118, 0, mark, 94, 0, 0, 1, 0, 15: 0}[:length], 165,
		}
	}
	plain := func(firmware, series, size byte) model {
		return model{
			[]byte{21, 100, 114, 114, 50, firmware, 50, 0, 0, 0, 0, series, size, 0, 0, 0},
			[]byte{21, 72, 0, 112, 0, firmware, 50, 0, 0, 1, 0, series, size, 0, 0, 0}, 9,
		}
	}
	return map[string]model{
		"Trust": old(0, 204, 11), "KP625AP": old(0x80, 204, 16), "Egys": old(0x80, 205, 16),
		"IMP": plain(0xff, 0, 0x39), "OPTI": plain(0xff, 'O', 0x39), "BNT-other": plain(2, 'B', 0x89),
		"KIN": {
			[]byte{30, 205, 143, 143, 96, 2, 96, 0, 0, 0, 0, 'K', 0x89, 0, 0, 0},
			[]byte{20, 182, 0, 18, 255, 2, 96, 0, 0, 1, 0, 'K', 0x89, 0, 0, 0}, 160,
		},
		"BNT": {
			[]byte{30, 190, 115, 115, 96, 2, 96, 0, 0, 0, 0, 'B', 0x79, 0, 0, 150},
			[]byte{22, 172, 0, 18, 255, 2, 96, 0, 0, 1, 0, 'B', 0x79, 0, 0, 146}, 154,
		},
	}
}

// A UPS is a 230 V unit. Its orders are "test", "restart", "no restart" and,
// with the seconds, "off 90". It is safe for concurrent use.
type UPS struct {
	sim.Tap
	model   model
	minutes bool // the countdown takes minutes before its seconds

	mu    sync.Mutex
	frame []byte
}

// New returns a charged unit on mains, of a type that the driver's type option names.
func New(kind string) *UPS {
	u := &UPS{model: models()[kind], minutes: !slices.Contains([]string{"Trust", "KP625AP", "Egys"}, kind)}
	u.OnMains()
	return u
}

// OnMains restores mains and the charge.
func (u *UPS) OnMains() { u.show(u.model.mains) }

// OnBattery cuts mains.
func (u *UPS) OnBattery() { u.show(u.model.battery) }

// LowBattery cuts mains and runs the battery down.
func (u *UPS) LowBattery() {
	frame := slices.Clone(u.model.battery)
	frame[charge], frame[flags] = u.model.low, 3
	u.show(frame)
}

func (u *UPS) show(frame []byte) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.frame = slices.Clone(frame)
}

// Set changes one byte of the frame, until the power changes.
func (u *UPS) Set(index int, value byte) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.frame[index] = value
}

// Serve answers requests, and ignores bytes that are none.
func (u *UPS) Serve(line io.ReadWriter) {
	for r := bufio.NewReader(line); ; {
		request, err := r.ReadByte()
		if err != nil {
			return
		}
		switch request {
		case 1:
			u.mu.Lock()
			frame := slices.Clone(u.frame)
			u.mu.Unlock()
			u.Reply(line, []byte{request}, frame)
		case 3:
			u.Record("test")
		case 185:
			u.Record("restart")
		case 186:
			u.Record("no restart")
		case 188:
			var delay [2]byte
			rest := delay[:]
			if !u.minutes {
				rest = delay[1:]
			}
			if _, err := io.ReadFull(r, rest); err == nil {
				u.Record(fmt.Sprint("off ", 60*int(delay[0])+int(delay[1])))
			}
		}
	}
}
