package monitor

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
)

const (
	asPrimary   = "MONITOR myups 1 primary pw-primary primary\n"
	asSecondary = "MONITOR ups@server 1 secondary pw-secondary secondary\n"
)

// A host is a running monitor whose effects are written down with their times.
type host struct {
	*Monitor
	story *testenv.Buffer
	log   *testenv.Buffer
	start time.Time
	stop  func()
}

func (h *host) note(text string) { fmt.Fprintf(h.story, "%v %s\n", time.Since(h.start), text) }

func (h *host) Notify(n Notice)    { h.note(string(n.Event)) }
func (h *host) Record(text string) { h.Log.Infof("%s", text) }
func (*host) Observe(int, Reading) {}

func (h *host) Shutdown(primary bool) error {
	h.note(fmt.Sprint("down, flag ", primary))
	return nil
}

// startHost applies the changes before the monitor runs.
func startHost(t *testing.T, text string, transport Transport, changes ...func(*host)) *host {
	t.Helper()
	log, out := testenv.Log(t)
	h := &host{story: new(testenv.Buffer), log: out, start: time.Now()}
	h.Monitor = &Monitor{Effects: h, Transport: transport, Clock: clock.System{}, Log: log}
	for _, change := range changes {
		change(h)
	}
	c := readConf(t, text)
	h.stop = drivertest.Background(t, func(ctx context.Context) { _ = h.Run(ctx, c) })
	synctest.Wait()
	return h
}

func (h *host) want(t *testing.T, story string) {
	t.Helper()
	synctest.Wait()
	if got := strings.ReplaceAll(strings.TrimSpace(h.story.String()), "\n", "; "); got != story {
		t.Errorf("\n got %s\nwant %s", got, story)
	}
}

func inBubble(t *testing.T, test func(*testing.T, *sitetest.Site)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, sitetest.New(t, "", sitetest.Users)) })
}

// filtered puts a filter between monitor and server. It returns "" to pass a request on, or else the reply.
func filtered(s *sitetest.Site, filter func(request string) string) Transport {
	return func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		server := s.DialFrom("127.0.0.1")
		go func() { _, _ = io.Copy(far, server); _ = far.Close() }()
		go func() {
			defer server.Close()
			for lines := bufio.NewScanner(far); lines.Scan(); {
				if reply := filter(lines.Text()); reply == "" {
					_, _ = io.WriteString(server, lines.Text()+"\n")
				} else if reply != silence {
					_, _ = io.WriteString(far, reply+"\n")
				}
			}
		}()
		return near, nil
	}
}

const silence = "(nothing)"

func withoutWatch(request string) string {
	if strings.HasPrefix(request, "WATCH") {
		return "ERR UNKNOWN-COMMAND"
	}
	return ""
}

func TestOutageByPush(t *testing.T) {
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		first, second := startHost(t, asPrimary, s.Dial), startHost(t, asSecondary+"FINALDELAY 2", s.Dial)
		time.Sleep(time.Hour + time.Second)
		s.Device.Show("ups.status", "OB LB")
		time.Sleep(time.Minute)
		second.want(t, "1h0m1s ONBATT; 1h0m1s LOWBATT; 1h0m1s FSD; 1h0m1s SHUTDOWN; 1h0m3s down, flag false")
		first.want(t, "1h0m1s ONBATT; 1h0m1s LOWBATT; 1h0m1s SHUTDOWN_HOSTSYNC; 1h0m3s SHUTDOWN; 1h0m8s down, flag true")
	})
}

func TestOutageByPolling(t *testing.T) {
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		old := filtered(s, withoutWatch)
		first := startHost(t, asPrimary+"POLLFREQ 10\nPOLLFREQALERT 2", old)
		time.Sleep(time.Second / 4)
		second := startHost(t, asSecondary, old)
		time.Sleep(time.Second)
		s.Device.Show("ups.status", "OB")
		time.Sleep(10 * time.Second)
		s.Device.Show("ups.status", "OB LB")
		time.Sleep(time.Minute)
		second.want(t, "5s ONBATT; 15s LOWBATT; 15s FSD; 15s SHUTDOWN; 15s down, flag false")
		first.want(t, "10s ONBATT; 12s LOWBATT; 12s SHUTDOWN_HOSTSYNC; 15.3s SHUTDOWN; 20.3s down, flag true")
	})
}

func TestApplianceThatAnswersOnlyTheStatus(t *testing.T) {
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		h := startHost(t, asSecondary, filtered(s, func(request string) string {
			if strings.HasPrefix(request, "WATCH") || strings.HasPrefix(request, "GET") && !strings.HasSuffix(request, "ups.status") {
				return silence
			}
			return ""
		}))
		time.Sleep(3 * time.Hour)
		before := strings.Count(s.Log.String(), "logged into")
		time.Sleep(time.Hour)
		if n := strings.Count(s.Log.String(), "logged into") - before; n > 2 {
			t.Errorf("the requests that it cannot take were tried %d times in an hour", n)
		}
		s.Device.Show("ups.status", "FSD OB LB")
		time.Sleep(10 * time.Second)
		if story := h.story.String(); !strings.Contains(story, "down") || strings.Contains(story, "COMMBAD") {
			t.Errorf("the host saw:\n%s", story)
		}
	})
}

func TestSilentServerDelaysNoOther(t *testing.T) {
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		h := startHost(t, "MONITOR ups@far 0 u p primary\n"+asSecondary+"FINALDELAY 0", func(ctx context.Context, network, address string) (net.Conn, error) {
			if strings.HasPrefix(address, "far") {
				<-ctx.Done()
				return nil, ctx.Err()
			}
			return s.Dial(ctx, network, address)
		})
		time.Sleep(time.Second)
		s.Device.Show("ups.status", "FSD OL")
		h.want(t, "1s FSD; 1s SHUTDOWN; 1s down, flag true")
	})
}

// A flaky link can be cut, and then also refuses new connections.
type flaky struct {
	*sitetest.Site
	down atomic.Bool
	conn atomic.Pointer[net.Conn]
}

func (f *flaky) dial(context.Context, string, string) (net.Conn, error) {
	if f.down.Load() {
		return nil, errors.New("network is unreachable")
	}
	conn := f.DialFrom("127.0.0.1")
	f.conn.Store(&conn)
	return conn, nil
}

func (f *flaky) cut(d time.Duration) {
	f.down.Store(d > 0)
	_ = (*f.conn.Load()).Close()
	time.Sleep(d)
	f.down.Store(false)
}

func TestLinkLossOnBattery(t *testing.T) {
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		link := &flaky{Site: s}
		h := startHost(t, asSecondary+"DEADTIME 120", link.dial)
		s.Device.Show("ups.status", "OB")
		time.Sleep(10 * time.Second)
		link.cut(0) // back at once: no news
		time.Sleep(10 * time.Second)
		link.cut(4 * time.Second)
		time.Sleep(6 * time.Second)
		link.cut(time.Hour)
		h.want(t, "0s ONBATT; 20.05s COMMBAD; 24.55s COMMOK; 30.05s COMMBAD; 2m30.05s SHUTDOWN; 2m30.05s down, flag false")
		if n := strings.Count(h.log.String(), "no contact"); n != 2 {
			t.Errorf("two losses are logged %d times", n)
		}
	})
}

func TestWrongPasswordIsAStandingFault(t *testing.T) {
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		h := startHost(t, "MONITOR ups 1 secondary new secondary", s.Dial)
		time.Sleep(6 * time.Minute)
		s.Reload("", strings.Replace(sitetest.Users, "pw-secondary", "new", 1))
		time.Sleep(6 * time.Minute)
		if n := len(s.Lookup("ups").Clients()); n != 1 {
			t.Errorf("%d logins after the server's password was corrected", n)
		}
		h.want(t, "0s NOLOGIN; 5m0s NOLOGIN")
	})
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		h := startHost(t, "MONITOR ups 1 primary wrong primary", s.Dial)
		s.Device.Show("ups.status", "OB LB")
		time.Sleep(time.Minute)
		h.want(t, "0s NOLOGIN; 0s ONBATT; 0s LOWBATT; 0s SHUTDOWN; 5s down, flag true")
	})
}

func TestEarlyLeaverStopsNobodyElse(t *testing.T) {
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		first, early := startHost(t, asPrimary+"SHUTDOWNCHARGE 10", s.Dial), startHost(t, asSecondary+"SHUTDOWNCHARGE 30", s.Dial)
		s.Device.Show("ups.status", "OB", "battery.charge", "29")
		time.Sleep(time.Hour)
		early.want(t, "0s ONBATT; 0s SHUTDOWN; 0s down, flag false")
		first.want(t, "0s ONBATT")
		if s.Lookup("ups").Forced() {
			t.Error("FSD is set")
		}
	})
}

func TestSecondaryStaysLoggedInUntilStopped(t *testing.T) {
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		first, slow := startHost(t, asPrimary+"HOSTSYNC 3m", s.Dial), startHost(t, asSecondary+"SHUTDOWNEXIT no", s.Dial)
		s.Device.Show("ups.status", "OB LB")
		time.Sleep(100 * time.Second)
		slow.stop()
		time.Sleep(time.Minute)
		first.want(t, "0s ONBATT; 0s LOWBATT; 0s SHUTDOWN_HOSTSYNC; 1m40s SHUTDOWN; 1m45s down, flag true")
	})
}

func TestCoordinatorSurvivesTwoOutages(t *testing.T) {
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		board := startHost(t, asPrimary+"ROLE coordinate\nMAINSSTEADY 1m\nARMPOWEROFF", s.Dial)
		watcher := startHost(t, asSecondary+"ROLE watch", s.Dial)
		for range 2 {
			h := startHost(t, asSecondary, s.Dial)
			s.Device.Show("ups.status", "OB LB")
			time.Sleep(time.Minute)
			h.want(t, "0s ONBATT; 0s LOWBATT; 0s FSD; 0s SHUTDOWN; 0s down, flag false")
			s.Device.Show("ups.status", "OL")
			time.Sleep(2 * time.Minute)
		}
		if story := board.story.String() + watcher.story.String(); strings.Contains(story, "down") || strings.Count(story, "ONLINE") != 4 {
			t.Errorf("the coordinator and the watcher saw:\n%s", story)
		}
		if got := s.Device.Orders(); got != "shutdown.return; shutdown.return" || s.Lookup("ups").Forced() {
			t.Errorf("the UPS got %q, and FSD is %v", got, s.Lookup("ups").Forced())
		}
	})
}

func TestArmingComesBeforeTheShutdown(t *testing.T) {
	for answer, want := range map[error]string{nil: "was accepted", errors.New("no"): "was not accepted"} {
		inBubble(t, func(t *testing.T, s *sitetest.Site) {
			s.Device.Answer(answer)
			h := startHost(t, asPrimary+"ARMPOWEROFF shutdown.return 90", s.Dial)
			s.Device.Show("ups.status", "OB LB")
			h.story.Await(t, "down")
			if s.Device.Orders() != "shutdown.return 90" || !strings.Contains(h.log.String(), want) {
				t.Errorf("the UPS got %q; want the log to say %q", s.Device.Orders(), want)
			}
		})
	}
}

func TestStopAfterFSDStillShutsDown(t *testing.T) {
	inBubble(t, func(t *testing.T, s *sitetest.Site) {
		h := startHost(t, asPrimary, s.Dial)
		h.ForceShutdown(t.Context())
		time.Sleep(time.Second)
		h.stop()
		h.want(t, "0s SHUTDOWN; 1s down, flag true")
	})
}

func TestTLS(t *testing.T) {
	identity, authority := sitetest.Certificate(t, "server")
	own, ownAuthority := sitetest.Certificate(t, "client")
	offered, strict := "CERTFILE "+identity, "CERTFILE "+identity+"\nCERTREQUEST REQUIRE\nCERTPATH "+ownAuthority
	for _, c := range []struct{ server, monitor, want string }{
		{"", "", "plain"},
		{offered, "", "secure"},
		{"", "FORCESSL 1", "does not offer"},
		{offered, "CERTVERIFY 1\nCERTPATH " + authority, "secure"},
		{offered, "CERTVERIFY 1\nCERTPATH " + ownAuthority, "CERTPATH"},
		{offered, "CERTHOST server other 1 1\nCERTPATH " + authority, `is for "server"`},
		{offered, "CERTVERIFY 1\nCERTHOST server server 0 1", "secure"},
		{strict, "FORCESSL 1\nCERTFILE " + own, "secure"},
		{strict, "FORCESSL 1\nCERTFILE " + identity, "refused"},
		{strict, "FORCESSL 1", "refused"},
	} {
		s := sitetest.New(t, c.server, "")
		port := testenv.FreePort(t)
		s.Listen("tcp", []conf.Endpoint{{Host: "127.0.0.1", Port: port}})
		settings := readConf(t, asSecondary+c.monitor)
		conn, err := newDialer(settings, settings.Supplies[0].Address, func(ctx context.Context, network, _ string) (net.Conn, error) {
			return client.DialTCP(ctx, network, fmt.Sprint("127.0.0.1:", port))
		}).connect(t.Context())
		got := fmt.Sprint(err)
		if err == nil {
			got = map[bool]string{false: "plain", true: "secure"}[conn.Secure()]
			if _, err := conn.Get(t.Context(), "ups", "ups.status"); err != nil {
				got = "refused"
			}
			_ = conn.Close()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("server %q, monitor %q: %s, want %s", c.server, c.monitor, got, c.want)
		}
	}
}
