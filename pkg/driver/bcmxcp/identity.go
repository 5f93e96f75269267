package bcmxcp

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/driver"
)

// A block is the data of a reply. Older models end blocks early, so every field may be missing.
type block []byte

// number reads a field of one to four bytes, low byte first.
func (b block) number(offset, size int) (n uint32, ok bool) {
	if offset+size > len(b) {
		return 0, false
	}
	for i, c := range b[offset : offset+size] {
		n |= uint32(c) << (8 * i)
	}
	return n, true
}

func (b block) text(offset, size int) string {
	text, _, _ := bytes.Cut(b[min(offset, len(b)):min(offset+size, len(b))], []byte{0})
	return conf.LegacyText(text)
}

// A cursor reads fields one after another; those past the end are zero.
type cursor struct {
	rest  block
	short bool
}

func (c *cursor) bytes(n int) block {
	c.short = c.short || n > len(c.rest)
	field := c.rest[:min(n, len(c.rest))]
	c.rest = c.rest[len(field):]
	return field
}

func (c *cursor) number(size int) int {
	n, _ := c.bytes(size).number(0, size)
	return int(n)
}

// counted reads a count, and that many items of a size.
func (c *cursor) counted(size int) block { return c.bytes(size * c.number(1)) }

// An identity is the block that says how to read the others (section 5.2.1).
type identity struct {
	versions, name block
	voltAmps       int
	phases         int
	meterFormats   block
	alarmMap       block

	// The lengths of other blocks; 0 if there is none.
	config, topology, commands, outlets int
}

func parseIdentity(b block) (id identity, err error) {
	c := &cursor{rest: b}
	id.versions = c.counted(2)
	if id.voltAmps = 1000 * c.number(1); id.voltAmps == 0 {
		id.voltAmps = 50 * c.number(2)
	}
	id.phases = c.number(1)
	c.bytes(1) // the phase angle
	id.name, id.meterFormats, id.alarmMap = c.counted(1), c.counted(1), c.counted(1)
	if c.short {
		return id, errors.New("the UPS's identity is cut short; please report it, with the output of -D")
	}
	id.config = c.number(2)
	c.counted(1) // the statistics
	c.bytes(4)   // the logs
	id.topology = c.number(2)
	c.bytes(1) // the longest command
	id.commands, id.outlets = c.number(2), c.number(2)
	return id, nil
}

// hasOutlets leaves out the PW5115's block, which lists its only outlet.
func (id identity) hasOutlets() bool { return id.outlets > 8 }

func (id identity) show(u *driver.Update) {
	firmware := ""
	for i, cpu := range []string{"Cont", "Inve", "Rect", "Netw", "Disp"} {
		if version, _ := id.versions.number(2*i, 2); version != 0 {
			firmware += fmt.Sprintf("%s:%02x.%02x ", cpu, version>>8, version&0xff)
		}
	}
	u.SetOrDelete("ups.firmware", strings.TrimSpace(firmware))
	model := id.name.text(0, len(id.name))
	if rating := strconv.Itoa(id.voltAmps) + "i"; !strings.Contains(model, rating) {
		model += " " + rating
	}
	u.Set("ups.mfr", "Eaton")
	u.Set("ups.model", strings.TrimRight(model, " "))
	u.Set("ups.power.nominal", strconv.Itoa(id.voltAmps))
	u.Set("output.phases", strconv.Itoa(id.phases))
}

// parseCommandList returns the first byte of each entry, or nil.
func parseCommandList(b block) (commands []byte) {
	c := &cursor{rest: b}
	for count, size := c.number(1), c.number(1); count > 0 && size > 0; count-- {
		if entry := c.bytes(size); !c.short {
			commands = append(commands, entry[0])
		}
	}
	return commands
}

// describeTopology puts a topology's code into words: all but its last digit give the kind, and that the phases.
func describeTopology(b block) string {
	code, _ := b.number(0, 2)
	kind, known := map[uint32]string{
		0x01: "Off-line switcher", 0x02: "Line-Interactive UPS", 0x03: "Dual AC Input, On-Line UPS", 0x04: "On-Line UPS",
		0x05: "Parallel Redundant On-Line UPS", 0x06: "Parallel for Capacity On-Line UPS", 0x10: "System Bypass Module",
		0x12: "Hot-Tie Cabinet", 0x20: "Outlet Controller",
	}[code>>4]
	switch {
	case code == 0x222:
		return "Dual AC Input Static Switch Module, 3 Phase"
	case !known || code&0xf > 2:
		return ""
	}
	return kind + ", " + []string{"Single", "Two", "Three"}[code&0xf] + " Phase"
}
