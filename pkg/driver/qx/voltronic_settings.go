package qx

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/info"
)

// A toggle is a feature that QFLAG lists by its letter, and that PE and PD switch.
type toggle struct {
	letter     byte
	name, help string
}

func optionToggles() []toggle {
	return []toggle{
		{'a', "alarm_control", "the beeper"},
		{'p', "bypass_alarm", "beeping on bypass"},
		{'b', "battery_alarm", "beeping on battery"},
		{'o', "bypass_when_off", "feeding the load from mains while switched off"},
		{'f', "bypass_forbidding", "never going to bypass"},
		{'v', "converter_mode", "a fixed output frequency"},
		{'e', "eco_mode", "bypass while mains is good"},
		{'n', "advanced_eco_mode", "the same with the inverter off"},
		{'d', "battery_open_status_check", "looking for the battery when switched on"},
		{'l', "site_fault_detection", "beeping if live and neutral are swapped"},
		{'q', "constant_phase_angle", "a fixed angle between input and output"},
		{'w', "limited_runtime_on_battery", "a limit on the time on battery"},
	}
}

func voltronicOptionTable() []driver.Option {
	options := []driver.Option{
		{Name: "reset_to_default", Kind: driver.Flag, Help: "voltronic: restore the factory settings at the start, if the output is off"},
		{Name: "battery_number", Help: "voltronic: batteries in one pack, 1 to 9"},
		{Name: "output_phase_angle", Help: "voltronic: 000, 120, 180 or 240"},
		{Name: "max_bypass_volt", Help: "voltronic: the highest voltage for bypass"},
		{Name: "min_bypass_volt", Help: "voltronic: the lowest voltage for bypass"},
		{Name: "max_bypass_freq", Help: "voltronic: the highest frequency for bypass"},
		{Name: "min_bypass_freq", Help: "voltronic: the lowest frequency for bypass"},
		{Name: "work_range_type", Help: "voltronic P31: the input window, Appliance or UPS"},
		{Name: "testing", Kind: driver.Flag, Help: "voltronic: log the answer to the undocumented query QBDR"},
	}
	for _, t := range optionToggles() {
		options = append(options, driver.Option{Name: t.name, Help: "voltronic: " + t.help + ", enabled or disabled"})
	}
	return options
}

func voltronicOptions() (names []string) {
	for _, o := range voltronicOptionTable() {
		names = append(names, o.Name)
	}
	return names
}

// checkTunings finds the bad values that can be told without the unit. They are
// left out with a warning, as C NUT does, so that the unit is still watched.
func checkTunings(o *driver.Options) {
	choices := map[string][]string{
		"work_range_type": workRanges(), "output_phase_angle": phaseAngles(),
		"battery_number": strings.Split("123456789", ""), "pins_shutdown_mode": strings.Split("0123456", ""),
	}
	for _, t := range optionToggles() {
		choices[t.name] = []string{"enabled", "disabled"}
	}
	for _, name := range append(voltronicOptions(), "pins_shutdown_mode") {
		value := o.String(name, "")
		switch {
		case !o.Has(name):
		case choices[name] != nil && indexFold(choices[name], value) < 0:
			o.Warn(name, "%q is not applied; write one of %s", value, strings.Join(choices[name], ", "))
		case strings.Contains(name, "_bypass_") && whole(value) == "":
			o.Warn(name, "%q is not applied; write a number", value)
		}
	}
}

func workRanges() []string  { return []string{"Appliance", "UPS"} }
func phaseAngles() []string { return []string{"000", "120", "180", "240"} }

// feature reads a reply to QFLAG, such as EpashcDbroegfl: the enabled letters, then the disabled.
func feature(features string, letter byte) (enabled, has bool) {
	i := strings.IndexByte(features, letter)
	return i >= 0 && !strings.Contains(features[:i], "D"), i >= 0
}

func switchOrder(letter byte, on bool) string {
	return either(on, "PE", "PD") + strings.ToUpper(string(letter))
}

func featureQuery() query {
	q := query{text: "QFLAG", parse: word("(", func(text string) bool {
		return strings.HasPrefix(text, "E") && only(strings.Replace(text[1:], "D", "d", 1), "abcdefghijklmnopqrstuvwxyz")
	})}
	for letter, name := range map[byte]string{
		'r': "ups.start.auto", 's': "battery.protection", 'g': "battery.energysave", 'c': "ups.start.battery", 'j': "outlet.0.switchable",
	} {
		q.vars = append(q.vars, variable{
			name: name, accepts: info.Type{Writable: true, Enum: []string{"no", "yes"}},
			show: func(features string) string {
				enabled, has := feature(features, letter)
				return either(has, either(enabled, "yes", "no"), "")
			},
			write: func(value string) string { return switchOrder(letter, value == "yes") },
		})
	}
	return q
}

func readVoltronicSettings(p *pass) {
	v := &p.voltronic
	if fields := p.read(featureQuery()); fields != nil {
		v.features = fields[0]
	}
	if _, has := feature(v.features, 'a'); has {
		p.offer(p.u, "beeper.enable", fixed("PEA"))
		p.offer(p.u, "beeper.disable", fixed("PDA"))
	}
	if _, has := feature(v.features, 'e'); has {
		p.offer(p.u, "bypass.start", fixed("PEE"))
		p.offer(p.u, "bypass.stop", fixed("PDE"))
		readEcoWindow(p)
	}
	if enabled, _ := feature(v.features, 'j'); enabled || v.outlets {
		v.outlets = true
		for _, n := range []string{"1", "2", "3", "4"} {
			readOutlet(p, n)
		}
	}
	if v.level == 31 {
		types := []string{"Li", "Flooded", "AGM"}
		p.read(query{text: "QBT", parse: word("(", made(digits, 2)), vars: []variable{{
			name: "battery.type", show: named(types...), accepts: info.Type{Writable: true, Enum: types},
			write: func(value string) string { return fmt.Sprintf("PBT%02d", slices.Index(types, value)) },
		}}})
	}
	cutOff := info.Range{Min: 20, Max: 28}
	if p.known(p.u, "output.voltage.nominal")*p.known(p.u, "output.current.nominal") < 1000 {
		cutOff.Max = 24
	}
	p.read(query{text: "RE0", parse: word("#", made(digits, 2)), vars: []variable{reading(emptyVolts, 0, tenths).settable(cutOff, "W0E%02.0f")}})
}

func readOutlet(p *pass, n string) {
	outlet := "outlet." + n
	if p.read(query{text: "QSK" + n, parse: word("(", made("01", 1)), vars: []variable{
		reading(outlet+".switchable", 0, named("yes", "yes")), reading(outlet+".status", 0, named("off", "on")),
	}}) == nil {
		p.u.Delete(outlet + ".delay.shutdown")
		return
	}
	p.offer(p.u, outlet+".load.on", fixed("SKON"+n))
	p.offer(p.u, outlet+".load.off", fixed("SKOFF"+n))
	p.read(query{text: "QSKT" + n, parse: word("(", made(digits, 3)), vars: []variable{{
		name: outlet + ".delay.shutdown", show: minutes, accepts: info.Type{Writable: true, Ranges: []info.Range{{Max: 999 * 60}}},
		write: func(value string) string { return fmt.Sprintf("PSK%s%03d", n, int(number(value))/60) },
	}}})
}

// A window holds the values that its lower and its upper limit can be given.
type window struct{ low, high info.Range }

// around returns a window from distances to a nominal value.
func around(nominal, near, far int) window {
	return window{info.Range{Min: nominal - far, Max: nominal - near}, info.Range{Min: nominal + near, Max: nominal + far}}
}

// windows are the limits that a unit takes. Those not known are zero.
type windows struct{ ecoVolts, ecoHertz, bypassVolts, bypassHertz window }

func (p *pass) windows() (w windows) {
	level := p.voltronic.level
	small := level == 1 || level == 9
	if !small && !slices.Contains([]int{2, 3, 10, 13, 14, 99}, level) {
		return w
	}
	switch out := int(p.known(p.u, "output.voltage.nominal")); {
	case out >= 200 && small:
		w.ecoVolts = around(out, 7, 24)
	case out >= 200:
		w.ecoVolts = around(out, 11, 24)
	case out > 0 && small:
		w.ecoVolts = around(out, 3, 12)
	case out > 0:
		w.ecoVolts = around(out, 5, 12)
	}
	switch hertz := int(p.known(p.u, "output.frequency.nominal")); {
	case hertz != 50 && hertz != 60:
	case small:
		w.ecoHertz, w.bypassHertz = around(hertz, 3, 10), around(hertz, 1, 10)
	default:
		w.ecoHertz, w.bypassHertz = around(hertz, 2, 4), around(hertz, 1, 4)
	}
	if in := p.known(p.u, "input.voltage.nominal"); in > 0 {
		w.bypassVolts = bypassVolts(level, in >= 200)
	}
	return w
}

func bypassVolts(level int, highMains bool) window {
	byLevel := map[int][2][4]int{
		1:  {{85, 115, 120, 140}, {170, 220, 230, 264}},
		9:  {{60, 140, 60, 140}, {60, 140, 60, 140}},
		99: {{50, 85, 115, 132}, {149, 209, 231, 261}},
	}
	both, ok := byLevel[level]
	if !ok {
		both = [2][4]int{{55, 104, 115, 138}, {110, 209, 231, 276}}
	}
	v := both[0]
	if highMains {
		v = both[1]
	}
	return window{info.Range{Min: v[0], Max: v[1]}, info.Range{Min: v[2], Max: v[3]}}
}

func readEcoWindow(p *pass) {
	w := p.windows()
	volts := query{text: "QHE", parse: columns("(", 3, 3), vars: []variable{
		reading("input.transfer.high", 0, whole).settable(w.ecoVolts.high, "HEH%03.0f"),
		reading("input.transfer.low", 1, whole).settable(w.ecoVolts.low, "HEL%03.0f"),
	}}
	if v := w.ecoVolts; v != (window{}) {
		for name, n := range map[string]int{"low.min": v.low.Min, "low.max": v.low.Max, "high.min": v.high.Min, "high.max": v.high.Max} {
			volts.vars = append(volts.vars, reading("input.transfer."+name, 0, func(string) string { return strconv.Itoa(n) }))
		}
	}
	p.read(volts)
	p.read(query{text: "QFRE", parse: columns("(", 4, 4), vars: []variable{
		reading("input.frequency.high", 0, tenths).settable(w.ecoHertz.high, "FREH%04.1f"),
		reading("input.frequency.low", 1, tenths).settable(w.ecoHertz.low, "FREL%04.1f"),
	}})
}

// tuneVoltronic applies the settings of ups.conf, once there is mains. The reset
// comes first, so that it undoes none of them.
func tuneVoltronic(p *pass) (done bool) {
	if p.onBattery {
		return false
	}
	o := p.env.Options
	if o.Flag("reset_to_default") {
		if p.mode() == "S" {
			p.apply("reset_to_default", "PF")
		} else {
			p.env.Log.Warnf("reset_to_default is not applied, since the UPS takes it only with its output off")
		}
	}
	tuneToggles(p)
	w := p.windows()
	volts, hertz := query{text: "QBYV", parse: columns("(", 3, 3)}, query{text: "QBYF", parse: columns("(", 4, 4)}
	workRange, angles := query{text: "QGR", parse: word("(", among("00", "01"))}, query{text: "QPD", parse: columns("(", 3, 3)}
	for _, t := range []tuning{
		{option: "max_bypass_volt", query: volts, within: w.bypassVolts.high, layout: "PHV%03.0f"},
		{option: "min_bypass_volt", query: volts, field: 1, within: w.bypassVolts.low, layout: "PLV%03.0f"},
		{option: "max_bypass_freq", query: hertz, within: w.bypassHertz.high, layout: "PGF%04.1f"},
		{option: "min_bypass_freq", query: hertz, field: 1, within: w.bypassHertz.low, layout: "PSF%04.1f"},
		{option: "battery_number", query: voltronicBatteryQuery(), field: 1, within: info.Range{Min: 1, Max: 9}, layout: "BATN%.0f"},
		{option: "work_range_type", query: workRange, names: workRanges(), within: info.Range{Max: 1}, layout: "PGR%02.0f"},
		{option: "output_phase_angle", query: angles, field: 1, only: phaseAngles(), within: info.Range{Max: 240}, layout: "PPD%03.0f"},
	} {
		if t.within == (info.Range{}) || t.names != nil && p.voltronic.level != 31 {
			p.lacks(t.option)
		} else {
			p.tune(t)
		}
	}
	if o.Has("battery_number") {
		p.read(voltronicRatingQuery()) // the nominal voltage follows from it
	}
	if role := p.read(query{text: "QPAR", parse: word("(", among("001", "002", "003"))}); role != nil {
		p.env.Log.Infof("among parallel units this one is %s", either(role[0] == "001", "the master", "a slave"))
	}
	if o.Flag("testing") {
		p.env.Log.Infof("the UPS answers QBDR with %q", p.read(query{text: "QBDR", parse: word("(", printable)}))
	}
	return true
}

func tuneToggles(p *pass) {
	features := strings.Join(p.read(featureQuery()), "")
	var found []string
	for _, t := range optionToggles() {
		enabled, has := feature(features, t.letter)
		if !has {
			p.lacks(t.name)
			continue
		}
		found = append(found, t.name+" = "+either(enabled, "enabled", "disabled"))
		if strings.EqualFold(p.env.Options.String(t.name, ""), either(enabled, "disabled", "enabled")) {
			p.apply(t.name, switchOrder(t.letter, !enabled))
		}
	}
	if found != nil {
		p.env.Log.Infof("the UPS has %s", strings.Join(found, ", "))
	}
}
