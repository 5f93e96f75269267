package qx

import (
	"cmp"
	"errors"
	"strings"

	"nut/pkg/driver"
)

// A fentonModel is what the fentonups driver knows of a model and the unit does not report.
type fentonModel struct {
	maker, name        string
	resting, charging  volts // the battery from empty to full
	transfer, straight volts // the input at which it stays on mains, and does not regulate
	thermometer        bool
}

type volts struct{ low, high float64 }

// fentonModels are keyed by the model field of the reply to I.
func fentonModels() map[string]fentonModel {
	models := map[string]fentonModel{
		"UPS-PRO":    {"", "PowerGuard PG-600", volts{}, volts{}, volts{170, 270}, volts{200, 250}, true},
		"SMK800A":    {"", "PowerCom SMK-800A", volts{1.9, 2.4}, volts{1.9, 2.4}, volts{165, 275}, volts{200, 240}, true},
		"ULT-1000":   {"", "PowerCom ULT-1000", volts{1.91, 2.33}, volts{1.91, 2.33}, volts{165, 275}, volts{200, 240}, true},
		"Alpha500iC": {"", "Alpha 500 iC", volts{10.7, 12.1}, volts{13, 13.8}, volts{172, 288}, volts{196, 252}, false},
		"M1000LT":    {"", "INELT Monolith 1000LT", volts{1.91, 2.33}, volts{1.91, 2.41}, volts{160, 270}, volts{160, 270}, true},
		"M1000":      {"", "PowerPure 1000", volts{25, 28.4}, volts{25.2, 28.4}, volts{80, 138}, volts{80, 138}, true},
		"M2000":      {"", "PowerPure 2000", volts{}, volts{}, volts{80, 138}, volts{80, 138}, true},
		"M3000":      {"", "PowerPure 3000", volts{}, volts{}, volts{80, 138}, volts{80, 138}, true},
	}
	for code, size := range map[string]string{"H4000": "4000", "H6000": "6000", "H8000": "8000", "H010K": "10000"} {
		models[code] = fentonModel{"", "PowerOn " + size, volts{154, 168}, volts{154, 168}, volts{88, 132}, volts{88, 132}, true}
	}
	v12, v24, v36 := [2]volts{{9.6, 12}, {12.1, 13.8}}, [2]volts{{19.6, 24}, {24.2, 27.5}}, [2]volts{{29.4, 36}, {36.3, 41}}
	for size, b := range map[string][2]volts{"280": v12, "425": v12, "660": v24, "1000": v24, "1400": v36} {
		models["L"+size+"A"] = fentonModel{"", "PowerPal " + size, b[0], b[1], volts{84, 142}, volts{98, 126}, false}
		models["L"+size+"E"] = fentonModel{"", "PowerPal " + size, b[0], b[1], volts{168, 284}, volts{196, 252}, false}
	}
	return models
}

// fentonStrays do not keep to the columns, and are keyed by the words of the whole reply.
func fentonStrays() map[string]fentonModel {
	return map[string]fentonModel{
		"WELI 500 1.0":                  {"Giant Power", "MT650", volts{10.6, 14.3}, volts{12.1, 14.3}, volts{170, 280}, volts{180, 270}, false},
		"SMART-UPS 1800VA T18Q16AG":     {"Effekta", "MT 2000 RM", volts{50, 69.5}, volts{50, 69.5}, volts{171, 278}, volts{200, 260}, true},
		"Pro 650 4.01":                  {"Sysgration", "UPGUARDS Pro650", volts{9.6, 12}, volts{9.6, 12}, volts{168, 284}, volts{196, 252}, true},
		"---- ---- VS00024Q":            {"SuperPower", "HP360", volts{9.6, 13.5}, volts{9.6, 13.5}, volts{140, 280}, volts{190, 240}, true},
		"------------- ------ VS000391": {"SuperPower", "Hope-550", volts{9.6, 13.5}, volts{9.6, 13.5}, volts{170, 280}, volts{190, 240}, false},
		"UNITEK Alph1000iS A0":          {"Unitek", "Alpha 1000is", volts{9.6, 12}, volts{9.6, 12}, volts{158, 290}, volts{172, 288}, false},
	}
}

// findFenton takes the reply to I without its lead.
func findFenton(id string) fentonModel {
	if m, ok := fentonStrays()[strings.Join(strings.Fields(id), " ")]; ok {
		return m
	}
	id += strings.Repeat(" ", 27)
	m, ok := fentonModels()[padded(id[16:26])]
	if !ok {
		// The first letter of the model is the series.
		series := map[byte]string{'L': "PowerPal", 'H': "PowerOn", 'M': "PowerPure"}[id[16]]
		m.name, m.thermometer = cmp.Or(series, "Unknown")+" "+padded(id[17:27]), id[16] == 'H' || id[16] == 'M'
	}
	m.maker = padded(id[:10])
	return m
}

// fenton is the protocol as the fentonups driver had it.
func fenton(o *driver.Options) *protocol {
	lowVolts := o.Float("lowbattvolt", 0, 0, 1000)
	p := classic()
	p.identify = identifyFenton
	p.judge = func(d *device, u *driver.Update) {
		m, onBattery := d.fenton, d.bit(mainsFailedBit)
		now := number(d.frame[batteryField])
		out := number(d.frame[outputField])
		straight := cmp.Or(m.straight, volts{out, out})
		classicStatus(d, u, d.bit(regulatingBit) && !onBattery, onBattery && now > 0 && now <= lowVolts, straight.low, straight.high)
		span := cmp.Or(m.resting, volts{d.known(u, emptyVolts), d.known(u, fullVolts)})
		if !onBattery && m.charging.low > 0 && now > m.charging.low {
			span = m.charging
		}
		classicCharge(u, span.low, span.high)
		if !m.thermometer {
			u.Delete("ups.temperature")
		}
	}
	// On battery the unit restarts when mains returns. On mains it needs a time, and some misbehave below 3 minutes.
	p.powerOff = func(d *device) string { return either(d.frame != nil && !d.onBattery, "S01R0003", "S01") }
	return p
}

func identifyFenton(d *device, p *probe, u *driver.Update) error {
	id := p.fact(query{text: "I", parse: word("#", func(text string) bool { return text != "" })})
	if id == nil {
		return errors.New("the UPS does not answer the I query; use the nutdrv_qx driver, which does without it")
	}
	m := findFenton(id[0])
	d.fenton = m
	u.Set("ups.mfr", m.maker)
	u.Set("ups.model", m.name)
	if m.transfer.high > 0 {
		u.Setf("input.transfer.low", "%.0f", m.transfer.low)
		u.Setf("input.transfer.high", "%.0f", m.transfer.high)
	}
	if m.resting.high == 0 && d.known(u, fullVolts) == 0 && !d.greeted {
		d.env.Log.Warnf("the battery of model %s is not known; for battery.charge set default.%s and default.%s", m.name, emptyVolts, fullVolts)
	}
	return nil
}
