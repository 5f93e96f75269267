package qx

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/info"
)

// The status bits of QGS, from the left. The first two are the unit's type.
const (
	vMainsFailedBit  = 2
	vBatteryLowBit   = 3
	vRegulatingBit   = 4
	vFaultBit        = 5
	vTestingBit      = 7
	vShuttingDownBit = 8
	vMutedBit        = 9

	vBatteryField = 8

	nak       = "NAK"
	buzzwords = "experimental.ups.mode.buzzwords"
)

type voltronicState struct {
	level    int    // the protocol's number, as in P01
	hasMode  bool   // the unit answers QMOD
	features string // the last answer to QFLAG
	outlets  bool   // outlet control has been seen enabled
	volts    string // the battery's, from QBV
	fault    string // the code from QFS
	warnings string // the bits from QWS
}

// levelQuery takes a refusal as an answer, because it marks the mecer protocol.
func levelQuery() query {
	level := word("(", func(text string) bool { return len(text) == 4 && text[:2] == "PI" && only(text[2:], digits) })
	return query{text: "QPI", parse: func(line string) []string {
		if line == "("+nak {
			return []string{nak}
		}
		return level(line)
	}}
}

func voltronicLevel(p *probe) (int, bool) {
	fields := p.fact(levelQuery())
	if fields == nil {
		return 0, false
	}
	level, err := strconv.Atoi(strings.TrimPrefix(fields[0], "PI"))
	return level, err == nil && slices.Contains([]int{0, 1, 2, 3, 8, 9, 10, 13, 14, 31, 99}, level)
}

func voltronic() *protocol {
	return &protocol{
		name: "voltronic", title: "Voltronic", options: voltronicOptions(), acks: true, delays: delaysWithin(0, 5940),
		status: query{text: "QGS", parse: statusFrame(5, 4, 5, 4, 5, 3, 5, 5, 5, 5, 5, 12), vars: append(
			row(tenths, "input.voltage", "input.frequency", "output.voltage", "output.frequency", "output.current"),
			reading("ups.load", 5, whole), reading(batteryVolts, vBatteryField, hundredths), reading("ups.temperature", 10, tenths),
		)},
		recognise: func(p *probe) bool { _, ok := voltronicLevel(p); return ok },
		identify:  identifyVoltronic, mode: readMode, judge: judgeVoltronic, begin: tuneVoltronic, read: readVoltronic,
		commands: map[string]command{
			"beeper.toggle":            toggleVoltronicBeeper,
			"load.off":                 fixed("SOFF"),
			"load.on":                  fixed("SON"),
			"shutdown.return":          shutdownReturn,
			"shutdown.stayoff":         shutdownStayOff,
			"shutdown.stop":            fixed("CS"),
			"test.battery.start":       timedTest(1, 12),
			"test.battery.start.deep":  fixed("TL"),
			"test.battery.start.quick": fixed("T"),
			"test.battery.stop":        fixed("CT"),
		},
	}
}

func identifyVoltronic(d *device, p *probe, u *driver.Update) error {
	level, ok := voltronicLevel(p)
	if !ok {
		return errors.New("the UPS names no known level of the voltronic protocol; remove the protocol option to have another detected")
	}
	d.voltronic.level = level
	u.Setf("ups.firmware.aux", "P%02d", level)
	_, err := p.ask(modeQuery(), 2)
	d.voltronic.hasMode = err == nil

	name := word("(", func(text string) bool { return len(text) <= 32 })
	character := func(i int) format { return func(field string) string { return whole(field[i : i+1]) } }
	d.learn(p, u,
		voltronicRatingQuery(),
		query{text: "QMD", parse: columns("(", 15, 7, 2, 3, 3, 3, 2, -4), vars: []variable{
			reading("device.model", 0, label),
			reading("ups.power.nominal", 1, label),
			reading("output.powerfactor", 2, scaled(0.01, 1)),
			reading("input.phases", 3, character(0)),
			reading("output.phases", 3, character(2)),
			reading("input.voltage.nominal", 4, tenths),
			reading("output.voltage.nominal", 5, tenths),
		}},
		ratingQuery("input", tenths),
		query{text: "QMF", parse: name, vars: row(label, "device.mfr")},
		query{text: "QVFW", parse: columns("(VERFW:", -8), vars: row(func(text string) string { return text[:8] }, "ups.firmware")},
		query{text: "QID", parse: name, vars: row(func(text string) string { return either(only(text, "0"), "", text) }, "device.serial")},
		query{text: "I", parse: parseVendor, vars: row(label, "device.mfr", "device.model", "ups.firmware")},
	)
	return nil
}

func voltronicRatingQuery() query {
	return query{text: "QRI", parse: columns("(", 5, 3, 5, 4), vars: []variable{
		reading("output.voltage.nominal", 0, tenths),
		reading("output.current.nominal", 1, whole),
		reading(nominalVolts, 2, tenths),
		reading("output.frequency.nominal", 3, tenths),
	}}
}

func modeQuery() query { return query{text: "QMOD", parse: word("(", made("PSYLBTFECD", 1))} }

// readMode never fails the status for want of the mode, which only refines it.
func readMode(d *device) (string, error) {
	if !d.voltronic.hasMode {
		return "", nil
	}
	fields, err := d.line.ask(modeQuery())
	if fatal(err) {
		return "", err
	}
	return strings.Join(fields, ""), nil
}

func judgeVoltronic(d *device, u *driver.Update) {
	v, mode := d.voltronic, d.mode()
	c := condition{onBattery: d.bit(vMainsFailedBit) || mode == "B"}
	c.flag(d.bit(vBatteryLowBit), info.LowBattery)
	c.flag(d.bit(vTestingBit) || mode == "T", info.Calibrating)
	c.flag(d.shuttingDown(vShuttingDownBit) || mode == "D", info.ForcedShutdown)
	c.flag(mode == "S", info.Off)
	c.flag(mode == "Y", info.Bypass)
	if d.bit(vRegulatingBit) {
		// The line-interactive levels have no bypass.
		f := regulation(u)
		avr := f == info.Bypass && (v.level == 0 || v.level == 8)
		c.flag(!avr, f)
		c.alarm(avr, "UPS is in AVR Mode.")
	}
	c.alarm(d.bit(vFaultBit), "UPS Fault!")
	c.alarm(mode == "P", "UPS is going ON.")
	c.alarm(mode == "F", "Fault reported by UPS.")
	c.alarm(mode == "D", "UPS is shutting down!")
	if d.bit(vFaultBit) {
		c.addFault(v.level, v.fault)
	}
	c.addWarnings(v.warnings)
	c.publish(u)

	u.SetOrDelete("ups.type", map[string]string{"00": "offline", "01": "line-interactive", "10": "online"}[d.bits()[:2]])
	u.SetOrDelete(buzzwords, map[string]string{"E": "vendor:voltronic:ECO-inverter-on", "C": "vendor:voltronic:freq-converter-on"}[mode])
	u.Set("ups.beeper.status", d.voltronicBeeper())
	if v.volts != "" {
		u.Set(batteryVolts, v.volts) // on large units the frame has only the positive half
	}
}

func (d *device) voltronicBeeper() string {
	switch enabled, has := feature(d.voltronic.features, 'a'); {
	case has && !enabled:
		return "disabled"
	case d.frame == nil || !d.bit(vMutedBit):
		return "enabled"
	case has:
		return "muted"
	}
	return "disabled"
}

func toggleVoltronicBeeper(d *device, _ string) (string, error) {
	if enabled, has := feature(d.voltronic.features, 'a'); has && !enabled {
		return "", errors.New("the beeper is disabled; use beeper.enable")
	}
	return either(d.voltronicBeeper() == "enabled", "BZOFF", "BZON"), nil
}

func readVoltronic(p *pass) {
	readVoltronicAlarms(p)
	volts := ""
	if fields := p.read(voltronicBatteryQuery()); fields != nil {
		volts = hundredths(fields[0])
	}
	p.voltronic.volts = volts
	p.read(query{text: "QLDL", parse: columns("(", 3, 3), vars: row(whole, "output.power.minimum.percent", "output.power.maximum.percent")})
	for _, q := range phaseQueries(p.voltronic.level) {
		p.read(q)
	}
	// In an outage the line is kept for what changes by itself.
	if !p.onBattery || p.passes == 0 || p.ordered {
		p.ordered = false
		readVoltronicSettings(p)
	}
}

func voltronicBatteryQuery() query {
	return query{text: "QBV", parse: columns("(", 5, 2, 2, 3, -3), vars: []variable{
		reading("battery.packs", 2, whole).settable(info.Range{Min: 1, Max: 99}, "BATGN%02.0f"),
		reading(batteryCharge, 3, whole),
		reading(batteryRuntime, 4, minutes),
	}}
}

func readVoltronicAlarms(p *pass) {
	v := &p.voltronic
	warnings := query{text: "QWS", parse: word("(", func(text string) bool { return len(text) >= warningCount && only(text, "01") })}
	bits := strings.Join(p.read(warnings), "")
	bits = bits[:min(len(bits), warningCount)]
	for i, bit := range bits {
		if bit == '1' && (v.warnings == "" || v.warnings[i] == '0') {
			p.env.Log.Warnf("the UPS gives warning #%02d: %s", i+1, cmp.Or(warningTexts[i+1], "its meaning is not known"))
		}
	}
	v.warnings = bits

	// Without the fault bit, QFS gives an old or invented fault.
	code := ""
	if p.bit(vFaultBit) {
		code = strings.Join(p.read(query{text: "QFS", parse: parseFault}), "")
	}
	v.fault = code
}

// parseFault returns the code, or OK, without the readings that follow it.
func parseFault(line string) []string {
	text, ok := body(line, "(")
	if code, _, _ := strings.Cut(text, " "); ok && len(code) == 2 {
		return []string{code}
	}
	return nil
}

// phaseQueries are for P03 (three phases in, one out), P09 (two and two) and P10 (three and three).
func phaseQueries(level int) []query {
	in, out := map[int]int{3: 3, 9: 2, 10: 3}[level], map[int]int{9: 2, 10: 3}[level]
	names := func(layout string, parts ...string) []string {
		for i, part := range parts {
			if part != "" {
				parts[i] = fmt.Sprintf(layout, part)
			}
		}
		return parts
	}
	voltages := func(text, side string, phases int) query {
		parts := []string{"L1-N", "L2-N", "L3-N", "L1-L2", "L2-L3", "L1-L3"}
		if phases == 2 {
			parts = []string{"L1-N", "L2-N", "", "L1-L2"}
		}
		return query{text: text, parse: columns("(", 5, 5, 5, 5, 5, 5), vars: row(tenths, names(side+".%s.voltage", parts...)...)}
	}
	each := func(text, layout string, phases int) query {
		return query{text: text, parse: columns("(", 3, 3, 3), vars: row(whole, names(layout, []string{"L1", "L2", "L3"}[:phases]...)...)}
	}
	var queries []query
	if in > 0 {
		queries = append(queries, voltages("Q3PV", "input", in), each("Q3PC", "input.%s.current", in))
	}
	if out > 0 {
		bypass := voltages("Q3YV", "output.bypass", out)
		if out == 2 {
			bypass.parse, bypass.vars = columns("(", 5, 5, -5), bypass.vars[:2]
		}
		queries = append(queries, voltages("Q3OV", "output", out), each("Q3OC", "output.%s.current", out),
			each("Q3LD", "output.%s.power.percent", out), bypass)
	}
	return queries
}
