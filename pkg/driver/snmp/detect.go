package snmp

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"nut/pkg/internal/sorting"
)

var errUnknownCard = errors.New("is no UPS, PDU or transfer switch that snmp-ups knows")

// detect picks, of the families that the card has objects of, the one that best
// fits its sysObjectID. Candidates, unless nil, limits the choice.
func (s *survey) detect(ctx context.Context, candidates []mib) (mib, error) {
	if err := s.get(ctx, []oid{sysObjectID}); err != nil {
		return mib{}, err
	}
	id, all := parseOID(s.known[sysObjectID].raw), slices.Clone(mibs)
	if candidates != nil {
		all = slices.Clone(candidates)
		if last := &all[len(all)-1]; last.kind == ups {
			last.roots = slices.Concat(last.roots, []oid{upsMIB}) // what the named table lacks is filled from there
		}
	}
	sorting.By(all, func(a, b mib) int { return b.match(id) - a.match(id) })
	named := len(slices.DeleteFunc(slices.Clone(all), func(m mib) bool { return m.match(id) == 0 }))
	for _, group := range [][]mib{all[:named], all[named:]} {
		if i, err := s.firstWithObjects(ctx, group); i >= 0 || err != nil {
			return group[max(i, 0)], err
		}
	}
	for _, m := range all {
		model := m.roots[0] + "." + m.model
		if err := s.get(ctx, []oid{model}); err != nil || s.known[model].exists() {
			s.distrust()
			return m, err
		}
	}
	if candidates != nil {
		return mib{}, fmt.Errorf("%s %w by the table %s; set mibs = auto", s.client.peer.Address, errUnknownCard, all[0].name())
	}
	return mib{}, fmt.Errorf("%s (sysObjectID %q) %w; check port, and that the card may show its UPS MIB",
		s.client.peer.Address, id, errUnknownCard)
}

func (s *survey) firstWithObjects(ctx context.Context, group []mib) (int, error) {
	if len(group) == 0 {
		return -1, nil
	}
	roots := []oid{upsMIB} // if that is empty, much of the table is settled for free
	for _, m := range group {
		roots = append(roots, m.roots...)
	}
	err := s.explore(ctx, roots)
	return slices.IndexFunc(group, func(m mib) bool {
		return slices.ContainsFunc(m.roots, func(root oid) bool { yes, _ := s.holds(root); return yes })
	}), err
}
