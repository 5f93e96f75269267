// Package qx drives the Megatec family of protocols, over a serial line or a
// USB bridge, under five driver names.
//
// The protocols are as described in megatec.html, sola.html, voltronic.html and
// voltronic-qs.html at https://networkupstools.org/protocols/.
package qx

import (
	"slices"
	"strings"
	"time"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/talk"
)

const (
	version         = "1.0"
	defaultPollFreq = 30 * time.Second
	classicWait     = 3 * time.Second
)

// Specs describes the family's drivers.
func Specs() []driver.Spec {
	power := []driver.Option{{Name: "cablepower", Help: "serial: the lines to raise: normal (DTR), reverse (RTS), both or none"}}
	return []driver.Spec{
		{
			Name: "nutdrv_qx", Title: "Megatec, Voltronic and other Q* protocols, serial or USB", Version: version, New: newQx,
			Options: slices.Concat(sharedOptions("seconds"), qxOptions(), power, usbOptions(), voltronicOptionTable(), absentOptions()),
		},
		{
			Name: "blazer_ser", Title: "Megatec protocol, serial", Version: version, Options: slices.Concat(sharedOptions("minutes"), power),
			New: func(env driver.Env) (driver.Device, error) {
				return newBlazer(env, cablePower(env.Options).opener(env)), nil
			},
		},
		{
			Name: "blazer_usb", Title: "Megatec protocol, USB", Version: version, Options: slices.Concat(sharedOptions("minutes"), usbOptions()),
			New: func(env driver.Env) (driver.Device, error) { return newBlazer(env, usbOpener(env, true)), nil },
		},
		{
			Name: "bestups", Title: "Best Power and SOLA, serial", Version: version,
			Options: []driver.Option{
				{Name: "nombattvolt", Help: "the battery's voltage when full, if the UPS misstates it"},
				{Name: "battvoltmult", Help: "multiply battery.voltage by this, for a UPS that reports one cell"},
				{Name: "ID", Help: "the identity of a UPS that gives none, such as 610,1500,120,120,10.0,48.0"},
			},
			New: func(env driver.Env) (driver.Device, error) {
				return newClassic(env, classicBest(env.Options), 50*time.Millisecond), nil
			},
		},
		{
			Name: "fentonups", Title: "Fenton PowerPal, PowerPure and PowerOn, serial", Version: version,
			Options: []driver.Option{{Name: "lowbattvolt", Help: "on battery, count this voltage or less as a low battery"}},
			New:     func(env driver.Env) (driver.Device, error) { return newClassic(env, fenton(env.Options), 0), nil },
		},
	}
}

func sharedOptions(startUnit string) []driver.Option {
	return []driver.Option{
		{Name: "protocol", Help: "the protocol to use, instead of detecting it"},
		{Name: "offdelay", Help: "seconds from the power-off order to the cut"},
		{Name: "ondelay", Help: startUnit + " from the cut to the restart"},
		{Name: "norating", Kind: driver.Flag, Help: "do not ask for the ratings, which locks some units up"},
		{Name: "novendor", Kind: driver.Flag, Help: "do not ask for maker and model, which locks some units up"},
		{Name: "runtimecal", Help: "two runtimes in seconds, each with its load in percent, such as 240,100,720,50"},
		{Name: "chargetime", Help: "with runtimecal: seconds to charge an empty battery (43200)"},
		{Name: "idleload", Help: "with runtimecal: the least drain, in percent of that at full load (10)"},
	}
}

func qxOptions() []driver.Option {
	return []driver.Option{
		{Name: "stayoff", Kind: driver.Flag, Help: "after the power-off order, stay off when mains returns"},
		{Name: "pollfreq", Help: "seconds between passes over the slow readings (30, and 5 on battery)"},
		{Name: "ignoresab", Kind: driver.Flag, Help: "ignore the shutdown-active bit, which some units always set"},
		{Name: "battery_voltage_reports_one_pack", Kind: driver.Flag, Help: "multiply battery.voltage by the number of packs"},
		{Name: "pins_shutdown_mode", Help: "bestups: what pins 1 and 7 of the port do, 0 to 6"},
	}
}

func absentOptions() []driver.Option {
	return []driver.Option{
		{Name: "slave_addr", NoEffect: "it belongs to the masterguard protocol, which is not built in"},
		{Name: "nooutstats", Kind: driver.Flag, NoEffect: "it belongs to the q2 and q6 protocols, which are not built in"},
		{Name: "noscanlangid", Kind: driver.Flag, NoEffect: "with langid_fix the languages are never scanned; remove it"},
	}
}

func newQx(env driver.Env) (driver.Device, error) {
	o := env.Options
	d := &device{
		env: env, wait: replyWait, pollfreq: time.Duration(o.Int("pollfreq", 0, 1, 24*3600)) * time.Second,
		battery: battery{enabled: true, showWhole: o.Flag("battery_voltage_reports_one_pack"), curve: readCurve(o)},
		candidates: chooseProtocols(o,
			[]*protocol{voltronic(), voltronicQS(), mustek(), megatecOld(), best(), mecer(), megatec(), zinto(), q1()},
			[]*protocol{hunnox()},
			strings.Fields("ablerex gtec innovart31 innovart33 innovatae masterguard q2 q6 voltronic-axpert voltronic-qs-hex")),
	}
	// The first candidate of all has the widest delays.
	first := d.candidates[0]
	first.delays.read(o)
	checkTunings(o)
	if len(d.candidates) == 1 {
		for _, name := range misfits(o, first) {
			o.Warn(name, "this has no effect with protocol %s; remove it", first.name)
		}
	}
	if wantsUSB(env) {
		d.open = usbOpener(env, false)
	} else {
		d.open = cablePower(o).opener(env)
	}
	return d, nil
}

func newBlazer(env driver.Env, open opener) *device {
	d := &device{
		env: env, open: open, wait: replyWait,
		battery: battery{enabled: true, showWhole: true, blazer: true, curve: readCurve(env.Options)},
		candidates: chooseProtocols(env.Options, []*protocol{
			blazer("Megatec", "Q1", "I"), blazer("Mustek", "QS", "I"), blazer("Megatec/old", "D", "I"), blazer("Zinto", "Q1", "FW?"),
		}, nil, nil),
	}
	d.candidates[0].delays.read(env.Options)
	return d
}

func newClassic(env driver.Env, p *protocol, byteGap time.Duration) *device {
	return &device{env: env, wait: classicWait, candidates: []*protocol{p}, open: cable{power: talk.Both, byteGap: byteGap}.opener(env)}
}
