package snmp

import (
	"net"
	"net/netip"
	"testing"

	"github.com/gosnmp/gosnmp"
)

// An inform is decoded and encoded again outside the runner, where nothing would catch a panic.
func FuzzInform(f *testing.F) {
	inform := gosnmp.SnmpPacket{Version: gosnmp.Version2c, Community: "public", PDUType: gosnmp.InformRequest, Variables: []gosnmp.SnmpPDU{
		{Name: ".1.3.6.1.2.1.1.3.0", Type: gosnmp.TimeTicks, Value: uint32(1)},
		{Name: ".1.3.6.1.2.1.1.5.0", Type: gosnmp.OctetString, Value: "card"},
		{Name: ".1.3.6.1.2.1.1.6.0", Type: gosnmp.IPAddress, Value: "192.0.2.1"},
	}}
	seed, err := inform.MarshalMsg()
	if err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	// A socket that is not open sends nothing.
	port := &trapPort{conn: new(net.UDPConn)}
	f.Fuzz(func(_ *testing.T, message []byte) { port.acknowledge(message, netip.AddrPort{}) })
}

func FuzzOIDs(f *testing.F) {
	f.Add(".1.3.6.10", "1.3.6.9.\x00")
	f.Fuzz(func(t *testing.T, x, y string) {
		a, b := parseOID(x), parseOID(y)
		if order := compareOIDs(a, b); (order < 0) != (compareOIDs(b, a) > 0) || a == b && order != 0 {
			t.Errorf("%q and %q have no order", a, b)
		}
	})
}
