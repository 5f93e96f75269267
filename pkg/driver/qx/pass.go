package qx

import (
	"context"
	"errors"

	"nut/pkg/driver"
)

// A pass is one round of the slow readings. Once contact is lost it does nothing more.
type pass struct {
	*device
	ctx  context.Context
	u    *driver.Update
	lost error
}

// read asks a query, shows its variables and returns its fields, or nil.
func (p *pass) read(q query) []string {
	record := p.records[q.text]
	defer func() { p.records[q.text] = record }()
	if p.lost != nil || !record.Due(p.u) {
		return nil
	}
	fields, err := settle(q, p.replies[q.text], func() ([]string, error) { return p.ask(q) }, nil)
	switch {
	case p.lost != nil:
		return nil
	case err == nil:
		p.replies[q.text] = fields
		record.Answered()
	case errors.Is(err, errSilent): // a refusal costs no time, and so is no reason to ask less
		record.Missed()
	}
	p.show(p.u, q, fields)
	return fields
}

// ask tries twice, but takes the first refusal of a query that has never worked.
func (p *pass) ask(q query) (fields []string, err error) {
	for range 2 {
		if p.lost = p.u.Yield(); p.lost != nil {
			return nil, p.lost
		}
		if fields, err = p.line.ask(q); fatal(err) {
			p.lost = err
		}
		if err == nil || p.lost != nil || errors.Is(err, errRefused) && p.replies[q.text] == nil {
			break
		}
	}
	return fields, err
}
