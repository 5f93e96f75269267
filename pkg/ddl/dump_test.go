package ddl

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"nut/pkg/info"
	"nut/pkg/internal/testenv"
)

func draft(pairs ...string) *info.Draft {
	d := new(info.Draft)
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		d.Set(name, value)
	}
	return d
}

func wantText(t *testing.T, got []byte, want string) {
	t.Helper()
	if string(got) != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestDumpIsFitToPublish(t *testing.T) {
	d := draft("device.serial=AB-12345  ", "ups.id=rack AB-12345", "device.macaddr=00:20:8f", "device.contact=Jo",
		"driver.name=snmp-ups", "driver.parameter.community=private", "driver.parameter.authPassword=hush", "driver.parameter.port=10.0.0.9",
		"input.bypass.voltage=230", "ambient.contacts.1.status=open", "ups.serial=", "ups.delay.start=30", "ups.load=5", "input.sensitivity=low")
	d.SetType("ups.id", info.Type{Writable: true, Text: true, MaxLen: 16})
	d.SetType("ups.load", info.Type{Writable: true})
	d.SetType("ups.delay.start", info.Type{Writable: true, Ranges: []info.Range{{Min: 0, Max: 60}}})
	d.SetType("input.sensitivity", info.Type{Writable: true, Text: true, MaxLen: 4, Enum: []string{"low", `"hi"`}})
	d.AddCommands("load.off")
	_, body, _ := strings.Cut(string(Dump(d)), "\n\n")
	wantText(t, []byte(body), `ambient.contacts.1.status: open
device.contact: XX	#COMMENT: masked
device.macaddr: XX:XX:XX	#COMMENT: masked
device.serial: XX-XXXXX	#COMMENT: masked
driver.name: snmp-ups
driver.parameter.port: XX.X.X.X	#COMMENT: masked
input.bypass.voltage: 230
input.sensitivity: low
ups.delay.start: 30
ups.id: rack XX-XXXXX
ups.load: 5
ups.serial: `+`

#RW:input.sensitivity:ENUM:"low"
#RW:input.sensitivity:ENUM:"\"hi\""
#RW:ups.delay.start:RANGE:"0" "60"
#RW:ups.id:STRING:16
#RW:ups.load:STRING
#CMD:load.off
`)
}

func TestAddressesInAnyOptionAreMasked(t *testing.T) {
	got := Dump(draft("driver.parameter.trap_listen=192.0.2.7:1162", "driver.parameter.other=2001:db8::7", "driver.version=2.7.4.1"))
	_, body, _ := strings.Cut(string(got), "\n\n")
	wantText(t, []byte(body), `driver.parameter.other: XXXX:XXX::X	#COMMENT: masked
driver.parameter.trap_listen: XXX.X.X.X:XXXX	#COMMENT: masked
driver.version: 2.7.4.1
`)
}

func TestAnyServedValueReadsBackFromItsDump(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		value := strings.Join(rapid.SliceOf(rapid.SampledFrom([]string{" ", `"`, `\`, "#", "#BAD", "#COMMENT", ":", "=", "a"})).Draw(rt, "value"), "")
		if got := parse(t, "x.dev", string(Dump(draft("ups.id="+value)))).Report().Vars[0].Value; got != value {
			rt.Fatalf("%q reads back as %q", value, got)
		}
	})
}

func TestRecorder(t *testing.T) {
	var r Recorder
	start := time.Unix(0, 0)
	r.Add(draft("ups.status=OL", "ups.load=5", "driver.state=quiet"), start)
	wantText(t, r.Add(draft("ups.status=OL", "ups.load=5", "driver.state=updateinfo"), start.Add(time.Second)), "")
	wantText(t, r.Add(draft("ups.status=OB", "ups.alarm=hot"), start.Add(2500*time.Millisecond)), "TIMER 2.5\nups.alarm: hot\nups.status: OB\nups.load: \n")
	wantText(t, r.End(start.Add(time.Minute)), "TIMER 57.5\nups.alarm: \n")
}

func TestOutage(t *testing.T) {
	const dump = "# kept\nbattery.charge: 100\nbattery.charge.low: 25\ninput.voltage: 230.0\ninput.voltage.nominal: 230\n"
	outage := Outage{Mains: 10 * time.Second, Battery: 20 * time.Second, Low: 3 * time.Second}
	got, err := outage.Sequence(parse(t, "x.dev", dump+"ups.status: OB LB RB"))
	testenv.Must(t, err)
	wantText(t, got, dump+`ups.status: OL RB

TIMER 10
# The mains fails.
ups.status: OB RB DISCHRG
input.voltage: 0.0
TIMER 4
battery.charge: 85
TIMER 4
battery.charge: 70
TIMER 4
battery.charge: 55
TIMER 4
battery.charge: 40
TIMER 4
# The battery is low.
ups.status: OB RB LB DISCHRG
battery.charge: 24
TIMER 3
`)
	for text, want := range map[string]string{string(got): "x.dev:8: this is a sequence already", "": "no variables", "what?": "x.dev:1:"} {
		if _, err := outage.Sequence(parse(t, "x.dev", text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
