package server_test

import (
	"fmt"
	"io"
	"net"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
)

func TestOldProtocolIsOffUnlessConfigured(t *testing.T) {
	inBubble(t, "", func(_ *testing.T, s *sitetest.Site) {
		s.Talk().Play(`
			> REQ STATUS@ups
			ERR UNKNOWN-COMMAND
			> PASSWORD pw-primary
			OK
			> LOGIN ups
			ERR USERNAME-REQUIRED
			> USERNAME ""
			OK
			> LOGIN ups
			ERR ACCESS-DENIED`)
	})
}

func TestOldQueries(t *testing.T) {
	inBubble(t, "OLDPROTOCOL yes", func(t *testing.T, s *sitetest.Site) {
		s.Device.Show("ups.model", "Büro\n700")
		c := s.Talk()
		c.Play(`
			> REQ STATUS@ups
			ANS STATUS@ups OL
			> req model
			ANS model Buro 700
			> REQ battery.charge@myups
			ANS battery.charge@myups 100
			> REQ NUMLOGINS@ups
			ANS NUMLOGINS@ups 0
			> LISTVARS
			VARS MODEL UPSIDENT STATUS LINESENS BATTPCT PDNGRACE
			> LISTRW ups
			RW @ups UPSIDENT LINESENS PDNGRACE
			> LISTINSTCMD ups
			INSTCMDS @ups SDRET SOFTDOWN
			> VARTYPE UPSIDENT
			TYPE STRING 16
			> VARTYPE LINESENS@ups
			TYPE ENUM 2
			> VARDESC BATTPCT
			DESC "How full the battery is, in percent"
			> INSTCMDDESC BTEST1
			DESC "Have the UPS check its battery"
			> REQ UTILITY
			ERR VAR-NOT-SUPPORTED
			> REQ ODD
			ERR VAR-UNKNOWN
			> REQ NUMLOGINS@none
			ERR UNKNOWN-UPS
			> REQ
			ERR MISSING-ARGUMENT
			> ENUM STATUS
			ERR UNKNOWN-TYPE
			> GET VAR ups ups.status
			VAR ups ups.status "OL"
			> ENUM LINESENS@ups
			ENUM LINESENS`)
		if got := c.Line() + c.Line() + c.Line(); got != `OPTION "low" SELECTED`+`OPTION "high"`+"END" {
			t.Errorf("the choices are %s", got)
		}
		s.Device.Info().SetState(info.Stale)
		c.Play("> REQ STATUS\nERR DATA-STALE\n> LISTVARS\nERR DATA-STALE")
	})
}

func TestOldOrders(t *testing.T) {
	inBubble(t, "OLDPROTOCOL yes", func(t *testing.T, s *sitetest.Site) {
		s.Talk().Play("> INSTCMD SDRET\nERR USERNAME-REQUIRED")
		s.Talk().As("secondary").Play("> SET UPSIDENT x\nERR ACCESS-DENIED")
		s.Talk().As("admin").Play(`
			> SET UPSIDENT@ups two words
			OK
			> INSTCMD SDRET@ups
			OK
			> INSTCMD ups beeper.mute
			OK
			> SET VAR ups ups.id x
			OK
			> INSTCMD BTEST1
			ERR CMD-NOT-SUPPORTED
			> INSTCMD ODD
			ERR UNKNOWN-INSTCMD`)
		synctest.Wait()
		if got, want := s.Device.Orders(), "ups.id=two words; shutdown.return; beeper.mute; ups.id=x"; got != want {
			t.Errorf("the device got %q, want %q", got, want)
		}
	})
}

func TestRightsWithoutAUserName(t *testing.T) {
	const upsdConf = `
		ACL boss 192.0.2.1/255.255.255.255
		ACL lan 192.0.2.0/24
		ACCESS drop all 192.0.2.66
		ACCESS grant base 192.0.2.50
		ACCESS deny monitor 192.0.2.50
		ACCESS grant master boss mypass
		ACCESS grant manager boss manage
		ACCESS grant login lan lanpass
		ACCESS grant all localhost
		ACCESS deny all all
		ACCESS grant master all late`
	requests := []string{"VER", "REQ STATUS", "GET VAR ups ups.status", "LOGIN", "MASTER", "FSD ups", "SET UPSIDENT x", "INSTCMD SDRET"}
	for _, c := range []struct {
		from, password string
		allowed        int // how many of the requests
	}{
		{"192.0.2.1", "manage", 8}, {"192.0.2.1", "mypass", 6}, {"192.0.2.1", "lanpass", 4}, {"192.0.2.1", "wrong", 3},
		{"192.0.2.2", "mypass", 3}, {"192.0.2.2", "lanpass", 4}, {"192.0.2.2", "late", 3}, {"192.0.2.50", "lanpass", 1},
		{"127.0.0.1", `""`, 3}, {"127.0.0.1", "pw-admin", 3}, {"127.0.0.1", "pw-secondary", 4}, {"127.0.0.1", "pw-primary", 6},
	} {
		for _, greeting := range []string{"", "> USERNAME \"\"\nOK\n"} {
			inBubble(t, upsdConf, func(t *testing.T, s *sitetest.Site) {
				talk := sitetest.NewTalk(t, s.DialFrom(c.from))
				talk.Play(greeting + "> PASSWORD " + c.password + "\nOK")
				for i, request := range requests {
					if reply := talk.Ask(request); (reply == "ERR ACCESS-DENIED") != (i >= c.allowed) {
						t.Errorf("%s with %s: %s is answered %s", c.from, c.password, request, reply)
					}
				}
			})
		}
	}
	inBubble(t, upsdConf, func(t *testing.T, s *sitetest.Site) {
		for _, from := range []string{"192.0.2.66", "198.51.100.1"} {
			if reply := sitetest.NewTalk(t, s.DialFrom(from)).Ask("VER"); reply != sitetest.Closed {
				t.Errorf("%s is answered %s", from, reply)
			}
		}
	})
}

func TestGuessingWithoutAUserNameIsLimited(t *testing.T) {
	inBubble(t, "ACCESS grant master localhost mypass", func(_ *testing.T, s *sitetest.Site) {
		try := func(password, want string) *sitetest.Talk {
			c := s.Talk()
			c.Play("> PASSWORD " + password + "\nOK\n> LOGIN\n" + want)
			return c
		}
		monitor := try("mypass", "OK")
		for i := range 10 {
			try(strconv.Itoa(i), "ERR ACCESS-DENIED")
		}
		try("mypass", "ERR ACCESS-DENIED")
		monitor.Play("> FSD\nOK FSD-SET\n> REQ STATUS\nANS STATUS FSD OL\n> REQ NUMLOGINS\nANS NUMLOGINS 1")
		time.Sleep(time.Minute)
		try("mypass", "OK")
	})
}

func TestUDPSocketFollowsReloads(t *testing.T) {
	// The port is held at first, so that the server has to try again.
	held, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testenv.Must(t, err)
	defer held.Close()
	address, _ := held.LocalAddr().(*net.UDPAddr)
	upsdConf := fmt.Sprintf("UDPLISTEN 127.0.0.1 %d", address.Port)
	s := sitetest.New(t, upsdConf, "")
	s.Listen("tcp", nil)
	s.Log.Await(t, "cannot listen")
	testenv.Must(t, held.Close())
	s.Log.Await(t, "listening on")
	s.Reload(upsdConf+"\nMAXAGE 20", "")
	s.Listen("tcp", nil)

	conn, err := net.DialUDP("udp4", nil, address)
	testenv.Must(t, err)
	defer conn.Close()
	testenv.Must(t, conn.SetDeadline(time.Now().Add(testenv.Patience)))
	_, err = io.WriteString(conn, "REQ STATUS@ups\n")
	testenv.Must(t, err)
	answer := make([]byte, 100)
	if n, err := conn.Read(answer); string(answer[:n]) != "ANS STATUS@ups OL\n" {
		t.Errorf("the answer is %q, %v", answer[:n], err)
	}

	s.Reload("", "")
	s.Listen("tcp", nil)
	freed, err := net.ListenUDP("udp4", address)
	testenv.Must(t, err)
	testenv.Must(t, freed.Close())
}
