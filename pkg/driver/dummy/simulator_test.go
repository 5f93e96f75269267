package dummy

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

type values = drivertest.Values

const absent = drivertest.Absent

// A rig is a simulator on a fake clock.
type rig struct {
	*drivertest.UPS
	t    *testing.T
	path string
}

func simulate(t *testing.T, name, text string, test func(*rig), settings ...string) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		path := testenv.WriteFile(t, t.TempDir(), name, text)
		// A poll an hour shows that nothing waits for one.
		settings = append(settings, "port="+path, "pollinterval=3600")
		test(&rig{UPS: drivertest.Start(t, Specs()[0], port.Set{}, settings...), t: t, path: path})
	})
}

func (r *rig) after(d time.Duration, want values) {
	r.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	if state := r.Info().Snapshot().State(); state != info.Fresh {
		r.t.Errorf("the data is %v", state)
	}
	r.Values().Want(r.t, want)
}

func (r *rig) write(text string) { testenv.Must(r.t, os.WriteFile(r.path, []byte(text), 0o600)) }

func (r *rig) set(name, value string) {
	r.t.Helper()
	testenv.Must(r.t, r.Set(r.t.Context(), name, value))
}

const noticed = idleCheck + settleTime

func TestEmptyFileGivesTheBasics(t *testing.T) {
	simulate(t, "a.dev", "", func(r *rig) {
		r.after(0, values{"ups.status": "OL", "device.mfr": "Dummy Manufacturer", "ups.model": "Dummy UPS", "driver.parameter.mode": "dummy-once"})
	})
}

const report = "device.model: Real 700\ndevice.serial: ####\ndriver.name: usbhid-ups\ndriver.version: 2.7.4\nups.firmware:\nups.status: OL\n"

func TestReportReadsBackWithNothingInvented(t *testing.T) {
	simulate(t, "a.dev", report, func(r *rig) {
		r.after(0, values{
			"device.model": "Real 700", "device.serial": "####", "ups.firmware": "", "ups.model": absent, "ups.mfr": absent,
			"driver.name": "dummy-ups", "driver.recorded.name": "usbhid-ups", "driver.recorded.version": "2.7.4",
		})
		r.write(strings.Replace(report, "device.serial: ####\n", "", 1))
		r.after(noticed, values{"device.serial": absent})
	})
}

const outage = "ups.status: OL\nTIMER 60\nups.status: OB\nTIMER 0.5\nups.status: OB LB\nTIMER 30\n"

func TestSequenceLoopsOnTime(t *testing.T) {
	simulate(t, "a.seq", outage, func(r *rig) {
		for range 3 {
			r.after(time.Minute-time.Millisecond, values{"ups.status": "OL"})
			r.after(time.Millisecond, values{"ups.status": "OB"})
			r.after(time.Second/2, values{"ups.status": "OB LB"})
			r.after(30*time.Second, values{"ups.status": "OL"})
		}
	})
}

func TestModes(t *testing.T) {
	for _, c := range []struct{ file, setting, mode, status string }{
		{"a.dev", "desc=x", "dummy-once", "OB LB"},
		{"a.seq", "mode=dummy-once", "dummy-once", "OB LB"},
		{"a.dev", "mode=dummy-loop", "dummy-loop", "OL"},
		{"a@b.txt", "desc=x", "dummy", "OL"},
	} {
		simulate(t, c.file, outage, func(r *rig) {
			r.after(100*time.Second, values{"ups.status": c.status, "driver.parameter.mode": c.mode})
		}, c.setting)
	}
	if _, problems, _ := drivertest.Configure(t, Specs()[0], port.Set{}, "mode=onse"); problems.Err() == nil {
		t.Error("a misspelt mode is accepted")
	}
}

func TestAlarms(t *testing.T) {
	simulate(t, "a.seq", "TIMER 1\nALARM [warm]\nALARM [hot]\nTIMER 1\nALARM\nTIMER 1\nALARM [cold]\n", func(r *rig) {
		r.after(time.Second, values{"ups.status": "ALARM OL", "ups.alarm": "[warm] [hot]"})
		r.after(time.Second, values{"ups.status": "OL", "ups.alarm": absent})
		r.after(time.Second, values{"ups.status": "ALARM OL", "ups.alarm": "[cold]"})
		r.after(time.Second, values{"ups.status": "OL", "ups.alarm": absent})
	})
}

func TestSetValuesLastUntilTheFileIsPlayedAgain(t *testing.T) {
	const text = "battery.charge: 100\nups.id: rack\n"
	simulate(t, "a.dev", text, func(r *rig) {
		r.set("battery.charge", "5")
		r.set("ups.status", "OB LB")
		r.set("ups.id", "")
		r.after(time.Minute, values{"battery.charge": "5", "ups.status": "OB LB", "ups.id": absent})
		for _, name := range []string{"ups.new", "driver.name", "driver.parameter.mode"} {
			if err := r.Set(r.t.Context(), name, "x"); !errors.Is(err, info.ErrUnknown) {
				t.Errorf("setting %s gives %v", name, err)
			}
		}
		testenv.Must(t, os.Chtimes(r.path, time.Now(), time.Now()))
		r.after(noticed, values{"battery.charge": "100", "ups.id": "rack"})
	})
	simulate(t, "a.seq", text, func(r *rig) {
		r.set("battery.charge", "5")
		r.after(0, values{"battery.charge": "5"})
		r.after(loopPause, values{"battery.charge": "100"})
	})
}

func TestDeclaredSettingsAndCommands(t *testing.T) {
	const text = `a.enum: low
a.range: 5
a.text: x
ups.beeper.status: enabled
#RW:a.enum:ENUM:"low"
#RW:a.enum:ENUM:"high"
#RW:a.range:RANGE:"1" "9"
#RW:a.text:STRING:3
#CMD:beeper.toggle
#CMD:load.off
`
	simulate(t, "a.dev", text, func(r *rig) {
		for assignment, want := range map[string]error{
			"a.enum=high": nil, "a.enum=mid": info.ErrInvalid, "a.range=9": nil, "a.range=10": info.ErrInvalid,
			"a.text=abc": nil, "a.text=abcd": info.ErrInvalid, "ups.status=OB": info.ErrUnknown,
		} {
			name, value, _ := strings.Cut(assignment, "=")
			if err := r.Set(r.t.Context(), name, value); !errors.Is(err, want) {
				t.Errorf("%s gives %v, want %v", assignment, err, want)
			}
		}
		commands := slices.Collect(r.Info().Snapshot().Commands())
		if !slices.Equal(commands, []string{"beeper.toggle", "load.off"}) {
			t.Errorf("the commands are %v", commands)
		}
		for _, name := range commands {
			testenv.Must(t, r.Command(r.t.Context(), name, ""))
		}
		r.after(0, values{"a.enum": "high", "a.range": "9", "a.text": "abc", "ups.beeper.status": "disabled", "ups.status": "OL OFF"})
	})
}

func TestChangedFileIsLaidOver(t *testing.T) {
	simulate(t, "a.dev", "ups.status: OL\nups.id: a\nups.alarm: hot\n", func(r *rig) {
		r.write("ups.status: OB\nups.id: a\nups.alarm: hot\n") // the same size, and perhaps time stamp
		r.after(noticed, values{"ups.status": "OB"})
		r.write("ups.alarm:\nups.load: 3\n")
		r.after(busyCheck+settleTime, values{"ups.status": "OB", "ups.id": "a", "ups.alarm": absent, "ups.load": "3"})
	})
}

func TestHalfWrittenFileIsNotServed(t *testing.T) {
	simulate(t, "a.dev", report, func(r *rig) {
		before := r.Info().Snapshot()
		for n := len("device.m"); n < len(report); n++ {
			r.write(report[:n])
			if r.after(noticed, nil); r.Info().Snapshot() != before {
				t.Fatalf("%q is served as %v", report[:n], r.Values())
			}
		}
		r.write("")
		r.after(time.Minute, values{"ups.status": "OL", "device.model": "Real 700"})
		r.write("ups.status: OB")
		r.after(idleCheck+unfinishedTime, values{"ups.status": "OB"})
	})
}

func TestMissingFileIsStaleUntilItIsBack(t *testing.T) {
	simulate(t, "a.dev", "ups.status: OB\n", func(r *rig) {
		testenv.Must(t, os.Remove(r.path))
		r.after(time.Second, values{"ups.status": "OB"})
		r.AwaitState(info.Stale)
		time.Sleep(time.Minute)
		if log := r.Log.String(); strings.Count(log, "there is no file "+r.path) != 1 {
			t.Errorf("the log is %q", log)
		}
		r.write("ups.status: OB LB\n")
		r.Await("ups.status", "OB LB")
	})
}

func TestWrongFileIsNoDevice(t *testing.T) {
	var huge strings.Builder
	for i := range maxItems + 1 {
		fmt.Fprintf(&huge, "a.%d: 1\n", i)
	}
	for text, want := range map[string]string{"Error: Connection failure\n": "a.dev:1: this line is not understood", huge.String(): "split the device"} {
		simulate(t, "a.dev", text, func(r *rig) {
			synctest.Wait()
			if r.Info().Snapshot().State() != info.Stale || !strings.Contains(r.Log.String(), want) {
				t.Errorf("the data is %v, and the log %q", r.Info().Snapshot().State(), r.Log)
			}
		})
	}
}

func TestRelativePorts(t *testing.T) {
	confDir, workDir := t.TempDir(), t.TempDir()
	testenv.WriteFile(t, confDir, "a.dev", "ups.id: conf\n")
	testenv.WriteFile(t, workDir, "a.dev", "ups.id: work\n")
	t.Chdir(workDir)
	for name, want := range map[string]string{"a.dev": "conf", "./a.dev": "work", filepath.Join(confDir, "a.dev"): "conf"} {
		ups := conf.NewUPS("ups")
		ups.Port = name
		log, _ := testenv.Log(t)
		runner, _ := driver.New(Specs()[0], ups, driver.System{Clock: clock.System{}, Log: log, ConfDir: confDir})
		s, err := runner.Dump(t.Context(), 1)
		testenv.Must(t, err)
		if got := s.Value("ups.id"); got != want {
			t.Errorf("port %s reads the file in the %s directory", name, got)
		}
	}
}
