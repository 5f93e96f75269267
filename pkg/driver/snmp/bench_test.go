//go:build bench

package snmp

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	nut "nut/pkg/client"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim/snmpsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/link"
	"nut/pkg/port"
)

func recorded(t *testing.T, name string) (card *snmpsim.Card, address string) {
	recording, err := os.ReadFile(testenv.Shared(t, "snmp", name+".snmprec"))
	testenv.Must(t, err)
	card = newCard(t, string(recording))
	return card, listen(t, card, "127.0.0.1")
}

// Both drivers use SNMP v1, on every recording that C NUT accepts.
func TestBenchRequests(t *testing.T) {
	paths, _ := filepath.Glob(testenv.Shared(t, "snmp") + "/*.snmprec")
	var ours, theirs, cards int
	for _, path := range paths {
		card, address := recorded(t, strings.TrimSuffix(filepath.Base(path), ".snmprec"))
		c := testenv.CNUT(t, testenv.Dir(t), "snmp-ups", "-s", "ups", "-u", testenv.User(t), "-d", "1", "-i", "1", "-x", "port="+address)
		if testenv.Try(t, c).Code != 0 {
			continue
		}
		byC := card.Requests()
		drivertest.Dump(t, spec(), port.System(), "port="+address)
		ours, theirs, cards = ours+card.Requests()-byC, theirs+byC, cards+1
	}
	testenv.Compare(fmt.Sprintf("snmp-ups: start-up and first update, mean of %d cards", cards), "reqs",
		float64(ours)/float64(cards), float64(theirs)/float64(cards), "0.2")
}

// The outages are spread evenly over C NUT's cycle, and over ours.
func TestBenchNoticeOutage(t *testing.T) {
	const cards, spacing = 8, 4250 * time.Millisecond
	var (
		trials sync.WaitGroup
		mu     sync.Mutex
		total  [2]time.Duration
	)
	for i := range cards {
		card, address := recorded(t, "apc-smartups-750")
		drivers := []*drivertest.UPS{drivertest.CStart(t, "snmp-ups", "port="+address), drivertest.Start(t, spec(), port.System(), "port="+address)}
		trials.Go(func() {
			time.Sleep(125*time.Millisecond + time.Duration(i)*spacing)
			cut := time.Now()
			_ = card.Load(objects(apcBase, "4.1.1.0=3"))
			for which, u := range drivers {
				trials.Go(func() {
					_, _ = u.Info().Await(t.Context(), func(s *info.Snapshot) bool { return s.Status().Has(info.OnBattery) })
					mu.Lock()
					defer mu.Unlock()
					total[which] += time.Since(cut)
				})
			}
		})
	}
	trials.Wait()
	testenv.Compare("snmp-ups: mean time to notice an outage, no traps", "s", total[1].Seconds()/cards, total[0].Seconds()/cards, "0.1")
}

func TestBenchMemory(t *testing.T) {
	const cards = 200
	_, address := recorded(t, "mge-eaton-9px")
	dir, server := testenv.Dir(t), fmt.Sprint("127.0.0.1:", testenv.FreePort(t))
	var config strings.Builder
	for i := range cards {
		fmt.Fprintf(&config, "[card%d]\ndriver = snmp-ups\nport = %s\n", i, address)
	}
	testenv.WriteFile(t, dir, "ups.conf", config.String())
	testenv.WriteFile(t, dir, "upsd.conf", "LISTEN "+strings.Replace(server, ":", " ", 1)+"\n")
	testenv.WriteFile(t, dir, "upsd.users", "[mon]\npassword = pw\nupsmon primary\n")
	testenv.WriteFile(t, dir, "upsmon.conf", "MONITOR card0@"+server+" 1 mon pw primary\nSHUTDOWNCMD true\nPOWERDOWNFLAG "+dir+"/killpower\n")
	run := startRun(t, dir)
	for i := range cards {
		testenv.Eventually(t, "a card to be served", func() bool {
			c, err := nut.Dial(t.Context(), server)
			if err != nil {
				return false
			}
			defer c.Close()
			_, err = c.Get(t.Context(), fmt.Sprint("card", i), "battery.charge")
			return err == nil
		})
	}
	time.Sleep(35 * time.Second) // past a second pass over the readings
	pss, rss := testenv.Memory(t, "Pss", run), testenv.Memory(t, "Rss", run)
	run.Stop(t)

	dir = testenv.Dir(t)
	var drivers []*testenv.Process
	testenv.WriteFile(t, dir, "ups.conf", config.String())
	for i := range cards {
		name := fmt.Sprint("card", i)
		drivers = append(drivers, testenv.Start(t, testenv.CNUT(t, dir, "snmp-ups", "-a", name, "-F", "-u", testenv.User(t))))
		testenv.Eventually(t, "a C driver to start", func() bool { _, err := os.Stat(link.SocketPath(dir, "snmp-ups", name)); return err == nil })
	}
	testenv.Compare("snmp-ups: memory (PSS) for 200 cards under nut run", "MiB", pss, testenv.Memory(t, "Pss", drivers...), "0.1")
	testenv.Compare("snmp-ups: memory (RSS) for 200 cards under nut run", "MiB", rss, testenv.Memory(t, "Rss", drivers...), "0.1")
}
