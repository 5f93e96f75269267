package snmp

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/gosnmp/gosnmp"

	"nut/pkg/conf"
)

// A value is what a card holds in one object. The zero value means no such object.
type value struct {
	kind gosnmp.Asn1BER
	n    int64
	raw  string // a string's bytes, or an OID
}

func valueOf(pdu gosnmp.SnmpPDU) value {
	v := value{kind: pdu.Type}
	switch pdu.Type {
	case gosnmp.NoSuchObject, gosnmp.NoSuchInstance, gosnmp.EndOfMibView:
		return value{}
	case gosnmp.Integer, gosnmp.Gauge32, gosnmp.Counter32, gosnmp.Counter64, gosnmp.TimeTicks, gosnmp.Uinteger32:
		v.n = gosnmp.ToBigInt(pdu.Value).Int64()
		return v
	}
	switch raw := pdu.Value.(type) {
	case []byte:
		return value{kind: gosnmp.OctetString, raw: string(raw)}
	case string:
		v.raw = string(parseOID(raw))
		return v
	}
	return value{kind: gosnmp.Null}
}

func (v value) exists() bool { return v.kind != 0 }

// empty reports whether there is no object, or one that holds nothing.
func (v value) empty() bool { return !v.exists() || v.kind == gosnmp.Null }

// integer returns a number, a string of digits, or an OID's last arc.
func (v value) integer() (int64, bool) {
	switch v.kind {
	case gosnmp.OctetString:
		n, err := strconv.ParseInt(v.text(), 10, 64)
		return n, err == nil
	case gosnmp.ObjectIdentifier:
		_, last := oid(v.raw).split()
		return int64(last), true
	}
	return v.n, !v.empty() && v.kind != gosnmp.IPAddress
}

// number returns a quantity, with times in whole seconds.
func (v value) number() (float64, bool) {
	switch v.kind {
	case gosnmp.OctetString:
		digits, _, _ := strings.Cut(v.text(), " ")
		n, err := strconv.ParseFloat(digits, 64)
		return n, err == nil && !math.IsNaN(n) && !math.IsInf(n, 0)
	case gosnmp.TimeTicks:
		return float64(v.n / 100), true
	}
	n, ok := v.integer()
	return float64(n), ok
}

// isMarker reports whether the card is saying that it has no reading.
func (v value) isMarker() bool {
	n, _ := v.integer()
	if v.kind != gosnmp.TimeTicks && (n == math.MaxUint16 || n == math.MaxUint16-1 || n == 10*math.MaxUint16) {
		return true
	}
	// The upper half of a gauge holds negative numbers that were sent unsigned.
	return n == -1 || n >= math.MaxInt32 || n <= math.MinInt32
}

// text returns a string without its padding, binary data in hex, or a number's digits.
func (v value) text() string {
	if v.kind != gosnmp.OctetString && v.raw == "" {
		n, _ := v.number()
		return strconv.FormatFloat(n, 'f', -1, 64)
	}
	text := conf.LegacyText([]byte(strings.Trim(v.raw, " \t\r\n\x00")))
	for _, gap := range []string{"\r\n", "\n", "\r", "\t"} {
		text = strings.ReplaceAll(text, gap, " ")
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		return v.hex()
	}
	return text
}

func (v value) hex() string { return fmt.Sprintf("% X", v.raw) }

// pdu returns the value as a SET carries it.
func (v value) pdu(name oid) gosnmp.SnmpPDU {
	pdu := gosnmp.SnmpPDU{Name: string(name), Type: v.kind}
	switch v.kind {
	case gosnmp.ObjectIdentifier:
		pdu.Value = v.raw
	case gosnmp.OctetString:
		pdu.Value = []byte(v.raw)
	case gosnmp.Gauge32, gosnmp.TimeTicks, gosnmp.Uinteger32:
		pdu.Value = uint32(v.n)
	default:
		pdu.Type, pdu.Value = gosnmp.Integer, int(v.n)
	}
	return pdu
}
