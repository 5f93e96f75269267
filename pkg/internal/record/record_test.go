package record

import (
	"bytes"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/gosnmp/gosnmp"
	"pgregory.net/rapid"

	"nut/pkg/clock"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/usb"
)

func TestEventsSurviveTheirText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.OneOf(rapid.Just([]byte(nil)), rapid.SliceOf(rapid.Byte()), rapid.Just([]byte("00")), rapid.Just([]byte("<\r\x00")))
		word := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"<", ">", "!", `"`, "\xff"}))
		e := event{at: 1234567000, who: "usb1", verb: "write", sent: data.Draw(t, "sent"), got: data.Draw(t, "got")}
		e.args = append(e.args, rapid.SliceOf(word).Draw(t, "args")...)
		if rapid.Bool().Draw(t, "fails") {
			e.kind, e.text = "stall", word.Draw(t, "text")
		}
		tokens, _ := split(e.String())
		if got, err := parseEvent(tokens); err != nil || !reflect.DeepEqual(got, e) || strings.Contains(e.String(), "\n") {
			t.Fatalf("%s came back as %s, %v", e, got, err)
		}
	})
}

func TestUSBListSurvivesItsText(t *testing.T) {
	list := []usb.Info{{ID: usb.ID{Vendor: 0xffff, Product: 1}, Release: 0x0102, Manufacturer: "Bü \"ro\"\n", Serial: "0000", Bus: 1, Address: 12, Port: "1-4.2",
		Interfaces: []usb.Interface{
			{Class: 3, Endpoints: []usb.Endpoint{{Address: 0x81, PacketSize: 8}, {Address: 2, Bulk: true}}, ReportLengths: []int{2, 9}, Report: []byte{0, 0x84}},
			{Number: 1, Class: 0xff, Driver: usb.HeldByProgram},
		}}, {}}
	if got, err := parseList(string(formatList(list))); err != nil || !reflect.DeepEqual(got, list) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestBadFilesAreExplained(t *testing.T) {
	const head = "nut-recording 1 x\n"
	for text, want := range map[string]string{
		"":                                "f: it is empty",
		"[ups]\n":                         "f:1: this is not a recording",
		"nut-recording 2 x\n":             `f:1: the format is version "2"`,
		head + "soon driver open\n":       "f:2: write SECONDS",
		head + "\n1 a write > \"open\n":   "f:3: a quoted text is not closed",
		head + "1 a write > abc\n":        `f:2: "abc" is not data`,
		head + "1 a read ! odd \"\"\n":    `f:2: there is no kind of error "odd"`,
		head + "1 driver value a b c\n":   "f:2: write value NAME TEXT",
		strings.Repeat("#", 2*MaxSize+1):  "f: it has over 4 MiB",
		head + "1 a read < 00 > 00\n":     "f:2: write SECONDS",
		head + "1 driver unset\n# note\n": "f:2: write value NAME TEXT or unset NAME",
	} {
		if _, err := Read("f", strings.NewReader(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.50q: got %v, want %q", text, err, want)
		}
	}
}

func sum(text string) (total byte) {
	for _, b := range []byte(text) {
		total += b
	}
	return total
}

func TestMaskKeepsOnlyLengthAndSum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		serial := rapid.StringMatching(`A1[0-9A-Za-z]{2,30}`).Draw(t, "serial")
		got := maskSerial(serial)
		if len(got) != len(serial) || sum(got) != sum(serial) || strings.Trim(got[:len(got)-4], "X") != "" || strings.Trim(got, alphanumerics) != "" {
			t.Fatalf("%s became %s", serial, got)
		}
	})
	for _, filler := range []string{"", "A1", "00000000", "    ", "Unknown "} {
		if got := maskSerial(filler); got != filler {
			t.Errorf("%q became %q", filler, got)
		}
	}
}

func TestMaskFollowsATextAcrossPackets(t *testing.T) {
	masks := maskSet{{"AB12345", "XXXXXXX"}}
	for packets, want := range map[string]string{
		"(AB1|2345\r":                           "(XXX|XXXX\r",
		"\x05(AB\x00\x00|\x03123|\x0245":        "\x05(XX\x00\x00|\x03XXX|\x02XX",
		"AB1|2346|AAB12345":                     "AB1|2346|AXXXXXXX",
		string(usb.StringDescriptor("AB12345")): string(usb.StringDescriptor("XXXXXXX")),
	} {
		var events []event
		for packet := range strings.SplitSeq(packets, "|") {
			events = append(events, event{who: "usb1", verb: verbRead, got: []byte(packet)}, event{who: "usb2", verb: verbRead, got: []byte("-")})
		}
		var got []string
		for i, e := range masks.apply(events) {
			if i%2 == 0 {
				got = append(got, string(e.got))
			}
		}
		if strings.Join(got, "|") != want {
			t.Errorf("%q became %q", packets, got)
		}
	}
}

func TestSerialThatComesLateIsMaskedInWhatWasWritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), "x")
	holds := func(text string) bool {
		data, _ := os.ReadFile(path)
		return bytes.Contains(data, []byte(text))
	}
	r := Start(path, Header{Driver: "x", Settings: []string{"port=/dev/serial/by-id/AB12345"}}, clock.System{}, nil)
	r.Begin(Step{Verb: "open"}, nil)
	_, _ = r.call(event{who: "usb1", verb: "control"}, func() ([]byte, error) { return []byte("AB12345"), nil })
	r.End(nil, nil)
	testenv.Eventually(t, "the first step to be written", func() bool { return holds("driver done") })
	r.Begin(Step{Verb: "readings"}, nil)
	r.End(nil, Values{"outlet.2.serial": "AB12345"})
	r.Close()
	testenv.Eventually(t, "the second step to be written", func() bool { return holds("outlet.2.serial") })
	if holds("AB12345") || !holds(`control < "XXX`) {
		t.Error("the serial number is still in the file")
	}
}

// gosnmp must read what the scrubber makes.
func TestSNMPLosesItsCommunityAndKeepsItsMeaning(t *testing.T) {
	codec := gosnmp.GoSNMP{Version: gosnmp.Version2c, Community: "s3cret"}
	recording, playing := new(snmpScrubber), new(snmpScrubber)
	message := func(id uint32) []byte {
		p := codec.MkSnmpPacket(gosnmp.GetResponse, []gosnmp.SnmpPDU{{Name: ".1.3.6", Type: gosnmp.OctetString, Value: strings.Repeat("v", int(id%300))}}, 0, 0)
		p.RequestID = id
		data, err := p.MarshalMsg()
		testenv.Must(t, err)
		return data
	}
	for i := range uint32(300) {
		first, second := 0x7f0000*i+i, 0x7f0000*i+i+300
		stored := recording.scrub(message(first))
		if bytes.Contains(stored, []byte("s3cret")) || !bytes.Equal(stored, playing.scrub(message(second))) {
			t.Fatalf("message %d was stored as %x", i, stored)
		}
		p, err := codec.SnmpDecodePacket(playing.restore(stored))
		if err != nil || p.RequestID != second || len(p.Variables) != 1 {
			t.Fatalf("message %d came back as %+v, %v", i, p, err)
		}
	}
	if got := recording.scrub(message(1)[:15]); string(got) != Withheld {
		t.Errorf("half a message was stored as %q", got)
	}
}

func FuzzRead(f *testing.F) {
	f.Add("nut-recording 1 x\nset a=b\n0.1 driver open\n0.2 serial1 write > \"Q\" < 00 ! gone \"x\"\n0.3 driver value a b\n0.4 driver done\n")
	f.Add("device 0001:0002 release 0100 bus 1 address 2 \"\" \"\" \"\" \"\" \"\"\ninterface 0 class 03 00 00\nreport 05\n")
	f.Add("\x30\x0f\x02\x01\x00\x04\x02pw\xa0\x81\x05\x02\x01\x07\x30\x00")
	f.Fuzz(func(t *testing.T, text string) {
		runs, _ := Read("f", strings.NewReader(text))
		for _, run := range runs {
			for _, e := range run.events {
				tokens, _ := split(e.String())
				if again, err := parseEvent(tokens); err != nil || again.request() != e.request() {
					t.Errorf("%s came back as %s, %v", e, again, err)
				}
			}
		}
		_, _ = parseList(text)
		s := new(snmpScrubber)
		if stored := s.scrub([]byte(text)); !bytes.Contains(s.restore(stored), []byte(Withheld)) {
			t.Errorf("%x kept its community", text)
		}
	})
}
