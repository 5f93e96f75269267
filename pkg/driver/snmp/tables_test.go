package snmp

import (
	"strings"
	"testing"

	"nut/pkg/info"
)

func TestReadings(t *testing.T) {
	standard := func(more string) string { return standardUPS() + objects(upsMIB, more) }
	vendor := func(id, base oid, list string) string {
		return identity(enterprises+"."+id) + objects(enterprises+"."+base, list)
	}
	for name, c := range map[string]struct {
		card string
		want values
	}{
		"standard": {standardUPS(), values{
			"ups.status": "OL", "ups.model": "Tower 900", "battery.runtime": "1500", "battery.voltage": "27.40", "ups.load": "31",
			"input.frequency": "49.90", "ups.timer.shutdown": "-1", "device.location": "Cellar", "driver.version.data": "ietf MIB 1.0",
		}},
		"markers": {standard("2.3.0=65535 2.4.0=-1 2.5.0=66|4294967295 2.6.0=2147483647 2.7.0=-273 4.4.1.4.1=-4 4.2.0=5|"), values{
			"battery.runtime": absent, "battery.charge": absent, "battery.voltage": absent, "battery.current": absent,
			"battery.temperature": absent, "output.realpower": absent, "output.frequency": absent,
		}},
		"frost and charging are readings": {standard("2.7.0=-5 2.6.0=-12"), values{"battery.temperature": "-5", "battery.current": "-1.20"}},
		"scales off by ten":               {standard("9.2.0=50 4.2.0=4999 3.3.1.3.1=2369"), values{"input.frequency.nominal": "50", "output.frequency": "49.99", "input.voltage": "236.90"}},
		"text": {standard("1.1.0=4x|2020426ffc720000 1.2.0=4x|0102 1.3.0=4x|610d0a62 2.4.0=4|55"), values{
			"ups.mfr": "Boür", "ups.model": "01 02", "ups.firmware": "a b", "battery.charge": "55",
		}},
		"index parts": {standard("3.3.1.3.1 3.3.1.3.1.0=222 1.2.0 1.2=4|Bare"), values{"input.voltage": "222", "ups.model": "Bare"}},
		"no model":    {standard("1.1.0 1.2.0"), values{"ups.status": "OL", "ups.model": absent}},
		"three phases, uncounted": {standard("4.3.0 4.4.1.2.2=229 4.4.1.2.3=228 4.4.1.5.2=44 4.4.1.5.3=12 4.4.1.4.1=1 4.4.1.4.2=2 4.4.1.4.3=4"), values{
			"output.phases": "3", "output.L3-N.voltage": "228", "output.L2.power.percent": "44", "ups.load": "44", "ups.realpower": "7",
		}},
		"spare rows of one phase": {standard("4.4.1.2.2=0 4.4.1.2.3=0"), values{"output.phases": "1", "output.L2-N.voltage": absent}},
		"two phases":              {standard("3.2.0=2 3.3.1.3.2=119"), values{"input.L2-N.voltage": "119", "input.voltage": absent}},
		"bad battery":             {standard("6.1.0=66|1 6.2.1.2.77=6|1.3.6.1.2.1.33.1.6.3.1"), values{"ups.status": "OL RB", "ups.alarm": "Battery bad!"}},
		"fan":                     {standard("6.1.0=66|1 6.2.1.2.5=6|1.3.6.1.2.1.33.1.6.3.16"), values{"ups.status": "ALARM OL", "ups.alarm": "Fan failure!"}},
		"leftover outage alarm":   {standard("6.1.0=66|1 6.2.1.2.5=6|1.3.6.1.2.1.33.1.6.3.2"), values{"ups.status": "OL"}},
		"outage by alarm alone":   {standard("4.1.0=1 6.1.0=66|2 6.2.1.2.5=6|1.3.6.1.2.1.33.1.6.3.2 6.2.1.2.9=6|1.3.6.1.2.1.33.1.6.3.3"), values{"ups.status": "OB LB"}},
		"calibration":             {standard("4.1.0=5 7.1.0=6|1.3.6.1.2.1.33.1.7.7.5 7.3.0=5"), values{"ups.status": "OB CAL"}},
		"calibration that ended":  {standard("7.1.0=6|1.3.6.1.2.1.33.1.7.7.5 7.3.0=1"), values{"ups.status": "OL"}},

		"APC": {smartUPS(), values{"battery.charge": "88.50", "battery.runtime": "1500", "ups.load": "17", "input.sensitivity": "high", "ups.delay.shutdown": "90"}},
		"APC phases, two-part index": {smartUPS() + objects(apcBase, "9.2.2.1.2.1=3 9.2.3.1.3.1.1=400 9.2.3.1.3.1.2=401 9.2.3.1.3.1.3=-1 9.2.3.1.3.2.3=7"), values{
			"input.L2-L3.voltage": "401", "input.L3-L1.voltage": absent,
		}},
		"APC phases, three-part index":  {smartUPS() + objects(apcBase, "9.3.3.1.3.1.1.1=208 9.3.3.1.4.1.1.3=55"), values{"output.L1-L2.voltage": "208", "output.L3.current": "5.50"}},
		"APC probe in Fahrenheit":       {smartUPS() + objects(apc, "10.2.3.2.1.3.1=2 10.2.3.2.1.4.1=70 10.2.3.2.1.5.1=2"), values{"ambient.temperature": "21.1"}},
		"APC probe unplugged":           {smartUPS() + objects(apc, "10.2.3.2.1.3.1=1 10.2.3.2.1.4.1=0 10.2.3.2.1.6.1=0"), values{"ambient.temperature": absent, "ambient.humidity": absent}},
		"unknown sysObjectID":           {smartUPS() + identity(enterprises+".99999"), values{"ups.mfr": "APC"}},
		"vendor's ID, standard objects": {standardUPS() + identity(enterprises+".318.1.3.27"), values{"ups.mfr": "Acme"}},

		"filled from the standard": {vendor("2254.2.4", "2254.2.4", "1.2.0=4|N-1K 1.7.0=1000") + standardObjects() + objects(upsMIB, "9.9.0=0"), values{
			"ups.model": "N-1K", "ups.status": "OL", "battery.charge": "97", "ups.power.nominal": "1000", "ups.power": absent, "input.transfer.low": absent,
		}},
		"a marker is not filled":         {vendor("705.1", "705.1", "5.1.0=65535 7.3.0=2") + standardObjects(), values{"battery.runtime": absent}},
		"either tree tells of an outage": {vendor("705.1", "705.1", "7.3.0=2") + standardObjects() + objects(upsMIB, "4.1.0=5 2.1.0=3"), values{"ups.status": "OB LB"}},
		"XUPS": {vendor("534.1", "534.1", "2.3.0=4 2.6.0=4|03/09/2021 4.4.1.4.1=410 4.5.0=5 7.1.0=66|1 7.2.1.2.3=6|1.3.6.1.4.1.534.1.7.4") +
			objects(upsMIB, "1.5.0=4|ID:_G123_,_Msg:_x"), values{
			"ups.status": "OB LB", "ups.realpower": "410", "ups.power": absent, "battery.current": "4", "battery.date": "2021-03-09", "ups.serial": "G123",
		}},
		"Eaton probe in kelvins": {vendor("534.1", "534", "1.4.5.0=3 6.8.1.1.1.0=1 6.8.1.1.4.1.1.1=2 6.8.1.2.5.0=0 6.8.1.2.3.1.3.1.1=2969 6.8.1.2.3.1.1.1.1=3"), values{
			"ambient.1.temperature": "23.75", "ambient.1.temperature.status": "warning-high", "ups.alarm": "high temperature warning!",
		}},
		"HP":           {vendor("232.165.3", "232.165.3", "2.2.0=246 2.5.0=2 4.5.0=5 4.4.1.4.1=900"), values{"battery.voltage": "246", "ups.status": "OB DISCHRG", "ups.realpower": "900"}},
		"CyberPower":   {vendor("3808.1.1.1", "3808.1.1.1", "4.1.1.0=3 4.2.4.0=66|65"), values{"ups.status": "OB", "output.current": "6.50", "battery.current": absent}},
		"Net Vision 6": {vendor("4555.1.1.1", "4555.1.1.1.1", "3.3.1.2.1=2310 3.3.1.5.1=2200 4.1.0=3 6.3.2.0=1"), values{"ups.status": "OB", "input.voltage": "231"}},
		"Net Vision 8": {vendor("4555.1.1.7", "4555.1.1.7.1", "2.1.0=6 2.3.0=4 4.1.0=3 6.3.15.0=1 4.5.0=12"), values{"ups.status": "OB LB", "battery.runtime": "240", "ups.power": "1200"}},
		"Huawei, one phase": {vendor("8072.3.2.10", "2011.6.174.1", "2.101.1.1.1=3 4.100.1.1.1=2200 4.100.1.3.1=2147483647 4.100.1.8.1=7 4.100.1.14.1=255"), values{
			"output.phases": "1", "output.voltage": "220", "ups.realpower": "700", "ups.load": "25.50",
		}},
		"outlets from 0": {vendor("534.6.6.6", "534.6.6.6.1.2.2.1", "3.0=1 3.1=0 4.0=1500"), values{
			"outlet.count": "2", "outlet.1.current": "1.50", "outlet.2.status": "off", "outlet.0.status": absent, "device.type": "pdu", "ups.status": "",
		}},
		"Raritan's decimals": {vendor("13742.6", "13742.6", "3.2.2.1.4.1=1 3.5.4.1.7.1.1.1=66|3 3.5.4.1.7.1.1.4=66|1 5.4.3.1.4.1.1.1=66|633 5.4.3.1.4.1.1.4=66|2284 5.4.3.1.4.1.1.5=66|143"), values{
			"outlet.1.current": "0.633", "outlet.1.voltage": "228.40", "outlet.1.realpower": "143",
		}},
		"daisy chain": {vendor("534.6.6.7", "534.6.6.7", "1.1.0=4|0,3 1.2.1.2.0=4|Host 1.2.1.2.3=4|Guest 1.2.1.22.3=1 6.4.1.3.3.1=2500 6.4.1.4.3.1=4"), values{
			"device.count": "2", "device.model": "daisychain pdu (1+1)", "device.2.model": "Guest", "device.2.outlet.1.current": "2.50",
			"ups.status": "ALARM", "ups.alarm": "device 2 outlet 1 high current critical!",
		}},
		"HPE's spare rows": {vendor("232.165.11", "232.165.11", "2.1.1.5.1=154 5.1.1.2.1.1=4|A 5.2.1.1.1.1=2 5.1.1.2.1.2=4x|0000 5.2.1.1.1.2=0"), values{"outlet.count": "1", "input.realpower": "154"}},
	} {
		for _, version := range []string{"v1", "v2c"} {
			t.Run(name+"/"+version, func(t *testing.T) { dump(t, newCard(t, c.card), "snmp_version="+version).Want(t, c.want) })
		}
	}
}

func TestTransferOptions(t *testing.T) {
	card := newCard(t, smartUPS())
	dump(t, card, "notransferoids").Want(t, values{"input.transfer.low": absent, "input.transfer.high": absent})
	dump(t, card, "symmetrathreephase").Want(t, values{"input.transfer.low": "147.06"})
}

func TestNamedTable(t *testing.T) {
	card := newCard(t, smartUPS()+standardObjects())
	dump(t, card).Want(t, values{"ups.mfr": "APC"})
	dump(t, card, "mibs=ietf").Want(t, values{"ups.mfr": "Acme"})
	dump(t, card, "mibs=tripplite").Want(t, values{"ups.mfr": "Acme", "ups.status": "OL"})
}

// The tables' words are text, which the compiler cannot check.
func TestTablesAreWellFormed(t *testing.T) {
	known := info.Status("OL OB LB RB CHRG DISCHRG BYPASS CAL OFF OVER TRIM BOOST ECO TEST LOST")
	for _, m := range mibs {
		for _, e := range m.table(newSurvey(nil, noPause)).entries {
			if strings.Trim(string(e.oid), ".0123456789") != "" || strings.Contains(string(e.oid), "..") {
				t.Errorf("%s: bad OID %q", m.name(), e.oid)
			}
			if e.form == asConstant || e.words == "" {
				continue
			}
			count := 0
			for _, word := range e.words.all() {
				count++
				flags, _, _ := strings.Cut(word, ":")
				for flag := range strings.FieldsSeq(flags) {
					if (e.form == asFlags || e.form == asAlarmList) && !known.Has(info.Flag(flag)) {
						t.Errorf("%s: unknown flag %q for %s", m.name(), flag, e.oid)
					}
				}
			}
			if count != strings.Count(string(e.words), "|")+1 {
				t.Errorf("%s: cannot read %q", m.name(), e.words)
			}
		}
	}
}
