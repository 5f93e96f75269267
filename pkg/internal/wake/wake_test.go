package wake

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/testenv"
	"nut/pkg/monitor"
)

// A lan has hosts numbered by the last byte of their MAC and IP addresses.
type lan struct {
	mu    sync.Mutex
	up    map[byte]bool
	deaf  int // packets that get lost first
	start time.Time
	sent  []string
}

func (l *lan) set(host byte, up bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.up[host] = up
}

func (l *lan) Answers(_ context.Context, address netip.AddrPort) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.up[address.Addr().As4()[3]]
}

func (l *lan) Send(_ netip.AddrPort, packet []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	host := packet[len(packet)-1]
	l.sent = append(l.sent, fmt.Sprint(host, " at ", time.Since(l.start)))
	if l.deaf--; l.deaf < 0 {
		l.up[host] = true
	}
	return nil
}

func TestWakesThoseThatWereUpAfterARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		c, problems, _ := conf.ReadMonitor(testenv.WriteFile(t, dir, "upsmon.conf", "MONITOR a 1 u p primary\nMAINSSTEADY 2m\nWAKECHARGE 50\n"+
			"WAKE 00:00:5e:00:53:01 192.0.2.1:22\nWAKE 00:00:5e:00:53:02 192.0.2.2:22\nWAKE 00:00:5e:00:53:03 192.0.2.3:22\nWAKE 00:00:5e:00:53:04"))
		testenv.Must(t, problems.Err())
		hosts, path := &lan{up: map[byte]bool{1: true, 3: true}, deaf: 2}, filepath.Join(dir, "wake") // 2 is off, and 3 stays up
		w := Start(c, path, hosts, clock.System{}, func(string) {})
		show := func(status info.Status, charge float64, d time.Duration) {
			w.Observe(0, monitor.Reading{Status: status, Fresh: true, Charge: monitor.Number{Value: charge, Known: true}})
			time.Sleep(d)
		}
		show("OL", 100, time.Hour)
		show("OB", 90, time.Minute)
		hosts.set(1, false)
		show("FSD OB LB", 10, time.Minute)
		w.Stop()
		if text, _ := os.ReadFile(path); string(text) != "nut-wake 1\n00:00:5e:00:53:01\n00:00:5e:00:53:03\n00:00:5e:00:53:04\n" {
			t.Errorf("the list is %q", text)
		}

		w = Start(c, path, hosts, clock.System{}, func(string) {})
		defer w.Stop()
		hosts.start = time.Now()
		show("OL", 60, time.Minute) // not steady for long enough
		show("OB", 55, time.Minute)
		show("OL", 40, 8*time.Minute) // steady, but too empty
		show("OL", 50, time.Hour)
		synctest.Wait()
		_, err := os.Stat(path)
		if got, want := strings.Join(hosts.sent, ", "), "1 at 10m0s, 4 at 10m0s, 1 at 10m30s, 4 at 10m30s, 4 at 11m0s"; got != want || err == nil {
			t.Errorf("sent %s, want %s; the list: %v", got, want, err)
		}
	})
}

func TestOnTheNetwork(t *testing.T) {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	testenv.Must(t, err)
	defer socket.Close()
	mac := net.HardwareAddr{0, 0, 0x5e, 0, 0x53, 1}
	w := &Waker{link: Network{}, say: func(string) {}, tries: map[string]int{mac.String(): 0}}
	w.rouse(t.Context(), []conf.Sleeper{{MAC: mac, Via: netip.MustParseAddrPort(socket.LocalAddr().String())}})
	packet := make([]byte, 200)
	_ = socket.SetDeadline(time.Now().Add(testenv.Patience))
	if n, _, err := socket.ReadFrom(packet); n != 102 || !bytes.HasPrefix(packet, []byte("\xff\xff\xff\xff\xff\xff")) || bytes.Count(packet, mac) != 16 {
		t.Errorf("the packet is %x (%v)", packet[:n], err)
	}
	if !(Network{}).Answers(t.Context(), netip.MustParseAddrPort(fmt.Sprint("127.0.0.1:", testenv.FreePort(t)))) {
		t.Error("a host that refuses a connection is taken to be down")
	}
}
