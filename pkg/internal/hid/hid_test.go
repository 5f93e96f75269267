package hid

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"nut/pkg/port/usb"
)

func unhex(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// sample has an indexed collection, padding, a report in two pieces, push and
// pop, a run of usages, a usage with its own page and a long item.
const sample = `0584 0904 a101  091e a184
	8502 7510 9501 1500 27ffff0000 6721d1f000 5506 0940 b103  c0
	a4 8501 7501 9502 2501 6500 5500 0585 1944 2945 b102  9506 b101  b4
	fe02 00 aabb
	0b66008500 7508 25ff 6500 550f b102  0930 8102  c0`

func TestParse(t *testing.T) {
	d, err := Parse(unhex(t, sample))
	if err != nil || d.Truncated || !d.IsUPS() {
		t.Fatalf("%+v, %v", d, err)
	}
	var got []string
	for _, f := range d.Fields {
		got = append(got, fmt.Sprint(StandardNames().Format(f.Path), f.Report, f.Offset, f.Size, f.Logical, f.Power()))
	}
	if want := []string{
		"UPS.Flow.[4].ConfigVoltage{3 2} 8 16 {0 65535} -1",
		"UPS.Charging{3 1} 8 1 {0 1} 0",
		"UPS.Discharging{3 1} 9 1 {0 1} 0",
		"UPS.RemainingCapacity{3 2} 24 8 {0 255} -1",
		"UPS.Voltage{1 2} 8 8 {0 255} -1",
	}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if a, b := d.Length(Report{usb.FeatureReport, 1}), d.Length(Report{usb.FeatureReport, 2}); a != 2 || b != 4 {
		t.Errorf("the reports have %d and %d bytes", a, b)
	}
}

func TestParseRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"":                                "no fields",
		"8106002200003002" + sample:       "before any collection",
		strings.Repeat("a100", 40):        "too deeply",
		strings.Repeat("a4", 40):          "pushes",
		"a100 77ffffffff 97ffffffff b102": "longer than",
		"a100" + strings.Repeat("7501 95ff 1901 29ff b102", 40): "too many fields",
	} {
		if _, err := Parse(unhex(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s: got %v, want %q", text, err, want)
		}
	}
}

func TestNumber(t *testing.T) {
	for _, c := range []struct {
		what           string
		size           int
		span           Range
		raw            uint32
		want, declared int64
	}{
		{"below an inherited range", 16, Range{260, 270}, 243, 243, 260},
		{"above another model's range", 16, Range{75, 140}, 226, 226, 140},
		{"above a one-byte maximum", 16, Range{0, 255}, 2302, 2302, 254},
		{"an idle timer", 16, Range{-1, 32767}, 0xffff, -1, -1},
		{"a long runtime after a timer", 16, Range{-1, 32767}, 40000, 40000, -1},
		{"a byte after a timer", 8, Range{-1, 32767}, 230, 230, 230},
		{"a negative current", 16, Range{-32768, 32767}, 0xff38, -200, -200},
		{"rubbish in the upper half", 32, Range{0, 65535}, 0x80080a00, 0xa00, 0xa00},
		{"a wide value with a narrow range", 32, Range{0, 65535}, 86400, 86400, 20864},
	} {
		f := Field{Size: c.size, Logical: c.span}
		if got, declared := f.Number(c.raw), f.Declared(c.raw); got != c.want || declared != c.declared {
			t.Errorf("%s: got %d, and %d as declared", c.what, got, declared)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(unhex(f, sample), int64(5))
	f.Fuzz(func(t *testing.T, raw []byte, value int64) {
		d, err := Parse(raw)
		if err != nil {
			return
		}
		for _, field := range d.Fields[:min(len(d.Fields), 64)] {
			report := make([]byte, d.Length(field.Report))
			field.Put(report, value)
			bits, whole := field.Bits(report)
			if !whole || bits != low(uint32(value), field.width()) {
				t.Fatalf("%+v: wrote %#x and read %#x", field, value, bits)
			}
			if n := field.Number(bits); field.Holds(value) && n != value && value != -1 {
				t.Fatalf("%+v holds %d but gives %d", field, value, n)
			}
			field.Steps(field.Value(field.Declared(bits)))
		}
	})
}
