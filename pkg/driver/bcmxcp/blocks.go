package bcmxcp

import (
	"fmt"
	"slices"
	"strconv"

	"nut/pkg/driver/internal/gauge"
	"nut/pkg/info"
)

type values = gauge.Values

func setIf(v values, name, text string) {
	if text != "" {
		v[name] = text
	}
}

// A setting is a number in the configuration or limits block, which some models let be written.
type setting struct {
	name         string
	block        byte
	offset, size int
	parameter    byte // of setConfig; 0 if there is none
	least, most  int
}

const (
	lowRuntime = "battery.runtime.low" // the UPS counts minutes, and NUT seconds
	horn       = 0x06                  // a parameter of setConfig

	offsetValidFlags = 16 // in the configuration: which of the status's topology flags mean anything
)

func settings() []setting {
	return []setting{
		{"output.voltage.nominal", askConfig, 8, 2, 0x0b, 0, 460},
		{"output.frequency.nominal", askConfig, 10, 2, 0, 0, 0},
		{"battery.packs", askConfig, 26, 1, 0x0f, 0, 5},
		{"input.voltage.nominal", askLimits, 0, 2, 0, 0, 0},
		{"input.frequency.nominal", askLimits, 2, 2, 0, 0, 0},
		{"input.transfer.boost.high", askLimits, 10, 2, 0x02, 0, 460},
		{"input.transfer.trim.low", askLimits, 12, 2, 0x03, 110, 540},
		{lowRuntime, askLimits, 16, 1, 0x05, 0, 1800},
		{"input.transfer.low", askLimits, 18, 2, 0, 0, 0},
		{"input.transfer.high", askLimits, 20, 2, 0, 0, 0},
		{"input.transfer.delay", askLimits, 22, 2, 0x07, 1, 18000},
		{"battery.charge.restart", askLimits, 24, 1, 0x08, 0, 100},
		{"ambient.temperature.low", askLimits, 25, 1, 0, 0, 0},
		{"ambient.temperature.high", askLimits, 26, 1, 0x0a, 0, 100},
		{"battery.energysave.load", askLimits, 29, 1, 0x0d, 0, 100},
		{"battery.energysave.delay", askLimits, 30, 1, 0x0e, 0, 255},
	}
}

func (d *device) writable(s setting) bool {
	return s.parameter != 0 && slices.Contains(d.parameters, s.parameter)
}

// settingsIn reads a block's settings. Zero means "not implemented", unless the setting can be written.
func (d *device) settingsIn(request byte, b block) values {
	v := make(values)
	for _, s := range settings() {
		if n, ok := b.number(s.offset, s.size); ok && s.block == request && (n != 0 || d.writable(s)) {
			if s.name == lowRuntime {
				n *= 60
			}
			v[s.name] = strconv.Itoa(int(n))
		}
	}
	return v
}

func (d *device) config(b block) values {
	v := d.settingsIn(askConfig, b)
	setIf(v, "device.part", b.text(48, 16))
	setIf(v, "ups.serial", b.text(64, 16))
	return v
}

func (d *device) limits(b block) values {
	v := d.settingsIn(askLimits, b)
	if state, ok := b.number(17, 1); ok {
		setIf(v, "ups.beeper.status", gauge.Name(int(state), "disabled", "enabled", "muted"))
	}
	nominal, _ := b.number(2, 2)
	if hundredths, _ := b.number(8, 2); nominal != 0 && hundredths != 0 {
		v["input.frequency.low"] = strconv.Itoa(int(nominal) - int(hundredths/100))
		v["input.frequency.high"] = strconv.Itoa(int(nominal) + int(hundredths/100))
	}
	return v
}

// battery reads the last test's result, and the state of the built-in battery's charger (section 5.7).
func battery(b block) values {
	v, c := make(values), &cursor{rest: b}
	setIf(v, "ups.test.result", gauge.Name(c.number(1),
		"No test initiated", "In progress", "Done and passed", "Aborted", "Done and error", "Test scheduled"))
	c.bytes(17)  // the test's samples
	c.counted(1) // the results of the cabinets
	state, _ := c.counted(1).number(0, 1)
	setIf(v, "battery.charger.status", gauge.Name(int(state), "", "charging", "discharging", "floating", "resting"))
	return v
}

// An outlet is a group of sockets that can be switched (section 5.5.2). A delay of -1 means never.
type outlet struct {
	id, state         byte
	offDelay, onDelay int16
}

func parseOutlets(b block) (list []outlet) {
	c := &cursor{rest: b}
	for count, size := c.number(1), c.number(1); count > 0 && size >= 6; count-- {
		if entry := (&cursor{rest: c.bytes(size)}); !c.short {
			list = append(list, outlet{byte(entry.number(1)), byte(entry.number(1)), int16(entry.number(2)), int16(entry.number(2))})
		}
	}
	return list
}

func (d *device) outletValues(b block) values {
	v := make(values)
	d.outlets = parseOutlets(b)
	for i, o := range d.outlets {
		prefix := fmt.Sprintf("outlet.%d.", i+1)
		v[prefix+"id"] = strconv.Itoa(int(o.id))
		v[prefix+"delay.shutdown"] = strconv.Itoa(int(o.offDelay))
		v[prefix+"delay.start"] = strconv.Itoa(int(o.onDelay))
		setIf(v, prefix+"status", gauge.Name(int(o.state),
			"", "on/closed", "off/open", "on with pending", "off with pending", "unknown", "unknown", "failed and closed", "failed and open"))
	}
	return v
}

// activeAlarms returns the places in the map of the alarms that are on. The block has a byte for each bit of the map.
func activeAlarms(alarmMap, b block) (active []int) {
	for place := 0; place < 8*len(alarmMap) && len(b) > 0; place++ {
		if alarmMap[place/8]&(1<<(place%8)) != 0 {
			if b[0] != 0 {
				active = append(active, place)
			}
			b = b[1:]
		}
	}
	return active
}

// status combines the status block (section 5.5.1) with the alarms. The first
// half of the overall state gives its meaning, also for states not yet defined.
func status(b block, validFlags byte, alarms []int) info.Status {
	const lowBatteryFlag = 0x20
	state, has := b[0], func(place int) bool { return slices.Contains(alarms, place) }
	flags, _ := b.number(1, 1)
	off, onBattery := 0x10 <= state && state < 0x30, state >= 0xf0 || has(alarmOnBattery)
	return info.Status("").WithIf(off, info.Off).WithIf(onBattery, info.OnBattery).WithIf(!off && !onBattery, info.Online).
		WithIf(state>>4 == 0xe, info.Overload).
		WithIf(state == 0x63, info.Trim).
		WithIf(state == 0x61 || state == 0x62, info.Boost).
		WithIf(state == 0x60 || 0x64 <= state && state < 0x70, info.Bypass).
		WithIf(byte(flags)&validFlags&lowBatteryFlag != 0 || has(alarmLowBattery), info.LowBattery).
		WithIf(has(alarmTestFailed) || has(alarmNeedsService), info.ReplaceBattery)
}
