package qx

import (
	"errors"
	"strconv"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/info"
)

// A bestID is the reply to ID, such as FOR,750,120,120,20.0,27.6.
type bestID struct {
	code, power   string
	input, output float64
	empty, full   float64 // the battery's voltages
}

func parseBestID(line string) []string {
	fields := strings.Split(line, ",")
	if len(fields) != 6 || len(fields[0]) != 3 || !printable(line) {
		return nil
	}
	for _, f := range fields[1:] {
		if len(f) > 5 || whole(f) == "" {
			return nil
		}
	}
	return fields
}

func newBestID(f []string) bestID {
	return bestID{code: f[0], power: f[1], input: number(f[2]), output: number(f[3]), empty: number(f[4]), full: number(f[5])}
}

func bestIDQuery() query {
	return query{text: "ID", parse: parseBestID, vars: []variable{
		reading("ups.power.nominal", 1, whole),
		reading("input.voltage.nominal", 2, whole),
		reading("output.voltage.nominal", 3, whole),
		reading(emptyVolts, 4, tenths),
		reading(fullVolts, 5, tenths),
	}}
}

// names returns maker and model, or "Unknown" and "".
func (id bestID) names() (maker, model string) {
	switch id.code {
	case "320", "325", "520", "525", "620":
		return "Sola Australia", "Sola " + id.code
	}
	model = map[string]string{
		"AX1": "Axxium Rackmount", "FOR": "Fortress", "FTC": "Fortress Telecom",
		"PRO": "Patriot Pro", "PR2": "Patriot Pro II", "610": "610",
	}[id.code]
	return either(model != "", "Best Power", "Unknown"), model
}

// bestRegulating reads a bit that the Patriots invert, and that means nothing on battery.
func (d *device) bestRegulating() bool {
	inverted := d.best.code == "PRO" || d.best.code == "PR2"
	return d.bit(regulatingBit) != inverted && !d.bit(mainsFailedBit)
}

func errNoBestID() error {
	return errors.New("the UPS does not answer the ID query; for a Best or SOLA 610 use the bestups driver and set its ID option")
}

// best is the Best Power and SOLA protocol as nutdrv_qx has it.
func best() *protocol {
	p := q1()
	p.name, p.title, p.options, p.delays = "bestups", "BestUPS", []string{"pins_shutdown_mode"}, delaysWithin(60, 5940)
	p.recognise = func(p *probe) bool { return p.answered(bestIDQuery()) }
	p.identify = func(d *device, p *probe, u *driver.Update) error {
		fields := p.fact(bestIDQuery())
		if fields == nil {
			return errNoBestID()
		}
		d.best = newBestID(fields)
		d.learn(p, u, bestIDQuery())
		maker, model := d.best.names()
		u.Set("device.mfr", maker)
		u.Set("device.model", either(model != "", model, "Unknown ("+d.best.code+")"))
		return nil
	}
	p.judge = func(d *device, u *driver.Update) {
		megatecCondition(d, u, d.bestRegulating() && !d.bit(testingBit) && !d.shuttingDown(shuttingDownBit))
	}
	p.begin, p.read = tuneBest, readBest
	// These units stay off when no time to restart is given.
	p.commands["shutdown.stayoff"] = func(d *device, _ string) (string, error) { return "S" + span(d.delays.shutdown), nil }
	delete(p.commands, "beeper.toggle")
	return p
}

func readBest(p *pass) {
	code := p.best.code
	if code != "PRO" && code != "320" {
		p.read(query{text: "RT", parse: word("", made(digits, 3)), vars: row(minutes, batteryRuntime)})
	}
	if code == "AX1" || code == "620" {
		p.read(query{text: "BP?", parse: word("", made(digits, 2)), vars: []variable{
			reading("battery.packs", 0, whole).settable(info.Range{Max: 5}, "BP%.0f"),
		}})
	}
	if window := p.read(bestWindowQuery(p.best)); window != nil {
		nominal := strconv.Itoa(bestWindow(p.best, window[0])[2])
		p.u.Set("input.voltage.nominal", nominal)
		p.u.Set("output.voltage.nominal", nominal)
	}
}

// tuneBest applies the setting of ups.conf, once there is mains.
func tuneBest(p *pass) (done bool) {
	if p.onBattery {
		return false
	}
	p.tune(tuning{
		option: "pins_shutdown_mode", query: query{text: "SS?", parse: word("", made(digits, 1))},
		within: info.Range{Max: 6}, layout: "SS%.0f",
	})
	return true
}

func bestWindowQuery(id bestID) query {
	at := func(column int) format {
		return func(setting string) string { return strconv.Itoa(bestWindow(id, setting)[column]) }
	}
	return query{text: "M", parse: word("", made(digits, 1)), vars: []variable{
		reading("input.transfer.low", 0, at(0)),
		reading("input.transfer.boost.low", 0, at(0)),
		reading("input.transfer.boost.high", 0, at(1)),
		reading("input.transfer.trim.low", 0, at(3)),
		reading("input.transfer.trim.high", 0, at(4)),
		reading("input.transfer.high", 0, at(4)),
	}}
}

// bestWindow returns the low, boost, nominal, buck and high voltages of a front-panel setting.
func bestWindow(id bestID, setting string) [5]int {
	if id.input > 160 {
		return [10][5]int{
			{200, 222, 240, 250, 284}, {200, 222, 240, 264, 290}, {188, 210, 240, 250, 284}, {188, 210, 240, 264, 290},
			{188, 210, 230, 244, 270}, {188, 210, 230, 250, 284}, {180, 200, 230, 244, 270}, {180, 200, 230, 250, 284},
			{165, 188, 208, 222, 244}, {165, 188, 208, 244, 270},
		}[setting[0]-'0']
	}
	return [10][5]int{
		{96, 109, 120, 130, 146}, {96, 109, 120, 138, 156}, {90, 104, 120, 130, 146}, {90, 104, 120, 138, 156},
		{90, 104, 110, 120, 130}, {90, 104, 110, 130, 146}, {90, 96, 110, 120, 130}, {90, 96, 110, 130, 146},
		{96, 109, 128, 146, 156}, {90, 104, 128, 146, 156},
	}[setting[0]-'0']
}
