package snmp

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/gosnmp/gosnmp"

	"nut/pkg/conf"
)

// An oid is an object's name in dotted form, with no leading dot.
type oid string

const (
	system      oid = "1.3.6.1.2.1.1"
	sysObjectID oid = system + ".2.0"
	upsMIB      oid = "1.3.6.1.2.1.33.1"
	enterprises oid = "1.3.6.1.4.1"

	// endOfMIB sorts after every name, whose first arc is at most 2.
	endOfMIB oid = "3"
)

func parseOID(text string) oid { return oid(strings.Trim(text, ". \x00")) }

// at returns the name with index parts added.
func (o oid) at(index ...int) oid {
	for _, i := range index {
		o += "." + oid(strconv.Itoa(i))
	}
	return o
}

func (o oid) within(root oid) bool {
	rest, ok := strings.CutPrefix(string(o), string(root))
	return ok && (rest == "" || rest[0] == '.')
}

// split returns the name without its last arc, and that arc.
func (o oid) split() (oid, int) {
	dot := strings.LastIndexByte(string(o), '.')
	last, _ := strconv.Atoi(string(o[dot+1:]))
	return o[:max(dot, 0)], last
}

// before returns a name shortly before o, from which GETNEXT should reach it.
func (o oid) before() oid {
	parent, last := o.split()
	if last == 0 {
		return parent
	}
	return parent.at(last - 1)
}

// spellings lists the names under which cards serve o: some add an index part
// of 0 to table rows, and some leave out a scalar's.
func (o oid) spellings() []oid {
	if parent, last := o.split(); last == 0 {
		return []oid{o, o.at(0), parent}
	}
	return []oid{o, o.at(0)}
}

func compareOIDs(a, b oid) int {
	x, y := string(a), string(b)
	for x != "" && y != "" {
		var p, q string
		p, x, _ = strings.Cut(x, ".")
		q, y, _ = strings.Cut(y, ".")
		if c := cmp.Or(len(p)-len(q), strings.Compare(p, q)); c != 0 {
			return c
		}
	}
	return len(x) - len(y)
}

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
	text = strings.NewReplacer("\r\n", " ", "\n", " ", "\r", " ", "\t", " ").Replace(text)
	if strings.ContainsFunc(text, unicode.IsControl) {
		return v.hex()
	}
	return text
}

func (v value) hex() string { return fmt.Sprintf("% X", v.raw) }
