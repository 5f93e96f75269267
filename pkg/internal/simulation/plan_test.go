package simulation

import (
	"fmt"
	"math/rand/v2"
	"time"

	"nut/pkg/conf"
)

const (
	tick = 250 * time.Millisecond
	// Faults begin before calm, and most end by then. The rest of a history shows what comes of them.
	calm    = 90 * time.Second
	length  = 170 * time.Second
	forever = 2 * length
)

// A kind is something that goes wrong for a while.
type kind string

const (
	// A UPS.
	outage     kind = "mains fails at"
	unplugged  kind = "the cable is out at"
	hung       kind = "reads hang at"
	noisy      kind = "single reads garble to OB LB at"
	panicking  kind = "the driver panics at"
	driverDead kind = "the driver is dead at"
	// A server.
	serverDead   kind = "the process is dead at"
	serverFrozen kind = "the process is frozen at"
	// A host.
	cut       kind = "connections are reset and refused at"
	blackHole kind = "packets vanish at"
	frozen    kind = "the monitor is frozen at"
	suspended kind = "the machine is suspended at"
	crashed   kind = "the monitor's worker is dead at"
	reloaded  kind = "the files are reloaded at"
	// Any machine.
	stepped kind = "the date is wrong at"
)

// A fault holds at a place from one time to another.
type fault struct {
	kind     kind
	place    string
	from, to time.Duration
}

// A moment is when a trap springs.
type moment string

const (
	atLow      moment = "low battery"
	atDecision moment = "decision"
	atWatch    moment = "WATCH"
	atCharge   moment = "battery.charge"
	atFSD      moment = "FSD"
)

// A trap is a fault that waits for the worst moment. That of an outage ends it.
type trap struct {
	at    moment
	kind  kind
	delay time.Duration
	lasts time.Duration
}

type upsPlan struct {
	name   string
	server int
	charge float64 // percent
	drain  float64 // percent a second
	answer time.Duration
}

type serverPlan struct {
	name   string
	pushes bool // it knows WATCH
}

type hostPlan struct {
	name    string
	conf    *conf.MonitorConf
	upses   []int // of each MONITOR line
	latency time.Duration
}

// A plan is all that a seed decides.
type plan struct {
	upses   []upsPlan
	servers []serverPlan
	hosts   []hostPlan
	faults  []fault
	traps   []trap
}

type dice struct{ *rand.Rand }

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

func (d dice) between(lo, hi time.Duration) time.Duration {
	return lo + time.Duration(d.Int64N(int64(hi-lo)))
}

func (d dice) seconds(choices ...int) time.Duration {
	return time.Duration(pick(d, choices...)) * time.Second
}

// span favours the lengths that lie about the time-outs.
func (d dice) span() time.Duration {
	return pick(d, d.between(tick, 3*time.Second), d.between(3*time.Second, 20*time.Second), d.between(10*time.Second, 45*time.Second))
}

func newPlan(seed uint64) *plan {
	d, p := dice{rand.New(rand.NewPCG(seed, 3493))}, new(plan)
	for i := range 1 + d.IntN(3) {
		if i == 0 || d.IntN(2) == 0 {
			p.servers = append(p.servers, serverPlan{fmt.Sprint("server", len(p.servers)), d.IntN(3) > 0})
		}
		p.upses = append(p.upses, upsPlan{
			name: fmt.Sprint("ups", i), server: len(p.servers) - 1,
			charge: pick(d, 100.0, 100, 60, 25), drain: pick(d, 0.5, 1, 2, 4), answer: d.between(time.Millisecond, 100*time.Millisecond),
		})
	}
	led := make(map[int]bool)
	for i := range 1 + d.IntN(4) {
		p.hosts = append(p.hosts, p.newHost(d, fmt.Sprint("host", i), led))
	}
	p.addOutages(d)
	for range d.IntN(7) {
		p.addFault(d)
	}
	for range d.IntN(3) {
		at := pick(d, atLow, atDecision, atWatch, atCharge, atFSD)
		t := trap{at: at, kind: pick(d, cut, blackHole, frozen, crashed, serverDead, unplugged, outage), lasts: d.span()}
		if at == atLow || at == atDecision {
			t.delay = pick(d, 0, d.between(0, 3*time.Second))
		}
		p.traps = append(p.traps, t)
	}
	return p
}

func (p *plan) newHost(d dice, name string, led map[int]bool) hostPlan {
	c := conf.NewMonitorConf()
	h := hostPlan{name: name, conf: c, latency: d.between(time.Millisecond, 30*time.Millisecond)}
	c.PollFreq, c.PollFreqAlert = d.seconds(5, 5, 2), d.seconds(5, 5, 1)
	c.DeadTime, c.HostSync, c.FinalDelay = d.seconds(15, 15, 9, 30), d.seconds(15, 15, 8), d.seconds(5, 0)
	c.Charge, c.OnBattery = pick(d, 0, 0, 50), d.seconds(0, 0, 0, 40)
	h.upses = d.Perm(len(p.upses))[:1+d.IntN(len(p.upses))]
	for _, i := range h.upses {
		u := p.upses[i]
		s := conf.Supply{Address: conf.Address{UPS: u.name, Host: p.servers[u.server].name, Port: conf.DefaultPort}, Power: pick(d, 1, 1, 2), User: "secondary"}
		if s.System = u.name; !led[i] && d.IntN(4) > 0 {
			led[i], s.Primary, s.User = true, true, "primary"
		}
		s.Password = conf.NewSecret("pw-" + s.User)
		c.Supplies = append(c.Supplies, s)
	}
	c.MinSupplies = 1 + d.IntN(c.TotalPower())
	return h
}

// addOutages gives no outage, one that lasts, or mains that flaps; to each UPS alone or to all at once.
func (p *plan) addOutages(d dice) {
	var spans [][2]time.Duration
	for i, u := range p.upses {
		if i == 0 || d.IntN(2) == 0 {
			spans = nil
			at := d.between(0, 30*time.Second)
			for range pick(d, 0, 0, 1, 5) {
				end := at + d.span()
				spans, at = append(spans, [2]time.Duration{at, end}), end+d.between(tick, 8*time.Second)
			}
			if d.IntN(2) == 0 {
				spans = append(spans, [2]time.Duration{at, forever})
			}
		}
		for _, s := range spans {
			p.faults = append(p.faults, fault{outage, u.name, s[0], s[1]})
		}
	}
}

func (p *plan) addFault(d dice) {
	f := fault{from: d.between(0, calm)}
	f.to = f.from + d.span()
	switch d.IntN(5) {
	case 0:
		f.kind, f.place = pick(d, unplugged, hung, noisy, panicking, driverDead), pick(d, p.upses...).name
	case 1:
		f.kind, f.place = pick(d, serverDead, serverFrozen, stepped), pick(d, p.servers...).name
	case 2:
		f.kind, f.place = pick(d, cut, blackHole), pick(d, p.hosts...).name
	default:
		f.kind, f.place = pick(d, frozen, frozen, suspended, crashed, reloaded, stepped), pick(d, p.hosts...).name
	}
	if f.kind != frozen && f.kind != suspended && f.kind != crashed && d.IntN(4) == 0 {
		f.to = forever
	}
	p.faults = append(p.faults, f)
}
