//go:build interop

package qx

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	emu "nut/pkg/internal/sim/qxsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

// compare has both drivers read the unit, and returns our values.
func compare(t *testing.T, name string, unit *emu.UPS, settings ...string) values {
	t.Helper()
	settings = append(settings, drivertest.OnPTY(t, unit))
	ours := drivertest.Dump(t, spec(name), port.System(), settings...)
	if name == "nutdrv_qx" {
		settings = append(settings, "pollfreq=-1") // or its one update leaves out alarms and estimates
	}
	c := drivertest.CDump(t, name, settings...)
	if alarm, ok := c["ups.alarm"]; ok {
		c["ups.alarm"] = strings.ReplaceAll(alarm, `\#`, "#") // its dump has the socket's escapes
	}
	drivertest.Same(t, ours, c, differences(name, ours, c)...)
	title := func(v values) string { title, _, _ := strings.Cut(v["driver.version.data"], " "); return title }
	if title(ours) != title(c) {
		t.Errorf("we detect %q, C %q", title(ours), title(c))
	}
	return ours
}

// differences returns the variables on which the driver's page says that we differ from NUT 2.8.0.
func differences(name string, ours, c values) (names []string) {
	if strings.HasPrefix(ours["driver.version.data"], "Voltronic ") {
		// Like 2.8.5, we guess these for every unit.
		names = slices.DeleteFunc([]string{emptyVolts, fullVolts}, func(name string) bool { return c[name] != "" })
	}
	if strings.HasPrefix(name, "blazer") && number(c[fullVolts]) <= 0 && c[fullVolts] != "" {
		names = append(names, emptyVolts, fullVolts) // guessed from no nominal voltage
	}
	if name == "bestups" && c["ups.temperature"] == "--.-" {
		names = append(names, "ups.temperature")
	}
	if name == "bestups" && c[nominalVolts] == "" {
		names = append(names, batteryCharge) // a division by zero
	}
	return names
}

type subject struct {
	driver   string
	protocol emu.Protocol
}

func subjects() []subject {
	all := []subject{{"bestups", emu.Best}, {"blazer_ser", emu.Megatec}, {"blazer_ser", emu.Mustek}, {"blazer_ser", emu.MegatecOld}}
	for _, p := range emu.Protocols() {
		all = append(all, subject{"nutdrv_qx", p})
	}
	return all
}

func (s subject) String() string {
	return s.driver + " " + strings.ReplaceAll(string(s.protocol), "/", "-")
}

func TestInteropValuesAndPowerOff(t *testing.T) {
	t.Parallel()
	for _, s := range subjects() {
		for state, prepare := range drivertest.PowerStates() {
			t.Run(s.String()+" "+state, func(t *testing.T) {
				t.Parallel()
				ourUnit, cUnit := emu.New(s.protocol), emu.New(s.protocol)
				prepare(ourUnit)
				prepare(cUnit)
				compare(t, s.driver, ourUnit)
				ourUnit.TakeOrders() // C's bestups cancels even to dump
				done := make(chan error)
				ourPort := drivertest.OnPTY(t, ourUnit)
				go func() { done <- drivertest.PowerOff(t, spec(s.driver), port.System(), ourPort) }()
				drivertest.CPowerOff(t, s.driver, drivertest.OnPTY(t, cUnit))
				testenv.Must(t, <-done)
				// C's bestups does not wait for the unit.
				var want []string
				testenv.Eventually(t, "C's shutdown order", func() bool {
					want = append(want, cUnit.TakeOrders()...)
					return len(want) > 0 && want[len(want)-1][0] == 'S'
				})
				wantOrders(t, ourUnit, strings.Join(want, " "))
			})
		}
	}
}

func TestInteropVariants(t *testing.T) {
	t.Parallel()
	const estimate = "runtimecal=240,100,720,50"
	for _, c := range []struct {
		subject
		bits    emu.Bit
		changes string // of values, of replies in capitals, and settings after a dash
	}{
		{subject{"nutdrv_qx", emu.Megatec}, emu.Regulating | emu.Testing | emu.Failed | emu.ShuttingDown, "input.voltage=200"},
		{subject{"blazer_ser", emu.Megatec}, emu.Regulating | emu.Testing | emu.Failed | emu.ShuttingDown, "input.voltage=255"},
		{subject{"blazer_ser", emu.Zinto}, 0, "-protocol=zinto -ondelay=7 -offdelay=100 battery.voltage=2.02"},
		{subject{"blazer_ser", emu.Megatec}, 0, "-" + estimate + " battery.voltage=25.8"},
		{subject{"nutdrv_qx", emu.Megatec}, 0, "-" + estimate + " battery.voltage=23.4 -novendor"},
		{subject{"nutdrv_qx", emu.Mecer}, emu.ShuttingDown, "QPI=(NAK -ignoresab -norating"},
		{subject{"nutdrv_qx", emu.Best}, 0, "ID=PRO,750,120,120,20.0,27.6 M=7 input.voltage=200"},
		{subject{"bestups", emu.Best}, emu.Regulating, "input.voltage=255 ups.temperature=20 -nombattvolt=27.4 -battvoltmult=2"},
		{subject{"nutdrv_qx", emu.Voltronic}, emu.Regulating, "QPI=(PI00"},
		{subject{"nutdrv_qx", emu.Voltronic}, emu.Regulating, "QPI=(PI03"},
		{subject{"nutdrv_qx", emu.Voltronic}, emu.Testing, "QPI=(PI09 output.voltage.nominal=120 Q3YV=(120.1_120.2_000.0"},
		{subject{"nutdrv_qx", emu.Voltronic}, 0, "QPI=(PI10 QMOD=(Y QWS=" + warningBits(1, 8, 9, 56, 60)},
		{subject{"nutdrv_qx", emu.Voltronic}, 0, "QPI=(PI31 QMOD=(F QWS=" + warningBits(43, 44, 45, 64)},
		{subject{"nutdrv_qx", emu.Voltronic}, 0, "QPI=(PI99 QMOD=(S QFLAG=(ErDa QMD=(NAK QMF=(NAK"},
	} {
		t.Run(c.String(), func(t *testing.T) {
			t.Parallel()
			unit := emu.New(c.protocol)
			unit.SetBits(c.bits, true)
			var settings []string
			for change := range strings.FieldsSeq(c.changes) {
				switch name, value, _ := strings.Cut(change, "="); {
				case name[0] == '-':
					settings = append(settings, change[1:])
				case name == strings.ToUpper(name):
					unit.SetReply(name, strings.ReplaceAll(value, "_", " "))
				default:
					unit.Set(name, value)
				}
			}
			compare(t, c.driver, unit, settings...)
		})
	}
}

func TestInteropCommandsAndWrites(t *testing.T) {
	t.Parallel()
	for _, s := range subjects() {
		t.Run(s.String(), func(t *testing.T) {
			t.Parallel()
			ourUnit, cUnit := emu.New(s.protocol), emu.New(s.protocol)
			settings := map[emu.Protocol][]string{
				emu.Voltronic: {"eco_mode=enabled", "max_bypass_volt=250", "min_bypass_freq=46.5", "battery_number=3"},
			}[s.protocol]
			if s == (subject{"nutdrv_qx", emu.Best}) {
				settings = []string{"pins_shutdown_mode=2"}
			}
			// Both drivers wait a second for a refusal, unless the unit confirms.
			for _, unit := range []*emu.UPS{ourUnit, cUnit} {
				if s.protocol != emu.Best && s.protocol != emu.VoltronicQS {
					filter(unit, func(_, reply string) string { return either(reply == "", "ACK\r", reply) })
				}
			}
			ours, c := drivertest.StartBoth(t, spec(s.driver), ourUnit, cUnit, settings...)
			atStart := len(settings)
			if s.driver == "bestups" {
				atStart = 1 // the cancel
			}
			sameOrders(t, "starting", ourUnit, cUnit, atStart)
			compareOrders(t, ours, c, ourUnit, cUnit)
		})
	}
}

// sameOrders waits for at least so many of our orders, and for as many of C's, in any order.
func sameOrders(t *testing.T, what string, ourUnit, cUnit *emu.UPS, least int) {
	t.Helper()
	var ours, c []string
	testenv.Eventually(t, "the orders for "+what, func() bool {
		ours, c = append(ours, ourUnit.TakeOrders()...), append(c, cUnit.TakeOrders()...)
		return len(ours) >= least && len(c) >= len(ours)
	})
	slices.Sort(ours)
	if slices.Sort(c); !slices.Equal(ours, c) {
		t.Errorf("%s: ours sent %q, C %q", what, ours, c)
	}
}

func compareOrders(t *testing.T, ours, c *drivertest.UPS, ourUnit, cUnit *emu.UPS) {
	both := func(what string, do func(*drivertest.UPS) error) {
		t.Helper()
		done := make(chan error)
		go func() { done <- do(c) }()
		testenv.Must(t, do(ours))
		testenv.Must(t, <-done)
		sameOrders(t, what, ourUnit, cUnit, 0)
	}
	drivertest.SameTypes(t, ours, c)
	drivertest.SameCommands(t, ours, c)
	offered := c.Info().Snapshot()
	for name := range ours.Info().Snapshot().Commands() {
		if !offered.HasCommand(name) && name != "shutdown.default" {
			t.Errorf("only ours offers %s", name)
		}
	}
	for v := range offered.Vars() {
		if v.Writable {
			both(v.Name, func(u *drivertest.UPS) error { return u.Set(t.Context(), v.Name, anotherValue(v)) })
		}
	}
	// Backwards, so that the beeper is toggled before it is disabled.
	for _, name := range slices.Backward(slices.Collect(offered.Commands())) {
		both(name, func(u *drivertest.UPS) error { return u.Command(t.Context(), name, "") })
	}
}

func anotherValue(v info.Var) string {
	if len(v.Enum) > 0 {
		return either(v.Enum[0] == v.Value, v.Enum[1], v.Enum[0])
	}
	return fmt.Sprint(v.Ranges[0].Max - 1)
}

// rebuild returns the unit that gave a report, or nil if its protocol is not ours.
func rebuild(report values) (name string, unit *emu.UPS, settings []string) {
	vars := maps.Clone(report)
	name = strings.Replace(report["driver.name"], "_usb", "_ser", 1)
	title, _, _ := strings.Cut(report["driver.version.data"], " ")
	protocol := emu.Protocol(strings.ToLower(title))
	switch name {
	case "bestups":
		protocol = emu.Best
	case "fentonups":
		protocol = emu.Megatec
		// The report has the name that the driver made of the unit's own.
		vars["ups.model"] = strings.NewReplacer("Unknown ", "S", "Alpha 500 iC", "Alpha500iC").Replace(vars["ups.model"])
	case "blazer_ser":
		protocol = emu.Megatec
		if volts := vars[batteryVolts]; number(volts) >= 100 || number(volts) > 10 && !strings.HasSuffix(volts, "0") {
			vars[batteryVolts] = fmt.Sprint(2 * number(volts) / number(vars[nominalVolts])) // it reported one cell
		}
	}
	if !slices.Contains(emu.Protocols(), protocol) {
		return "", nil, nil
	}
	for _, rating := range []string{"voltage.nominal", "current.nominal", "frequency.nominal", "frequency"} {
		if protocol == emu.VoltronicQS && vars["output."+rating] == "" { // NUT 2.7.2 had these under input
			vars["output."+rating] = vars["input."+rating]
		}
	}
	unit = emu.New(protocol)
	unit.Load(vars)
	if name == "nutdrv_qx" && protocol == emu.Megatec && report["ups.firmware"] == "" {
		settings = append(settings, "novendor")
	}
	if id := report["driver.parameter.ID"]; id != "" {
		settings = append(settings, "ID="+id)
	} else if name == "bestups" {
		unit.SetReply("ID", "PRO,750,230,230,20.0,27.4")
	}
	return name, unit, settings
}

func TestInteropRealUnits(t *testing.T) {
	t.Parallel()
	units := drivertest.RealUnits(t, "nutdrv_qx", "blazer_ser", "blazer_usb", "bestups", "fentonups")
	maps.DeleteFunc(units, func(_ string, report values) bool { return report["input.voltage"] == "" })
	if len(units) < 80 {
		t.Fatalf("only %d reports are from this family", len(units))
	}
	for file, report := range units {
		name, unit, settings := rebuild(report)
		if unit == nil {
			continue
		}
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			var ours values
			checked := []string{"input.voltage", "output.voltage", "ups.load"}
			if name == "fentonups" { // Debian has none
				ours = drivertest.Dump(t, spec(name), drivertest.Cabled(unit), "port=/dev/ttyS0")
				checked = append(checked, batteryVolts, "input.frequency", "ups.mfr")
				if !strings.HasPrefix(report["ups.model"], "Xanto") { // named by a model option that the last fentonups lacks
					checked = append(checked, "ups.model", "input.transfer.low", "input.transfer.high")
				}
			} else {
				ours = compare(t, name, unit, settings...)
			}
			for _, v := range checked {
				if ours[v] != report[v] && ours[v]+".0" != report[v] {
					t.Errorf("%s is %q, and %q in the report", v, ours[v], report[v])
				}
			}
		})
	}
}
