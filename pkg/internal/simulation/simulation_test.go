package simulation

import (
	"flag"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/conf"
	"nut/pkg/internal/sitetest"
	"nut/pkg/internal/testenv"
)

var onlySeed = flag.Uint64("seed", 0, "play only the history with this seed, and tell its story")

func TestHistories(t *testing.T) {
	count := uint64(200)
	if built, _ := debug.ReadBuildInfo(); slices.Contains(built.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		count = 24
	}
	playAll(t, 1, count)
}

// playAll plays the seeds from first on, and fails if a rule is broken or was hardly put to the test.
func playAll(t *testing.T, first, count uint64) {
	if *onlySeed != 0 {
		first, count = *onlySeed, 1
	}
	users := readUsers(t)
	var mu sync.Mutex
	tested := make(map[rule]uint64)
	const lanes = 4
	t.Run("seeds", func(t *testing.T) {
		for lane := range uint64(lanes) {
			t.Run(fmt.Sprint(lane), func(t *testing.T) {
				t.Parallel()
				for seed := first + lane; seed < first+count && !t.Failed(); seed += lanes {
					rules := playOne(t, seed, users)
					mu.Lock()
					for r := range rules {
						tested[r]++
					}
					mu.Unlock()
				}
			})
		}
	})
	for _, r := range []rule{promptly, inTime, finishes, onlyForWant, inOrder, noOldData, recovers, staysUp} {
		if t.Logf("%5d of %d histories bear on the rule that %s", tested[r], count, r); tested[r] < count/25 && !t.Failed() {
			t.Error("which is too few")
		}
	}
}

func readUsers(t *testing.T) conf.Users {
	users, _, err := conf.ReadUsers(testenv.WriteFile(t, t.TempDir(), "upsd.users", sitetest.Users), conf.NewServerConf())
	testenv.Must(t, err)
	return users
}

func playOne(t *testing.T, seed uint64, users conf.Users) map[rule]bool {
	var w *world
	origin := time.Now()
	defer func() {
		if p := recover(); p != nil { // as for goroutines that never end
			t.Fatalf("seed %d: %v", seed, p)
		}
	}()
	synctest.Test(t, func(*testing.T) {
		w = newWorld(newPlan(seed), origin, users)
		w.play()
	})
	tested := w.check()
	for _, v := range w.broken {
		t.Errorf("seed %d breaks the rule that %s: %s", seed, v.rule, v.how)
	}
	if len(w.broken) > 0 || *onlySeed != 0 {
		t.Logf("the story of seed %d:\n%s%s", seed, w.describe(), strings.Join(w.story, "\n"))
	}
	return tested
}

func (p *plan) describe() string {
	var b strings.Builder
	for _, u := range p.upses {
		s := p.servers[u.server]
		fmt.Fprintf(&b, "%s starts at %g%%, loses %g%% a second, and is on %s (WATCH %v)\n", u.name, u.charge, u.drain, s.name, s.pushes)
	}
	for _, h := range p.hosts {
		c := h.conf
		fmt.Fprintf(&b, "%s: MINSUPPLIES %d POLLFREQ %v POLLFREQALERT %v DEADTIME %v HOSTSYNC %v FINALDELAY %v SHUTDOWNCHARGE %d SHUTDOWNAFTER %v\n",
			h.name, c.MinSupplies, c.PollFreq, c.PollFreqAlert, c.DeadTime, c.HostSync, c.FinalDelay, c.Charge, c.OnBattery)
		for _, s := range c.Supplies {
			fmt.Fprintf(&b, "    MONITOR %s %d %s\n", s.System, s.Power, s.User)
		}
	}
	return b.String()
}

func TestStepDate(t *testing.T) {
	now := time.Now()
	for _, by := range []time.Duration{time.Hour, -time.Hour} {
		if then := stepDate(now, by); then.Sub(now) != 0 || then.Round(0).Sub(now.Round(0)) != by {
			t.Errorf("%v stepped by %v is %v", now, by, then)
		}
	}
}
