//go:build bench

package e2e

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"nut/pkg/internal/testenv"
)

// serving returns a site whose server has one dummy device with 60 variables.
func serving(t *testing.T, m maker) *site {
	s := newSite(t, 0, "")
	dump := "ups.status: OL\n"
	for i := range 50 { // the driver adds ten of its own
		dump += fmt.Sprintf("outlet.%d.desc: Outlet %[1]d\n", i)
	}
	s.write("ups.conf", "[myups]\ndriver = dummy-ups\nport = %s\n", s.write("ups.dev", "%s", dump))
	s.start(m, "dummy-ups", "-a", "myups")
	s.start(m, "upsd")
	s.awaitStatus("OL")
	return s
}

func (s *site) dial() net.Conn {
	conn, err := net.Dial("tcp", s.address())
	testenv.Must(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// rate has each client send a request and read the whole reply, over and over, and returns the replies a second.
func (s *site) rate(clients int, request, lastLine string) float64 {
	const period = 2 * time.Second
	var replies atomic.Int64
	var all sync.WaitGroup
	end := time.Now().Add(period)
	for range clients {
		conn := s.dial()
		all.Go(func() {
			defer conn.Close()
			_ = conn.SetDeadline(end)
			line, tail, buf := []byte(request+"\n"), []byte(lastLine+"\n"), make([]byte, 16<<10)
			for {
				var got, n int
				_, err := conn.Write(line)
				for ; err == nil && !bytes.HasSuffix(buf[:got], tail); got += n {
					n, err = conn.Read(buf[got:])
				}
				if err != nil {
					return
				}
				replies.Add(1)
			}
		})
	}
	all.Wait()
	return float64(replies.Load()) / period.Seconds()
}

func TestBenchRequests(t *testing.T) {
	const get, value = "GET VAR myups ups.status", `"OL"`
	sites := map[maker]*site{ours: serving(t, ours), c: serving(t, c)}
	compare := func(work, goal string, measure func(*site) float64) {
		rates := make(map[maker][]float64)
		for range 3 { // in turn, so that a disturbance meets both
			for m, s := range sites {
				rates[m] = append(rates[m], measure(s))
			}
		}
		median := func(m maker) float64 { return slices.Sorted(slices.Values(rates[m]))[1] }
		testenv.Compare(work, "/s", median(ours), median(c), goal)
	}
	compare("LIST VAR, 60 variables, 32 clients", "50", func(s *site) float64 { return s.rate(32, "LIST VAR myups", "END LIST VAR myups") })
	compare("GET VAR, 32 clients", "1.5", func(s *site) float64 { return s.rate(32, get, value) })
	for _, s := range sites {
		for range 900 {
			conn := s.dial()
			fmt.Fprintln(conn, get)
			reply, err := bufio.NewReaderSize(conn, 64).ReadString('\n')
			if err != nil || !strings.Contains(reply, value) {
				t.Fatalf("an idle client got %q, %v", reply, err)
			}
		}
	}
	compare("GET VAR, one client among 900 idle", "5", func(s *site) float64 { return s.rate(1, get, value) })
}
