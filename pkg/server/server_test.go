package server_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
	"nut/pkg/internal/wire"
	"nut/pkg/server"
)

// inBubble runs a test on a site with a fake clock, and fails it if a goroutine is left.
func inBubble(t *testing.T, upsdConf string, test func(*testing.T, *sitetest.Site)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, sitetest.New(t, upsdConf, sitetest.Users)) })
}

func TestReading(t *testing.T) {
	inBubble(t, "", func(_ *testing.T, s *sitetest.Site) {
		s.Device.Show("ups.model", `Büro #1 "x\`, "ups.serial", "007  ")
		time.Sleep(1500 * time.Millisecond)
		s.Talk().Play(`
			> get var MyUPS UPS.Status
			VAR MyUPS UPS.Status "OL"
			> GET VAR ups ups.model
			VAR ups ups.model "Buro \#1 \"x\\"
			> GET VAR ups ups.serial
			VAR ups ups.serial "007  "
			> GET VAR ups server.data.age
			VAR ups server.data.age "1.5"
			> LIST UPS
			BEGIN LIST UPS
			UPS myups "Buro"
			END LIST UPS
			> GET TYPE ups ups.id
			TYPE ups ups.id RW STRING:16
			> GET TYPE ups ups.delay.shutdown
			TYPE ups ups.delay.shutdown RW RANGE NUMBER
			> LIST RANGE ups ups.delay.shutdown
			BEGIN LIST RANGE ups ups.delay.shutdown
			RANGE ups ups.delay.shutdown "0" "600"
			END LIST RANGE ups ups.delay.shutdown
			> GET VAR ups "ups.status
			ERR INVALID-ARGUMENT
			> GET VAR nothing ups.status
			ERR UNKNOWN-UPS`)
	})
}

func TestOldDataIsNeverServed(t *testing.T) {
	inBubble(t, "", func(_ *testing.T, s *sitetest.Site) {
		c := s.Talk().As("admin")
		for state, code := range map[info.State]string{info.Stale: "DATA-STALE", info.Absent: "DRIVER-NOT-CONNECTED"} {
			s.Device.Info().SetState(state)
			for _, request := range []string{"GET VAR ups ups.status", "LIST VAR myups", "LIST RW ups", "INSTCMD ups beeper.mute", "SET VAR ups ups.id x"} {
				c.Play("> " + request + "\nERR " + code)
			}
			c.Play("> GET NUMLOGINS ups\nNUMLOGINS ups 0")
		}
	})
}

func TestRights(t *testing.T) {
	inBubble(t, "", func(t *testing.T, s *sitetest.Site) {
		for user, allowed := range map[string]string{"admin": "FSD SET INSTCMD", "primary": "LOGIN PRIMARY MASTER FSD", "secondary": "LOGIN", "nobody": ""} {
			c := s.Talk().As(user)
			for _, request := range []string{"LOGIN ups", "PRIMARY ups", "MASTER ups", "FSD ups", "SET VAR ups ups.id x", "INSTCMD ups beeper.mute"} {
				reply, verb := c.Ask(request), strings.Fields(request)[0]
				if may := strings.Contains(allowed, verb); may != strings.HasPrefix(reply, "OK") || !may && reply != "ERR ACCESS-DENIED" {
					t.Errorf("%s: %s is answered %s", user, request, reply)
				}
			}
		}
		if strings.Contains(s.Log.String(), "pw-") {
			t.Error("a password is in the log")
		}
	})
}

func TestOrdersAndTracking(t *testing.T) {
	inBubble(t, "TRACKINGDELAY 30", func(t *testing.T, s *sitetest.Site) {
		c := s.Talk().As("admin")
		c.Play(`
			> SET VAR ups battery.charge 1
			ERR READONLY
			> SET VAR ups ups.id "seventeen letters"
			ERR TOO-LONG
			> SET VAR ups input.sensitivity medium
			ERR INVALID-VALUE
			> SET VAR ups ups.delay.shutdown soon
			ERR INVALID-VALUE
			> SET VAR ups ups.id two words
			OK
			> INSTCMD ups shutdown.return 60
			OK
			> SET TRACKING ON
			OK`)
		var id string
		for answer, want := range map[error]string{nil: "SUCCESS", info.ErrInvalid: "ERR INVALID-ARGUMENT", errors.New("no"): "ERR FAILED"} {
			synctest.Wait()
			s.Device.Answer(answer)
			id = strings.TrimPrefix(c.Ask("INSTCMD ups beeper.mute"), "OK TRACKING ")
			synctest.Wait()
			c.Play("> GET TRACKING " + id + "\n" + want)
		}
		time.Sleep(31 * time.Second)
		c.Play("> GET TRACKING " + id + "\nERR UNKNOWN")
		if got, want := s.Device.Orders(), "ups.id=two words; shutdown.return 60; beeper.mute; beeper.mute; beeper.mute"; got != want {
			t.Errorf("the device got %q, want %q", got, want)
		}
	})
}

func TestAliasesShareLoginsAndFSD(t *testing.T) {
	inBubble(t, "", func(t *testing.T, s *sitetest.Site) {
		nas := sitetest.NewTalk(t, s.DialFrom("192.0.2.7")).As("secondary")
		nas.Play("> LOGIN ups\nOK")
		s.Talk().As("primary").Play(`
			> LIST CLIENT myups
			BEGIN LIST CLIENT myups
			CLIENT myups 192.0.2.7
			END LIST CLIENT myups
			> FSD myups
			OK FSD-SET`)
		s.Reload("MAXAGE 20", sitetest.Users)
		nas.Play("> GET VAR ups ups.status\nVAR ups ups.status \"FSD OL\"\n> GET NUMLOGINS myups\nNUMLOGINS myups 1")
		s.Device.Show("ups.status", "FSD OB")
		nas.Play("> GET VAR ups ups.status\nVAR ups ups.status \"FSD OB\"")
	})
}

func TestWatch(t *testing.T) {
	inBubble(t, "", func(t *testing.T, s *sitetest.Site) {
		c := s.Talk().As("primary")
		c.Play(`
			> WATCH ups HEARTBEAT 2 ups.status server.logins
			OK WATCHING
			EVENT ups VAR server.logins "0"
			EVENT ups VAR ups.status "OL"
			EVENT ups SYNC FRESH`)
		start := time.Now()
		s.Device.Show("battery.charge", "99") // not watched
		c.Play("EVENT ups SYNC FRESH")
		if waited := time.Since(start); waited != 2*time.Second {
			t.Errorf("the heartbeat came after %v", waited)
		}
		start = time.Now()
		s.Device.Show("ups.status", "OB")
		c.Play("EVENT ups VAR ups.status \"OB\"\nEVENT ups SYNC FRESH")
		s.Talk().As("secondary").Play("> LOGIN myups\nOK")
		c.Play("EVENT ups VAR server.logins \"1\"\nEVENT ups SYNC FRESH")
		s.Device.Info().SetState(info.Stale)
		c.Play("EVENT ups DEL ups.status\nEVENT ups SYNC STALE")
		s.Talk().As("primary").Play("> FSD ups\nOK FSD-SET")
		c.Play("EVENT ups VAR ups.status \"FSD\"\nEVENT ups SYNC STALE")
		if waited := time.Since(start); waited != 0 {
			t.Errorf("the changes took %v", waited)
		}
	})
}

func TestFSDEndsAfterSteadyMains(t *testing.T) {
	inBubble(t, "FSDEXPIRE 2m", func(t *testing.T, s *sitetest.Site) {
		s.Device.Show("ups.status", "OB LB")
		s.Talk().As("primary").Play("> FSD ups\nOK FSD-SET")
		for _, step := range []struct {
			status string
			lasts  time.Duration
			forced bool
		}{{"OB LB", time.Hour, true}, {"OL", 119 * time.Second, true}, {"OB", time.Second, true}, {"OL LB", time.Hour, true}, {"OL OB", time.Hour, true}, {"OL", 121 * time.Second, false}} {
			s.Device.Show("ups.status", step.status)
			time.Sleep(step.lasts)
			if got := s.Lookup("ups").Forced(); got != step.forced {
				t.Fatalf("after %s for %v, FSD is %v", step.status, step.lasts, got)
			}
		}
	})
}

func TestAccessLists(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := sitetest.New(t, "ACL lan 192.0.2.0/255.255.255.0\nACL printer 192.0.2.9/32\nACL all 0.0.0.0/0\nREJECT printer\nACCEPT lan localhost\nREJECT all",
			sitetest.Users+"allowfrom = lan\n")
		for addr, want := range map[string]string{
			"192.0.2.7": "OK", "::ffff:192.0.2.7": "OK", "127.0.0.1": "ERR ACCESS-DENIED", "::1": "ERR ACCESS-DENIED",
			"192.0.2.9": sitetest.Closed, "198.51.100.1": sitetest.Closed, "2001:db8::1": sitetest.Closed,
		} {
			c := sitetest.NewTalk(t, s.DialFrom(addr))
			c.Ask("USERNAME secondary")
			c.Ask("PASSWORD pw-secondary")
			if got := c.Ask("LOGIN ups"); got != want {
				t.Errorf("from %s: %s, want %s", addr, got, want)
			}
		}
	})
}

func TestLimitsSpareTheMonitor(t *testing.T) {
	inBubble(t, "MAXCONN 8", func(t *testing.T, s *sitetest.Site) {
		monitor := s.Talk().As("primary")
		monitor.Play("> LOGIN ups\nOK")

		s.Talk().Play("> " + strings.Repeat("x", 5000) + "\nERR TOO-LONG\n" + sitetest.Closed)

		login := func(password string) string {
			c := s.Talk()
			defer c.Close()
			c.Play("> USERNAME primary\nOK\n> PASSWORD " + password + "\nOK")
			return c.Ask("PRIMARY ups")
		}
		for range 30 {
			login("outdated")
			synctest.Wait()
		}
		if got := login("pw-primary"); got != "OK PRIMARY-GRANTED" {
			t.Errorf("after one wrong password, repeated: %s", got)
		}
		for i := range 10 {
			login(fmt.Sprint("guess", i))
			synctest.Wait()
		}
		if got := login("pw-primary"); got != "ERR ACCESS-DENIED" {
			t.Errorf("after ten guesses: %s", got)
		}

		synctest.Wait()
		for range 7 { // these ask and never read
			deaf := sitetest.NewTalk(t, s.DialFrom("192.0.2.66"))
			_, _ = io.WriteString(deaf, "LIST VAR ups\n")
		}
		start := time.Now()
		sitetest.NewTalk(t, s.DialFrom("192.0.2.66")).Play(sitetest.Closed)
		sitetest.NewTalk(t, s.DialFrom("192.0.2.7")).As("secondary").Play("> LOGIN ups\nOK")
		monitor.Play("> FSD ups\nOK FSD-SET")
		if waited := time.Since(start); waited != 0 {
			t.Errorf("the monitors waited %v", waited)
		}

		time.Sleep(11 * time.Second) // the deaf are dropped
		sitetest.NewTalk(t, s.DialFrom("192.0.2.66")).Play("> NETVER\n1.3")
		time.Sleep(time.Minute)
		if got := login("pw-primary"); got != "OK PRIMARY-GRANTED" {
			t.Errorf("a minute after the guesses: %s", got)
		}
	})
}

func TestReloadWithdrawsRights(t *testing.T) {
	inBubble(t, "", func(_ *testing.T, s *sitetest.Site) {
		c := s.Talk().As("admin")
		c.Play("> INSTCMD ups beeper.mute\nOK")
		s.Reload("", strings.Replace(sitetest.Users, "pw-admin", "new", 1))
		c.Play("> INSTCMD ups beeper.mute\nERR ACCESS-DENIED")

		monitor := s.Talk().As("secondary")
		monitor.Play("> LOGIN ups\nOK")
		s.Configure(server.Config{Settings: conf.NewServerConf()})
		monitor.Play(sitetest.Closed)
	})
}

// The server serves what binds, and takes the other address when it is free.
func TestMissingAddressIsRetried(t *testing.T) {
	t.Parallel()
	s := sitetest.New(t, "", "")
	squatter, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	taken, _ := conf.ParseServer(squatter.Addr().String())
	endpoints := []conf.Endpoint{{Host: "127.0.0.1", Port: taken.Port}, {Host: "127.0.0.1", Port: testenv.FreePort(t)}}
	s.Listen("tcp", endpoints)
	ask := func(e conf.Endpoint) {
		s.Log.Await(t, fmt.Sprintf("listening on 127.0.0.1 port %d", e.Port))
		conn, err := net.Dial("tcp", e.String())
		testenv.Must(t, err)
		sitetest.NewTalk(t, conn).Play("> NETVER\n1.3")
	}
	ask(endpoints[1])
	testenv.Must(t, squatter.Close())
	ask(endpoints[0])
	if n := strings.Count(s.Log.String(), "cannot listen"); n != 1 {
		t.Errorf("the fault is logged %d times", n)
	}
}

func FuzzRequest(f *testing.F) {
	for _, seed := range []string{"GET VAR ups ups.status", `SET VAR ups ups.id "a\"b"`, "LIST ENUM ups input.sensitivity", "GET VAR ups server.", "FSD ups 1e99", "WATCH ups HEARTBEAT", "GET DESC ups \xfc\x00"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, request string) {
		inBubble(t, "", func(t *testing.T, s *sitetest.Site) {
			first, _, _ := strings.Cut(request, "\n")
			reply := s.Talk().As("admin").Ask(first)
			if reply == "" || !wire.IsASCII(strings.ReplaceAll(reply, "\n", "")) || strings.Contains(s.Log.String(), "bug while") {
				t.Errorf("%q is answered %q", first, reply)
			}
		})
	})
}
