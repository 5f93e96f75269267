package snmp

import (
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"nut/pkg/info"
)

// A form says what an entry makes of its object.
type form uint8

const (
	asNumber    form = iota
	asText           // through the entry's words, if it has any
	asConstant       // no object: the text is in words
	asDelay          // no object: a delay that the driver keeps for the power-off order
	asFlags          // words for ups.status
	asAlarm          // words for ups.alarm, after the entry's name
	asAlarmList      // the number of rows in an alarm table
)

// A trait refines an entry.
type trait uint16

const (
	writable trait = 1 << iota
	fixed          // read again only when the card is surveyed
	verbatim       // every number is a reading, -1 too
	nonzero        // 0 is the card's way of having no reading
	precise        // keep more than two decimals
	usDate         // mm/dd/yyyy, shown in ISO form
	labelled       // "ID: serial, Msg: text", of which the serial is shown
	filler         // from RFC 1628, for what the vendor's table lacks
)

// Scales.
const (
	whole      = 1
	tenth      = 0.1
	hundredth  = 0.01
	thousandth = 0.001
	minutes    = 60
	tenthKilo  = 100
)

// maxText is the length at which NUT cuts a card's strings.
const maxText = 127

// An entry maps one object to a variable, status flags or an alarm. Of several
// entries for a variable, the first that has a reading counts.
type entry struct {
	name          string
	oid           oid
	words         words
	scale, offset float64
	form          form
	traits        trait
}

func (e entry) is(t trait) bool { return e.traits&t != 0 }

// words give the meanings of an enumeration, as in "1=on|2=off".
type words string

func (w words) all() iter.Seq2[int64, string] {
	return func(yield func(int64, string) bool) {
		for pair := range strings.SplitSeq(string(w), "|") {
			key, word, paired := strings.Cut(pair, "=")
			if !paired {
				continue
			}
			if n, err := strconv.ParseInt(key, 10, 64); err == nil && !yield(n, word) {
				return
			}
		}
	}
}

func (w words) of(v value) (string, bool) {
	if n, ok := v.integer(); ok {
		for key, word := range w.all() {
			if key == n {
				return word, true
			}
		}
	}
	return "", false
}

// vital reports whether hosts are shut down on the entry's word.
func (e entry) vital() bool {
	if e.form != asFlags {
		return false
	}
	for _, word := range e.words.all() {
		if s := info.Status(word); s.Has(info.OnBattery) || s.Has(info.LowBattery) {
			return true
		}
	}
	return false
}

// render returns the variable's text, or false if the card has no reading.
func (e entry) render(v value) (string, bool) {
	switch {
	case e.form == asConstant:
		return string(e.words), true
	case v.empty():
		return "", false
	case e.words != "":
		return e.words.of(v)
	case e.form == asText:
		text := e.tidy(v)
		return text, text != "" || !e.is(filler)
	}
	n, ok := v.number()
	if !ok || v.isMarker() && !e.is(verbatim) || n == 0 && e.is(nonzero) {
		return "", false
	}
	if n = n*e.scale + e.offset; !e.is(verbatim) {
		n, ok = e.plausible(n)
	}
	return e.format(n), ok
}

func (e entry) tidy(v value) string {
	text := v.text()
	switch {
	case strings.HasSuffix(e.name, ".macaddr") && len(v.raw) == 6:
		return v.hex()
	case e.is(usDate):
		if date, err := time.Parse("1/2/2006", text); err == nil {
			return date.Format(time.DateOnly)
		}
	case e.is(labelled) && strings.HasPrefix(text, "ID:"):
		text, _, _ = strings.Cut(text[len("ID:"):], ",")
	}
	return strings.TrimSpace(strings.ToValidUTF8(text[:min(len(text), maxText)], ""))
}

// plausible refuses what the quantity cannot be, and mends a scale that is off by tens.
func (e entry) plausible(n float64) (float64, bool) {
	is := func(quantity string) bool { return strings.Contains(e.name, quantity) }
	switch {
	case is(".temperature"):
		return n, n > -100 && n < 200
	case is(".humidity"), is(".charge"):
		return n, n >= 0 && n <= 100
	case is("battery.current"), is(".powerfactor"):
		return n, true
	case is(".frequency"):
		for _, factor := range []float64{10, 0.1, 0.01} {
			if mains := n * factor; mains >= 45 && mains <= 65 {
				return mains, true
			}
		}
	case is("put.") && is(".voltage") && e.oid.within(upsMIB) && n >= 1000:
		n /= 10 // RFC 1628 has volts, but some cards send tenths
	}
	return n, n >= 0
}

// format writes a number as C NUT does, since sites compare and graph the text.
func (e entry) format(n float64) string {
	n = math.Round(n*1e6) / 1e6
	shortest := strconv.FormatFloat(n+0, 'f', -1, 64)
	_, decimals, _ := strings.Cut(shortest, ".")
	switch {
	case strings.HasSuffix(e.name, "ambient.temperature"):
		return strconv.FormatFloat(n, 'f', 1, 64)
	case decimals == "", e.is(precise) && len(decimals) > 2:
		return shortest
	}
	return strconv.FormatFloat(float64(float32(n)), 'f', 2, 64)
}

func (e entry) infoType() info.Type {
	t := info.Type{Writable: e.is(writable)}
	if t.Writable && e.form == asText && e.words == "" {
		t.Text, t.MaxLen = true, maxText
	}
	for _, word := range e.words.all() {
		if t.Writable && !slices.Contains(t.Enum, word) {
			t.Enum = append(t.Enum, word)
		}
	}
	return t
}

// encode turns a variable's new text into a value of the kind that the object holds.
func (e entry) encode(text string, kind gosnmp.Asn1BER) (value, bool) {
	for n, word := range e.words.all() {
		if word == text {
			return value{kind: kind, n: n}, true
		}
	}
	if e.form == asText {
		if date, err := time.Parse(time.DateOnly, text); err == nil && e.is(usDate) {
			text = date.Format("01/02/2006")
		}
		return value{kind: gosnmp.OctetString, raw: text}, e.words == ""
	}
	n, ok := info.ParseNumber(text)
	if n = (n - e.offset) / e.scale; kind == gosnmp.TimeTicks {
		n *= 100
	}
	ok = ok && math.Abs(n) <= math.MaxInt32 && (n >= 0 || kind == gosnmp.Integer)
	return value{kind: kind, n: int64(math.Round(n))}, ok
}
