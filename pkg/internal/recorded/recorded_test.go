package recorded

import (
	"context"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/driver/catalog"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/record"
	"nut/pkg/internal/sim"
	"nut/pkg/internal/sim/apcsmartsim"
	"nut/pkg/internal/sim/apcupsdsim"
	"nut/pkg/internal/sim/bcmxcpsim"
	"nut/pkg/internal/sim/belkinsim"
	"nut/pkg/internal/sim/belkinunvsim"
	"nut/pkg/internal/sim/contactsim"
	"nut/pkg/internal/sim/hidsim"
	"nut/pkg/internal/sim/powercomsim"
	"nut/pkg/internal/sim/qxsim"
	"nut/pkg/internal/sim/snmpsim"
	"nut/pkg/internal/sim/usbsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/link"
	"nut/pkg/port"
	"nut/pkg/port/usb"
	"nut/pkg/server"
)

// replayText replays each run of a recording, and returns the first departure.
func replayText(t *testing.T, name, text string) (err error) {
	t.Helper()
	runs, err := record.Read(name, strings.NewReader(text))
	for _, run := range runs {
		spec, ok := catalog.Find(run.Driver)
		if !ok {
			t.Fatalf("%s: there is no driver %s", name, run.Driver)
		}
		if synctest.Test(t, func(t *testing.T) { err = Replay(t.Context(), spec, run, clock.System{}, nil) }); err != nil {
			break
		}
	}
	return err
}

// A bug report becomes a test by putting its recording in testdata/recordings.
func TestRecordings(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Root(t), "testdata", "recordings", "*"))
	if len(paths) == 0 {
		t.Fatal("there are no recordings")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) { testenv.Must(t, replayText(t, path, testenv.ReadFile(t, path))) })
	}
}

// A scene is a driver with an emulated unit.
type scene struct {
	ports    port.Set
	settings string
	outage   func()
	plug     func(in bool) // nil if it cannot be pulled
	private  []string      // what must not reach the file
}

func onCable(unit interface {
	sim.SerialDevice
	LowBattery()
}, settings string, private ...string,
) scene {
	cable := &sim.Cable{Device: unit, Baud: 2400}
	return scene{port.Set{Serial: cable.Open}, "port=/dev/ttyS0 " + settings, unit.LowBattery, cable.SetPlugged, private}
}

func onBus(d *usbsim.Device, outage func(), settings string, private ...string) scene {
	key := &usbsim.Device{
		ID: usb.ID{Vendor: 1, Product: 2}, Name: "Key", Serial: "KEY98765",
		Interfaces: []usb.Interface{{Class: usb.ClassHID, Driver: usb.HeldByProgram}}, // so no driver may look into it
	}
	bus := usbsim.NewBus(d, key)
	return scene{bus.Ports(), "port=auto " + settings, outage, func(in bool) {
		if bus.Unplug(d); in {
			bus.Plug("1-1", d)
		}
	}, append(private, "KEY98765")}
}

func bridged(b qxsim.Bridge) func(*testing.T) scene {
	return func(*testing.T) scene {
		unit := qxsim.New(qxsim.Voltronic)
		return onBus(unit.USB(b).Device, unit.LowBattery, "protocol=voltronic", "83121409100042")
	}
}

func card(t *testing.T) scene {
	const mib = "1.3.6.1.2.1.33.1."
	c, err := snmpsim.New("1.3.6.1.2.1.1.2.0|6|1.3.6.1.2.1.33\n" + mib + "1.1.0|4|Acme\n" + mib + "1.2.0|4|Tower 900\n" +
		mib + "2.1.0|2|2\n" + mib + "2.4.0|2|97\n" + mib + "4.1.0|2|3\n" + mib + "8.2.0|2|-1\n" + mib + "8.3.0|2|-1\n")
	testenv.Must(t, err)
	return scene{
		ports: port.Set{Dial: c.Dial}, settings: "port=192.0.2.1 community=public", private: []string{"public"},
		outage: func() { testenv.Must(t, c.Load(mib+"2.1.0|2|3\n"+mib+"4.1.0|2|5\n")) },
		plug:   func(in bool) { c.Misbehave(snmpsim.Faults{Silent: !in}) },
	}
}

// repeated is a server's device that obeys any command.
type repeated struct {
	link.Source
	array info.Array
}

func (r *repeated) Info() *info.Array                           { return &r.array }
func (*repeated) Command(context.Context, string, string) error { return nil }

func (r *repeated) show(status string) {
	d := new(info.Draft)
	d.Set("ups.status", status)
	d.Set("ups.serial", "RPT1234567")
	d.AddCommands("beeper.mute")
	r.array.Publish(d, info.Fresh)
}

func repeater(t *testing.T) scene {
	source, s := new(repeated), server.New(clock.System{}, nil)
	t.Cleanup(s.Close)
	source.show("OL")
	user := &conf.User{Name: "eve", Password: conf.NewSecret(`hu"sh-hush`), Commands: []string{"all"}}
	s.Configure(server.Config{Settings: conf.NewServerConf(), Users: conf.Users{user}, Devices: []server.Device{{Name: "real", Source: source}}})
	return scene{
		ports:    port.Set{Dial: func(context.Context, string, string) (net.Conn, error) { return s.Connect(false), nil }},
		settings: `port=real@192.0.2.1 username=eve password=hu"sh-hush`,
		outage:   func() { source.show("OB LB") }, private: []string{" eve", "=eve", "hush", "RPT1234567"},
	}
}

// scenes are named by their driver and, after a dot, what is special.
func scenes() map[string]func(*testing.T) scene {
	return map[string]func(*testing.T) scene{
		"belkinunv": func(*testing.T) scene { return onCable(belkinunvsim.New(), "") },
		"belkin":    func(*testing.T) scene { return onCable(belkinsim.New(), "") },
		"powercom":  func(*testing.T) scene { return onCable(powercomsim.New("BNT"), "type=BNT") },
		"apcsmart":  func(*testing.T) scene { return onCable(apcsmartsim.New(), "", "QS0012345678") },
		"bcmxcp":    func(*testing.T) scene { return onCable(bcmxcpsim.New(), "", "GX123A4567") },
		"nutdrv_qx": func(*testing.T) scene { return onCable(qxsim.New(qxsim.Voltronic), "", "83121409100042") },
		"bcmxcp_usb": func(*testing.T) scene {
			unit := bcmxcpsim.New()
			return onBus(unit.USB(usb.ID{Vendor: 0x0592, Product: 2}), unit.LowBattery, "", "GX123A4567")
		},
		"nutdrv_qx.cypress": bridged(qxsim.Cypress),
		"nutdrv_qx.sgs":     bridged(qxsim.SGS),
		"usbhid-ups": func(*testing.T) scene {
			model := hidsim.Standard(usb.ID{Vendor: 0x051d, Product: 2})
			model.Serial = "3B1234X56789  "
			unit := hidsim.New(model)
			return onBus(unit.Device, unit.LowBattery, "serial=3B1234X56789", "3B1234X56789")
		},
		"usbhid-ups.overflowing": func(*testing.T) scene {
			unit := hidsim.New(hidsim.Standard(usb.ID{Vendor: 0x051d, Product: 2}))
			answer := unit.OnControl
			unit.OnControl = func(s usb.Setup, data []byte) ([]byte, error) {
				if s == usb.GetReport(usb.FeatureReport, 2, 0) && len(data) < 8 {
					return nil, usb.ErrOverflow
				}
				return answer(s, data)
			}
			unit.Serial = "3B1234X56789"
			return onBus(unit.Device, unit.LowBattery, "", unit.Serial)
		},
		"genericups": func(*testing.T) scene {
			unit := contactsim.New(contactsim.PullUps())
			return scene{unit.Ports(), "port=/dev/ttyS0 upstype=14 serial=GEN12345", func() { unit.Set(true, true) }, unit.SetPlugged, []string{"GEN12345"}}
		},
		"apcupsd-ups": func(*testing.T) scene {
			s := apcupsdsim.New()
			outage := func() { s.Set("STATUS", "ONBATT LOWBATT"); s.Set("STATFLAG", "0x05000050") }
			return scene{ports: port.Set{Dial: s.Dial}, settings: "port=192.0.2.1", outage: outage, private: []string{"AS0000000001"}}
		},
		"snmp-ups":  card,
		"dummy-ups": repeater,
	}
}

// start runs a driver with its recording in path, and returns after its first reading.
func start(t *testing.T, name string, s scene, path string) (runner *driver.Runner, out *testenv.Buffer, stop func()) {
	t.Helper()
	name, _, _ = strings.Cut(name, ".")
	spec, _ := catalog.Find(name)
	ups, problems := conf.NewUPS("ups"), conf.Problems(nil)
	for _, text := range append(strings.Fields(s.settings), "record="+path) {
		ups.Set(conf.ParseSetting("-x", text), &problems)
	}
	log, out := testenv.Log(t)
	runner, done, more := New(spec, ups, driver.System{Ports: s.ports, Clock: clock.System{}, Log: log})
	testenv.Must(t, append(problems, more...).Err())
	stop = drivertest.Background(t, func(ctx context.Context) {
		defer done()
		runner.Run(ctx)
	})
	<-runner.Tried()
	return runner, out, stop
}

func awaitLow(t *testing.T, runner *driver.Runner) {
	t.Helper()
	testenv.Eventually(t, "the low battery", func() bool { return runner.Info().Snapshot().Status().Critical() })
}

// Each driver is recorded through a lost link, an outage and an order, and must then replay.
func TestEveryTransportReplays(t *testing.T) {
	for name, build := range scenes() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.ArtifactDir(), name+".rec")
			var s scene
			synctest.Test(t, func(t *testing.T) {
				s = build(t)
				runner, _, stop := start(t, name, s, path)
				if time.Sleep(3 * time.Second); s.plug != nil {
					s.plug(false)
					testenv.Eventually(t, "stale data", func() bool { return runner.Info().Snapshot().State() == info.Stale })
					s.plug(true)
					time.Sleep(15 * time.Second)
				}
				s.outage()
				awaitLow(t, runner)
				for _, command := range []string{"beeper.mute", "shutdown.default"} {
					_ = runner.Command(t.Context(), command, "") // a unit has one, both or neither
				}
				time.Sleep(time.Second) // the driver is stopped wherever it happens to be
				stop()
			})
			text := testenv.ReadFile(t, path)
			for _, private := range s.private {
				if strings.Contains(text, private) || strings.Contains(traffic(text), private) {
					t.Errorf("the recording holds %q", private)
				}
			}
			hasSerial := len(s.private) > 0 && name != "snmp-ups"
			if !strings.Contains(text, "LB") || hasSerial && !strings.Contains(text, ".serial XXXX") {
				t.Errorf("the recording lacks the low battery or the masked serial number; it ends:\n%s", text[max(0, len(text)-2000):])
			}
			testenv.Must(t, replayText(t, path, text))
		})
	}
}
