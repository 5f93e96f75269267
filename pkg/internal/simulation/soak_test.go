package simulation

import (
	"context"
	"io"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/conf"
)

const round = 2 * time.Minute

func TestSoak(t *testing.T) { soak(t, 20) }

// soak has a site live through the same troubles again and again, none of
// which calls for a shutdown. It must end up no larger than after the first few.
func soak(t *testing.T, rounds int) {
	origin, users := time.Now(), readUsers(t)
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(soakPlan(), origin, users)
		ctx, end := context.WithCancel(context.Background())
		defer w.end(end)
		measure := func(rounds int) (goroutines int, heap int64) {
			for range rounds {
				w.endure(ctx)
			}
			synctest.Wait()
			runtime.GC()
			runtime.GC() // which empties the pools
			var stats runtime.MemStats
			runtime.ReadMemStats(&stats)
			return runtime.NumGoroutine(), int64(stats.HeapAlloc)
		}
		goroutines, heap := measure(5)
		laterGoroutines, laterHeap := measure(rounds)
		t.Logf("after %v: %+d goroutines, %+d bytes", time.Duration(rounds)*round, laterGoroutines-goroutines, laterHeap-heap)
		// The allowance is for the runtime's own caches, and does not grow with the rounds.
		if laterGoroutines > goroutines+2 || laterHeap > heap+128<<10 {
			t.Error("the site has grown")
		}
		w.locked(func() {
			for _, n := range w.nodes {
				if n.decided != never || len(w.broken) > 0 {
					t.Errorf("%s decided at %v; broken rules: %v", n.name, n.decided, w.broken)
				}
			}
		})
	})
}

func soakPlan() *plan {
	p := &plan{servers: []serverPlan{{"server0", true}, {"server1", false}}}
	c := conf.NewMonitorConf()
	for i, name := range []string{"ups0", "ups1"} {
		p.upses = append(p.upses, upsPlan{name: name, server: i, charge: 100, drain: 1, answer: time.Millisecond})
		c.Supplies = append(c.Supplies, conf.Supply{
			System: name, Address: conf.Address{UPS: name, Host: p.servers[i].name, Port: conf.DefaultPort},
			Power: 1, User: "primary", Password: conf.NewSecret("pw-primary"), Primary: true,
		})
	}
	p.hosts = []hostPlan{{name: "host0", conf: c, upses: []int{0, 1}, latency: time.Millisecond}}
	return p
}

// endure plays one round, and forgets the test's own records of it.
func (w *world) endure(ctx context.Context) {
	start := w.now()
	w.locked(func() {
		w.faults = []fault{{outage, "ups0", start + tick, start + 5*time.Second}, {outage, "ups1", start + tick, start + 5*time.Second}}
		at := start + 15*time.Second
		for _, f := range []fault{
			{kind: reloaded, place: "host0"}, {kind: cut, place: "host0"}, {kind: unplugged, place: "ups0"}, {kind: panicking, place: "ups1"},
			{kind: driverDead, place: "ups0"}, {kind: serverDead, place: "server1"}, {kind: suspended, place: "host0"}, {kind: blackHole, place: "host0", to: 12 * time.Second},
		} {
			f.from, f.to = at, at+3*time.Second+f.to
			w.faults, at = append(w.faults, f), at+8*time.Second
		}
	})
	for ; w.now() < start+round; time.Sleep(tick) {
		if w.step(ctx); w.now()%(2*time.Second) == time.Second {
			// A client that leaves without reading its answers.
			visitor := w.daemons[0].server.Connect(false)
			_, _ = io.WriteString(visitor, "USERNAME secondary\nPASSWORD pw-secondary\nLOGIN ups0\nWATCH ups0\n")
			_, _ = visitor.Read(make([]byte, w.now()/time.Second%64))
			time.AfterFunc(tick, func() { _ = visitor.Close() })
		}
	}
	w.pokeAll()
	w.locked(func() { w.story, w.frames, w.nodes[0].sightings = nil, nil, nil })
}
