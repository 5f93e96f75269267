//go:build bench

package e2e

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"nut/pkg/client"
	"nut/pkg/internal/testenv"
)

// Five monitors a UPS log in and watch as ours do, and then every UPS gets FSD.
// C NUT is left out: its monitors poll, so the time would be their POLLFREQ.
func TestBenchManyUPSes(t *testing.T) {
	for _, upses := range []int{100, 1000} {
		t.Run(fmt.Sprint(upses), func(t *testing.T) {
			s := newSite(t, 0, "")
			s.write("upsmon.conf", "")
			var sections strings.Builder
			for i := range upses {
				fmt.Fprintf(&sections, "[ups%d]\ndriver = dummy-ups\nport = ups.dev\n", i)
			}
			s.write("ups.conf", "%s", &sections)
			s.write("ups.dev", "ups.status: OL\nbattery.charge: 100\n")
			run := s.start(ours, "nut", "run")
			s.awaitReply(fmt.Sprintf("GET VAR ups%d ups.status", upses-1), "OL")

			primaries, told := s.watchAll(upses)
			const period = 10 * time.Second
			idle := testenv.CPUTime(t, run)
			time.Sleep(period)
			idle = testenv.CPUTime(t, run) - idle
			memory, start := testenv.Memory(t, "Pss", run), time.Now()
			for i := range upses {
				testenv.Must(t, primaries.ForceShutdown(t.Context(), fmt.Sprint("ups", i)))
			}
			told.Wait()
			fmt.Printf("bench: %d UPSes and %d monitors: FSD reaches all in %.0f ms; PSS %.1f MiB; idle CPU %.1f%% of a core\n",
				upses, 5*upses, time.Since(start).Seconds()*1000, memory, 100*idle.Seconds()/period.Seconds())
		})
	}
}

// watchAll returns a connection that may set FSD, and a group that is done when every monitor has seen it.
func (s *site) watchAll(upses int) (*client.Client, *sync.WaitGroup) {
	ctx := s.t.Context()
	connect := func(user string) *client.Client {
		conn, err := client.Dial(ctx, s.address())
		testenv.Must(s.t, err)
		s.t.Cleanup(func() { _ = conn.Close() })
		testenv.Must(s.t, conn.Authenticate(ctx, user, "pw-"+user))
		return conn
	}
	told := new(sync.WaitGroup)
	for i := range 5 * upses {
		conn, name := connect("secondary"), fmt.Sprint("ups", i%upses)
		testenv.Must(s.t, conn.Login(ctx, name))
		watcher, err := conn.Watch(ctx, name, 5*time.Second, "ups.status", "battery.charge")
		testenv.Must(s.t, err)
		told.Go(func() {
			for {
				if now, err := watcher.Next(ctx); err != nil {
					s.t.Error(err)
					return
				} else if now.Status().Has("FSD") {
					return
				}
			}
		})
	}
	return connect("primary"), told
}
