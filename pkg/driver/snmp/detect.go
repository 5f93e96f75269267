package snmp

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"

	"nut/pkg/clock"
	"nut/pkg/internal/hostport"
	"nut/pkg/internal/sorting"
)

type deviceKind string

const (
	ups deviceKind = "ups"
	pdu deviceKind = "pdu"
	ats deviceKind = "ats"
)

// A mib is what is known of one family of cards.
type mib struct {
	names string // for the mibs option: today's, and then older ones
	title string
	kind  deviceKind
	ids   []oid // what the family's sysObjectIDs begin with
	roots []oid // subtrees that a card of the family has something in; the first is the table's base
	model oid   // an object under the first root, for cards that only answer GET
	fill  func(*table)
}

func (m mib) name() string {
	name, _, _ := strings.Cut(m.names, " ")
	return name
}

// mibs lists the families in the order in which they are tried.
func mibs() []mib {
	e := func(names ...oid) []oid {
		for i := range names {
			names[i] = enterprises + "." + names[i]
		}
		return names
	}
	return []mib{
		{"apcc", "APC UPS (PowerNet)", ups, e("318"), e("318.1.1.1"), "1.1.1.0", apcUPS},
		{"apc_ats", "APC transfer switch", ats, e("318.1.3.11", "318.1.3.32"), e("318.1.1.8"), "1.5.0", apcATS},
		{"apc_pdu", "APC rack PDU", pdu, e("318.1.3.4"), e("318.1.1.4", "318.1.1.12", "318.1.1.26"), "1.4.0", apcPDU},
		{"apc", "APC Easy PDU", pdu, e("318.1.3.4.9"), e("318.1.1.30"), "2.1.1.4.1", apcEasyPDU},
		{"baytech baytech_rpc3nc", "BayTech PDU", pdu, e("4779"), e("4779.1"), "1.2.0", baytech},
		{"bestpower", "Best Power Ferrups", ups, e("2947"), e("2947.1"), "1.2.0", bestPower},
		{"cpqpower", "HP and Compaq UPS", ups, e("232.165.3"), e("232.165.3"), "1.1.0", hpUPS},
		{"cyberpower", "CyberPower RMCARD", ups, e("3808"), e("3808.1.1.1"), "1.1.1.0", cyberPower},
		{"delta_ups", "Delta UPS", ups, e("2254.2.4"), e("2254.2.4"), "1.2.0", delta},
		{"eaton_ats16_nm2 eaton_ats16_g2", "Eaton ATS16, Network-M2", ats, e("534.10.2"), e("534.10.2"), "1.2.0", eatonATS16M2},
		{"eaton_ats16_nmc eaton_ats16", "Eaton ATS16, older card", ats, e("705.1"), e("534.10.2"), "1.2.0", eatonATS16},
		{"eaton_ats30", "Eaton ATS30", ats, e("534.10.1"), e("534.10.1"), "2.1.0", eatonATS30},
		{"eaton_epdu", "Eaton ePDU G2 and G3", pdu, e("534.6.6.7"), e("534.6.6.7"), "1.2.1.2.0", eatonEPDU},
		{"eaton_pdu_nlogic", "Eaton PDU by nLogic", pdu, e("534.7.1"), e("534.7.1"), "1.2.1.3.1", eatonNLogic},
		{"eaton_pw_nm2 pw", "Eaton and Powerware UPS (XUPS)", ups, e("534.1"), e("534.1"), "1.2.0", eatonXUPS},
		{"eaton_pxg_ups pxgx_ups", "Eaton Power Xpert Gateway", ups, e("534.2.12"), e("534.1"), "1.2.0", eatonXUPS},
		{"emerson_avocent_pdu", "Avocent PM3000 PDU", pdu, e("10418.17"), e("10418.17.2"), "1.2.0", avocent},
		{"aphel_revelation", "Eaton Managed ePDU", pdu, e("534.6.6.6"), e("534.6.6.6"), "1.1.12.0", eatonRevelation},
		{"aphel_genesisII", "Eaton Monitored ePDU", pdu, e("17373"), e("17373.3"), "1.1.0", eatonGenesis},
		{"pulizzi_switched2 pulizzi_switched1 pulizzi_monitored", "Eaton Switched ePDU", pdu, e("20677"), e("20677.2"), "1.1.0", eatonPulizzi},
		{"hpe_epdu", "HPE ePDU", pdu, e("232.165.7"), e("232.165.7"), "1.2.1.3.0", hpeEPDU},
		{"hpe_pdu3_cis", "HPE G2 PDU", pdu, e("232.165.11"), e("232.165.11"), "1.2.1.3.1", hpeG2},
		{"huawei", "Huawei UPS", ups, e("2011.6.174", "8072.3.2.10"), e("2011.6.174.1"), "2.100.1.2.1", huawei},
		{"mge", "Eaton and MGE UPS", ups, e("705.1"), e("705.1"), "1.1.0", mge},
		{"netvision", "Socomec Net Vision up to 6", ups, e("4555.1.1.1"), e("4555.1.1.1.1"), "1.1.0", netVision},
		{"netvision", "Socomec Net Vision 7 and 8", ups, e("4555.1.1.7"), e("4555.1.1.7.1"), "1.1.0", netVision7},
		{"raritan-px2", "Raritan PX2 and PX3", pdu, e("13742.6"), e("13742.6"), "3.2.1.1.3.1", raritanPX2},
		{"raritan", "Raritan Dominion PX", pdu, e("13742"), e("13742.1"), "1.12.0", raritanPX},
		{"xppc", "Phoenixtec and MegaTec cards", ups, e("935"), e("935.1.1.1"), "1.1.1.0", xppc},
		{"tripplite", "Tripp Lite UPS", ups, e("850"), e("850.1.1.3.1", "850.100.1"), "3.3.1.1.1.1", trippLite},
		{"ietf", "any UPS with RFC 1628", ups, []oid{"1.3.6.1.2.1.33"}, []oid{upsMIB}, "4.1.0", rfc1628},
	}
}

// table makes the family's table, as far as the survey allows.
func (m mib) table(s *survey) *table {
	t := &table{survey: s, base: m.roots[0]}
	t.constant("device.type", string(m.kind))
	m.fill(t)
	if m.kind == ups && !t.hasRFC {
		t.traits = filler
		rfc1628(t)
		t.traits = 0
	}
	t.text("device.description", system+".1.0", fixed, writable)
	t.text("device.contact", system+".4.0", fixed, writable)
	t.text("device.location", system+".6.0", fixed, writable)
	return t
}

// match returns how much of a sysObjectID the family accounts for.
func (m mib) match(id oid) (length int) {
	for _, prefix := range m.ids {
		if id.within(prefix) {
			length = max(length, len(prefix))
		}
	}
	return length
}

var errUnknownCard = errors.New("is no UPS, PDU or transfer switch that snmp-ups knows")

// detect picks, of the families that the card has objects of, the one that best
// fits its sysObjectID. Candidates, unless nil, limits the choice.
func (s *survey) detect(ctx context.Context, candidates []mib) (mib, error) {
	if err := s.get(ctx, []oid{sysObjectID}); err != nil {
		return mib{}, err
	}
	id, all := parseOID(s.known[sysObjectID].raw), slices.Clone(candidates)
	if candidates == nil {
		all = mibs()
	}
	for i, m := range all {
		if candidates != nil && m.kind == ups && i == len(all)-1 {
			all[i].roots = append(slices.Clone(m.roots), upsMIB) // what the named table lacks is filled from there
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
	return mib{}, fmt.Errorf("%s (sysObjectID %q) %w; check port, and that the card may show its UPS MIB", s.client.peer.Address, id, errUnknownCard)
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

// A Card is a device that the driver can read.
type Card struct {
	MIBs  string // the value for the mibs option
	Model string // may be empty
}

// Identify asks what is at a UDP address. It only reads. The result is nil
// if nothing answers, or something that the driver has no table for. An error
// means that a card rejects the credentials, or that this host is out of sockets.
func Identify(ctx context.Context, dial hostport.Dial, address string, access Access) (*Card, error) {
	c := &client{peer: hostport.Peer{Dial: dial, Network: "udp", Address: address}, access: access, clock: clock.System{}}
	card, err := c.identify(ctx)
	if _, rejected := errors.AsType[rejectedError](err); rejected || errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) {
		return nil, err
	}
	return card, nil
}

func (c *client) identify(ctx context.Context) (*Card, error) {
	if err := c.open(ctx); err != nil {
		return nil, err
	}
	defer c.conn.Close()
	s := newSurvey(c, noPause)
	m, err := s.detect(ctx, nil)
	if err != nil {
		return nil, err
	}
	t := m.table(s)
	t.entries = slices.DeleteFunc(t.entries, func(e entry) bool { return e.name != "ups.model" && e.name != "device.model" })
	t.commands, t.consulted = nil, nil
	card := &Card{MIBs: m.name()}
	if s.find(ctx, t.names()) == nil {
		for _, e := range t.entries {
			if text, ok := e.render(s.value(e.oid)); ok && card.Model == "" {
				card.Model = text
			}
		}
	}
	return card, nil
}
