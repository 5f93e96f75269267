// Package wake starts hosts by Wake-on-LAN once an outage is over.
//
// When mains fails it notes which hosts are up, in a file, since this host may
// go down too. The file's first line is "nut-wake 1", and each further one is
// a MAC address. Those hosts are woken when mains has been steady and the
// battery has charged, until each answers.
package wake

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/atomicfile"
	"nut/pkg/internal/nudge"
	"nut/pkg/monitor"
)

const (
	header       = "nut-wake 1"
	probeTimeout = 2 * time.Second
	retryEvery   = 30 * time.Second
	// A host with no address to probe cannot answer, and gets this many packets.
	blindTries = 3
)

// A Link is the way to the sleeping hosts.
type Link interface {
	Answers(ctx context.Context, address netip.AddrPort) bool
	Send(to netip.AddrPort, packet []byte) error
}

// Network is the real Link.
type Network struct{}

// Answers counts a refusal too: only a running host gives one.
func (Network) Answers(ctx context.Context, address netip.AddrPort) bool {
	conn, err := (&net.Dialer{Timeout: probeTimeout}).DialContext(ctx, "tcp", address.String())
	if err == nil {
		_ = conn.Close()
	}
	return err == nil || errors.Is(err, syscall.ECONNREFUSED)
}

// Send sends one datagram.
func (Network) Send(to netip.AddrPort, packet []byte) error {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return err
	}
	defer conn.Close()
	_, err = conn.Write(packet)
	return err
}

// A Waker follows the monitor's readings. None of its methods blocks.
type Waker struct {
	path    string
	link    Link
	clock   clock.Clock
	say     func(string)
	changed chan struct{}
	Stop    context.CancelFunc

	mu       sync.Mutex
	conf     *conf.MonitorConf
	readings map[int]monitor.Reading
	outage   bool      // mains has failed since the hosts were last noted
	steady   time.Time // since when all is well; zero if it is not

	tries map[string]int // by MAC, the hosts to wake; belongs to the goroutine in run
}

// Start starts a waker, which keeps its list at path and tells say what it does.
func Start(c *conf.MonitorConf, path string, link Link, clk clock.Clock, say func(string)) *Waker {
	ctx, stop := context.WithCancel(context.Background())
	w := &Waker{path: path, link: link, clock: clk, say: say, changed: make(chan struct{}, 1), Stop: stop}
	w.Configure(c)
	go w.run(ctx)
	return w
}

// Configure replaces the settings.
func (w *Waker) Configure(c *conf.MonitorConf) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.conf, w.readings, w.steady = c, make(map[int]monitor.Reading), time.Time{}
}

// Observe takes a reading of the i-th MONITOR line.
func (w *Waker) Observe(i int, r monitor.Reading) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.conf.Sleepers) == 0 {
		return
	}
	troubled := func(r monitor.Reading) bool { return r.Status.Has(info.OnBattery) || r.Status.Has(info.ForcedShutdown) }
	w.outage = w.outage || troubled(r) && !troubled(w.readings[i])
	if w.readings[i] = r; !w.all(func(r monitor.Reading) bool { return r.Status.OnMains() }) {
		w.steady = time.Time{}
	} else if w.steady.IsZero() {
		w.steady = w.clock.Now()
	}
	nudge.Send(w.changed)
}

// all asks about the UPSes that feed this host, or about every one if none does.
func (w *Waker) all(ok func(monitor.Reading) bool) bool {
	for i, s := range w.conf.Supplies {
		if r := w.readings[i]; (s.Power > 0 || w.conf.TotalPower() == 0) && (!r.Fresh || !ok(r)) {
			return false
		}
	}
	return true
}

// look returns whether mains has just failed, and how long until it is time to wake; -1 for not yet known.
func (w *Waker) look() (sleepers []conf.Sleeper, outage bool, wait time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	outage, w.outage, wait = w.outage, false, -1
	// A host woken under FSD or on a low battery would only go down again.
	ready := func(r monitor.Reading) bool {
		return !r.Status.Has(info.ForcedShutdown) && !r.Status.Has(info.LowBattery) && (!r.Charge.Known || r.Charge.Value >= float64(w.conf.WakeCharge))
	}
	if !w.steady.IsZero() && w.all(ready) {
		wait = max(0, w.steady.Add(w.conf.MainsSteady).Sub(w.clock.Now()))
	}
	return w.conf.Sleepers, outage, wait
}

func (w *Waker) run(ctx context.Context) {
	var due <-chan time.Time
	var retry time.Time
	for {
		select {
		case <-w.changed:
		case <-due:
		case <-ctx.Done():
			return
		}
		if w.tries == nil {
			w.load()
		}
		sleepers, outage, wait := w.look()
		if outage {
			w.note(ctx, sleepers)
		}
		if due = nil; wait < 0 || len(w.tries) == 0 {
			continue
		}
		if wait = max(wait, retry.Sub(w.clock.Now())); wait <= 0 {
			w.rouse(ctx, sleepers)
			wait, retry = retryEvery, w.clock.Now().Add(retryEvery)
		}
		due = w.clock.After(wait)
	}
}

// awake probes all hosts at once. One with no address counts as given.
func (w *Waker) awake(ctx context.Context, sleepers []conf.Sleeper, unknown bool) []bool {
	up := make([]bool, len(sleepers))
	var probes sync.WaitGroup
	for i, s := range sleepers {
		if up[i] = unknown; s.Probe.IsValid() {
			probes.Go(func() { up[i] = w.link.Answers(ctx, s.Probe) })
		}
	}
	probes.Wait()
	return up
}

// note adds the hosts that are up. One that was off before the outage is left off.
func (w *Waker) note(ctx context.Context, sleepers []conf.Sleeper) {
	before := len(w.tries)
	for i, up := range w.awake(ctx, sleepers, true) {
		if up {
			w.tries[sleepers[i].MAC.String()] = 0
		}
	}
	if len(w.tries) != before {
		w.save()
	}
}

func (w *Waker) rouse(ctx context.Context, sleepers []conf.Sleeper) {
	due := slices.DeleteFunc(slices.Clone(sleepers), func(s conf.Sleeper) bool {
		_, listed := w.tries[s.MAC.String()]
		return !listed
	})
	left := make(map[string]int)
	for i, up := range w.awake(ctx, due, false) {
		s := due[i]
		mac, tries := s.MAC.String(), w.tries[s.MAC.String()]
		if up {
			if tries > 0 {
				w.say("host " + mac + " has woken")
			}
			continue
		}
		err := w.link.Send(s.Via, append(bytes.Repeat([]byte{0xff}, 6), bytes.Repeat(s.MAC, 16)...))
		if tries == 0 && err != nil {
			w.say(fmt.Sprintf("cannot wake host %s yet (%v); check the broadcast address in its WAKE line", mac, err))
		} else if tries == 0 {
			w.say("waking host " + mac)
		}
		if s.Probe.IsValid() || err != nil || tries+1 < blindTries {
			left[mac] = tries + 1
		}
	}
	shorter := len(left) != len(w.tries)
	if w.tries = left; shorter {
		w.save()
	}
}

func (w *Waker) load() {
	w.tries = make(map[string]int)
	text, err := conf.ReadText(w.path)
	first, rest, _ := strings.Cut(text, "\n")
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil || first != header:
		w.say(w.path + " is not a list of hosts that this release can read, so the hosts of the last outage are not woken")
	default:
		for mac := range strings.FieldsSeq(rest) {
			w.tries[mac] = 0
		}
	}
}

func (w *Waker) save() {
	if len(w.tries) == 0 {
		_ = os.Remove(w.path) // at worst they are probed once more
		return
	}
	text := header + "\n" + strings.Join(slices.Sorted(maps.Keys(w.tries)), "\n") + "\n"
	if err := atomicfile.Write(w.path, []byte(text), 0o644); err != nil {
		w.say(fmt.Sprintf("the hosts to wake will be forgotten if this one restarts: %v", err))
	}
}
