package apcupsd

import (
	"bytes"
	"context"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"

	"nut/pkg/driver"
	"nut/pkg/info"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim/apcupsdsim"
	"nut/pkg/port"
)

type values = drivertest.Values

func spec() driver.Spec { return Specs()[0] }

func TestReports(t *testing.T) {
	for name, c := range map[string]struct{ lines, want values }{
		"mains": {nil, values{
			"ups.status": "OL", "battery.runtime": "2490.0", "battery.runtime.low": "180", "ups.firmware": "UPS 09.3", "ups.firmware.aux": "ID=18",
			"ups.date": "2026-03-01", "ups.time": "08:15:00", "ups.test.interval": "1209600", "input.sensitivity": "High", "device.mfr": "APC",
		}},
		"outage":                 {values{"STATUS": "ONBATT LOWBATT "}, values{"ups.status": "OB LB"}},
		"boost":                  {values{"STATUS": "BOOST ONLINE REPLACEBATT "}, values{"ups.status": "BOOST OL RB"}},
		"shutting down":          {values{"STATUS": "SHUTTING DOWN", "STATFLAG": "0x05000210"}, values{"ups.status": "OB LB"}},
		"shutting down, no bits": {values{"STATUS": "SHUTTING DOWN", "STATFLAG": ""}, values{"ups.status": "OB LB"}},
		"shutting down, no link": {values{"STATUS": "SHUTTING DOWN", "STATFLAG": "0x05000310"}, values{"ups.status": "OB LB"}},
		"mains back too late":    {values{"STATUS": "SHUTTING DOWN", "STATFLAG": "0x05000208 Status Flag"}, values{"ups.status": "OL LB"}},
		"self-test":              {values{"STATUS": "SELFTEST", "STATFLAG": "0x05000010"}, values{"ups.status": "OB CAL"}},
		"no battery":             {values{"STATUS": "ONLINE NOBATT "}, values{"ups.status": "ALARM OL", "ups.alarm": "No battery installed!"}},
		"no readings": {values{"BCHARGE": "N/A", "DWAKE": "-1 Seconds", "BATTDATE": "N/A", "ITEMP": "-2.0 C Internal", "STESTI": "OFF"}, values{
			"battery.charge": drivertest.Absent, "ups.delay.start": drivertest.Absent, "battery.date": drivertest.Absent,
			"ups.temperature": "-2.0", "ups.test.interval": "0",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			server := apcupsdsim.New()
			for key, text := range c.lines {
				server.Set(key, text)
			}
			drivertest.Dump(t, spec(), port.Set{Dial: server.Dial}).Want(t, c.want)
		})
	}
}

func TestLostUPSIsStaleAndNotOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := apcupsdsim.New()
		u := drivertest.Start(t, spec(), port.Set{Dial: server.Dial})
		server.Set("STATUS", "COMMLOST ")
		u.AwaitState(info.Stale)
		u.Log.Await(t, "lost contact with its UPS")
		server.Set("BCHARGE", "")
		server.Set("STATUS", "ONBATT ")
		u.Await("ups.status", "OB")
		u.Values().Want(t, values{"battery.charge": drivertest.Absent})
	})
}

func TestWrongServers(t *testing.T) {
	for answer, want := range map[string]string{
		"":                                   "timeout",
		"\x00\x0fSTATUS: ONLINE\n":           "timeout",
		"HTTP/1.1 400 Bad Request\r\n":       "not a report",
		"\x00\x04A: b\x00\x00":               "not a report",
		strings.Repeat("\x00\x04A: b", 1000): "not a report",
	} {
		synctest.Test(t, func(t *testing.T) {
			dial := func(context.Context, string, string) (net.Conn, error) {
				ours, theirs := net.Pipe()
				go func() { _, _ = io.Copy(io.Discard, theirs) }()
				go func() { _, _ = io.WriteString(theirs, answer) }()
				return ours, nil
			}
			runner, _, _ := drivertest.Configure(t, spec(), port.Set{Dial: dial}, "port=nas")
			if _, err := runner.Dump(t.Context(), 1); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "nas:3551") {
				t.Errorf("%.20q gave %v, want %q", answer, err, want)
			}
		})
	}
}

func FuzzReport(f *testing.F) {
	f.Add([]byte("\x00\x0fSTATUS: ONLINE\n\x00\x0aBCHARGE: 1\x00\x00"))
	f.Fuzz(func(t *testing.T, answer []byte) {
		r, err := readReport(bytes.NewReader(answer))
		if err != nil {
			return
		}
		var u driver.Update
		r.publish(&u)
		if _, ok := u.Number("battery.charge"); !ok && u.Value("battery.charge") != "" {
			t.Errorf("battery.charge is %q", u.Value("battery.charge"))
		}
	})
}
