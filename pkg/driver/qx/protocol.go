package qx

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"nut/pkg/driver"
	"nut/pkg/info"
)

// A protocol is one dialect of the family, as tables and a few functions.
type protocol struct {
	name    string   // as in the protocol option
	title   string   // in driver.version.data, if that is published
	options []string // those of the driver's protocol-bound options that apply

	status query
	// recognise tells the dialect from others that answer the same status query.
	// It may be nil, and is not asked when the protocol is configured.
	recognise func(*probe) bool
	// identify reads and sets what does not change.
	identify func(*device, *probe, *driver.Update) error
	// judge sets the status, and what else the table cannot, from the last frame.
	judge func(*device, *driver.Update)
	// mode reads what belongs to the status but is not in its reply. It may be nil.
	mode func(*device) (string, error)
	// begin gives the orders that belong to a driver's start. It may be nil. It is
	// called before each pass but the first until it is done: a check, a drill, a
	// dump and a power-off make only one pass, and so leave the unit as it is.
	begin func(*pass) (done bool)
	// read makes a pass over the slow readings. It may be nil.
	read func(*pass)

	commands map[string]command
	acks     bool // the unit confirms every order
	delays   delayRules
	// powerOff, if set, replaces the usual cancel and shutdown.return.
	powerOff func(*device) string
}

// A probe asks the harmless questions that identify a unit, each only once.
type probe struct {
	ctx      context.Context
	line     *line
	novendor bool
	answers  map[string]answer
	lost     error // what ended the probing
}

type answer struct {
	fields    []string
	err       error
	patience  int
	confirmed bool
}

// ask gives up after as many silences as patience.
func (p *probe) ask(q query, patience int) ([]string, error) {
	a, asked := p.answers[q.text]
	if p.lost != nil {
		return nil, p.lost
	}
	if !asked || errors.Is(a.err, errSilent) && a.patience < patience {
		a = answer{patience: patience}
		a.fields, a.err = p.line.insist(p.ctx, q, patience)
		p.keep(q, a)
	}
	return a.fields, a.err
}

func (p *probe) keep(q query, a answer) {
	if p.answers[q.text] = a; fatal(a.err) {
		p.lost = a.err
	}
}

func (p *probe) answered(q query) bool {
	_, err := p.ask(q, 1)
	return err == nil
}

// fact returns the fields of a reply that was the same twice, or nil.
func (p *probe) fact(q query) []string {
	if _, err := p.ask(q, 2); err != nil {
		return nil
	}
	a := p.answers[q.text]
	if !a.confirmed {
		a.fields, a.err = p.line.confirm(p.ctx, q, a.fields)
		a.confirmed = true
		p.keep(q, a)
	}
	return a.fields
}

// detect returns the first candidate that the unit speaks, preferring the one
// that it spoke before, if any.
func (p *probe) detect(candidates []*protocol, before *protocol) (*protocol, error) {
	var known []*protocol
	if before != nil {
		known = append(known, before)
	}
	// The plainest dialect comes last, and most units answer its status query.
	if err := p.awaitLife(statusQueries(slices.Concat(known, candidates[len(candidates)-1:], candidates))); err != nil {
		return nil, err
	}
	for _, c := range slices.Concat(known, candidates) {
		if p.answered(c.status) && (c.recognise == nil || len(candidates) == 1 || c.recognise(p)) {
			return c, nil
		}
	}
	return nil, cmp.Or(p.lost, errors.New("the UPS answers, but in none of the known protocols; run the driver with -DDD to see its replies"))
}

func statusQueries(protocols []*protocol) (queries []query) {
	for _, p := range protocols {
		if !slices.ContainsFunc(queries, func(q query) bool { return q.text == p.status.text }) {
			queries = append(queries, p.status)
		}
	}
	return queries
}

// awaitLife finds a status query that the unit answers. Only after that does
// silence say something about the dialect: a cable that was plugged in halfway
// through the list would otherwise select the wrong one.
func (p *probe) awaitLife(queries []query) error {
	// The first query comes again last, for an interface that was still powering up.
	heard := false
	for _, q := range append(queries, queries[0]) {
		clear(p.answers)
		_, err := p.ask(q, 1)
		if err == nil || p.lost != nil {
			return p.lost
		}
		heard = heard || !errors.Is(err, errSilent) && p.line.Carries(q.text)
	}
	if !heard {
		return errors.New("the UPS does not answer; check that it is on, the cable and the port, and on a serial line try the cablepower option")
	}
	if p.answered(query{text: "M", parse: word("", among("P", "T"))}) {
		return errors.New("the UPS speaks voltronic-qs-hex, which this driver does not have; use C NUT's nutdrv_qx for it")
	}
	return errors.New("the UPS gives no valid status; check the cable, and remove the protocol option if it is set")
}

// chooseProtocols returns the protocols to try: all that can be detected, or the one configured.
func chooseProtocols(o *driver.Options, detectable, others []*protocol, missing []string) []*protocol {
	name := strings.ToLower(o.String("protocol", ""))
	if name == "" {
		return detectable
	}
	var names []string
	for _, p := range slices.Concat(detectable, others) {
		if p.name == name {
			return []*protocol{p}
		}
		names = append(names, p.name)
	}
	problem := fmt.Sprintf("there is no protocol %q", name)
	if slices.Contains(missing, name) {
		problem = fmt.Sprintf("C NUT's protocol %s is not built into this driver", name)
	}
	o.Reject("protocol", "%s; remove the option to have the protocol detected, or write one of %s", problem, strings.Join(names, ", "))
	return detectable
}

// A condition is what a unit says about the power.
type condition struct {
	onBattery bool
	flags     []info.Flag
	alarms    []string
}

func (c *condition) flag(on bool, f info.Flag) {
	if on && f != "" {
		c.flags = append(c.flags, f)
	}
}

func (c *condition) alarm(on bool, text string) {
	if on && text != "" {
		c.alarms = append(c.alarms, text)
	}
}

func source(onBattery bool) info.Status {
	if onBattery {
		return info.Status(info.OnBattery)
	}
	return info.Status(info.Online)
}

// publish sets the status and the alarms, in the order that C NUT gives them.
func (c *condition) publish(u *driver.Update) {
	status := source(c.onBattery)
	for _, f := range []info.Flag{
		info.LowBattery, info.Overload, info.ReplaceBattery, info.Trim, info.Boost,
		info.Bypass, info.Off, info.Calibrating, info.ForcedShutdown,
	} {
		status = status.WithIf(slices.Contains(c.flags, f), f)
	}
	c.alarm(status.Has(info.ReplaceBattery), "Replace battery!")
	c.alarm(status.Has(info.ForcedShutdown), "Shutdown imminent!")
	u.SetStatus(status)
	u.SetAlarms(c.alarms...)
}

// regulation tells apart the three states that share one status bit. It returns
// "" if the voltages fit none.
func regulation(u *driver.Update) info.Flag {
	in, haveIn := u.Number("input.voltage")
	out, haveOut := u.Number("output.voltage")
	switch {
	case !haveIn || !haveOut || out < 0.5*in || out >= 1.5*in:
		return ""
	case out < 0.95*in:
		return info.Trim
	case out < 1.05*in:
		return info.Bypass
	}
	return info.Boost
}
