package genericups

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim/contactsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/lines"
)

// A unit is what a meter would show on one type's plug. The lab checks these against C NUT.
type unit struct {
	contactsim.Wiring
	kill string // the outputs during the kill signal, if there is one
}

func units(t *testing.T) (all []unit) {
	// Cable power, inputs on mains, the input for mains failure, that for low battery, kill signal.
	for row := range strings.SplitSeq(`DTR+RTS none CTS DCD RTS, DTR none RI DCD RTS, RTS none CTS DCD DTR+RTS,
		DTR none CTS DCD DTR+RTS, RTS CTS+DCD CTS DCD none, DTR CTS+DCD CTS DCD DTR+RTS, DTR CTS+DCD CTS DCD RTS,
		RTS CTS+DCD CTS DCD DTR, DTR CTS+DCD CTS DCD, none none DCD CTS RTS, RTS CTS+DCD CTS DCD DTR,
		DTR DCD CTS DCD DTR+TxD, RTS none CTS DCD DTR, DTR+RTS CTS+DCD DCD CTS DTR+RTS+TxD, DTR CTS+DCD DCD CTS RTS,
		DTR CTS+DCD CTS DCD DTR+TxD, DTR+RTS CTS+DCD CTS DCD, DTR CTS+DCD CTS DCD, DTR CTS CTS DCD,
		DTR CTS+DCD CTS DCD RTS, DTR none CTS DCD DTR+TxD, RTS CTS+DCD CTS DCD DTR+RTS, RTS CTS+DCD CTS DCD DTR,
		RTS CTS+DCD+DSR+RI CTS DCD`, ",") {
		var u unit
		words := strings.Fields(row)
		for i, field := range []*lines.State{&u.Power, &u.Mains, &u.Fail, &u.Low} {
			var err error
			*field, err = lines.ParseState(words[i])
			testenv.Must(t, err)
		}
		u.kill = strings.Join(words[4:], "")
		all = append(all, u)
	}
	return all
}

type situation struct {
	onBattery, low bool
	status         string
}

func situations() []situation {
	return []situation{{false, false, "OL"}, {true, false, "OB"}, {true, true, "LB OB"}, {false, true, "LB OL"}}
}

func outputs(changes []contactsim.Change) (names []string) {
	for _, c := range changes {
		names = append(names, c.Outputs.String())
	}
	return names
}

func TestEveryType(t *testing.T) {
	if got := len(cables()); got != 24 || got != len(units(t)) {
		t.Fatalf("there are %d types", got)
	}
	for n, u := range units(t) {
		synctest.Test(t, func(t *testing.T) {
			ups, setting := contactsim.New(u.Wiring), fmt.Sprint("upstype=", n)
			running := drivertest.Start(t, Specs()[0], ups.Ports(), setting)
			for _, s := range situations() {
				ups.Set(s.onBattery, s.low)
				running.Await("ups.status", s.status)
			}
			running.Stop()
			if got := ups.Changes(); len(got) > 1 || len(got) == 1 && got[0].Outputs != u.Power {
				t.Errorf("type %d: watching set the outputs to %v", n, outputs(got))
			}
			err := drivertest.PowerOff(t, Specs()[0], ups.Ports(), setting)
			got := outputs(ups.Changes())
			if (err != nil) != (u.kill == "") || strings.Join(got[:min(1, len(got))], "") != u.kill {
				t.Errorf("type %d: the power-off gave %v and %v, want %q", n, got, err, u.kill)
			}
		})
	}
}

func TestOverrides(t *testing.T) {
	for _, c := range []struct {
		settings string
		high     lines.State
		want     string
	}{
		{"OL=-RNG LB=DSR", lines.DSR, "LB OL"},
		{"OL=none LB=NULL", 0, "OL"},
		{"RB=RNG BYPASS=-DSR", lines.CTS | lines.DCD | lines.RI, "OL RB BYPASS"},
		{"ol=cts+dsr", lines.CTS | lines.DCD, "OB"},
		{"OL=CTS-DSR", lines.CTS | lines.DCD, "OL"},
		{"upstype=23", lines.CTS | lines.DCD, "OL RB BYPASS"},
	} {
		synctest.Test(t, func(t *testing.T) {
			ups := contactsim.New(contactsim.Wiring{Mains: c.high})
			got := drivertest.Dump(t, Specs()[0], ups.Ports(), strings.Fields("upstype=7 mfr=A model=B serial=C "+c.settings)...)
			got.Want(t, drivertest.Values{"ups.status": c.want, "ups.mfr": "A", "device.model": "B", "ups.serial": "C"})
		})
	}
}

func TestPowerOffHoldsItsSignal(t *testing.T) {
	for _, c := range []struct {
		settings string
		want     []string
		lasts    time.Duration
	}{
		{"upstype=7", []string{"RTS", "DTR"}, 0},
		{"upstype=7 sdtime=3", []string{"RTS", "DTR"}, 3 * time.Second},
		{"upstype=7 sdtime=40 CP=DTR+RTS SD=-RTS", []string{"DTR+RTS", "none"}, 40 * time.Second},
		{"upstype=1 SD=ST", []string{"DTR", "DTR+TxD", "DTR"}, 5 * time.Second},
		{"upstype=8 SD=ST+RTS sdtime=8", []string{"DTR", "RTS+TxD", "RTS"}, 8 * time.Second},
	} {
		synctest.Test(t, func(t *testing.T) {
			ups := contactsim.New(contactsim.Wiring{})
			testenv.Must(t, drivertest.PowerOff(t, Specs()[0], ups.Ports(), strings.Fields(c.settings)...))
			got := ups.Changes()
			if !slices.Equal(outputs(got), c.want) || time.Since(got[1].At) != c.lasts {
				t.Errorf("%s: got %v for %v, want %v for %v", c.settings, outputs(got), time.Since(got[1].At), c.want, c.lasts)
			}
		})
	}
}

// On type 7 the kill signal takes the cable's power, and a dead cable reads as OB LB.
func TestSurvivedKillIsTakenBackAndRaisesNoAlarm(t *testing.T) {
	for n, want := range map[int][]string{7: {"RTS", "DTR", "RTS"}, 5: {"DTR", "DTR+RTS", "DTR"}} {
		synctest.Test(t, func(t *testing.T) {
			ups := contactsim.New(units(t)[n].Wiring)
			running := drivertest.Start(t, Specs()[0], ups.Ports(), fmt.Sprint("upstype=", n))
			testenv.Must(t, running.Command(t.Context(), "shutdown.default", ""))
			for range 300 {
				if time.Sleep(50 * time.Millisecond); running.Values()["ups.status"] != "OL" {
					t.Fatalf("type %d: the status became %q", n, running.Values()["ups.status"])
				}
			}
			running.AwaitState(info.Fresh)
			if got := outputs(ups.Changes()); !slices.Equal(got, want) {
				t.Errorf("type %d: the outputs were %v, want %v", n, got, want)
			}
		})
	}
}

func TestAdapterComesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ups := contactsim.New(units(t)[7].Wiring)
		running := drivertest.Start(t, Specs()[0], ups.Ports(), "upstype=7")
		ups.SetPlugged(false)
		running.AwaitState(info.Stale)
		ups.Set(true, false)
		ups.SetPlugged(true)
		running.Await("ups.status", "OB")
	})
}

func TestBadSettings(t *testing.T) {
	for settings, want := range map[string]string{
		"mfr=A":                   "upstype: it is required",
		"upstype=24":              "from 0 to 23",
		"upstype=1 OL=DTR":        `"DTR" cannot be used here`,
		"upstype=1 SD=CTS":        "write DTR, RTS, ST or none",
		"upstype=1 LB=DCC":        `"DCC" cannot be used here`,
		"upstype=1 LB=":           "it is empty",
		"upstype=1 LB=DCD+-DCD":   "named twice",
		"upstype=1 CP=ST":         "ST has no effect",
		"upstype=1 CP=RTS":        "it equals CP",
		"upstype=1 sdtime=-1":     "sdtime",
		"upstype=1 SD=none+DTR":   `"none" cannot be used here`,
		"upstype=one sdtime=five": "upstype cannot be",
	} {
		drivertest.WantProblem(t, Specs()[0], settings, want)
	}
}

func FuzzParseSignal(f *testing.F) {
	f.Add("-DCD+CTS")
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := parseSignal(text, lines.Inputs); err == nil && (s.High&s.Low != 0 || s.Lines()&lines.Outputs != 0) {
			t.Errorf("%q became %+v", text, s)
		}
	})
}
