package server

import (
	"net/netip"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/testenv"
	"nut/pkg/link"
)

// udpServer has a device with every old variable, and no socket.
func udpServer(t *testing.T, upsdConf string) *Server {
	settings, problems, err := conf.ReadServer(testenv.WriteFile(t, t.TempDir(), "upsd.conf", "OLDPROTOCOL yes\n"+upsdConf))
	testenv.Must(t, err)
	testenv.Must(t, problems.Err())
	var d info.Draft
	for _, name := range oldVariables.all() {
		d.Set(name, "OL")
	}
	d.Set("ups.model", strings.Repeat("x", maxDatagram))
	source := new(link.Remote)
	source.Info().Publish(&d, info.Fresh)
	s := New(clock.System{}, nil)
	t.Cleanup(s.Close)
	s.Configure(Config{Settings: settings, Devices: []Device{{Name: "ups", Source: source}}})
	return s
}

func TestUDPOnlyReads(t *testing.T) {
	s := udpServer(t, "")
	for request, want := range map[string]string{
		"REQ STATUS@ups":            "ANS STATUS@ups OL\n",
		"REQ STATUS\r\n\x00":        "ANS STATUS OL\n",
		"GET VAR ups ups.status\n":  "VAR ups ups.status \"OL\"\n",
		"REQ MODEL":                 "ERR TOO-LONG\n",
		"PASSWORD x":                "ERR ACCESS-DENIED\n",
		"FSD ups":                   "ERR ACCESS-DENIED\n",
		"INSTCMD OFF":               "ERR ACCESS-DENIED\n",
		"LIST VAR ups":              "",
		"WATCH ups":                 "",
		"ERR UNKNOWN-COMMAND":       "",
		"ENUM X\nOPTION \"a\"\nEND": "",
		"":                          "",
		"REQ STATUS" + strings.Repeat(" ", maxDatagram): "",
	} {
		if got := string(s.answerDatagram(netip.IPv6Loopback(), []byte(request))); got != want {
			t.Errorf("%.30q is answered %q, want %q", request, got, want)
		}
	}
}

func TestUDPAnswersOnlyAllowedAddresses(t *testing.T) {
	for upsdConf, want := range map[string]string{
		"":                      "127.0.0.1",
		"ACCEPT all":            "127.0.0.1",
		"UDPALLOW 192.0.2.0/24": "192.0.2.1 192.0.2.2",
		"ACL lan 192.0.2.0/24\nUDPALLOW lan localhost\nREJECT 192.0.2.2":            "127.0.0.1 192.0.2.1",
		"UDPALLOW all\nACCESS grant monitor 192.0.2.2\nACCESS grant base localhost": "192.0.2.2",
	} {
		s := udpServer(t, upsdConf)
		var served []string
		for _, from := range []string{"127.0.0.1", "192.0.2.1", "192.0.2.2", "198.51.100.1"} {
			if string(s.answerDatagram(netip.MustParseAddr(from), []byte("REQ STATUS"))) == "ANS STATUS OL\n" {
				served = append(served, from)
			}
		}
		if got := strings.Join(served, " "); got != want {
			t.Errorf("%q serves %q, want %q", upsdConf, got, want)
		}
	}
}

func TestUDPIsRationed(t *testing.T) {
	const seconds = 10
	for _, senders := range []int{1, 3000} {
		synctest.Test(t, func(t *testing.T) {
			s, request, gain := udpServer(t, "UDPALLOW all"), []byte("LISTVARS"), 0
			for i := range seconds * 1000 {
				from := netip.AddrFrom4([4]byte{198, 18, byte(i % senders >> 8), byte(i % senders)})
				gain += max(0, len(s.answerDatagram(from, request))-len(request))
				time.Sleep(time.Millisecond)
			}
			if limit := (seconds + udpBurst) * udpRate * min(senders, udpCrowd); gain == 0 || gain > limit || len(s.old.budget.byAddr) > udpSenders {
				t.Errorf("%d senders gained %d bytes, with a limit of %d; %d are remembered", senders, gain, limit, len(s.old.budget.byAddr))
			}
			// An old upsc, which asks for every variable in turn, gets through.
			time.Sleep(udpBurst * time.Second)
			for _, name := range strings.Fields(string(s.answerDatagram(netip.IPv6Loopback(), request)) + "STATUS") {
				if s.answerDatagram(netip.IPv6Loopback(), []byte("REQ "+name)) == nil {
					t.Errorf("REQ %s is not answered", name)
				}
			}
		})
	}
}

func FuzzDatagram(f *testing.F) {
	for _, seed := range []string{"REQ STATUS@ups", "LISTRW @", "ENUM LINESENS", "GET TRACKING x", "VARDESC \"a.b\"", "VER"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, request string) {
		s := udpServer(t, "")
		answer := s.answerDatagram(netip.IPv6Loopback(), []byte(request))
		if echo := s.answerDatagram(netip.IPv6Loopback(), answer); len(answer) > maxDatagram || echo != nil {
			t.Errorf("the answer %q is too long, or is answered in turn: %q", answer, echo)
		}
	})
}
