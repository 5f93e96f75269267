package record

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"nut/pkg/internal/sorting"
	"nut/pkg/port/usb"
)

const (
	// A shorter text would be found all over the traffic.
	shortestMasked = 4
	alphanumerics  = "X0123456789ABCDEFGHIJKLMNOPQRSTUVWYZabcdefghijklmnopqrstuvwxyz"
)

// A mask replaces a text by another of the same length.
type mask struct{ from, to string }

// maskSerial turns the letters and digits into X, but for up to four at the end
// that keep the sum of the bytes, so that a reply still passes its checksum.
func maskSerial(serial string) string {
	masked := []byte(serial)
	var places []int
	var missing byte
	for i, b := range masked {
		if strings.IndexByte(alphanumerics, b) >= 0 {
			places, masked[i], missing = append(places, i), 'X', missing+b-'X'
		}
	}
	if len(places) < shortestMasked || isFiller(serial) {
		return serial
	}
	for n := 0; !balance(masked, places[len(places)-n:], missing); {
		n++ // four can make up any sum
	}
	return string(masked)
}

// isFiller reports whether a text stands for no serial number. Drivers know or make up such texts.
func isFiller(serial string) bool {
	serial = strings.ToLower(strings.TrimSpace(serial))
	return strings.Trim(serial, serial[:1]) == "" || slices.Contains([]string{"unknown", "none", "blank", "not set"}, serial)
}

// balance changes the Xs at the places so that their sum grows by missing.
func balance(text []byte, places []int, missing byte) bool {
	if len(places) == 0 {
		return missing == 0
	}
	choices := []byte(alphanumerics)
	if last := 'X' + missing; len(places) == 1 { // only one can do
		if choices = []byte{last}; strings.IndexByte(alphanumerics, last) < 0 {
			return false
		}
	}
	for _, b := range choices {
		if balance(text, places[1:], missing-(b-'X')) {
			text[places[0]] = b
			return true
		}
	}
	return false
}

// A maskSet is sorted with the longest text first, since one may hold another.
type maskSet []mask

// with returns a new set; the old one may be in use.
func (ms maskSet) with(m mask) maskSet {
	ms = append(slices.Clone(ms), m)
	sorting.By(ms, func(a, b mask) int { return cmp.Compare(len(b.from), len(a.from)) })
	return ms
}

func (ms maskSet) text(text string) string {
	for _, m := range ms {
		text = strings.ReplaceAll(text, m.from, m.to)
	}
	return text
}

// apply returns masked copies of the events.
func (ms maskSet) apply(events []event) []event {
	events = slices.Clone(events)
	flows := make(map[string]pieces)
	for i := range events {
		e := &events[i]
		e.args, e.sent, e.got, e.text = slices.Clone(e.args), bytes.Clone(e.sent), bytes.Clone(e.got), ms.text(e.text)
		for j := range e.args {
			if isName := e.who == byDriver && j == 0; !isName {
				e.args[j] = ms.text(e.args[j])
			}
		}
		for way, data := range map[string][]byte{">": e.sent, "<": e.got} {
			if key := e.who + way + e.verb; len(data) > 0 {
				flows[key] = append(flows[key], data)
			}
		}
	}
	for _, m := range ms {
		wideFrom, wideTo := usb.StringDescriptor(m.from)[2:], usb.StringDescriptor(m.to)[2:]
		for _, flow := range flows {
			flow.replace([]byte(m.from), []byte(m.to))
			if len(wideFrom) == len(wideTo) {
				flow.replace(wideFrom, wideTo)
			}
		}
	}
	return events
}

// pieces are the packets of one flow, in order.
type pieces [][]byte

func (p pieces) replace(from, to []byte) {
	for i, piece := range p {
		for start, b := range piece {
			if b == from[0] {
				p[i:].replaceAt(start, from, to)
			}
		}
	}
}

// replaceAt replaces a text that begins at start in the first piece. It may go
// on in the next, as USB bridges cut it: after zero padding and a short header.
func (p pieces) replaceAt(start int, from, to []byte) bool {
	const longestHeader = 2
	piece := p[0][start:]
	n := 0
	for n < len(piece) && n < len(from) && piece[n] == from[n] {
		n++
	}
	found := n == len(from)
	if !found && n > 0 && len(p) > 1 && len(bytes.TrimLeft(piece[n:], "\x00")) == 0 {
		for skip := 0; !found && skip <= longestHeader && skip < len(p[1]); skip++ {
			found = p[1:].replaceAt(skip, from[n:], to[n:])
		}
	}
	if found {
		copy(piece, to[:n])
	}
	return found
}
