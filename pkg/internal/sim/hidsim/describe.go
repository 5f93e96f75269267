package hidsim

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/internal/hid"
	"nut/pkg/port/usb"
)

// A Field is one value of a made-up unit.
type Field struct {
	// Path is below the UPS collection, in standard names, hexadecimal usages and indexes such as [1].
	Path   string
	Report uint8
	Value  int64

	Bits     int       // 16 if not given
	Logical  hid.Range // all that fits, unsigned, if not given
	Physical hid.Range
	Unit     uint32
	Exponent int
	Input    bool // it also comes in an interrupt report with the same ID
}

// Flags returns one-byte fields for the usages of a collection, which also come
// by interrupt. A usage that ends in =1 starts out set.
func Flags(report uint8, collection string, usages ...string) (fields []Field) {
	for _, usage := range usages {
		f := Field{Report: report, Bits: 8, Logical: hid.Range{Max: 1}, Input: true}
		usage, set := strings.CutSuffix(usage, "=1")
		if f.Path = collection + "." + usage; set {
			f.Value = 1
		}
		fields = append(fields, f)
	}
	return fields
}

// Volts returns a field that holds tenths of a volt.
func Volts(path string, report uint8, tenths int64) Field {
	return Field{Path: path, Report: report, Value: tenths, Unit: hid.Volt, Exponent: hid.WholeExponent - 1}
}

// Timer returns a field that counts seconds, and is not running.
func Timer(path string, report uint8) Field {
	return Field{Path: path, Report: report, Value: -1, Logical: hid.Range{Min: -1, Max: 32767}}
}

// Summary returns what nearly every unit has, in reports 1 and 2: the status, the charge and the runtime.
func Summary() []Field {
	return append(Flags(1, "PowerSummary.PresentStatus",
		"ACPresent=1", "Charging", "Discharging", "BelowRemainingCapacityLimit", "NeedReplacement", "Overload"),
		Field{Path: "PowerSummary.RemainingCapacity", Report: 2, Value: 100, Bits: 8, Input: true},
		Field{Path: "PowerSummary.RunTimeToEmpty", Report: 2, Value: 1800, Input: true},
	)
}

// Standard returns a unit on mains that keeps to the standard. Its shutdown
// timer is report 9, and its start timer report 0a.
func Standard(id usb.ID) Model {
	m := Describe(id, append(Summary(),
		Field{Path: "PowerSummary.RemainingCapacityLimit", Report: 3, Value: 20, Bits: 8, Logical: hid.Range{Max: 100}},
		Field{Path: "PowerSummary.iDeviceChemistry", Report: 4, Value: 4, Bits: 8},
		Field{Path: "PowerSummary.AudibleAlarmControl", Report: 5, Value: 2, Bits: 8},
		Volts("PowerSummary.Voltage", 6, 136), Volts("PowerSummary.ConfigVoltage", 6, 120),
		Timer("PowerSummary.DelayBeforeShutdown", 9), Timer("PowerSummary.DelayBeforeStartup", 10),
		Field{Path: "Battery.Test", Report: 7, Value: 6, Bits: 8},
		Volts("Input.Voltage", 8, 2305),
		Volts("Output.Voltage", 11, 2298),
		Field{Path: "Output.PercentLoad", Report: 11, Value: 25, Bits: 8},
	)...)
	m.Strings = map[uint8]string{4: "PbAc"}
	return m
}

// Describe makes a unit of fields. It panics on a path that it cannot read.
func Describe(id usb.ID, fields ...Field) Model {
	m := Model{ID: id, Manufacturer: "Example", Name: "Emulated UPS", Serial: "E1", Reports: make(map[uint8][]byte)}
	w := writer{usages: make(map[string]hid.Usage), globals: make(map[byte]int64)}
	for usage, name := range hid.StandardNames() {
		if other, taken := w.usages[name]; !taken || usage < other {
			w.usages[name] = usage
		}
	}
	for _, f := range fields {
		w.field(f)
	}
	w.enter(nil)
	m.Descriptor = w.bytes
	parsed, err := hid.Parse(m.Descriptor)
	if err != nil {
		panic(err)
	}
	for i, f := range slices.DeleteFunc(parsed.Fields, func(f *hid.Field) bool { return f.Kind != usb.FeatureReport }) {
		if m.Reports[f.ID] == nil {
			m.Reports[f.ID] = append([]byte{f.ID}, make([]byte, parsed.Length(f.Report)-1)...)
		}
		f.Put(m.Reports[f.ID], fields[i].Value)
	}
	return m
}

// A writer encodes items, by the prefixes of HID 1.11, section 6.2.2.
type writer struct {
	bytes   []byte
	usages  map[string]hid.Usage
	globals map[byte]int64
	open    []collection
}

type collection struct {
	usage hid.Usage
	kind  int64
}

func (w *writer) item(prefix byte, value int64, unsigned bool) {
	switch {
	case value == int64(int8(value)), unsigned && value <= 0xff:
		w.bytes = append(w.bytes, prefix|1, byte(value))
	case value == int64(int16(value)), unsigned && value <= 0xffff:
		w.bytes = binary.LittleEndian.AppendUint16(append(w.bytes, prefix|2), uint16(value))
	default:
		w.bytes = binary.LittleEndian.AppendUint32(append(w.bytes, prefix|3), uint32(value))
	}
}

func (w *writer) global(prefix byte, value int64, unsigned bool) {
	if old, set := w.globals[prefix]; !set || old != value {
		w.globals[prefix] = value
		w.item(prefix, value, unsigned)
	}
}

func (w *writer) usage(u hid.Usage) {
	w.global(0x04, int64(u>>16), true)
	w.item(0x08, int64(u&0xffff), true)
}

// enter closes and opens collections until exactly the given ones are open.
func (w *writer) enter(path []collection) {
	for len(w.open) > len(path) || !slices.Equal(w.open, path[:len(w.open)]) {
		w.bytes, w.open = append(w.bytes, 0xc0), w.open[:len(w.open)-1]
	}
	for _, c := range path[len(w.open):] {
		w.usage(c.usage)
		w.item(0xa0, c.kind, true)
		w.open = append(w.open, c)
	}
}

func (w *writer) field(f Field) {
	const application, logical, indexed = 1, 2, 0x80
	path := []collection{{hid.UPS, application}}
	for step := range strings.SplitSeq(f.Path, ".") {
		var index int64
		if _, err := fmt.Sscanf(step, "[%d]", &index); err == nil {
			path[len(path)-1].kind = indexed | index
		} else if usage, named := w.usages[step]; named {
			path = append(path, collection{usage, logical})
		} else if n, err := strconv.ParseUint(step, 16, 32); err == nil {
			path = append(path, collection{hid.Usage(n), logical})
		} else {
			panic("no usage is called " + step)
		}
	}
	w.enter(path[:len(path)-1])
	bits := cmp.Or(f.Bits, 16)
	span := cmp.Or(f.Logical, hid.Range{Max: 1<<min(bits, 31) - 1})
	w.global(0x84, int64(f.Report), true)
	w.global(0x74, int64(bits), true)
	w.global(0x94, 1, true)
	w.global(0x14, span.Min, false)
	w.global(0x24, span.Max, false)
	w.global(0x34, f.Physical.Min, false)
	w.global(0x44, f.Physical.Max, false)
	w.global(0x64, int64(f.Unit), true)
	w.global(0x54, int64(f.Exponent&0xf), true)
	const variable = 2
	w.usage(path[len(path)-1].usage)
	w.item(0xb0, variable, true)
	if f.Input {
		w.usage(path[len(path)-1].usage)
		w.item(0x80, variable, true)
	}
}
