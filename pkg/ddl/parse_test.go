package ddl

import (
	"bytes"
	"encoding/binary"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"nut/pkg/info"
	"nut/pkg/internal/testenv"
)

func parse(t testing.TB, path, text string) *File {
	t.Helper()
	f, err := Parse(path, []byte(text))
	testenv.Must(t, err)
	return f
}

// meaning is a line without its place and spelling.
func meaning(l Line) Line {
	l.Number, l.Source = 0, ""
	return l
}

func TestLines(t *testing.T) {
	remarked := func(l Line, bad bool, text string) Line { l.Remark = Remark{bad, text}; return l }
	setting := func(t info.Type) Line { t.Writable = true; return Line{Kind: Setting, Name: "a.b", Type: t} }
	for source, want := range map[string]Line{
		"":                                  {Kind: Blank},
		"  # a.b: 1":                        {Kind: Comment},
		"# RW:a.b:STRING":                   {Kind: Comment},
		"a.b: 230.0":                        variable("a.b", "230.0"),
		"  a.b:230.0":                       variable("a.b", "230.0"),
		"a.b:\t\t230.0\t":                   variable("a.b", "230.0"),
		"a.b: ####":                         variable("a.b", "####"),
		"a.b: Unknown #BC1200  (1.6)":       variable("a.b", "Unknown #BC1200  (1.6)"),
		"a.b: #BADGE":                       variable("a.b", "#BADGE"),
		"a.b: UPS 08.8 / ID=18":             variable("a.b", "UPS 08.8 / ID=18"),
		`a.b: "Acme`:                        variable("a.b", `"Acme`),
		`a.b: 19" rack "A"`:                 variable("a.b", `19" rack "A"`),
		`a.b: "A" and "B"`:                  variable("a.b", `"A" and "B"`),
		`a.b: x \\ y/\`:                     variable("a.b", `x \\ y/\`),
		"a.b:   850 ":                       variable("a.b", "  850 "),
		"a.b:":                              variable("a.b", ""),
		"a.b: 12:30":                        variable("a.b", "12:30"),
		`a.b: "Rack \# 2" # why`:            variable("a.b", "Rack # 2"),
		"a.b: 100 # full":                   variable("a.b", "100"),
		"ups.status: OL #not OB":            variable("ups.status", "OL"),
		"a.b: 1   #BAD":                     remarked(variable("a.b", "1"), true, ""),
		"a.b:\t#COMMENT masked":             remarked(variable("a.b", ""), false, "masked"),
		"a.b: ##\t#BAD: `#COMMENT: x`":      remarked(variable("a.b", "##"), true, "`#COMMENT: x`"),
		"TIMER 300":                         {Kind: Timer, Delay: 300 * time.Second},
		"TIMER\t0.25 # short":               {Kind: Timer, Delay: 250 * time.Millisecond},
		"TIMER 5 min":                       {Kind: Timer, Delay: 5 * time.Minute},
		"ALARM":                             {Kind: Alarm},
		"ALARM [too hot] ":                  {Kind: Alarm, Value: "[too hot]"},
		"#RW:a.b:STRING":                    setting(info.Type{Text: true}),
		"#RW:a.b:NUMBER":                    setting(info.Type{}),
		"RW:a.b:STRING:32":                  setting(info.Type{Text: true, MaxLen: 32}),
		"#RW:a.b:STRING #BAD: why":          remarked(setting(info.Type{Text: true}), true, "why"),
		`#RW:a.b:RANGE:"-1" "9" #COMMENT x`: remarked(setting(info.Type{Ranges: []info.Range{{Min: -1, Max: 9}}}), false, "x"),
		`#RW:a.b:ENUM:"a: #1"#BAD`:          remarked(setting(info.Type{Enum: []string{"a: #1"}}), true, ""),
		"#CMD:load.off #BAD":                remarked(Line{Kind: Command, Name: "load.off"}, true, ""),
	} {
		f := parse(t, "x.dev", source+"\n")
		if got := meaning(f.Lines[0]); !reflect.DeepEqual(got, want) || len(f.Problems) > 0 {
			t.Errorf("%q gives %#v and %v, want %#v", source, got, f.Problems, want)
		}
	}
}

func TestBadLinesNameTheirPlaceAndFix(t *testing.T) {
	for source, want := range map[string]string{
		"Error: Data stale":                 "put # in front",
		"ups.status = OB":                   `write "name: value"`,
		"ups.status OB":                     `write "ups.status: OB"`,
		"TIMER":                             "such as TIMER 60",
		"TIMER 1,5":                         "TIMER 0.5",
		"a.b: " + strings.Repeat("x", 1025): "shorten it",
		"TIMER -1":                          "write seconds",
		"#RW:a.b:TEXT":                      "write STRING, RANGE or ENUM",
		"#RW:a.b:STRING:long":               "STRING:32",
		`#RW:a.b:RANGE:"9" "1"`:             "the lower first",
		"#RW:a.b:ENUM:high":                 "plain quotes",
		`#RW:a.b:ENUM:"a" "b"`:              "one value a line",
		"#CMD:load.off - Turns off":         "one command a line",
	} {
		f := parse(t, "x.dev", "a.b: 1\n"+source+"\n")
		if len(f.Problems) != 1 || !strings.HasPrefix(f.Problems[0].Error(), "x.dev:2: ") || !strings.Contains(f.Problems[0].Message, want) {
			t.Errorf("%q gives %v, want one problem with %q", source, f.Problems, want)
		}
	}
}

// savedForms returns a UTF-8 text as other editors save it. Its characters must be in Latin-1.
func savedForms(text string) map[string][]byte {
	wide := func(order binary.AppendByteOrder) (out []byte) {
		for _, unit := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"))) {
			out = order.AppendUint16(out, unit)
		}
		return out
	}
	var legacy []byte
	for _, r := range text {
		legacy = append(legacy, byte(r))
	}
	return map[string][]byte{
		"BOM":             []byte("\ufeff" + text),
		"UTF-16LE":        wide(binary.LittleEndian),
		"UTF-16BE":        wide(binary.BigEndian),
		"CRLF":            []byte(strings.ReplaceAll(text, "\n", "\r\n")),
		"Windows-1252":    legacy,
		"no-break spaces": []byte(strings.ReplaceAll(text, " ", "\u00a0")),
		"no last newline": []byte(strings.TrimSuffix(text, "\n")),
	}
}

const sample = "ups.id: Büro 2 \n\n# why\nups.status: OL\t#BAD: it is off\n#RW:ups.id:STRING:8\n#CMD:load.off\nTIMER 5\nups.status: OB LB\n"

func TestSavedFormsReadAlikeAndPrintBack(t *testing.T) {
	want := parse(t, "x.seq", sample)
	for name, data := range savedForms(sample) {
		f := parse(t, "x.seq", string(data))
		if !reflect.DeepEqual(f.Lines, want.Lines) {
			t.Errorf("%s reads as %v", name, f.Lines)
		}
		if !bytes.Equal(f.Bytes(), data) {
			t.Errorf("%s prints as %q", name, f.Bytes())
		}
	}
}

func TestScript(t *testing.T) {
	got := parse(t, "x.seq", "a.b: 1\n#RW:a.b:ENUM:\"1\"\nTIMER 1\nTIMER 2\nALARM hot\n#RW:a.b:ENUM:\"2\"\nTIMER 3\n#CMD:load.off\n").Script()
	want := Script{
		Steps:    []Step{{[]Change{{"a.b", "1"}}, time.Second}, {nil, 2 * time.Second}, {[]Change{{"", "hot"}}, 3 * time.Second}},
		Types:    map[string]info.Type{"a.b": {Writable: true, Enum: []string{"1", "2"}}},
		Commands: []string{"load.off"},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// checkPrinting checks that a file prints back as it was, and that its lines mean the same once reformatted.
func checkPrinting(t *testing.T, f *File, data []byte) {
	t.Helper()
	if !bytes.Equal(f.Bytes(), data) {
		t.Errorf("%s prints as %q", f.Path, f.Bytes())
	}
	for _, l := range f.Lines {
		if back, _ := parseLine(l.String()); !reflect.DeepEqual(meaning(back), meaning(l)) {
			t.Errorf("%v: %q is reformatted as %q, which reads as %#v", f.Pos(l), l.Source, l.String(), back)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, data := range savedForms(sample) {
		f.Add(data)
	}
	f.Add([]byte("a.b: \"x\\\"\" #COMMENT y\nALARM \" a\"\n#RW:a.b:RANGE:\"1\" \"2\"#BAD\n# DEVICE:COMMENT\n# * _a_\n# DEVICE:EOC\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if file, err := Parse("x.dev", data); err == nil {
			checkPrinting(t, file, data)
			if name := file.Report().Name(); strings.Contains(name.String(), "/") {
				t.Errorf("the name %v is a path", name)
			}
			if len(file.Script().Steps) == 0 {
				t.Error("the script has no step")
			}
		}
	})
}
