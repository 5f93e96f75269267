//go:build interop

package genericups

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/lab"
	"nut/pkg/internal/sim/contactsim"
	"nut/pkg/port/lines"
)

const ours, theirs = "nut genericups", "/c/genericups"

// A bench is one adapter in the guest.
type bench struct {
	*lab.Guest
	adapter *lab.FTDI
	plug    *lab.Plug
	port    string
}

func newBench(t *testing.T, guest *lab.Guest) *bench {
	b := &bench{Guest: guest.For(t), adapter: lab.NewFTDI(t, nil)}
	b.plug = b.Plug(b.adapter)
	b.port = b.plug.TTY()
	return b
}

func (b *bench) command(program, args string) string {
	return fmt.Sprintf("%s -s ups%s -u root -x port=%s %s", program, b.plug.Port, b.port, args)
}

// kill returns the outputs during a driver's kill signal, or "" if it has none.
func (b *bench) kill(program, args string) string {
	b.adapter.Changes()
	if b.Try(b.command(program, args+" -k")).Code != 0 {
		return ""
	}
	changes := b.adapter.Changes()
	if i := slices.IndexFunc(changes, func(c lab.Change) bool { return c.Outputs&lines.TxD != 0 }); i >= 0 {
		return changes[i].Outputs.String()
	}
	return b.adapter.Outputs().String()
}

// compare runs both drivers on one unit.
func (b *bench) compare(t *testing.T, u unit, args string, states []situation) {
	ups := contactsim.New(u.Wiring)
	b.adapter.Wire(ups)
	for _, s := range states {
		ups.Set(s.onBattery, s.low)
		c := drivertest.ParseDump(b.Run(b.command(theirs, args+" -i 1 -d 1")))
		got := drivertest.ParseDump(b.Run(b.command(ours, args+" -d 1")))
		drivertest.Same(t, got, c)
		got.Want(t, drivertest.Values{"ups.status": s.status})
		if high := b.adapter.Outputs(); high != u.Power {
			t.Errorf("ours left %v high, want %v", high, u.Power)
		}
	}
	want := u.kill
	if args == "-x upstype=23" {
		want = "none" // C lowers the cable's power and reports success
	}
	if got, c := b.kill(ours, args), b.kill(theirs, args); got != u.kill || c != want {
		t.Errorf("the kill signal is %q in ours and %q in C, want %q", got, c, u.kill)
	}
}

func TestLabGenericUPS(t *testing.T) {
	t.Parallel()
	guest := lab.Boot(t, lab.Config{C: []string{"genericups"}})
	// Most of the time goes on the drivers' own pauses, so the units run side by side.
	const sideBySide = 13
	all := units(t)
	var benches sync.WaitGroup
	for first := range sideBySide {
		b := newBench(t, guest)
		benches.Go(func() {
			for n := first; n < len(all); n += sideBySide {
				t.Run(fmt.Sprint("type ", n), func(t *testing.T) {
					b.Guest = guest.For(t)
					b.compare(t, all[n], fmt.Sprint("-x upstype=", n), situations()[:3])
				})
			}
			if first == sideBySide-1 {
				t.Run("overrides", func(t *testing.T) {
					b.Guest = guest.For(t)
					u := unit{contactsim.Wiring{Power: lines.DTR, Mains: lines.DSR | lines.CTS, Fail: lines.DSR, Low: lines.RI}, "DTR+RTS"}
					b.compare(t, u, "-x upstype=7 -x CP=DTR -x OL=DSR -x LB=RNG -x RB=CTS -x BYPASS=-DCD -x SD=DTR+RTS -x sdtime=1 -x mfr=A -x serial=1",
						[]situation{{true, true, "LB OB RB BYPASS"}})
				})
			}
		})
	}
	benches.Wait()
	t.Run("pulse", func(t *testing.T) { checkPulse(t, newBench(t, guest)) })
	t.Run("falling RTS", func(t *testing.T) {
		b := newBench(t, guest)
		b.Run(b.command(ours, "-x upstype=4 -d 1"))
		b.Run(b.command(ours, "-x upstype=4 -d 1"))
		if got := b.adapter.Changes(); slices.ContainsFunc(got, func(c lab.Change) bool { return c.Outputs&lines.RTS == 0 }) {
			t.Errorf("RTS fell, which is this type's kill signal: %v", got)
		}
	})
}

// pulses returns how long RTS was high each time.
func pulses(changes []lab.Change) (lengths []time.Duration) {
	for i, c := range changes {
		if c.Outputs&lines.RTS != 0 && i+1 < len(changes) {
			lengths = append(lengths, changes[i+1].At.Sub(c.At))
		}
	}
	return lengths
}

// checkPulse uses type 1, whose kill signal is RTS.
func checkPulse(t *testing.T, b *bench) {
	const once = "-x upstype=1 -d 1"
	expect := func(when string, want int) {
		t.Helper()
		got := pulses(b.adapter.Changes())
		if t.Logf("%s: RTS pulses %v", when, got); len(got) != want || b.adapter.Outputs() != lines.DTR {
			t.Errorf("%s: want %d pulses, and DTR alone instead of %v", when, want, b.adapter.Outputs())
		}
	}
	c := b.Start(b.command(theirs, "-x upstype=1 -D"))
	b.Await("ls /run/nut/genericups-ups" + b.plug.Port)
	expect("C's start", 1)
	if r := b.Try(b.command(ours, once)); r.Code == 0 || !strings.Contains(r.Stderr, fmt.Sprint("locked by process ", c.PID)) {
		t.Errorf("beside C's driver ours gave %+v", r)
	}
	expect("our start on a locked port", 0)
	c.Stop()
	b.Run(b.command(ours, once))
	expect("our first start", 1)
	b.Run(b.command(ours, once))
	expect("our second start", 0)
}
