package snmp

import (
	"net"
	"strings"
	"testing"

	"nut/pkg/driver"
	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/sim/snmpsim"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

type values = drivertest.Values

const absent = drivertest.Absent

func spec() driver.Spec { return Specs()[0] }

// objects writes a recording from "name=number" and "name=TYPE|value" under a base; a name alone removes the object.
func objects(base oid, list string) string {
	var b strings.Builder
	for field := range strings.FieldsSeq(list) {
		name, text, hasValue := strings.Cut(field, "=")
		if b.WriteString(string(base) + "." + name); hasValue && !strings.Contains(text, "|") {
			b.WriteString("|2")
		}
		if hasValue {
			b.WriteString("|" + strings.ReplaceAll(text, "_", " "))
		}
		b.WriteString("\n")
	}
	return b.String()
}

func identity(id oid) string {
	return objects(system, "1.0=4|A_card 2.0=6|"+string(id)+" 4.0=4|ops 6.0=4|Cellar")
}

const (
	apcBase  = apc + ".1"
	xupsBase = enterprises + ".534.1"
	mgeBase  = enterprises + ".705.1"
)

func standardObjects() string {
	return objects(upsMIB, `1.1.0=4|Acme 1.2.0=4|Tower_900 2.1.0=2 2.3.0=25 2.4.0=97 2.5.0=274 3.2.0=1 3.3.1.2.1=499 3.3.1.3.1=231
		4.1.0=3 4.2.0=500 4.3.0=1 4.4.1.2.1=230 4.4.1.5.1=31 6.1.0=66|0 7.1.0=6|1.3.6.1.2.1.33.1.7.7.1 7.2.0=41 7.3.0=6
		8.2.0=-1 8.3.0=-1 8.5.0=2 9.8.0=2`)
}

func standardUPS() string { return identity("1.3.6.1.2.1.33") + standardObjects() }

func smartUPS() string {
	return identity(enterprises+".318.1.3.2") + objects(apcBase, `1.1.1.0=4|Smart-UPS_1000 1.1.2.0=4|rack 2.1.1.0=2 2.2.1.0=66|88
		2.2.3.0=67|150000 2.2.4.0=1 2.3.1.0=66|885 3.2.1.0=66|229 4.1.1.0=2 4.2.3.0=66|17 5.2.2.0=253 5.2.3.0=208 5.2.7.0=4
		5.2.8.0=67|12000 5.2.9.0=67|0 5.2.10.0=67|9000 6.1.1.0=1 6.2.1.0=1 6.2.2.0=1 7.2.2.0=1 8.1.0=1`)
}

func newCard(t testing.TB, recording string) *snmpsim.Card {
	t.Helper()
	card, err := snmpsim.New(recording)
	testenv.Must(t, err)
	return card
}

func withPort(settings []string) []string { return append([]string{"port=card"}, settings...) }

func dump(t testing.TB, card *snmpsim.Card, settings ...string) values {
	t.Helper()
	return drivertest.Dump(t, spec(), port.Set{Dial: card.Dial}, withPort(settings)...)
}

func start(t testing.TB, card *snmpsim.Card, settings ...string) *drivertest.UPS {
	t.Helper()
	return drivertest.Start(t, spec(), port.Set{Dial: card.Dial}, withPort(settings)...)
}

// listen serves a card on a loopback address, and returns that with its port.
func listen(t testing.TB, card *snmpsim.Card, host string) string {
	t.Helper()
	conn, err := net.ListenPacket("udp", host+":0")
	testenv.Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	go card.Serve(conn)
	return conn.LocalAddr().String()
}

func freeUDPAddress(t testing.TB) string {
	t.Helper()
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	testenv.Must(t, err)
	defer conn.Close()
	return conn.LocalAddr().String()
}

func wantError(t testing.TB, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one with %q", err, text)
	}
}
