package nis

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/bridge/history"
	"nut/pkg/internal/wire"
	"nut/pkg/version"
)

// The bits of STATFLAG, on which a networked apcupsd acts.
const (
	bitCalibrating = 0x01
	bitTrim        = 0x02
	bitBoost       = 0x04
	bitOnline      = 0x08
	bitOnBattery   = 0x10
	bitOverload    = 0x20
	bitLow         = 0x40
	bitReplace     = 0x80
	bitLinkLost    = 0x100
	bitShutdown    = 0x200
	bitPlugged     = 0x1000000
	bitBattery     = 0x4000000
)

// A device that falls silent on battery counts as critical, as it does for
// NUT's monitor. This bounds that, so that a host which starts later, on mains, stays up.
const silentOnBattery = 5 * time.Minute

// statusOf returns STATUS and STATFLAG.
func statusOf(r bridge.Reading, lastSeenOnBattery bool) (text string, bits int) {
	status := r.Status()
	if status.Has(info.Calibrating) { // it drains the battery on purpose, and must shut nobody down
		status = status.Without(info.OnBattery).Without(info.LowBattery).With(info.Online)
	}
	bits = bitPlugged | bitBattery
	for _, f := range []struct {
		flag info.Flag
		bit  int
		word string
	}{
		{info.Calibrating, bitCalibrating, "CAL"}, {info.Trim, bitTrim, "TRIM"}, {info.Boost, bitBoost, "BOOST"},
		{info.Online, bitOnline, "ONLINE"}, {info.OnBattery, bitOnBattery, "ONBATT"}, {info.Overload, bitOverload, "OVERLOAD"},
		{info.LowBattery, bitLow, "LOWBATT"}, {info.ReplaceBattery, bitReplace, "REPLACEBATT"},
	} {
		if status.Has(f.flag) {
			text, bits = text+f.word+" ", bits|f.bit
		}
	}
	if !r.Fresh() {
		if text, bits = "COMMLOST ", bits|bitLinkLost; lastSeenOnBattery {
			bits |= bitOnBattery | bitLow
		}
	}
	if r.Forced {
		text, bits = "SHUTTING DOWN", bits|bitShutdown
	}
	return text, bits
}

// A report is a reply to "status". What is not known is left out, since clients fail on a malformed number.
type report struct {
	bridge.Reading
	lines []string
}

func (p *report) text(key, value string) {
	// apcupsd looks for a key anywhere in the reply, so a device's text must not hold one that it acts on.
	for _, word := range []string{"STATFLAG", "BCHARGE", "TIMELEFT"} {
		value = strings.ReplaceAll(wire.Fold(value), word, strings.ToLower(word))
	}
	if value != "" {
		p.lines = append(p.lines, line(fmt.Sprintf("%-9s: %s", key, value)))
	}
}

// number adds the first of the variables that the device has.
func (p *report) number(key, format string, divisor float64, variables ...string) {
	for _, name := range variables {
		if n, ok := p.Number(name); ok {
			p.text(key, fmt.Sprintf(format, n/divisor))
			return
		}
	}
}

func (s *Server) status(r bridge.Reading, now time.Time) []string {
	text, bits := statusOf(r, history.InOutage(s.History.LastStatus(r.Name)) && now.Sub(r.Confirmed) < silentOnBattery)
	p := &report{Reading: r}
	if r.Confirmed.IsZero() {
		r.Confirmed = s.Started
	}
	p.text("DATE", date(r.Confirmed))
	p.text("HOSTNAME", s.Hostname)
	p.text("VERSION", "3.14.14 (nut "+version.Number+")")
	p.text("UPSNAME", r.Name)
	p.text("CABLE", "Ethernet Link")
	p.text("DRIVER", strings.TrimSpace("NUT "+r.Value("driver.name")))
	p.text("UPSMODE", "Stand Alone")
	p.text("STARTTIME", date(s.Started))
	p.text("MODEL", r.Identity("model"))
	p.text("STATUS", text)
	p.readings()
	p.transfers(s.History.Log(r.Name).Outages, s.Started, now)
	p.text("SELFTEST", selfTest(r.Value("ups.test.result")))
	p.text("STATFLAG", fmt.Sprintf("0x%08X", bits))
	p.ratings()
	p.text("END APC", date(now))
	head := line(fmt.Sprintf("APC      : 001,%03d,%04d", len(p.lines), len(strings.Join(p.lines, ""))))
	return append([]string{head}, p.lines...)
}

func (p *report) readings() {
	const volts, percent = "%.1f Volts", "%.1f Percent"
	p.number("LINEV", volts, 1, "input.voltage", "input.L1-N.voltage")
	if load, ok := p.Load(); ok {
		p.text("LOADPCT", fmt.Sprintf(percent, load))
	}
	p.number("BCHARGE", percent, 1, "battery.charge")
	p.number("TIMELEFT", "%.1f Minutes", 60, "battery.runtime")
	p.number("MBATTCHG", "%.0f Percent", 1, "battery.charge.low")
	p.number("MINTIMEL", "%.0f Minutes", 60, "battery.runtime.low")
	p.number("MAXLINEV", volts, 1, "input.voltage.maximum")
	p.number("MINLINEV", volts, 1, "input.voltage.minimum")
	p.number("OUTPUTV", volts, 1, "output.voltage", "output.L1-N.voltage")
	p.number("DWAKE", "%.0f Seconds", 1, "ups.delay.start")
	p.number("DSHUTD", "%.0f Seconds", 1, "ups.delay.shutdown")
	p.number("LOTRANS", volts, 1, "input.transfer.low")
	p.number("HITRANS", volts, 1, "input.transfer.high")
	p.number("ITEMP", "%.1f C", 1, "ups.temperature", "battery.temperature")
	p.number("BATTV", volts, 1, "battery.voltage")
	p.number("LINEFREQ", "%.1f Hz", 1, "input.frequency")
	p.text("LASTXFER", p.Value("input.transfer.reason"))
}

func (p *report) ratings() {
	p.text("SERIALNO", p.Identity("serial"))
	p.text("BATTDATE", p.Value("battery.date"))
	p.number("NOMOUTV", "%.0f Volts", 1, "output.voltage.nominal")
	p.number("NOMINV", "%.0f Volts", 1, "input.voltage.nominal")
	p.number("NOMBATTV", "%.1f Volts", 1, "battery.voltage.nominal")
	p.number("NOMPOWER", "%.0f Watts", 1, "ups.realpower.nominal")
	p.number("NOMAPNT", "%.0f VA", 1, "ups.power.nominal")
	p.text("FIRMWARE", p.Value("ups.firmware"))
}

// transfers counts from the server's start, as apcupsd does.
func (p *report) transfers(outages []history.Outage, started, now time.Time) {
	var count int
	var current, total time.Duration
	began, ended := "", "N/A"
	for i, o := range outages {
		if o.Start.Before(started) {
			continue
		}
		if o.Ended {
			ended = date(o.End)
		} else if i == len(outages)-1 && p.Status().Has(info.OnBattery) {
			o.End, current = now, now.Sub(o.Start)
		}
		count, total, began = count+1, total+o.End.Sub(o.Start), date(o.Start)
	}
	p.text("NUMXFERS", strconv.Itoa(count))
	p.text("XONBATT", began)
	p.text("TONBATT", fmt.Sprintf("%d Seconds", int(current.Seconds())))
	p.text("CUMONBATT", fmt.Sprintf("%d Seconds", int(total.Seconds())))
	p.text("XOFFBATT", ended)
}

func selfTest(result string) string {
	return map[string]string{
		"done and passed": "OK", "ok": "OK", "done and warning": "WN", "done and error": "NG", "failed": "NG",
		"in progress": "IP", "inprogress": "IP", "no test initiated": "NO",
	}[strings.ToLower(result)]
}
