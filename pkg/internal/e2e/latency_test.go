//go:build bench

package e2e

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"nut/pkg/internal/testenv"
)

// The time depends on where in its polling each program is, so sites start and
// fail at random moments, and the mean is taken.
func TestBenchLowBatteryToShutdown(t *testing.T) {
	const sites = 8
	mean := func(who cast, upsmonConf string) float64 {
		var total time.Duration
		var mu sync.Mutex
		var all sync.WaitGroup
		for range sites {
			all.Go(func() {
				t.Run("site", func(t *testing.T) {
					took := lowBatteryToShutdown(t, who, upsmonConf)
					mu.Lock()
					defer mu.Unlock()
					total += took
				})
			})
		}
		all.Wait()
		return total.Seconds() / sites
	}
	// C NUT's secondary also sleeps for FINALDELAY, 5 s by default, which is left out of its figure.
	testenv.Compare("low battery to a secondary's SHUTDOWNCMD, 2400 baud", "s", mean(cast{}, ""), mean(cast{c, c, c, c}, "FINALDELAY 0"), "0.1, then 0.05")
}

func lowBatteryToShutdown(t *testing.T, who cast, upsmonConf string) time.Duration {
	const longestPoll = 5 * time.Second
	s := newSite(t, 2400, upsmonConf)
	s.start(who.driver, "belkinunv", "-a", "myups")
	s.start(who.server, "upsd")
	s.awaitStatus("OL")
	s.start(who.primary, "upsmon")
	time.Sleep(rand.N(longestPoll))
	s.second.start(who.secondary, "upsmon")
	s.awaitLogins(2)
	s.unit.OnBattery()
	s.await("wall.log", "on battery")
	s.second.await("wall.log", "on battery")
	time.Sleep(rand.N(2 * longestPoll))
	start := time.Now()
	s.unit.LowBattery()
	s.await("down", "secondary")
	return time.Since(start)
}
