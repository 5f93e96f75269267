package hid

import (
	"math"
	"math/bits"
)

// Units.
const (
	Volt   = 0x00f0d121
	Watt   = 0x0000d121
	Ampere = 0x00100001
	Hertz  = 0x0000f001

	// WholeExponent is that of a whole volt or watt, which HID derives from centimetres and grams.
	WholeExponent = 7
)

// A Range is inclusive.
type Range struct{ Min, Max int64 }

// Contains reports whether n is in the range.
func (r Range) Contains(n int64) bool { return r.Min <= n && n <= r.Max }

func (r Range) distance(n int64) int64 { return max(r.Min-n, n-r.Max, 0) }

// width returns the bits that the range's values need.
func (r Range) width() int {
	if r.Min < 0 {
		return bits.Len64(uint64(max(r.Max, ^r.Min))) + 1
	}
	return bits.Len64(uint64(r.Max))
}

// A Field is one value in a report.
type Field struct {
	Path Path
	Report
	Offset, Size      int // in bits, from the report's first byte, which is its ID if it has one
	Logical, Physical Range
	Unit              uint32
	Exponent          int
}

// Usage returns the field's own usage.
func (f *Field) Usage() Usage { return f.Path[len(f.Path)-1] }

func signExtend(n uint32, width int) int64 {
	if width == 0 {
		return 0
	}
	return int64(n) << (64 - width) >> (64 - width)
}

func low(n uint32, width int) uint32 { return uint32(uint64(n) & (1<<width - 1)) }

// width returns the bits of the field that hold its number.
func (f *Field) width() int { return min(f.Size, 32) }

// Bits returns the field's bits, unless the report ends before they do.
func (f *Field) Bits(report []byte) (uint32, bool) {
	if f.Offset+f.width() > 8*len(report) {
		return 0, false
	}
	var n uint32
	for i := range f.width() {
		at := f.Offset + i
		n |= uint32(report[at/8]>>(at%8)&1) << i
	}
	return n, true
}

// Put writes a logical value into a report of the declared length.
func (f *Field) Put(report []byte, logical int64) {
	for i := range f.width() {
		at := f.Offset + i
		report[at/8] = report[at/8]&^(1<<(at%8)) | byte(logical>>i&1)<<(at%8)
	}
}

// Holds reports whether a logical value survives being written.
func (f *Field) Holds(logical int64) bool {
	return logical == -1 || f.Number(low(uint32(logical), f.width())) == logical
}

// AllOnes reports whether every bit of the field is set, which stands for "none" or -1.
func (f *Field) AllOnes(raw uint32) bool { return raw == low(math.MaxUint32, f.width()) }

// Number returns the logical value that the bits stand for. It believes the
// bits over the declared range, which is often left over from another field
// or another model.
func (f *Field) Number(raw uint32) int64 {
	n := f.nearest(raw, f.width())
	// Some firmware leaves rubbish in the upper half of a wide field.
	if !f.Logical.Contains(n) && f.width() > 16 && f.Logical.width() > 8 && f.Logical.width() <= 16 && raw>>(f.width()-1) != 0 {
		return f.nearest(low(raw, 16), 16)
	}
	return n
}

// nearest takes the bits as signed only if the range is, and then only if that fits it better.
func (f *Field) nearest(raw uint32, width int) int64 {
	unsigned, signed := int64(raw), signExtend(raw, width)
	if f.Logical.Min < 0 && f.Logical.distance(signed) < f.Logical.distance(unsigned) {
		return signed
	}
	return unsigned
}

// Declared is Number for a descriptor that is believed: the value is cut to the declared range.
func (f *Field) Declared(raw uint32) int64 {
	width := min(f.Logical.width(), 32)
	n := int64(low(raw, width))
	if f.Logical.Min < 0 {
		n = signExtend(uint32(n), width)
	}
	return max(f.Logical.Min, min(n, f.Logical.Max))
}

// line returns the slope and the origin of the mapping from logical to physical values.
func (f *Field) line() (slope, origin float64) {
	l, p := f.Logical, f.Physical
	if p.Max <= p.Min || l.Max <= l.Min {
		return 1, 0
	}
	slope = float64(p.Max-p.Min) / float64(l.Max-l.Min)
	return slope, float64(p.Min) - slope*float64(l.Min)
}

// Power returns the power of ten that turns a physical value into volts, watts, seconds and so on.
func (f *Field) Power() int {
	if f.Unit == Volt || f.Unit == Watt {
		return f.Exponent - WholeExponent
	}
	return f.Exponent
}

// scale builds a negative power from tenths, so that a tie rounds as it does in C NUT.
func (f *Field) scale() float64 {
	scale := math.Pow10(max(f.Power(), 0))
	for range -f.Power() {
		scale *= 0.1
	}
	return scale
}

// Value returns a logical value in the field's unit.
func (f *Field) Value(logical int64) float64 {
	slope, origin := f.line()
	return (slope*float64(logical) + origin) * f.scale()
}

// Steps is the reverse of Value. The caller rounds.
func (f *Field) Steps(value float64) float64 {
	slope, origin := f.line()
	return (value/f.scale() - origin) / slope
}
