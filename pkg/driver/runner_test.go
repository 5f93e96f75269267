package driver_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

// A puppet is a device that does what a test says.
type puppet struct {
	mu       sync.Mutex
	statuses []string // the last repeats; "fail", "hang" and "panic" do that
	charge   string   // "" fails the readings
	slow     int      // seconds that the readings take
	reads    int
	orders   []string
}

func (p *puppet) do(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
}

func (p *puppet) say(statuses ...string) { p.do(func() { p.statuses = statuses }) }

func (p *puppet) spec() driver.Spec {
	return driver.Spec{
		Name: "puppet", Options: []driver.Option{{Name: "speed"}, {Name: "password", Kind: driver.Secret}, {Name: "old", NoEffect: "use speed"}},
		New: func(env driver.Env) (driver.Device, error) { env.Options.Int("speed", 1, 1, 9); return p, nil },
	}
}

func (*puppet) Close() error { return nil }

func (*puppet) Open(_ context.Context, u *driver.Update) error {
	u.Set("ups.model", "P1")
	u.AddCommands("load.off", "broken")
	return nil
}

func (p *puppet) Status(_ context.Context, u *driver.Update) error {
	var status string
	p.do(func() {
		if status = p.statuses[0]; len(p.statuses) > 1 {
			p.statuses = p.statuses[1:]
		}
		p.reads++
	})
	switch status {
	case "hang":
		time.Sleep(time.Minute)
		return errors.New("timed out")
	case "fail":
		return errors.New("no answer")
	case "panic":
		panic("oops")
	}
	u.SetStatus(info.Status(status))
	return nil
}

func (p *puppet) Readings(_ context.Context, u *driver.Update) (err error) {
	var charge string
	var slow int
	p.do(func() { charge, slow = p.charge, p.slow })
	for i := 0; i < 10*slow && err == nil; i++ {
		time.Sleep(100 * time.Millisecond)
		err = u.Yield()
	}
	if charge == "" {
		return errors.New("garbled")
	}
	u.Set("battery.charge", charge)
	return err
}

func (p *puppet) Command(_ context.Context, name, _ string) error {
	if name == "broken" {
		return errors.New("refused")
	}
	p.do(func() { p.orders = append(p.orders, name) })
	return nil
}

func (p *puppet) PowerOff(ctx context.Context) error { return p.Command(ctx, "own order", "") }

func play(t *testing.T, settings string, test func(*testing.T, *puppet, *drivertest.UPS)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		p := &puppet{statuses: []string{"OL"}, charge: "80"}
		test(t, p, drivertest.Start(t, p.spec(), port.Set{}, strings.Fields(settings)...))
	})
}

// served returns each status that is served for a while; "-" is stale data.
func served(u *drivertest.UPS, d time.Duration) string {
	var seen []string
	ctx, cancel := context.WithTimeout(context.Background(), d)
	defer cancel()
	_, _ = u.Info().Await(ctx, func(s *info.Snapshot) bool {
		status := string(s.Status())
		if s.State() != info.Fresh {
			status = "-"
		}
		if len(seen) == 0 || seen[len(seen)-1] != status {
			seen = append(seen, status)
		}
		return false
	})
	return strings.Join(seen, ", ")
}

func TestWhatIsBelieved(t *testing.T) {
	for statuses, want := range map[string]string{
		"OB LB,OL":                    "OL",
		"OB LB":                       "OL, OB LB",
		"OB LB,fail,OB LB":            "OL, OB, OB LB",
		"OB LB,fail":                  "OL, OB, -",
		"fail,fail,OL":                "OL",
		"fail,fail,fail,fail,OL CHRG": "OL, -, OL CHRG",
		"panic,OB":                    "OL, -, OB",
		"hang,OL":                     "OL, -, OL",
	} {
		play(t, "", func(t *testing.T, p *puppet, u *drivertest.UPS) {
			p.say(strings.Split(statuses, ",")...)
			if got := served(u, 2*time.Minute); got != want {
				t.Errorf("reads of %s are served as %s, want %s", statuses, got, want)
			}
		})
	}
}

func TestLossIsSaidOnce(t *testing.T) {
	play(t, "", func(t *testing.T, p *puppet, u *drivertest.UPS) {
		p.say("fail")
		time.Sleep(time.Hour)
		p.say("OL")
		u.Await("ups.status", "OL")
		synctest.Wait()
		if got, want := u.Log.String(), "no answer (trying again until it works)\nthe device answers again\n"; got != want {
			t.Errorf("the log is %q", got)
		}
	})
}

func TestPace(t *testing.T) {
	for _, c := range []struct {
		settings, status string
		perMinute        int
	}{{"", "OL", 30}, {"", "OB", 240}, {"pollinterval=5", "OL", 12}, {"pollinterval=5", "OB", 12}} {
		play(t, c.settings, func(t *testing.T, p *puppet, _ *drivertest.UPS) {
			p.say(c.status)
			time.Sleep(10*time.Second + time.Millisecond)
			p.do(func() { p.reads = 0 })
			time.Sleep(time.Minute)
			p.do(func() {
				if p.reads != c.perMinute {
					t.Errorf("%+v: %d reads", c, p.reads)
				}
			})
		})
	}
}

func TestSlowReadingsDoNotDelayTheStatus(t *testing.T) {
	play(t, "", func(t *testing.T, p *puppet, u *drivertest.UPS) {
		p.do(func() { p.statuses, p.slow = []string{"OB"}, 30 })
		time.Sleep(5 * time.Second)
		p.say("OB LB")
		if got := served(u, 400*time.Millisecond); got != "OB, OB LB" {
			t.Errorf("served %s", got)
		}
	})
}

func TestUnreadValuesAreWithdrawn(t *testing.T) {
	play(t, "", func(t *testing.T, p *puppet, u *drivertest.UPS) {
		p.do(func() { p.charge = "" })
		u.Await("battery.charge", drivertest.Absent)
		u.Values().Want(t, drivertest.Values{"ups.status": "OL", "ups.model": "P1"})
	})
}

func TestDefaultsOverridesAndSecrets(t *testing.T) {
	play(t, "default.battery.charge=1 default.ups.mfr=Acme override.ups.model=Mine speed=3 password=hunter2", func(t *testing.T, _ *puppet, u *drivertest.UPS) {
		u.Values().Want(t, drivertest.Values{
			"battery.charge": "80", "ups.mfr": "Acme", "device.mfr": "Acme", "ups.model": "Mine", "device.model": "Mine",
			"driver.parameter.speed": "3", "driver.parameter.password": drivertest.Absent, "driver.name": "puppet",
		})
	})
}

func TestIgnoreLB(t *testing.T) {
	play(t, "ignorelb override.battery.charge.low=30", func(t *testing.T, p *puppet, u *drivertest.UPS) {
		p.say("OB LB")
		time.AfterFunc(time.Minute, func() { p.do(func() { p.statuses, p.charge = []string{"OB"}, "29" }) })
		if got := served(u, 59*time.Second) + "; " + served(u, time.Minute); got != "OL, OB; OB, OB LB" {
			t.Errorf("served %s", got)
		}
	})
	// With nothing to go by, the host must still go down.
	play(t, "ignorelb", func(t *testing.T, p *puppet, u *drivertest.UPS) {
		p.say("OB LB")
		u.Await("ups.status", "OB LB")
		u.Log.Await(t, "override.battery.charge.low")
	})
}

func TestPowerOffOrder(t *testing.T) {
	for settings, want := range map[string]string{"": "own order", "sdcommands=missing,broken,load.off,shutdown.default": "load.off", "sdcommands=broken": ""} {
		synctest.Test(t, func(t *testing.T) {
			p := &puppet{statuses: []string{"fail"}} // the order goes out all the same
			err := drivertest.PowerOff(t, p.spec(), port.Set{}, strings.Fields(settings)...)
			if got := strings.Join(p.orders, ","); got != want || (err != nil) != (want == "") {
				t.Errorf("%s: sent %q, %v", settings, got, err)
			}
		})
	}
	play(t, "allow_killpower=no", func(t *testing.T, _ *puppet, u *drivertest.UPS) {
		if err := u.Command(t.Context(), "driver.killpower", ""); !errors.Is(err, info.ErrUnknown) {
			t.Errorf("driver.killpower without its flag: %v", err)
		}
		testenv.Must(t, u.Set(t.Context(), "driver.flag.allow_killpower", "1"))
		testenv.Must(t, u.Command(t.Context(), "driver.killpower", ""))
	})
}

func TestOptionMistakes(t *testing.T) {
	for setting, want := range map[string]conf.Problem{
		"sped=3":          {Severity: conf.Ignored, Message: "did you mean speed?"},
		"speed=fast":      {Severity: conf.Broken, Message: "from 1 to 9"},
		"speed":           {Severity: conf.Broken, Message: "speed=VALUE"},
		"old=1":           {Severity: conf.Note, Message: "use speed"},
		"password_file=/": {Severity: conf.Broken, Message: "password_file"},
	} {
		runner, problems, _ := drivertest.Configure(t, new(puppet).spec(), port.Set{}, setting)
		if len(problems) != 1 || problems[0].Severity != want.Severity || !strings.Contains(problems[0].Error(), "ups.conf:2: ") ||
			!strings.Contains(problems[0].Message, want.Message) || (runner == nil) != (want.Severity == conf.Broken) {
			t.Errorf("%s gives %v", setting, problems)
		}
	}
}
