//go:build bench

package usbhid

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"nut/pkg/internal/lab"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/testenv"
)

// TestBenchInterruptToClient times an outage from the unit's interrupt report
// to a client of the server, in a guest, with default settings. C's server
// cannot push, so its client asks every 20 ms, far more often than upsmon does.
func TestBenchInterruptToClient(t *testing.T) {
	const rounds = 15
	guest := lab.Boot(t, lab.Config{C: []string{"usbhid-ups", "upsd"}, Files: map[string]string{
		"/etc/nut/ups.conf":   "[ups]\ndriver = usbhid-ups\nport = auto\n",
		"/etc/nut/upsd.conf":  "LISTEN 127.0.0.1 3493\n",
		"/etc/nut/upsd.users": "",
	}})
	measure := func(name, requests string, programs ...string) (mean, median float64) {
		t.Run(name, func(t *testing.T) {
			g, unit := guest.For(t), hidsim.New(hidsim.Standard(id(0x051d, 2)))
			g.Plug(unit.Device)
			for _, program := range programs {
				g.Start(program)
			}
			g.Await("nut client ups@127.0.0.1 ups.status | grep OL")
			client := g.Start(fmt.Sprintf("sh -c '(%s) | nc 127.0.0.1 3493'", requests))
			delay := func(change func(), status string) time.Duration {
				seen, start := len(client.Output.String()), time.Now()
				for change(); !strings.Contains(client.Output.String()[seen:], status); time.Sleep(250 * time.Microsecond) {
					if time.Since(start) > testenv.Patience {
						t.Fatalf("the client never saw %s", status)
					}
				}
				return time.Since(start)
			}
			client.Output.Await(t, `"OL`)
			var delays []time.Duration
			for i := range rounds {
				time.Sleep(time.Second + time.Duration(i)*2*time.Second/rounds) // spread over a polling period
				delays = append(delays, delay(unit.OnBattery, `"OB`))
				delay(unit.OnMains, `"OL`)
			}
			slices.Sort(delays)
			t.Log(delays)
			for _, d := range delays {
				mean += d.Seconds() * 1000 / rounds
			}
			median = delays[rounds/2].Seconds() * 1000
		})
		return mean, median
	}
	ourMean, ourMedian := measure("ours", "echo WATCH ups ups.status; sleep 600", "nut driver usbhid-ups -a ups -u root", "nut server -u root")
	cMean, cMedian := measure("C", "while usleep 20000; do echo GET VAR ups ups.status; done", "/c/usbhid-ups -a ups -u root -F", "/c/upsd -u root -F")
	testenv.Compare("usbhid-ups: interrupt report to client in QEMU, mean", "ms", ourMean, cMean, "0.05")
	testenv.Compare("usbhid-ups: interrupt report to client in QEMU, median", "ms", ourMedian, cMedian, "0.05")
}
