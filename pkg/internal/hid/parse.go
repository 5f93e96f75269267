// Package hid parses HID report descriptors and converts the fields of reports.
//
// It follows the Device Class Definition for HID 1.11, section 6.2.2, and
// forgives what UPS firmware is known to get wrong.
package hid

import (
	"errors"
	"fmt"
	"slices"

	"nut/pkg/port/usb"
)

// Limits, far above what any UPS needs, on what a descriptor can make us allocate.
const (
	maxDepth      = 32
	maxFields     = 8192
	maxReportBits = 8 * 4096
)

// A Report names one report. An ID of 0 means that the device numbers none.
type Report struct {
	Kind usb.ReportKind
	ID   uint8
}

// A Descriptor is a parsed report descriptor.
type Descriptor struct {
	Fields []*Field
	// Truncated is set if the bytes ended inside an item or a collection.
	Truncated bool

	bits map[Report]int
}

// Length returns the declared size of a report in bytes, with its ID, or 0 if there is no such report.
func (d *Descriptor) Length(r Report) int {
	if bits, ok := d.bits[r]; ok {
		return (bits + 7) / 8
	}
	return 0
}

// IsUPS reports whether the descriptor has a UPS collection. The Power Device
// page alone does not tell, since keyboards report their batteries on it.
func (d *Descriptor) IsUPS() bool {
	return slices.ContainsFunc(d.Fields, func(f *Field) bool { return slices.Contains(f.Path, UPS) })
}

// Item prefixes, without their two size bits.
const (
	itemInput         = 0x80
	itemOutput        = 0x90
	itemFeature       = 0xb0
	itemCollection    = 0xa0
	itemEndCollection = 0xc0

	itemUsagePage   = 0x04
	itemLogicalMin  = 0x14
	itemLogicalMax  = 0x24
	itemPhysicalMin = 0x34
	itemPhysicalMax = 0x44
	itemExponent    = 0x54
	itemUnit        = 0x64
	itemReportSize  = 0x74
	itemReportID    = 0x84
	itemReportCount = 0x94
	itemPush        = 0xa4
	itemPop         = 0xb4

	itemUsage    = 0x08
	itemUsageMin = 0x18
	itemUsageMax = 0x28

	longItem = 0xfe
)

// A number is an item's data, whose sign depends on what it is for.
type number struct {
	bits uint32
	size int
}

func (n number) signed() int64 { return signExtend(n.bits, 8*n.size) }

// above reads a maximum. Firmware often writes 255 as the one byte ff, which means -1.
func (n number) above(minimum int64) int64 {
	if n.signed() < minimum {
		return int64(n.bits)
	}
	return n.signed()
}

type globals struct {
	page                     uint32
	logicalMin, logicalMax   number
	physicalMin, physicalMax number
	exponent                 int
	unit, size, count        uint32
	id                       uint8
}

type parser struct {
	Descriptor
	globals
	saved    []globals
	usages   []Usage
	usageMin Usage
	open     []Path // the path inside each open collection
}

// Parse reads a report descriptor. One that is cut short yields the fields before the cut.
func Parse(raw []byte) (*Descriptor, error) {
	p := &parser{Descriptor: Descriptor{bits: make(map[Report]int)}}
	for at := 0; at < len(raw); {
		prefix := raw[at]
		size := [...]int{0, 1, 2, 4}[prefix&3]
		if prefix == longItem && at+1 < len(raw) {
			size += int(raw[at+1])
		}
		if p.Truncated = at+1+size > len(raw); p.Truncated {
			break
		}
		n := number{size: min(size, 4)}
		for i := range n.size {
			n.bits |= uint32(raw[at+1+i]) << (8 * i)
		}
		if err := p.item(prefix&^3, n); err != nil {
			return nil, fmt.Errorf("byte %d of the report descriptor: %w", at, err)
		}
		at += 1 + size
	}
	if len(p.Fields) == 0 {
		return nil, errors.New("the report descriptor has no fields")
	}
	p.Truncated = p.Truncated || len(p.open) > 0
	return &p.Descriptor, nil
}

func (p *parser) item(tag uint8, n number) (err error) {
	switch tag {
	case itemInput:
		err = p.data(usb.InputReport)
	case itemOutput:
		err = p.data(usb.OutputReport)
	case itemFeature:
		err = p.data(usb.FeatureReport)
	case itemCollection:
		err = p.collection(n)
	case itemEndCollection:
		p.open = p.open[:max(0, len(p.open)-1)]
	case itemUsage, itemUsageMin, itemUsageMax:
		p.local(tag, n)
		return nil
	default:
		return p.global(tag, n)
	}
	p.usages = p.usages[:0]
	return err
}

func (p *parser) global(tag uint8, n number) error {
	switch tag {
	case itemUsagePage:
		p.page = n.bits
	case itemLogicalMin:
		p.logicalMin = n
	case itemLogicalMax:
		p.logicalMax = n
	case itemPhysicalMin:
		p.physicalMin = n
	case itemPhysicalMax:
		p.physicalMax = n
	case itemExponent:
		p.exponent = int(signExtend(n.bits&0xf, 4)) // -1 is written as 0f or as ff
	case itemUnit:
		p.unit = n.bits
	case itemReportSize:
		p.size = n.bits
	case itemReportID:
		p.id = uint8(n.bits)
	case itemReportCount:
		p.count = n.bits
	case itemPush:
		if p.saved = append(p.saved, p.globals); len(p.saved) > maxDepth {
			return errors.New("too many pushes")
		}
	case itemPop:
		if last := len(p.saved) - 1; last >= 0 {
			p.globals, p.saved = p.saved[last], p.saved[:last]
		}
	}
	return nil
}

func (p *parser) local(tag uint8, n number) {
	usage := Usage(n.bits)
	if n.size < 4 {
		usage |= Usage(p.page << 16)
	}
	switch tag {
	case itemUsage:
		p.usages = append(p.usages, usage)
	case itemUsageMin:
		p.usageMin = usage
	case itemUsageMax:
		const longestRun = 256
		for u := p.usageMin; u <= usage && u-p.usageMin < longestRun && len(p.usages) < maxFields; u++ {
			p.usages = append(p.usages, u)
		}
	}
}

func (p *parser) path(last Usage) Path {
	if len(p.open) == 0 {
		return Path{last}
	}
	return append(slices.Clip(p.open[len(p.open)-1]), last)
}

func (p *parser) collection(kind number) error {
	if len(p.open) == maxDepth {
		return errors.New("collections are nested too deeply")
	}
	var usage Usage
	if len(p.usages) > 0 {
		usage = p.usages[0]
	}
	path := p.path(usage)
	// Eaton and its followers number like collections with the vendor-defined types.
	if kind.bits >= 0x80 {
		path = append(path, Index(int(kind.bits&0x7f)))
	}
	p.open = append(p.open, path)
	return nil
}

// data adds a field for each usage, and leaves room for the rest of the count.
// The flags are ignored, since UPSes mark as constant whatever the host cannot write.
func (p *parser) data(kind usb.ReportKind) error {
	if len(p.open) == 0 && len(p.Fields) == 0 {
		return errors.New("a field comes before any collection")
	}
	report := Report{kind, p.id}
	offset, seen := p.bits[report]
	if !seen && p.id != 0 {
		offset = 8
	}
	if uint64(p.size)*uint64(p.count) > uint64(maxReportBits-offset) {
		return fmt.Errorf("report %#02x is longer than %d bytes", p.id, maxReportBits/8)
	}
	p.bits[report] = offset + int(p.size*p.count)
	if p.size == 0 {
		return nil
	}
	for i, usage := range p.usages[:min(len(p.usages), int(p.count))] {
		if len(p.Fields) == maxFields {
			return errors.New("too many fields")
		}
		logical, physical := p.logicalMin.signed(), p.physicalMin.signed()
		p.Fields = append(p.Fields, &Field{
			Path: p.path(usage), Report: report, Offset: offset + i*int(p.size), Size: int(p.size),
			Logical:  Range{logical, p.logicalMax.above(logical)},
			Physical: Range{physical, p.physicalMax.above(physical)},
			Unit:     p.unit, Exponent: p.exponent,
		})
	}
	return nil
}
