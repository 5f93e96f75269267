package qx

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim"
	emu "nut/pkg/internal/sim/qxsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

type values = drivertest.Values

const absent = drivertest.Absent

func spec(name string) driver.Spec {
	all := Specs()
	return all[slices.IndexFunc(all, func(s driver.Spec) bool { return s.Name == name })]
}

func onSerial(settings []string) []string { return append([]string{"port=/dev/ttyS0"}, settings...) }

func dump(t *testing.T, name string, unit *emu.UPS, settings ...string) values {
	t.Helper()
	return drivertest.Dump(t, spec(name), drivertest.Cabled(unit), onSerial(settings)...)
}

func start(t *testing.T, name string, unit *emu.UPS, settings ...string) *drivertest.UPS {
	t.Helper()
	return drivertest.Start(t, spec(name), drivertest.Cabled(unit), onSerial(settings)...)
}

func wantOrders(t *testing.T, unit *emu.UPS, want string) {
	t.Helper()
	drivertest.WantOrders(t, unit, strings.Fields(want)...)
}

// filter passes every reply, with its carriage return, through f. nil ends that.
func filter(unit *emu.UPS, f func(command, reply string) string) {
	if f == nil {
		unit.Garble(nil)
		return
	}
	unit.Garble(func(command, reply []byte) []byte { return []byte(f(string(command), string(reply))) })
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("the error is %v, want one with %q", err, text)
	}
}

// bubble runs a subtest with a fake clock.
func bubble(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

// mute makes a unit ignore what it does not know, instead of echoing it.
func mute(command, reply string) string { return either(reply == command+"\r", "", reply) }

func TestDetection(t *testing.T) {
	for _, p := range emu.Protocols() {
		for manner, f := range map[string]func(string, string) string{"echoing": nil, "silent": mute} {
			bubble(t, string(p)+" "+manner, func(t *testing.T) {
				unit := emu.New(p)
				filter(unit, f)
				got := dump(t, "nutdrv_qx", unit)
				if title, _, _ := strings.Cut(got["driver.version.data"], " "); strings.ToLower(title) != string(p) {
					t.Errorf("detected %s", title)
				}
				got.Want(t, values{"ups.status": "OL", "input.voltage": "231.4", "battery.voltage": "27.20", "ups.load": "25"})
				wantOrders(t, unit, "")
			})
		}
	}
}

func TestCablePluggedInDuringDetection(t *testing.T) {
	for delay := range 6 {
		synctest.Test(t, func(t *testing.T) {
			unit := emu.New(emu.Voltronic) // it answers Q1 and QS too
			plugged := time.Now().Add(time.Duration(delay) * time.Second)
			filter(unit, func(_, reply string) string { return either(time.Now().After(plugged), reply, "") })
			start(t, "nutdrv_qx", unit).Await("ups.firmware.aux", "P01")
		})
	}
}

func TestUnusableUnits(t *testing.T) {
	for want, f := range map[string]func(string, string) string{
		"does not answer":  func(_, _ string) string { return "" },
		"no valid status":  func(command, _ string) string { return command + "\r" },
		"voltronic-qs-hex": func(command, _ string) string { return either(command == "M", "P\r", "N\r") },
	} {
		bubble(t, want, func(t *testing.T) {
			unit := emu.New(emu.Q1)
			filter(unit, f)
			start(t, "nutdrv_qx", unit).Log.Await(t, want)
		})
	}
}

func TestStatusBits(t *testing.T) {
	for _, c := range []struct {
		bits          emu.Bit
		input, option string
		status, alarm string
	}{
		{emu.MainsFailed | emu.BatteryLow, "0", "nolock", "OB LB", absent},
		{emu.Regulating, "255", "nolock", "OL TRIM", absent},
		{emu.Regulating, "200", "nolock", "OL BOOST", absent},
		{emu.Regulating, "230", "nolock", "OL BYPASS", absent},
		{emu.Regulating | emu.MainsFailed, "0", "nolock", "OB", absent},
		{emu.Testing | emu.Failed | emu.ShuttingDown, "230", "nolock", "ALARM OL CAL FSD", "UPS selftest failed! Shutdown imminent!"},
		{emu.ShuttingDown, "230", "ignoresab", "OL", absent},
	} {
		bubble(t, c.status, func(t *testing.T) {
			unit := emu.New(emu.Megatec)
			unit.SetBits(c.bits, true)
			unit.Set("input.voltage", c.input)
			dump(t, "nutdrv_qx", unit, c.option).Want(t, values{"ups.status": c.status, "ups.alarm": c.alarm})
		})
	}
}

func TestMegatecValues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Megatec)
		unit.Set("ups.temperature", "")
		dump(t, "nutdrv_qx", unit).Want(t, values{
			"device.mfr": "Acme Power", "device.model": "Model 1000", "ups.firmware": "00322.02", "ups.serial": absent,
			"input.voltage.nominal": "230", "input.current.nominal": "4.0", "battery.voltage.nominal": "24.0", "ups.temperature": absent,
			"battery.voltage.low": "20.80", "battery.voltage.high": "26.00", "battery.charge": "100", "battery.runtime": absent,
			"ups.type": "offline / line interactive", "ups.beeper.status": "enabled", "ups.delay.start": "180", "ups.delay.shutdown": "30",
		})
		unit.TakeQueries()
		dump(t, "nutdrv_qx", unit, "norating", "novendor").Want(t, values{"device.mfr": absent, "battery.charge": absent})
		if asked := unit.TakeQueries(); slices.Contains(asked, "F") || slices.Contains(asked, "I") {
			t.Errorf("norating and novendor still asked %v", asked)
		}
		unit.SetReply("I", "#MegaTecabcedfhi k130v01234 v3.400000")
		dump(t, "nutdrv_qx", unit).Want(t, values{
			"device.mfr": "MegaTec", "ups.serial": "abcedfhi", "device.model": "k130v", "battery.runtime": "1234", "ups.firmware": "v3.400000",
		})
		unit.SetReply("Q1", "(231.0 195.0 229.0 025 49.9 109.4 30.5 00000001")
		dump(t, "blazer_ser", unit, "norating").Want(t, values{"battery.voltage": "109.40", "ups.temperature": "30.5", "battery.voltage.low": absent})
	})
}

// Each fault hits one reply of a unit that stays on mains, and nothing that is published may change.
func TestNoise(t *testing.T) {
	faults := map[string]func(command, reply string) string{
		"echo":           func(c, _ string) string { return c + "\r" },
		"echo and reply": func(c, r string) string { return c + "\r" + r },
		"silence":        func(_, _ string) string { return "" },
		"short":          func(_, r string) string { return r[:len(r)/2] + "\r" },
		"unfinished":     func(_, r string) string { return r[:len(r)-2] },
		"lost byte":      func(_, r string) string { return r[:1] + r[2:] },
		"extra digit":    func(_, r string) string { return r[:1] + "1" + r[1:] },
		"extra bit":      func(_, r string) string { return r[:max(1, len(r)-9)] + "11" + r[max(1, len(r)-9):] },
		"binary":         func(_, r string) string { return r[:1] + "\xb2" + r[2:] },
		"junk first":     func(_, r string) string { return "\xff\x13(\r\x00\xfe" + r },
		"flood":          func(_, r string) string { return strings.Repeat("1", 1000) + r },
		"wrong digit":    func(_, r string) string { return r[:1] + either(r[1] == '1', "0", "1") + r[2:] },
		"wrong charge":   func(_, r string) string { return strings.Replace(r, " 100 ", " 000 ", 1) },
		"mains bit": func(_, r string) string {
			return strings.NewReplacer(" 00001001", " 10001001", " 100000", " 101000").Replace(r)
		},
		"shutdown bit": func(_, r string) string {
			return strings.NewReplacer("00001001\r", "00001011\r", "000001\r", "001001\r").Replace(r)
		},
	}
	for p, queries := range map[emu.Protocol][]string{emu.Megatec: {"Q1"}, emu.Voltronic: {"QGS", "QMOD", "QBV", "QWS"}} {
		for name, fault := range faults {
			bubble(t, string(p)+" "+name, func(t *testing.T) {
				unit := emu.New(p)
				ups := start(t, "nutdrv_qx", unit, "pollfreq=2")
				before := ups.Info().Snapshot()
				for _, query := range queries {
					hits := make(chan struct{}, 1)
					filter(unit, func(command, reply string) string {
						if command != query || len(hits) > 0 {
							return reply
						}
						hits <- struct{}{}
						return fault(command, reply)
					})
					for range 160 {
						time.Sleep(50 * time.Millisecond)
						if now := ups.Info().Snapshot(); now != before {
							drivertest.ValuesOf(now).Want(t, drivertest.ValuesOf(before))
							t.Fatalf("a fault in %s changed the data, which is %v", query, now.State())
						}
					}
					if len(hits) == 0 {
						t.Fatalf("%s was never asked", query)
					}
				}
				unit.LowBattery()
				ups.Await("ups.status", "OB LB")
			})
		}
	}
}

func TestPowerEventsAreNotHeldUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Megatec)
		ups := start(t, "nutdrv_qx", unit)
		for _, step := range []struct {
			change func()
			status string
			reads  int
		}{{unit.OnBattery, "OB", 1}, {unit.LowBattery, "OB LB", 2}} {
			synctest.Wait()
			unit.TakeQueries()
			step.change()
			ups.Await("ups.status", step.status)
			if asked := unit.TakeQueries(); len(asked) != step.reads {
				t.Errorf("%s took the queries %v", step.status, asked)
			}
		}
		load := 0
		filter(unit, func(_, reply string) string {
			load += 17
			return strings.Replace(reply, " 025 ", fmt.Sprintf(" %03d ", load%100), 1)
		})
		unit.OnMains()
		ups.Await("ups.status", "OL") // although no two replies agree
	})
}

func TestNoiseInWhatIsReadOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit, seen := emu.New(emu.Megatec), make(map[string]bool)
		filter(unit, func(command, reply string) string {
			if first := !seen[command]; first {
				reply = strings.NewReplacer("024.0", "064.0", "Acme", "Ac}e").Replace(reply)
			}
			seen[command] = true
			return reply
		})
		dump(t, "nutdrv_qx", unit).Want(t, values{"battery.voltage.nominal": "24.0", "device.mfr": "Acme Power"})
	})
}

func TestLostContact(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Mustek)
		cable := &sim.Cable{Device: unit}
		ups := drivertest.Start(t, spec("nutdrv_qx"), port.Set{Serial: cable.Open}, "port=/dev/ttyUSB0")
		testenv.Must(t, ups.Set(t.Context(), startDelay, "600"))
		cable.SetPlugged(false)
		ups.AwaitState(info.Stale)
		unit.OnBattery()
		cable.SetPlugged(true)
		ups.Await("ups.status", "OB")
		ups.Await(startDelay, "600")
		filter(unit, func(_, _ string) string { return "" })
		ups.AwaitState(info.Stale)
		filter(unit, nil)
		ups.AwaitState(info.Fresh)
	})
}

func TestPowerOff(t *testing.T) {
	for _, c := range []struct {
		driver   string
		protocol emu.Protocol
		settings string
		want     string
	}{
		{"nutdrv_qx", emu.Megatec, "", "C S.5R0003"},
		{"nutdrv_qx", emu.Q1, "offdelay=130 ondelay=0", "C S02"},
		{"nutdrv_qx", emu.Mecer, "offdelay=17 stayoff", "C S.2R0000"},
		{"nutdrv_qx", emu.Voltronic, "offdelay=5940 ondelay=599940", "CS S99R9999"},
		{"nutdrv_qx", emu.VoltronicQS, "offdelay=3000 ondelay=0", "C S09R0001"},
		{"nutdrv_qx", emu.Best, "stayoff", "C S.5"},
		{"nutdrv_qx", emu.Zinto, "protocol=hunnox", "C S01"},
		{"blazer_ser", emu.MegatecOld, "ondelay=5", "C S.5R0005"},
		{"bestups", emu.Best, "", "S01R0001"},
		{"fentonups", emu.Megatec, "", "S01R0003"},
	} {
		bubble(t, c.driver+" "+string(c.protocol), func(t *testing.T) {
			unit := emu.New(c.protocol)
			testenv.Must(t, drivertest.PowerOff(t, spec(c.driver), drivertest.Cabled(unit), onSerial(strings.Fields(c.settings))...))
			wantOrders(t, unit, c.want)
		})
	}
	for name, reply := range map[string]string{"refused": "(NAK", "no answer": ""} {
		bubble(t, name, func(t *testing.T) {
			unit := emu.New(emu.Voltronic)
			unit.SetReply("S.5R0003", reply)
			wantError(t, drivertest.PowerOff(t, spec("nutdrv_qx"), drivertest.Cabled(unit), "port=/dev/ttyS0"), "accepted no power-off order")
		})
	}
}

func TestCommands(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unit := emu.New(emu.Megatec)
		ups, ctx := start(t, "nutdrv_qx", unit), t.Context()
		testenv.Must(t, ups.Set(ctx, shutdownDelay, "100"))
		ups.Values().Want(t, values{shutdownDelay: "60"})
		testenv.Must(t, ups.Command(ctx, "shutdown.return", ""))
		testenv.Must(t, ups.Command(ctx, "shutdown.default", ""))
		testenv.Must(t, ups.Command(ctx, "test.battery.start", "150"))
		wantOrders(t, unit, "S01R0003 C S.5R0003 T02")
		for _, arg := range []string{"59", "6000", "2 minutes"} {
			if err := ups.Command(ctx, "test.battery.start", arg); !errors.Is(err, info.ErrInvalid) {
				t.Errorf("a test of %q gave %v", arg, err)
			}
		}
		unit.SetReply("TL", "TL")
		wantError(t, ups.Command(ctx, "test.battery.start.deep", ""), "refused")
		testenv.Must(t, start(t, "blazer_ser", unit).Command(ctx, "test.battery.start", "15"))
		wantOrders(t, unit, "T15")
	})
}

func TestBadOptions(t *testing.T) {
	for _, c := range [][3]string{
		{"nutdrv_qx", "protocol=masterguard", "protocol masterguard is not built"},
		{"nutdrv_qx", "protocol=megatek", "there is no protocol"},
		{"blazer_ser", "protocol=voltronic", "megatec, mustek, megatec/old, zinto"},
		{"nutdrv_qx", "subdriver=fuji", "subdriver fuji is not built"},
		{"blazer_usb", "subdriver=cypress", "set vendorid and productid"},
		{"nutdrv_qx", "langid_fix=english", "hexadecimal"},
		{"nutdrv_qx", "cablepower=both", "no effect on USB"},
		{"nutdrv_qx", "protocol=voltronic-qs offdelay=600", "540"},
		{"nutdrv_qx", "protocol=q1 eco_mode=enabled", "no effect with protocol q1"},
		{"nutdrv_qx", "alarm_control=disable", "enabled, disabled"},
		{"nutdrv_qx", "runtimecal=240,50,720,50", "such as 240,100,720,50"},
		{"nutdrv_qx", "runtimecal=240,100", "such as 240,100,720,50"},
		{"nutdrv_qx", "idleload=5", "without runtimecal"},
		{"blazer_ser", "ondelay=10000", "9999"},
		{"bestups", "ID=610", "610,1500"},
	} {
		_, problems, _ := drivertest.Configure(t, spec(c[0]), port.Set{}, strings.Fields(c[1])...)
		if len(problems) != 1 || !strings.Contains(problems[0].Error(), c[2]) {
			t.Errorf("%s with %s: %v, want %q", c[0], c[1], problems, c[2])
		}
	}
}
