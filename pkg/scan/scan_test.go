package scan

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/driver/usbhid"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/sim/snmpsim"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
	"nut/pkg/port/usb"
)

// ranges reads flags such as "s=192.0.2.1 e=192.0.2.9".
func ranges(flags string) (r Ranges) {
	for field := range strings.FieldsSeq(flags) {
		flag, text, _ := strings.Cut(field, "=")
		map[string]func(string){"s": r.Start, "e": r.End, "m": r.Network}[flag](text)
	}
	return r
}

func TestRanges(t *testing.T) {
	for flags, want := range map[string]string{
		"s=192.0.2.1 e=192.0.2.3":                "[192.0.2.1 192.0.2.2 192.0.2.3]",
		"e=192.0.2.1 s=192.0.2.2":                "[192.0.2.1 192.0.2.2]",
		"s=192.0.2.1 s=192.0.2.5 e=192.0.2.6":    "[192.0.2.1 192.0.2.5 192.0.2.6]",
		"s=192.0.2.1 m=192.0.2.1/32 e=192.0.2.9": "[192.0.2.1 192.0.2.9]",
		"m=192.0.2.6/30":                         "[192.0.2.5 192.0.2.6]",
		"m=[2001:db8::3]/127":                    "[2001:db8::2 2001:db8::3]",
		"m=10.0.0.0/15":                          "more than 65536 addresses",
		"m=2001:db8::/64":                        "more than 65536 addresses",
		"m=192.0.2.0":                            "bits of its mask",
		"m=auto":                                 "only a range that you name",
		"s=192.0.2.300":                          "is no address",
		"s=224.0.0.1":                            "not the address of one host",
		"s=192.0.2.1 e=2001:db8::1":              "different kinds",
	} {
		r := ranges(flags)
		list, err := r.addresses(t.Context())
		if got := fmt.Sprint(list, err); !strings.Contains(got, want) {
			t.Errorf("%s gave %.200s, want %s", flags, got, want)
		}
	}
}

const upsCard = "1.3.6.1.2.1.33.1.1.2.0|4|Tower \"9\" #1\n1.3.6.1.2.1.33.1.4.1.0|2|3\n"

// network has a UPS card at .2, a switch at .3, a NUT server at .4, and silence elsewhere. It is all in memory.
func network(t *testing.T, flags string) (Scan, *testenv.Buffer) {
	cards := make(map[string]*snmpsim.Card)
	for address, recording := range map[string]string{"192.0.2.2:161": upsCard, "192.0.2.3:161": "1.3.6.1.2.1.1.2.0|6|1.3.6.1.4.1.9.1", "": ""} {
		card, err := snmpsim.New(recording)
		testenv.Must(t, err)
		card.Misbehave(snmpsim.Faults{Silent: address == ""})
		cards[address] = card
	}
	dial := func(ctx context.Context, network, address string) (net.Conn, error) {
		switch {
		case cards[address] != nil:
			return cards[address].Dial(ctx, network, address)
		case network == "udp":
			return cards[""].Dial(ctx, network, address)
		case address != "192.0.2.4:3493":
			return nil, syscall.ECONNREFUSED
		}
		ours, theirs := net.Pipe()
		go func() {
			_, _ = bufio.NewReader(theirs).ReadString('\n')
			_, _ = io.WriteString(theirs, "BEGIN LIST UPS\nUPS rack \"Rack\"\nEND LIST UPS\n")
			_, _ = io.Copy(io.Discard, theirs)
		}()
		return ours, nil
	}
	log, out := testenv.Log(t)
	s := Scan{
		SNMP: true, NUT: true, Ranges: ranges(flags), SNMPPort: SNMPPort, NUTPort: NUTPort, Timeout: 3 * time.Second, Parallel: 100,
		Ports: port.Set{Dial: dial}, Clock: clock.System{}, Log: log, Progress: log,
	}
	s.Access.Community = conf.NewSecret("public")
	return s, out
}

func TestNetworkScan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, progress := network(t, "m=192.0.2.0/24")
		finds, err := s.Run(t.Context())
		testenv.Must(t, err)
		for got, want := range map[string]string{
			Conf(finds, true): "[nutdev-snmp1]\n\tdriver = \"snmp-ups\"\n\tport = \"192.0.2.2\"\n\tdesc = \"Tower \\\"9\\\" \\#1\"\n" +
				"\tmibs = \"ietf\"\n\tcommunity = \"public\"\n[nutdev-nut2]\n\tdriver = \"dummy-ups\"\n\tport = \"rack@192.0.2.4\"\n",
			Parsable(finds[1:]): "NUT:driver=\"dummy-ups\",port=\"rack@192.0.2.4\"\n",
		} {
			if got != want {
				t.Errorf("printed\n%swant\n%s", got, want)
			}
		}
		progress.Await(t, "SNMP: 3 of 254 scanned, 1 found")
		progress.Await(t, "NUT: 254 of 254 scanned, 1 found")
	})
}

func TestInterruptedScanKeepsItsFinds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, _ := network(t, "m=192.0.2.0/24")
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		if finds, err := s.Run(ctx); len(finds) != 1 || err == nil {
			t.Errorf("got %v, %v", finds, err)
		}
	})
}

func TestRefusedScans(t *testing.T) {
	for want, change := range map[string]func(*Scan){
		"needs a range":      func(s *Scan) { s.Ranges = Ranges{} },
		"-t must":            func(s *Scan) { s.Timeout = 0 },
		"-T must":            func(s *Scan) { s.Parallel = 0 },
		"needs secName":      func(s *Scan) { s.Access.SecLevel = "authNoPriv" },
		"are for SNMP v3":    func(s *Scan) { s.Access.AuthPassword = conf.NewSecret("words") },
		"secLevel cannot be": func(s *Scan) { s.Access.SecLevel = "high" },
	} {
		s, _ := network(t, "s=192.0.2.2")
		s.Ports.Dial = nil // nothing may be sent
		change(&s)
		if _, err := s.Run(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestHostText(t *testing.T) {
	a := netip.MustParseAddr("2001:db8::1")
	if got := hostText(a, 161, 161) + " " + hostText(a, 9, 161); got != "[2001:db8::1] [2001:db8::1]:9" {
		t.Error(got)
	}
}

func TestWithoutARangeOnlyUSBIsScanned(t *testing.T) {
	s, progress := network(t, "")
	ups := hidsim.New(hidsim.Standard(usb.ID{Vendor: 0x051d, Product: 2}))
	s.SNMP, s.NUT, s.Ports = false, false, port.Set{USB: usbsim.NewBus(ups.Device)}
	finds, err := s.Run(t.Context())
	testenv.Must(t, err)
	progress.Await(t, "the network is not scanned")
	if got := Parsable(finds); !strings.HasPrefix(got, `USB:driver="usbhid-ups",port="auto",vendorid="051d",productid="0002"`) || strings.Contains(got, "bus=") {
		t.Errorf("printed %s", got)
	}

	s.USB = 3
	finds, err = s.Run(t.Context())
	testenv.Must(t, err)
	entry := []string{}
	for _, setting := range finds[0].Settings {
		entry = append(entry, setting.Name+"="+setting.Value)
	}
	drivertest.Dump(t, usbhid.Specs()[0], s.Ports, entry...).Want(t, drivertest.Values{"driver.parameter.device": finds[0].Settings.Value("device")})
	if got := Conf(finds, true); !strings.Contains(got, "\n# WARNING: nutdev-usb1 names a device number") || strings.Contains(Conf(finds, false), "WARNING") {
		t.Errorf("printed %s", got)
	}
}
