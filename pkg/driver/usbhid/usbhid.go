// Package usbhid drives UPSes of the USB HID Power Device class.
//
// A unit describes its own reports. Tables name the fields to look for: the
// standard's, which serve any make, and each vendor's additions and exceptions.
package usbhid

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"nut/pkg/driver"
	"nut/pkg/driver/internal/usbselect"
)

// Name is the driver's name in ups.conf.
const Name = "usbhid-ups"

// Specs describes the driver.
func Specs() []driver.Spec {
	const saidOnce = "discharging on mains is logged once, however long it lasts"
	return []driver.Spec{{
		Name: Name, Title: "USB UPSes of the HID Power Device class", Version: "1.0", New: newDevice,
		Options: append([]driver.Option{
			{Name: "offdelay", Help: "seconds from the power-off order until the load is cut (20; CyberPower 60)"},
			{Name: "ondelay", Help: "seconds from the order until the load may return, or -1 for never (30; CyberPower 0)"},
			{Name: "lowbatt", Help: "charge in percent below which the battery counts as low"},
			{Name: "pollfreq", Help: "seconds between reads of the slow readings (30; CyberPower 12)"},
			{Name: "pollonly", Kind: driver.Flag, Help: "ignore interrupt reports"},
			{Name: "interruptonly", Kind: driver.Flag, Help: "read nothing but interrupt reports"},
			{Name: "interruptsize", Help: "read at most this many bytes of an interrupt report"},
			{Name: "interrupt_pipe_no_events_tolerance", Help: "reconnect after more than this many 2 s periods without an interrupt report (-1: never)"},
			{Name: "waitbeforereconnect", Help: "seconds to leave the UPS alone after losing contact (0)"},
			{Name: "onlinedischarge_battery", Kind: driver.Flag, Help: "discharging on mains always means on battery"},
			{Name: "onlinedischarge_onbattery", Kind: driver.Flag, Help: "the same"},
			{Name: "onlinedischarge", Kind: driver.Flag, Help: "the same"},
			{Name: "onlinedischarge_calibration", Kind: driver.Flag, Help: "discharging on mains means calibration"},
			{Name: "onlinedischarge_log_throttle_sec", NoEffect: saidOnce},
			{Name: "onlinedischarge_log_throttle_hovercharge", NoEffect: saidOnce},
			{Name: "lbrb_log_delay_sec", Help: "on mains, publish LB and RB only if they last longer than this (0; APC BX, BK and BVK 3)"},
			{Name: "lbrb_log_delay_without_calibrating", Kind: driver.Flag, NoEffect: "lbrb_log_delay_sec always applies on mains"},
			{Name: "subdriver", Help: "use this vendor's table: " + familyNames()},
			{Name: "disable_fix_report_desc", Kind: driver.Flag, Help: "believe the ranges and exponents that the UPS declares"},
			{Name: "maxreport", Kind: driver.Flag, Help: "accept reports that are longer than declared"},
			{Name: "explore", Kind: driver.Flag, Help: "with vendorid: log every field of the device"},
			{Name: "powercom_sdcmd_byte_order_fallback", Kind: driver.Flag, Help: "Powercom: swap minutes and seconds in the power-off order"},
			{Name: "powercom_sdcmd_discrete_delay", Kind: driver.Flag, Help: "Powercom Raptor and Smart King Pro: send the delay as a table index"},
			{Name: "winhid", Kind: driver.Flag, NoEffect: "it is for Windows"},
		}, usbselect.Options()...),
	}}
}

// A device is one ups.conf entry. What it holds outlasts a reconnection.
type device struct {
	*unit // nil while closed

	env      driver.Env
	settings settings
	finder   finder
	alerts   chan struct{}

	kept       map[string]string // the variables that the driver holds for the UPS, as they were last set
	closed     time.Time
	statusSeen bool
	explored   bool
	said       map[string]bool // by the format of a warning
}

type settings struct {
	family                            *family
	lowCharge                         int // -1 if not given
	pollFreq, holdFlags, silence      time.Duration
	reconnectWait                     time.Duration
	pollOnly, interruptOnly           bool
	interruptSize                     int
	dischargeIsOutage, dischargeIsCal bool
	asDeclared, longReports, explore  bool
	swappedDelay, indexedDelay        bool
}

const (
	unset       = -1
	quickPeriod = 2 * time.Second
	maxDelay    = 30 * 24 * 3600
)

func newDevice(env driver.Env) (driver.Device, error) {
	o := env.Options
	s := settings{
		lowCharge:     o.Int("lowbatt", unset, 0, 100),
		pollFreq:      o.Duration("pollfreq", unset, 0, 24*time.Hour),
		holdFlags:     o.Duration("lbrb_log_delay_sec", unset, 0, time.Hour),
		silence:       time.Duration(1+o.Int("interrupt_pipe_no_events_tolerance", unset, -1e6, 1e6)) * quickPeriod,
		reconnectWait: o.Duration("waitbeforereconnect", 0, 0, time.Hour),
		pollOnly:      o.Flag("pollonly"), interruptOnly: o.Flag("interruptonly"),
		interruptSize:     o.Int("interruptsize", 0, 1, 4096),
		dischargeIsOutage: o.Flag("onlinedischarge_battery") || o.Flag("onlinedischarge_onbattery") || o.Flag("onlinedischarge"),
		dischargeIsCal:    o.Flag("onlinedischarge_calibration"),
		asDeclared:        o.Flag("disable_fix_report_desc"), longReports: o.Flag("maxreport"), explore: o.Flag("explore"),
		swappedDelay: o.Flag("powercom_sdcmd_byte_order_fallback"), indexedDelay: o.Flag("powercom_sdcmd_discrete_delay"),
	}
	if s.pollOnly && s.interruptOnly {
		o.Reject("interruptonly", "together with pollonly nothing would be read; remove one of them")
	}
	if s.explore && !o.Has("vendorid") {
		o.Reject("explore", "it takes any device, so say which with vendorid")
	}
	if o.Has("subdriver") {
		if s.family = familyNamed(o.String("subdriver", "")); s.family == nil {
			o.Reject("subdriver", "write one of %s", familyNames())
		}
	}
	d := &device{env: env, settings: s, alerts: make(chan struct{}, 1), kept: make(map[string]string), said: make(map[string]bool)}
	d.finder = finder{selector: usbselect.New(env), log: env.Log, anything: s.explore, others: make(map[stay]bool)}
	if d.finder.selector.Out.Forced {
		o.Warn("usb_hid_ep_out", "this has no effect, since reports are written through the control endpoint; remove it")
	}
	d.keepDelay(offDelay, "offdelay", 0)
	d.keepDelay(onDelay, "ondelay", -1)
	return d, nil
}

// keepDelay takes a delay from wherever the configuration gives it, so that the order uses what clients see.
func (d *device) keepDelay(variable, option string, least int) {
	o := d.env.Options
	if value, ok := o.Default(variable); ok {
		d.kept[variable] = value
	}
	if o.Has(option) {
		d.kept[variable] = strconv.Itoa(o.Int(option, 0, least, maxDelay))
	}
	if value, ok := o.Override(variable); ok {
		d.kept[variable] = value
	}
	if value, ok := d.kept[variable]; ok {
		if _, err := parseSeconds(value, least); err != nil {
			o.Reject(variable, "%q is not a delay; write whole seconds", value)
		}
	}
}

// warnOnce logs a lasting condition once in the life of the driver.
func (d *device) warnOnce(format string, args ...any) {
	if !d.said[format] {
		d.said[format] = true
		d.env.Log.Warnf(format, args...)
	}
}

func (d *device) Open(_ context.Context, u *driver.Update) error {
	if wait := d.settings.reconnectWait; !d.closed.IsZero() && d.env.Clock.Now().Sub(d.closed) < wait {
		return fmt.Errorf("leaving the UPS alone for %v, as waitbeforereconnect says", wait)
	}
	found, err := d.finder.open(d.settings.family)
	if err != nil {
		return err
	}
	d.unit = newUnit(d, found, u)
	if d.settings.explore && !d.explored {
		d.explored = true
		d.explore()
	}
	if len(d.flags[mains]) == 0 {
		d.unit = nil
		return errors.Join(fmt.Errorf("%v does not say whether it is on mains; -x explore logs what it offers", found.Info), found.Close())
	}
	d.identify()
	d.offerCommands()
	d.checkDelays()
	d.listen()
	return nil
}

func (d *device) identify() {
	info, v, u := d.usb.Info, &d.vendor, d.update
	u.SetOrDelete("ups.mfr", cmp.Or(cleanText(info.Manufacturer), v.maker, d.text("PowerSummary.iManufacturer")))
	u.SetOrDelete("ups.model", cmp.Or(cleanText(info.Name), d.text("PowerSummary.iProduct")))
	serial := info.Serial
	if serial == "" {
		serial = d.text("PowerSummary.iSerialNumber")
	}
	u.SetOrDelete("ups.serial", cleanText(serial))
	u.Setf("ups.vendorid", "%04x", info.Vendor)
	u.Setf("ups.productid", "%04x", info.Product)
	u.Set("driver.version.data", d.usb.family.title())
	u.Set("driver.parameter.pollfreq", strconv.FormatFloat(d.pollFreq.Seconds(), 'f', -1, 64))
	if v.identify != nil {
		v.identify(d.unit)
	}
}

func (d *device) Close() error {
	u := d.unit
	d.unit, d.closed = nil, d.env.Clock.Now()
	err := u.usb.Close()
	u.listener.stop()
	return err
}

func (d *device) Alerts() <-chan struct{} { return d.alerts }

// Pace spares the small controllers in these units, some of which crash when
// asked often. Without interrupt reports, polling is the only way to learn of an outage.
func (d *device) Pace() driver.Pace {
	pace := driver.Pace{Mains: quickPeriod, Battery: quickPeriod / 4, Readings: quickPeriod}
	if d.unit != nil && d.listener == nil {
		pace.Mains /= 2
	}
	return pace
}
