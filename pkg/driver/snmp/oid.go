package snmp

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"nut/pkg/internal/sorting"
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

// inOrder sorts names in place as a card does, and drops repeats.
func inOrder(names []oid) []oid {
	sorting.By(names, compareOIDs)
	return slices.Compact(names)
}
