package snmp

import (
	"cmp"
	"slices"
)

// A store holds a card's last values, sorted by the text of their names. It
// takes a third of a map's room, which counts with hundreds of cards.
type store []stored

type stored struct {
	name  oid
	value value
}

func (s store) find(name oid) (int, bool) {
	return slices.BinarySearchFunc(s, name, func(e stored, name oid) int { return cmp.Compare(e.name, name) })
}

func (s store) get(name oid) value {
	if i, found := s.find(name); found {
		return s[i].value
	}
	return value{}
}

func (s *store) put(name oid, v value) {
	if i, found := s.find(name); found {
		(*s)[i].value = v
	} else {
		*s = slices.Insert(*s, i, stored{name, v})
	}
}

func (s *store) putAll(values map[oid]value) {
	for name, v := range values {
		s.put(name, v)
	}
}
