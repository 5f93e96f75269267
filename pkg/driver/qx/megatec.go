package qx

import (
	"strings"

	"nut/pkg/conf"
	"nut/pkg/driver"
	"nut/pkg/info"
)

// The fields of the status reply: (208.4 140.0 208.4 034 59.9 2.05 35.0 00110000
const (
	inputField = iota
	faultField
	outputField
	loadField
	frequencyField
	batteryField
	temperatureField
	bitsField
)

// Its status bits, from the left.
const (
	mainsFailedBit = iota
	batteryLowBit
	regulatingBit // bypass, boost or buck
	failedBit
	standbyTypeBit
	testingBit
	shuttingDownBit
	beeperBit
)

// bits and mode are the two fields that end the last status.
func (d *device) bits() string { return d.frame[len(d.frame)-2] }
func (d *device) mode() string { return d.frame[len(d.frame)-1] }

func (d *device) bit(n int) bool { return d.bits()[n] == '1' }

func (d *device) shuttingDown(bit int) bool { return d.bit(bit) && !d.env.Options.Flag("ignoresab") }

func statusQuery(text string, vars ...variable) query {
	return query{text: text, parse: statusFrame(5, 5, 5, 3, 4, 4, 4, 8), vars: vars, fleeting: true}
}

// megatecStatus takes the side, input or output, whose frequency the unit measures.
func megatecStatus(text, side string) query {
	return statusQuery(text,
		reading("input.voltage", inputField, tenths),
		reading("input.voltage.fault", faultField, tenths),
		reading("output.voltage", outputField, tenths),
		reading("ups.load", loadField, whole),
		reading(side+".frequency", frequencyField, tenths),
		reading(batteryVolts, batteryField, hundredths),
		reading("ups.temperature", temperatureField, tenths),
	)
}

func ratingQuery(side string, volts format) query {
	return query{text: "F", parse: columns("#", 5, 3, 5, 4), vars: []variable{
		reading(side+".voltage.nominal", 0, volts),
		reading(side+".current.nominal", 1, tenths),
		reading(nominalVolts, 2, tenths),
		reading(side+".frequency.nominal", 3, volts),
	}}
}

func vendorQuery(text string) query {
	return query{text: text, parse: parseVendor, vars: row(label, "device.mfr", "device.model", "ups.firmware", "ups.serial")}
}

// parseVendor returns maker, model and firmware. Not all units keep the columns apart.
func parseVendor(line string) []string {
	_, text, ok := strings.Cut(line, "#")
	switch {
	case isMegatecChip(text):
		return []string{text[:7], text[16:21], text[27:], text[7:15]}
	case !ok || len(text) < 37 || strings.ContainsFunc(text, func(r rune) bool { return r > 0 && r < ' ' }):
		return nil
	}
	return []string{text[:15], text[16:26], text[27:37]}
}

// MegaTec's own chip packs a serial number and the runtime into the vendor reply.
func isMegatecChip(text string) bool {
	return strings.HasPrefix(text, "MegaTec") && len(text) >= 36 && printable(text) && only(text[21:26], digits)
}

func chipRuntimeQuery() query {
	return query{text: "I", parse: word("#", isMegatecChip), vars: []variable{
		reading(batteryRuntime, 0, func(text string) string { return whole(text[21:26]) }),
	}}
}

func megatecCondition(d *device, u *driver.Update, regulating bool) {
	c := condition{onBattery: d.bit(mainsFailedBit)}
	c.flag(d.bit(batteryLowBit), info.LowBattery)
	c.flag(regulating, regulation(u))
	c.flag(d.bit(testingBit), info.Calibrating)
	c.flag(d.shuttingDown(shuttingDownBit), info.ForcedShutdown)
	c.alarm(d.bit(failedBit), "UPS selftest failed!")
	c.publish(u)
	u.Set("ups.type", either(d.bit(standbyTypeBit), "offline / line interactive", "online"))
}

func judgeMegatec(d *device, u *driver.Update) {
	megatecCondition(d, u, d.bit(regulatingBit))
	u.Set("ups.beeper.status", either(d.bit(beeperBit), "enabled", "disabled"))
}

func either(first bool, a, b string) string {
	if first {
		return a
	}
	return b
}

func megatecCommands() map[string]command {
	return map[string]command{
		"beeper.toggle":            fixed("Q"),
		"load.off":                 fixed("S00R0000"),
		"load.on":                  fixed("C"),
		"shutdown.return":          shutdownReturn,
		"shutdown.stayoff":         shutdownStayOff,
		"shutdown.stop":            fixed("C"),
		"test.battery.start":       timedTest(1, 60),
		"test.battery.start.deep":  fixed("TL"),
		"test.battery.start.quick": fixed("T"),
		"test.battery.stop":        fixed("CT"),
	}
}

// q1 is the least that a unit can speak: the status and the commands.
func q1() *protocol {
	return &protocol{
		name: "q1", title: "Q1", status: megatecStatus("Q1", "input"), judge: judgeMegatec,
		identify: func(*device, *probe, *driver.Update) error { return nil },
		commands: megatecCommands(), delays: delaysWithin(0, 600),
	}
}

func (d *device) learnRatings(p *probe, u *driver.Update) {
	if !d.env.Options.Flag("norating") {
		d.learn(p, u, ratingQuery("input", whole))
	}
}

// dialect adds the ratings and the vendor's names, which lock some units up.
func dialect(title, status, vendor string) *protocol {
	p := q1()
	p.name, p.title, p.status = strings.ToLower(title), title, megatecStatus(status, "input")
	p.options = []string{"norating", "novendor"}
	p.identify = func(d *device, p *probe, u *driver.Update) error {
		d.learnRatings(p, u)
		if !p.novendor {
			d.learn(p, u, vendorQuery(vendor))
		}
		return nil
	}
	if status == "Q1" {
		p.recognise = func(p *probe) bool { return p.novendor || p.fact(vendorQuery(vendor)) != nil }
	}
	return p
}

func megatec() *protocol {
	p := dialect("Megatec", "Q1", "I")
	p.read = func(p *pass) {
		if p.reported["ups.serial"] {
			p.read(chipRuntimeQuery())
		}
	}
	return p
}

func mustek() *protocol     { return dialect("Mustek", "QS", "I") }
func megatecOld() *protocol { return dialect("Megatec/old", "D", "I") }
func zinto() *protocol      { return dialect("Zinto", "Q1", "FW?") }

// hunnox is zinto with other usual delays, and on some models a measured charge.
func hunnox() *protocol {
	p := dialect("Hunnox", "Q1", "FW?")
	p.delays.usual = delays{shutdown: 60}
	p.read = func(p *pass) {
		percent := func(text string) bool { return only(text, digits) && number(text) <= 100 }
		p.read(query{text: "BL", parse: word("BL", percent), vars: row(whole, batteryCharge)})
	}
	return p
}

// mecer is Megatec from Voltronic's older units, which confirm or refuse every order.
func mecer() *protocol {
	p := dialect("Mecer", "Q1", "I")
	p.acks = true
	isP98 := func(fields []string) bool { return len(fields) > 0 && fields[0] == "PI98" }
	p.recognise = func(p *probe) bool {
		fields, err := p.ask(levelQuery(), 1)
		return err == nil && (isP98(fields) || fields[0] == nak)
	}
	identify := p.identify
	p.identify = func(d *device, p *probe, u *driver.Update) error {
		if isP98(p.fact(levelQuery())) {
			u.Set("ups.firmware.aux", "Voltronic Power P98")
			d.offer(u, "test.battery.start", timedTest(1, 12))
		}
		return identify(d, p, u)
	}
	return p
}

func voltronicQS() *protocol {
	variant := query{text: "M", parse: word("", among("V", "H")), vars: []variable{
		reading("ups.firmware.aux", 0, func(letter string) string { return "PM-" + letter }),
	}}
	p := q1()
	p.name, p.title, p.status, p.delays = "voltronic-qs", "Voltronic-QS", megatecStatus("QS", "output"), delaysWithin(60, 540)
	p.recognise = func(p *probe) bool { return p.answered(variant) }
	p.identify = func(d *device, p *probe, u *driver.Update) error {
		d.learn(p, u, variant, ratingQuery("output", whole))
		return nil
	}
	for _, name := range []string{"test.battery.start", "test.battery.start.deep", "test.battery.stop"} {
		delete(p.commands, name)
	}
	return p
}

// blazer returns a dialect as the blazer drivers have it: told by its status
// query alone, with minutes for seconds, and with the vendor's names under ups.
func blazer(title, status, vendor string) *protocol {
	p := dialect(title, status, vendor)
	p.title, p.recognise = "", nil
	p.delays.startUnit, p.delays.writable = 60, false
	p.commands["test.battery.start"] = timedTest(60, 60)
	p.identify = func(d *device, p *probe, u *driver.Update) error {
		d.learnRatings(p, u)
		if p.novendor {
			return nil
		}
		if fields := p.fact(vendorQuery(vendor)); fields != nil {
			for i, name := range []string{"ups.mfr", "ups.model", "ups.firmware"} {
				u.Set(name, padded(fields[i]))
			}
		}
		return nil
	}
	return p
}

// padded shows text that keeps its leading blanks, as the older drivers do.
func padded(field string) string { return conf.LegacyText([]byte(strings.TrimRight(field, " \x00"))) }
