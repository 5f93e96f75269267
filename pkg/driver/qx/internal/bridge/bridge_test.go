package bridge

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/usb"
)

func open(t *testing.T, name string, d *usbsim.Device, c Config) Link {
	t.Helper()
	d.Interfaces, c.Clock = []usb.Interface{{}}, clock.System{}
	bus := usbsim.NewBus(d)
	list, err := bus.List()
	testenv.Must(t, err)
	device, err := bus.Open(list[0], usb.Claim{})
	testenv.Must(t, err)
	l, err := New(name, device, list[0], c)
	testenv.Must(t, err)
	return l
}

func TestReplies(t *testing.T) {
	status := "(230.0 000.0 230.0 010 50.0 27.0 25.0 "
	var withNULs []string
	for part := range slices.Chunk([]byte(status+"1\x00\x00\x001\x00\x00\x00\r"), 5) {
		withNULs = append(withNULs, "\x06"+string(part))
	}
	for _, c := range []struct {
		bridge  string
		reports []string
		want    string
		broken  bool
	}{
		{"cypress", []string{"\x00\x00\x00\x00\x00\x00\x00\x00", "(1234567", "8\r\x00junk"}, "(12345678", false},
		{"cypress", []string{"(1234567"}, "(1234567", true},
		{"ippon", []string{"(12\x00old text\r"}, "(12", false},
		{"ippon", []string{"\x00\r"}, "", false},
		{"sgs", []string{"\x03(12junk", "\x0134"}, "(123", false},
		{"armac", []string{"\x00junk", "\x82(1old", "\x06234\r5"}, "(1234", false},
		{"armac", withNULs, status + "10001000", false},
	} {
		synctest.Test(t, func(t *testing.T) {
			d := new(usbsim.Device)
			for _, report := range c.reports {
				d.Send(0x81, []byte(report))
			}
			if got, err := open(t, c.bridge, d, Config{}).Receive(time.Second); got != c.want || (err != nil) != c.broken {
				t.Errorf("%s: %q gave %q and %v", c.bridge, c.reports, got, err)
			}
		})
	}
}

func TestShutdownStrings(t *testing.T) {
	for command, want := range map[string]uint8{
		"S.2R0003": 0x18, "S.5": 0x18, "S.9R0000": 0x50, "S00R0000": 0x10, "S01R0003": 0x68, "S10R0000": 0xf0, "S99": 0xf8, "SS?": 0, "SON": 0, "T02": 0,
	} {
		if got := shutdownString(command); got != want {
			t.Errorf("%s is string %#x, want %#x", command, got, want)
		}
	}
}

func TestStringRequests(t *testing.T) {
	for _, c := range []struct {
		bridge   string
		refusals int
		want     []byte
	}{
		{"krauler", 2, []byte{0, 3, 3, 3, 3, 3, 3}},
		{"hunnox", 0, []byte{0, 0, 0, 1, 3, 0x0d, 3, 3, 0x0c, 3}},
	} {
		synctest.Test(t, func(t *testing.T) {
			var asked []byte
			l := open(t, c.bridge, &usbsim.Device{OnControl: func(s usb.Setup, _ []byte) ([]byte, error) {
				if asked = append(asked, uint8(s.Value)); s.Index != 0x4095 {
					t.Errorf("asked in language %#x", s.Index)
				}
				if bytes.Count(asked, []byte{statusString}) <= c.refusals {
					return usb.StringDescriptor(noAck), nil
				}
				return usb.StringDescriptor("(230\r"), nil
			}}, Config{Language: 0x4095})
			for range 4 {
				testenv.Must(t, l.Send("Q1"))
				if got, _ := l.Receive(0); got != "(230" {
					t.Errorf("%s gave %q", c.bridge, got)
				}
			}
			if !bytes.Equal(asked, c.want) {
				t.Errorf("%s asked for strings % x, want % x", c.bridge, asked, c.want)
			}
		})
	}
}

func FuzzReplies(f *testing.F) {
	for i := range Names() {
		f.Add(uint8(i), []byte("\x05(230.\x3f0 1\r\x00"))
		f.Add(uint8(i), usb.StringDescriptor("(230.0\r"))
		f.Add(uint8(i), usb.StringDescriptor("\r230.0\r"))
	}
	f.Fuzz(func(t *testing.T, which uint8, reply []byte) {
		synctest.Test(t, func(t *testing.T) {
			d := new(usbsim.Device)
			d.OnControl = func(usb.Setup, []byte) ([]byte, error) {
				d.Send(0x81, reply)
				return reply, nil
			}
			l := open(t, Names()[int(which)%len(Names())], d, Config{})
			testenv.Must(t, l.Send("Q1"))
			if line, _ := l.Receive(time.Second); len(line) > 2*maxLine || strings.Contains(line, "\r") {
				t.Errorf("the line is %q", line)
			}
		})
	})
}
