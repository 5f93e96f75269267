package snmp

import "strings"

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

const ent = enterprises + "."

// mibs lists the families in the order in which they are tried.
var mibs = []mib{
	{"apcc", "APC UPS (PowerNet)", ups, []oid{ent + "318"}, []oid{ent + "318.1.1.1"}, "1.1.1.0", apcUPS},
	{"apc_ats", "APC transfer switch", ats, []oid{ent + "318.1.3.11", ent + "318.1.3.32"}, []oid{ent + "318.1.1.8"}, "1.5.0", apcATS},
	{
		"apc_pdu", "APC rack PDU", pdu,
		[]oid{ent + "318.1.3.4"}, []oid{ent + "318.1.1.4", ent + "318.1.1.12", ent + "318.1.1.26"}, "1.4.0", apcPDU,
	},
	{"apc", "APC Easy PDU", pdu, []oid{ent + "318.1.3.4.9"}, []oid{ent + "318.1.1.30"}, "2.1.1.4.1", apcEasyPDU},
	{"baytech baytech_rpc3nc", "BayTech PDU", pdu, []oid{ent + "4779"}, []oid{ent + "4779.1"}, "1.2.0", baytech},
	{"bestpower", "Best Power Ferrups", ups, []oid{ent + "2947"}, []oid{ent + "2947.1"}, "1.2.0", bestPower},
	{"cpqpower", "HP and Compaq UPS", ups, []oid{ent + "232.165.3"}, []oid{ent + "232.165.3"}, "1.1.0", hpUPS},
	{"cyberpower", "CyberPower RMCARD", ups, []oid{ent + "3808"}, []oid{ent + "3808.1.1.1"}, "1.1.1.0", cyberPower},
	{"delta_ups", "Delta UPS", ups, []oid{ent + "2254.2.4"}, []oid{ent + "2254.2.4"}, "1.2.0", delta},
	{
		"eaton_ats16_nm2 eaton_ats16_g2", "Eaton ATS16, Network-M2", ats,
		[]oid{ent + "534.10.2"}, []oid{ent + "534.10.2"}, "1.2.0", eatonATS16M2,
	},
	{"eaton_ats16_nmc eaton_ats16", "Eaton ATS16, older card", ats, []oid{ent + "705.1"}, []oid{ent + "534.10.2"}, "1.2.0", eatonATS16},
	{"eaton_ats30", "Eaton ATS30", ats, []oid{ent + "534.10.1"}, []oid{ent + "534.10.1"}, "2.1.0", eatonATS30},
	{"eaton_epdu", "Eaton ePDU G2 and G3", pdu, []oid{ent + "534.6.6.7"}, []oid{ent + "534.6.6.7"}, "1.2.1.2.0", eatonEPDU},
	{"eaton_pdu_nlogic", "Eaton PDU by nLogic", pdu, []oid{ent + "534.7.1"}, []oid{ent + "534.7.1"}, "1.2.1.3.1", eatonNLogic},
	{"eaton_pw_nm2 pw", "Eaton and Powerware UPS (XUPS)", ups, []oid{ent + "534.1"}, []oid{ent + "534.1"}, "1.2.0", eatonXUPS},
	{"eaton_pxg_ups pxgx_ups", "Eaton Power Xpert Gateway", ups, []oid{ent + "534.2.12"}, []oid{ent + "534.1"}, "1.2.0", eatonXUPS},
	{"emerson_avocent_pdu", "Avocent PM3000 PDU", pdu, []oid{ent + "10418.17"}, []oid{ent + "10418.17.2"}, "1.2.0", avocent},
	{"aphel_revelation", "Eaton Managed ePDU", pdu, []oid{ent + "534.6.6.6"}, []oid{ent + "534.6.6.6"}, "1.1.12.0", eatonRevelation},
	{"aphel_genesisII", "Eaton Monitored ePDU", pdu, []oid{ent + "17373"}, []oid{ent + "17373.3"}, "1.1.0", eatonGenesis},
	{
		"pulizzi_switched2 pulizzi_switched1 pulizzi_monitored", "Eaton Switched ePDU", pdu,
		[]oid{ent + "20677"}, []oid{ent + "20677.2"}, "1.1.0", eatonPulizzi,
	},
	{"hpe_epdu", "HPE ePDU", pdu, []oid{ent + "232.165.7"}, []oid{ent + "232.165.7"}, "1.2.1.3.0", hpeEPDU},
	{"hpe_pdu3_cis", "HPE G2 PDU", pdu, []oid{ent + "232.165.11"}, []oid{ent + "232.165.11"}, "1.2.1.3.1", hpeG2},
	{"huawei", "Huawei UPS", ups, []oid{ent + "2011.6.174", ent + "8072.3.2.10"}, []oid{ent + "2011.6.174.1"}, "2.100.1.2.1", huawei},
	{"mge", "Eaton and MGE UPS", ups, []oid{ent + "705.1"}, []oid{ent + "705.1"}, "1.1.0", mge},
	{"netvision", "Socomec Net Vision up to 6", ups, []oid{ent + "4555.1.1.1"}, []oid{ent + "4555.1.1.1.1"}, "1.1.0", netVision},
	{"netvision", "Socomec Net Vision 7 and 8", ups, []oid{ent + "4555.1.1.7"}, []oid{ent + "4555.1.1.7.1"}, "1.1.0", netVision7},
	{"raritan-px2", "Raritan PX2 and PX3", pdu, []oid{ent + "13742.6"}, []oid{ent + "13742.6"}, "3.2.1.1.3.1", raritanPX2},
	{"raritan", "Raritan Dominion PX", pdu, []oid{ent + "13742"}, []oid{ent + "13742.1"}, "1.12.0", raritanPX},
	{"xppc", "Phoenixtec and MegaTec cards", ups, []oid{ent + "935"}, []oid{ent + "935.1.1.1"}, "1.1.1.0", xppc},
	{"tripplite", "Tripp Lite UPS", ups, []oid{ent + "850"}, []oid{ent + "850.1.1.3.1", ent + "850.100.1"}, "3.3.1.1.1.1", trippLite},
	{"ietf", "any UPS with RFC 1628", ups, []oid{"1.3.6.1.2.1.33"}, []oid{upsMIB}, "4.1.0", rfc1628},
}

// table makes the family's table, as far as the survey allows.
func (m mib) table(s *survey) *table {
	const usualEntries = 160
	t := &table{survey: s, base: m.roots[0], entries: make([]entry, 0, usualEntries)}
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
