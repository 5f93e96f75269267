package history

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/bridgetest"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/testenv"
)

func pass(d time.Duration) {
	synctest.Wait()
	time.Sleep(d)
	synctest.Wait()
}

func told(l Log) string {
	var texts []string
	for _, e := range l.Events {
		texts = append(texts, e.Text)
	}
	for _, o := range l.Outages {
		texts = append(texts, fmt.Sprint(o.End.Sub(o.Start), o.Ended))
	}
	return strings.Join(texts, "; ")
}

func TestEventsAndRestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := bridgetest.NewDevice("Rack", "ups.status=OL RB", "battery.charge=100", "input.voltage=230")
		s, dir := bridgetest.New(t, "", d), t.TempDir()
		r := New(s.Env, dir)
		stop := drivertest.Background(t, r.Run)
		for _, step := range [][]string{
			{"ups.status=OB CAL RB"}, {"ups.status=OB RB", "input.voltage=0"}, nil, {"battery.charge=80"},
			{"ups.status=OL RB", "input.voltage=230"}, {"ups.status=OB LB RB"},
		} {
			if pass(time.Minute); step == nil {
				d.Info().SetState(info.Stale)
			} else {
				d.Report(step...)
			}
		}
		pass(time.Minute)
		stop()
		pass(20 * time.Minute)
		d.Report("ups.status=OL RB")
		r = New(s.Env, dir)
		drivertest.Background(t, r.Run)
		pass(0)
		want := "Battery needs replacing; Calibration started; On battery, at 100% charge; Calibration ended; Contact lost; Contact restored; " +
			"Mains back after 3 min, at 80% charge; On battery, at 80% charge; Battery low; On mains again, at 80% charge; Battery no longer low; 3m0s true; 1m0s false"
		if got := told(r.Log("rack")); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
		hour, week := r.Chart("rack", Hour), r.Chart("rack", Week)
		// The run began 27 minutes ago, and the device was silent in its fourth minute.
		volts, began := hour.Series["input_voltage"], points-1-27*6
		if volts[began-1] != nil || *volts[began] != [3]float32{230, 230, 230} || volts[began+3*6+2] != nil || volts[points-2] != nil || len(hour.Outages) != 2 {
			t.Errorf("the hour is %v", hour)
		}
		var least float32 = 230
		for _, p := range week.Series["input_voltage"] {
			if p != nil {
				least = min(least, p[1])
			}
		}
		if least != 0 || week.Series["load"] != nil {
			t.Errorf("the week hides the dip, or invents a load: %v", week)
		}
	})
}

func TestRingsForgetAndSurviveClockSteps(t *testing.T) {
	var rs rings
	now, r := time.Unix(1_800_000_000, 0), bridge.Reading{Snapshot: bridgetest.NewDevice("", "ups.load=5").Info().Snapshot()}
	rs.add(now, r)
	for offset, shown := range map[time.Duration]bool{0: true, 59 * time.Minute: true, time.Hour: false, -time.Hour: false, -1_800_000_000 * time.Second: false} {
		if got := rs.chart(now.Add(offset), Hour).Series["load"] != nil; got != shown {
			t.Errorf("after %v the reading is shown: %t", offset, got)
		}
	}
}

func TestWritesAreFew(t *testing.T) {
	for name, c := range map[string]struct {
		flapping    bool
		least, most int
	}{"quiet": {false, 23, 24}, "flapping": {true, 144, 148}} {
		now := time.Unix(1_800_000_000, 0)
		d, saves := &device{saved: now}, 0
		for i := range 24 * 720 {
			if d.dirty = true; c.flapping {
				d.note(now, Plain, "flap")
			}
			if d.due(now, false) {
				saves++
			} else if c.flapping && i < saveBurst {
				t.Errorf("event %d was not saved at once", i)
			}
			now = now.Add(sampleInterval)
		}
		if saves < c.least || saves > c.most || len(d.Events) > maxKept {
			t.Errorf("a %s day took %d saves and kept %d events", name, saves, len(d.Events))
		}
	}
}

func TestUnusableFilesAreKept(t *testing.T) {
	good := string(new(record).encode())
	for content, c := range map[string]struct{ keptAs, said string }{
		good[:1000]:                    {"ups.history.damaged", "damaged"},
		good[:500] + "x" + good[501:]:  {"ups.history.damaged", "damaged"},
		"":                             {"ups.history.damaged", "damaged"},
		"nut history 2\nsomething new": {"ups.history", "newer nut"},
	} {
		s, dir := bridgetest.New(t, "", bridgetest.NewDevice("ups", "ups.status=OB")), t.TempDir()
		testenv.WriteFile(t, dir, "ups.history", content)
		r := New(s.Env, dir)
		drivertest.Background(t, r.Run)()
		if kept, _ := os.ReadFile(filepath.Join(dir, c.keptAs)); string(kept) != content || len(r.Log("ups").Outages) != 1 {
			t.Errorf("%.20q was not kept as %s, or nothing is recorded", content, c.keptAs)
		}
		bridgetest.Holds(t, s.Output.String(), c.said)
	}
}

func TestGoingToDiskKeepsTheFileThatIsThere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, dir := bridgetest.New(t, "", bridgetest.NewDevice("a", "ups.status=OB"), bridgetest.NewDevice("b", "ups.status=OB")), t.TempDir()
		earlier := record{Log: Log{Events: []Event{{Text: "last week"}}}}
		testenv.WriteFile(t, dir, "a.history", string(earlier.encode()))
		r := New(s.Env, "")
		stop := drivertest.Background(t, r.Run)
		pass(time.Minute)
		r.Note("b", "in memory")
		r.SetDir(dir)
		stop()
		for name, want := range map[string]string{"a": "last week", "b": "in memory"} {
			bridgetest.Holds(t, told(r.load(dir, name, time.Now(), nil).Log), want)
		}
	})
}

func TestUnwritableDirectory(t *testing.T) {
	s := bridgetest.New(t, "", bridgetest.NewDevice("ups", "ups.status=OB"))
	r := New(s.Env, testenv.WriteFile(t, t.TempDir(), "file", ""))
	drivertest.Background(t, r.Run)()
	if n := strings.Count(s.Output.String(), "will not survive a restart"); n != 1 || len(r.Log("ups").Events) != 1 {
		t.Errorf("%d warnings; events %v", n, r.Log("ups"))
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(new(record).encode()[:200])
	f.Add([]byte("nut history 1\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if new(record).decode(data) == nil && len(data) < int(spans)*points {
			t.Error("a file without rings was accepted")
		}
	})
}
