package snmp

import (
	"context"
	"maps"
	"slices"

	"github.com/gosnmp/gosnmp"
)

// How often GETNEXT may fall short of a name before it counts as absent.
const maxHops = 3

// A survey finds out which objects a card has.
//
// In v1 a GET fails whole for one absent name, which costs a request for each.
// A GETNEXT from just before each name does not fail, and its answer also shows
// that nothing lies in between, which settles whole subtrees at once.
type survey struct {
	client  *client
	between pause
	// blind is set for a card whose GETNEXT cannot be trusted.
	blind bool

	known map[oid]value // including names known to be absent
	gaps  []gap         // in the order of their ends
	hops  map[oid]int
}

// A gap has no object between its two names.
type gap struct{ after, next oid }

func newSurvey(c *client, between pause) *survey {
	return &survey{client: c, between: between, known: make(map[oid]value), hops: make(map[oid]int)}
}

// gapIndex returns the place of the first gap that ends at or after name.
func (s *survey) gapIndex(name oid) (int, bool) {
	return slices.BinarySearchFunc(s.gaps, name, func(g gap, name oid) int { return compareOIDs(g.next, name) })
}

// settled reports whether it is known if the card has exactly this name.
func (s *survey) settled(name oid) bool {
	if _, ok := s.known[name]; ok {
		return true
	}
	i, _ := s.gapIndex(name)
	return i < len(s.gaps) && compareOIDs(s.gaps[i].after, name) < 0 || s.hops[name] >= maxHops
}

// lookup returns the spelling under which the card has an object, or "". If
// that is still open, it returns the spelling to ask about next.
func (s *survey) lookup(name oid) (spelling oid, open bool) {
	if s.known[name].exists() {
		return name, false
	}
	for i, spelling := range name.spellings() {
		if s.known[spelling].exists() {
			return spelling, false
		}
		if !s.settled(spelling) && (i == 0 || !s.blind) {
			return spelling, true
		}
	}
	return "", false
}

// respell changes a name to the card's spelling, and reports whether the card has the object.
func (s *survey) respell(name *oid) bool {
	spelling, open := s.lookup(*name)
	if spelling == "" || open {
		return false
	}
	*name = spelling
	return true
}

func (s *survey) value(name oid) value {
	spelling, _ := s.lookup(name)
	return s.known[spelling]
}

// find settles all the names.
func (s *survey) find(ctx context.Context, names []oid) error {
	names = inOrder(slices.Clone(names))
	if s.blind || !s.client.isV1() {
		if err := s.get(ctx, slices.DeleteFunc(slices.Clone(names), s.settled)); err != nil {
			return err
		}
	}
	for {
		var open []oid
		names = slices.DeleteFunc(names, func(name oid) bool {
			spelling, isOpen := s.lookup(name)
			if isOpen {
				open = append(open, spelling)
			}
			return !isOpen
		})
		if len(open) == 0 {
			return nil
		}
		step := s.approach
		if s.blind {
			step = s.get
		}
		if err := step(ctx, open); err != nil {
			return err
		}
	}
}

// get asks for names outright, whatever GETNEXT has said of them.
func (s *survey) get(ctx context.Context, names []oid) error {
	size := len(names)
	if s.client.isV1() {
		size = 1 // most are absent, and each would fail the rest
	}
	for part := range slices.Chunk(names, max(size, 1)) {
		values, err := s.client.get(ctx, part, s.between)
		if err != nil {
			return err
		}
		maps.Copy(s.known, values)
	}
	return nil
}

// approach sends one GETNEXT towards some of the names. They are spread
// evenly, so that the gaps found settle many of the others.
func (s *survey) approach(ctx context.Context, names []oid) error {
	targets := make(map[oid][]oid)
	for _, name := range names {
		cursor := name.before()
		if i, _ := s.gapIndex(name); i > 0 && compareOIDs(s.gaps[i-1].next, cursor) > 0 {
			cursor = s.gaps[i-1].next
		}
		targets[cursor] = append(targets[cursor], name)
	}
	all := inOrder(slices.Collect(maps.Keys(targets)))
	cursors := make([]oid, min(len(all), s.client.window()))
	for i := range cursors {
		cursors[i] = all[i*len(all)/len(cursors)]
	}
	replies, err := s.step(ctx, cursors)
	for _, r := range replies {
		for _, name := range targets[r.asked] {
			s.hops[name]++
		}
		if r.failed { // perhaps for the sake of a broken object further on
			if err := s.get(ctx, targets[r.asked]); err != nil {
				return err
			}
		}
	}
	return err
}

// step sends one GETNEXT and records the gaps that it shows.
func (s *survey) step(ctx context.Context, cursors []oid) ([]reply, error) {
	if err := s.between(); err != nil {
		return nil, err
	}
	replies, err := s.client.ask(ctx, gosnmp.GetNextRequest, cursors)
	for _, r := range replies {
		switch {
		case r.failed:
		case !r.value.exists():
			s.record(gap{r.asked, endOfMIB})
		case compareOIDs(r.name, r.asked) <= 0:
			s.distrust()
		default:
			s.known[r.name] = r.value
			s.record(gap{r.asked, r.name})
		}
	}
	return replies, err
}

func (s *survey) record(g gap) {
	i, found := s.gapIndex(g.next)
	switch {
	case s.blind:
	case i > 0 && compareOIDs(s.gaps[i-1].next, g.after) > 0,
		!found && i < len(s.gaps) && compareOIDs(s.gaps[i].after, g.next) < 0:
		s.distrust() // one answer passed over an object that another gave
	case !found:
		s.gaps = slices.Insert(s.gaps, i, g)
	case compareOIDs(g.after, s.gaps[i].after) < 0:
		s.gaps[i].after = g.after
	}
}

// distrust forgets what GETNEXT has shown to be absent, and goes on by GET alone.
func (s *survey) distrust() {
	s.blind, s.gaps = true, nil
	clear(s.hops)
}

// holds reports whether the card has an object under root. That is open until explore has run.
func (s *survey) holds(root oid) (yes, open bool) {
	i, _ := s.gapIndex(root.at(0))
	if i < len(s.gaps) && s.gaps[i].next.within(root) {
		return true, false
	}
	return false, !s.blind && s.hops[root] == 0 && (i == len(s.gaps) || compareOIDs(s.gaps[i].after, root) > 0)
}

// explore settles holds for each of the roots.
func (s *survey) explore(ctx context.Context, roots []oid) error {
	roots = inOrder(slices.Clone(roots))
	for {
		roots = slices.DeleteFunc(roots, func(root oid) bool { _, open := s.holds(root); return !open })
		if len(roots) == 0 {
			return nil
		}
		replies, err := s.step(ctx, roots[:min(len(roots), s.client.window())])
		if err != nil {
			return err
		}
		for _, r := range replies {
			s.hops[r.asked]++
		}
	}
}
