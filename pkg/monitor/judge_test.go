package monitor

import (
	"flag"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/testenv"
)

const (
	primary   = "MONITOR a 1 u p primary\n"
	secondary = "MONITOR a 1 u p secondary\n"
	redundant = "MONITOR a 1 u p primary\nMONITOR b 1 u p primary\n"
)

func readConf(t testing.TB, text string) *conf.MonitorConf {
	t.Helper()
	c, problems, err := conf.ReadMonitor(testenv.WriteFile(t, t.TempDir(), "upsmon.conf", text+"\nSHUTDOWNCMD true\n"))
	testenv.Must(t, err)
	testenv.Must(t, problems.Err())
	return c
}

// A bench runs a judge as the monitor does: each second it is shown every
// UPS that can be read, and it is asked whenever it has said to be.
type bench struct {
	*Judge
	start, now time.Time
	state      []Reading
	others     int
	story      []string
	why        string
	down       time.Duration // -1 until then
}

func newBench(c *conf.MonitorConf) *bench {
	start := time.Unix(1e9, 0)
	b := &bench{Judge: NewJudge(c), start: start, now: start, state: make([]Reading, len(c.Supplies)), down: -1}
	for i := range b.state {
		b.state[i] = Reading{Status: "OL", Fresh: true, Connected: true}
	}
	return b
}

func (b *bench) decide() (next time.Time) {
	v := b.Decide(b.now)
	at := b.now.Sub(b.start)
	for _, n := range v.Notices {
		b.story = append(b.story, fmt.Sprintf("%g %s", at.Seconds(), n.Event))
	}
	for _, step := range v.Steps {
		if b.why += step.Why; step.To == Down {
			b.down = at
		}
	}
	return v.Next
}

func (b *bench) second() {
	var next time.Time
	for range 2 { // the second round is the server's answer to FSD
		for i, r := range b.state {
			r.Told, r.Others = b.Phase() != Watching, b.others
			b.Observe(b.now, i, r)
		}
		next = b.decide()
	}
	end := b.now.Add(time.Second)
	for !next.IsZero() && next.Before(end) {
		b.now = next
		next = b.decide()
	}
	b.now = end
}

// play runs a script such as "0 OB; 5 b: OB LB; 9 lost" for a number of seconds.
func (b *bench) play(script string, seconds int) {
	steps := strings.Split(script, ";")
	for t := 0; t < seconds && b.down < 0; t++ {
		for len(steps) > 0 && strings.Fields(steps[0])[0] == strconv.Itoa(t) {
			b.apply(strings.Fields(steps[0])[1:])
			steps = steps[1:]
		}
		b.second()
	}
}

func (b *bench) apply(words []string) {
	r := &b.state[0]
	if words[0] == "b:" {
		r, words = &b.state[1], words[1:]
	}
	name, text, _ := strings.Cut(words[0], "=")
	n, _ := strconv.Atoi(text)
	switch name {
	case "lost":
		*r = Reading{}
	case "stale":
		*r = Reading{Connected: true, Status: info.Status(strings.Join(words[1:], " "))}
	case "others":
		b.others = n
	case "charge":
		r.Charge = Number{float64(n), true}
	case "runtime":
		r.Runtime = Number{float64(n), true}
	case "order":
		b.order()
	case "woke":
		b.woke(b.now)
	default:
		r.Status, r.Fresh, r.Connected = info.Status(strings.Join(words, " ")), true, true
	}
}

func TestWhenTheHostGoesDown(t *testing.T) {
	const never = -1
	for _, c := range []struct {
		name, conf, script string
		at                 int // seconds
		rule               string
	}{
		{"on battery is not enough", primary, "0 OB", never, ""},
		{"low on mains is not either", primary, "0 OL LB", never, ""},
		{"a primary waits FINALDELAY", primary, "0 OB; 10 OB LB", 15, "battery is low"},
		{"FINALDELAY 0", primary + "FINALDELAY 0", "10 OB LB", 10, ""},
		{"the first reading counts", primary, "0 OB LB", 5, ""},
		{"master is primary", "MONITOR a 1 u p master", "0 OB LB", 5, ""},
		{"a primary waits for its secondaries", primary, "0 others=2; 1 OB LB; 3 others=1; 7 others=0", 12, ""},
		{"but no longer than HOSTSYNC", primary, "0 others=1; 1 OB LB", 21, "1 still logged in after 15s"},
		{"nor for a server that has gone", primary, "0 others=1; 1 OB LB; 3 lost", 8, ""},
		{"mains coming back changes nothing then", primary, "0 others=1; 1 OB LB; 2 OL; 3 others=0", 8, ""},
		{"a secondary obeys FSD at once", secondary, "0 OB LB; 2 FSD OB LB", 2, "FSD"},
		{"even on mains", secondary, "3 FSD OL", 3, "FSD"},
		{"even with stale data", secondary, "1 stale; 3 stale FSD", 3, "FSD"},
		{"a secondary's own FINALDELAY counts", secondary + "FINALDELAY 5", "3 FSD OB LB", 8, ""},
		{"a secondary goes without its primary after HOSTSYNC", secondary, "4 OB LB", 19, "HOSTSYNC"},
		{"a brief OB LB spares a secondary", secondary, "4 OB LB; 18 OB; 20 OB LB; 34 OL", never, ""},
		{"dead on battery is low", primary, "0 OB; 10 lost", 30, "DEADTIME"},
		{"so is stale on battery", secondary + "DEADTIME 9", "0 OB; 10 stale", 19, "DEADTIME"},
		{"dead on mains is not", primary, "0 OL; 10 lost", never, ""},
		{"never seen is not", primary, "0 lost", never, ""},
		{"a short loss on battery is sat out", secondary + "DEADTIME 120", "0 OB; 5 lost; 124 OB; 130 lost; 249 OL", never, ""},
		{"one of two supplies is enough", redundant, "0 OB LB", never, ""},
		{"none is not", redundant, "0 OB LB; 9 b: OB LB", 14, "UPS b"},
		{"a supply that recovers counts again", redundant, "0 OB LB; 5 OL; 9 b: OB LB", never, ""},
		{"MINSUPPLIES 2", redundant + "MINSUPPLIES 2", "9 b: OB LB", 14, ""},
		{"power values add up", "MONITOR a 2 u p slave\nMONITOR b 1 u p slave\nMINSUPPLIES 2", "0 b: FSD; 7 FSD", 7, ""},
		{"power value 0 only watches", secondary + "MONITOR b 0 u p slave", "0 b: FSD OB LB", never, ""},
		{"MINSUPPLIES 0", "MONITOR a 0 u p slave\nMINSUPPLIES 0", "0 FSD OB LB", never, ""},
		{"upsmon -c fsd", primary, "2 order", 7, "-c fsd"},
		{"ROLE watch", primary + "ROLE watch", "0 FSD OB LB; 2 order", never, ""},
		{"ROLE coordinate", primary + "ROLE coordinate", "0 OB LB", never, "battery is low"},

		{"a self-test's moment of OFF", primary, "0 OFF; 5 OB CAL; 15 OL", never, ""},
		{"OFF that lasts", secondary, "2 OL OFF", 32, "OFFDURATION"},
		{"OFFDURATION -1", primary + "OFFDURATION -1", "2 OFF", never, ""},
		{"a calibration that ends at low", primary, "0 OB CAL; 60 OB LB CAL; 65 OL LB", never, ""},
		{"a stuck CAL does not block", primary, "0 OB CAL; 60 OB LB CAL", 80, "its test has not ended"},
		{"link lost in a test on mains", primary, "0 OL CAL; 5 lost", never, ""},
		{"link lost on bypass with mains", primary, "0 OL BYPASS; 5 lost", never, ""},
		{"link lost in a test gets DEADTIME", secondary, "0 CAL; 5 lost", 20, "not on line"},
		{"link lost in alarm", primary, "0 ALARM OL; 5 lost", never, ""},
		{"ALARMCRITICAL 1", secondary + "ALARMCRITICAL 1", "0 ALARM OL; 5 lost", 20, "ALARMCRITICAL"},
		{"overload alone", secondary + "OVERDURATION 10", "0 OL OVER", never, ""},
		{"OVERDURATION", secondary + "OVERDURATION 10", "0 OL OVER; 5 lost", 10, "OVERDURATION"},
		{"OBLBDURATION", primary + "OBLBDURATION 10\nFINALDELAY 0", "0 OB LB; 9 OB; 10 OB LB", 20, "OBLBDURATION"},
		{"LB without a source after OB", primary, "0 OB; 5 LB DISCHRG", 10, ""},
		{"the later of OB and OL counts", primary, "0 OB OL LB", never, ""},
		{"readings from before a sleep are void", primary, "0 OB; 5 woke; 5 lost", never, ""},

		{"SHUTDOWNCHARGE, with no wait for FSD", secondary + "SHUTDOWNCHARGE 30%", "0 OB; 1 charge=30; 9 charge=29", 9, "SHUTDOWNCHARGE"},
		{"SHUTDOWNCHARGE on mains", secondary + "SHUTDOWNCHARGE 30", "0 charge=5", never, ""},
		{"SHUTDOWNCHARGE with no reading", secondary + "SHUTDOWNCHARGE 30\nSHUTDOWNRUNTIME 5m", "0 OB", never, ""},
		{"SHUTDOWNCHARGE in a calibration", secondary + "SHUTDOWNCHARGE 30", "0 OB CAL; 0 charge=25", never, ""},
		{"SHUTDOWNRUNTIME", secondary + "SHUTDOWNRUNTIME 5m", "0 OB; 1 runtime=300; 9 runtime=299", 9, "SHUTDOWNRUNTIME"},
		{"SHUTDOWNAFTER times each outage anew", secondary + "SHUTDOWNAFTER 1m", "0 OB; 59 OL; 60 OB", 120, "SHUTDOWNAFTER"},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := newBench(readConf(t, c.conf))
			b.play(c.script, 600)
			if want := max(time.Duration(c.at)*time.Second, -1); b.down != want || !strings.Contains(b.why, c.rule) {
				t.Errorf("down at %v because %q; want %v and %q", b.down, b.why, want, c.rule)
			}
		})
	}
}

func TestNotifications(t *testing.T) {
	for _, c := range []struct{ conf, script, want string }{
		{primary, "0 OL CHRG; 1 OB DISCHRG; 2 OL", "1 ONBATT, 2 ONLINE"},
		{primary, "0 others=1; 0 OB; 1 OB LB; 2 FSD OB LB; 3 others=0", "0 ONBATT, 1 LOWBATT, 1 SHUTDOWN_HOSTSYNC, 3 SHUTDOWN"},
		{secondary, "0 FSD OB LB", "0 ONBATT, 0 LOWBATT, 0 FSD, 0 SHUTDOWN"},
		{primary + "NOCOMMWARNTIME 30", "5 lost; 70 OL", "5 COMMBAD, 35 NOCOMM, 65 NOCOMM, 70 COMMOK"},
		{primary, "0 lost; 2 OL", "0 COMMBAD, 2 COMMOK"},
		{primary + "RBWARNTIME 40", "1 OL RB; 50 OL; 60 OL RB", "1 REPLBATT, 41 REPLBATT, 81 REPLBATT"},
		{primary, "1 OL TRIM; 2 OL BOOST; 3 OL ECO; 4 OL", "1 TRIM, 2 NOTTRIM, 2 BOOST, 3 ECO, 3 NOTBOOST, 4 NOTECO"},
		{primary, "1 ALARM OL BYPASS OVER; 2 OL CAL; 3 OFF; 4 OL", "1 BYPASS, 1 ALARM, 1 OVER, 2 CAL, 2 NOTBYPASS, 2 NOTALARM, 2 NOTOVER, 3 NOTCAL, 3 OFF, 4 NOTOFF"},
		{primary, "1 OL X Y; 2 OL Y X; 3 OL", "1 OTHER, 3 NOTOTHER"},
		{primary, "5 woke; 5 lost; 12 OL", "5 SUSPEND_FINISHED"},
		{primary, "5 woke; 5 lost", "5 SUSPEND_FINISHED, 20 COMMBAD"},
	} {
		b := newBench(readConf(t, c.conf))
		if b.play(c.script, 100); strings.Join(b.story, ", ") != c.want {
			t.Errorf("%s\n got %s\nwant %s", c.script, strings.Join(b.story, ", "), c.want)
		}
	}
}

func TestAFeedThatNeverReportsAgain(t *testing.T) {
	b := newBench(readConf(t, secondary))
	b.play("0 OB", 1)
	for next := b.decide(); b.down < 0 && !next.IsZero(); next = b.decide() {
		b.now = next
	}
	if b.down != 25*time.Second { // POLLFREQ, DEADTIME and a request's time-out
		t.Errorf("down at %v", b.down)
	}
}

func TestReloadRestartsNoTimer(t *testing.T) {
	b := newBench(readConf(t, secondary+"SHUTDOWNAFTER 10m"))
	b.play("0 OB", 50)
	b.configure(readConf(t, secondary+"SHUTDOWNAFTER 1m"))
	if b.play("0 OB", 50); b.down != time.Minute {
		t.Errorf("down at %v", b.down)
	}
}

// A host on a failing battery goes down in time, and a host on mains never does.
func TestFirstSafetyRule(t *testing.T) {
	testenv.Must(t, flag.Set("rapid.seed", "20020903"))
	testenv.Must(t, flag.Set("rapid.checks", "500"))
	rapid.Check(t, func(t *rapid.T) {
		duration := func(name string) time.Duration {
			return time.Duration(rapid.IntRange(0, 30).Draw(t, name)) * time.Second
		}
		c := conf.NewMonitorConf()
		c.DeadTime, c.HostSync, c.FinalDelay, c.OBLBDuration = duration("DEADTIME"), duration("HOSTSYNC"), duration("FINALDELAY"), duration("OBLBDURATION")
		c.Limits = conf.Limits{Charge: rapid.IntRange(0, 100).Draw(t, "charge"), OnBattery: duration("after")}
		for i := range rapid.IntRange(1, 3).Draw(t, "supplies") {
			c.Supplies = append(c.Supplies, conf.Supply{Address: conf.Address{Port: i}, Power: rapid.IntRange(1, 2).Draw(t, "power"), Primary: rapid.Bool().Draw(t, "primary")})
		}
		c.MinSupplies = rapid.IntRange(1, c.TotalPower()).Draw(t, "MINSUPPLIES")
		b := newBench(c)
		b.others = rapid.IntRange(0, 2).Draw(t, "others")
		noise := rapid.SampledFrom([]string{"", "CHRG", "RB", "CAL", "BYPASS", "ALARM", "OVER", "TRIM", "ODD"})
		show := func(i int, status string) {
			b.state[i] = Reading{Status: info.Status(status + " " + noise.Draw(t, "noise")), Fresh: true, Connected: true, Charge: Number{float64(rapid.IntRange(0, 100).Draw(t, "level")), true}}
		}
		lose := func(i int) { b.state[i] = Reading{Connected: rapid.Bool().Draw(t, "server")} }
		wait := func(d time.Duration) {
			for range int(d / time.Second) {
				b.second()
			}
		}

		// Enough supplies keep their mains, however often they are lost from sight. The rest do anything.
		safe, power := 0, 0
		for ; power < c.MinSupplies; safe++ {
			power += c.Supplies[safe].Power
		}
		for range rapid.IntRange(0, 12).Draw(t, "steps") {
			switch i := rapid.IntRange(0, len(c.Supplies)-1).Draw(t, "ups"); {
			case rapid.Bool().Draw(t, "lost"):
				lose(i)
			case i < safe:
				show(i, rapid.SampledFrom([]string{"OL", "OL LB"}).Draw(t, "status"))
			default:
				show(i, rapid.SampledFrom([]string{"OL", "OB", "OB LB", "FSD OB LB", "OFF"}).Draw(t, "status"))
			}
			wait(2 * duration("pause"))
		}
		if b.Phase() != Watching {
			t.Fatalf("a host on mains is going down: %s", b.why)
		}

		// Then every supply fails: it is seen on battery, and runs low or is lost, or both.
		for i := range c.Supplies {
			show(i, "OB")
		}
		b.second()
		for range 3 {
			for i := range c.Supplies {
				if b.state[i].Fresh && rapid.Bool().Draw(t, "low") {
					show(i, "OB LB")
				} else {
					lose(i)
				}
			}
			b.second()
		}
		if wait(max(c.DeadTime, c.HostSync, c.OBLBDuration) + c.HostSync + c.FinalDelay + 2*time.Second); b.down < 0 {
			t.Fatalf("a host on failing batteries is still up, in phase %d", b.Phase())
		}
	})
}
