package snmp

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/gosnmp/gosnmp"
)

// maxBatch keeps a usual request and its answer within one Ethernet frame.
const maxBatch = 40

// batching is what has been learnt of how much a card takes at once.
type batching struct {
	limit      int // objects in a request; 0 until the card has balked
	proven     int // the most that it has answered
	responsive oid // an object that it has answered for
}

func (b *batching) window() int { return cmp.Or(b.limit, maxBatch) }

// A reply is the card's word on one of the names asked for.
type reply struct {
	asked, name oid
	value       value
	failed      bool // it gave an error for this name, as opposed to having no such object
}

// ask sends one GET or GETNEXT for up to window names. It may settle only some
// of them, or none but narrow the window; the caller asks for the rest again.
func (c *client) ask(ctx context.Context, kind gosnmp.PDUType, names []oid) ([]reply, error) {
	tries, untried := c.access.Retries+1, len(names) > max(c.proven, 1)
	if untried {
		tries = min(tries, 2)
	}
	answer, err := c.exchange(ctx, kind, unvalued(names), tries)
	switch {
	case errors.Is(err, errGarbled) && c.responsive != "":
		return c.balk(names, 2), nil
	case errors.Is(err, errSilent) && (untried || c.responsive != "" && kind == gosnmp.GetNextRequest):
		// Some cards drop a request that is too long for them. A short one tells them from a dead card.
		ping := unvalued([]oid{cmp.Or(c.responsive, sysObjectID)})
		if _, err := c.exchange(ctx, gosnmp.GetRequest, ping, c.access.Retries+1); err != nil {
			return nil, err
		}
		return c.balk(names, 4), nil
	case err != nil:
		return nil, err
	case answer.Error == gosnmp.AuthorizationError:
		return nil, rejectedError(c.peer.Address + " denies access; check secLevel, and what the card lets this user or community read")
	case answer.Error == gosnmp.NoError:
		return c.accept(kind, names, answer.Variables), nil
	case answer.Error == gosnmp.NoSuchName && len(names) == 1:
		c.responsive = cmp.Or(c.responsive, sysObjectID)
		return []reply{{asked: names[0]}}, nil
	case answer.Error == gosnmp.TooBig, len(names) == 1, answer.ErrorIndex == 0, int(answer.ErrorIndex) > len(names):
		return c.balk(names, 2), nil
	}
	// One name fails a whole v1 request. But a card may also blame the first name that it has no room for.
	replies, err := c.ask(ctx, kind, names[answer.ErrorIndex-1:][:1])
	if len(replies) == 1 && replies[0].value.exists() {
		c.balk(names, 2)
	}
	return replies, err
}

// balk narrows the window after a failure. When one name fails alone, it and not the size was at fault.
func (c *client) balk(names []oid, divisor int) []reply {
	if len(names) == 1 {
		c.limit = 0
		return []reply{{asked: names[0], failed: true}}
	}
	c.limit = max(1, len(names)/divisor)
	c.proven = min(c.proven, c.limit)
	return nil
}

func (c *client) accept(kind gosnmp.PDUType, names []oid, pdus []gosnmp.SnmpPDU) []reply {
	replies := make([]reply, 0, len(names))
	for i, pdu := range pdus[:min(len(pdus), len(names))] {
		r := reply{asked: names[i], name: parseOID(pdu.Name), value: valueOf(pdu)}
		if kind == gosnmp.GetRequest && r.name != r.asked && !slices.Contains(r.asked.spellings(), r.name) {
			break
		}
		replies = append(replies, r)
	}
	switch {
	case len(replies) == 0:
		return c.balk(names, 2)
	case len(replies) < len(names):
		c.limit = len(replies)
	}
	c.proven = max(c.proven, len(replies))
	if replies[0].value.exists() {
		c.responsive = replies[0].name
	}
	return replies
}

func unvalued(names []oid) []gosnmp.SnmpPDU {
	pdus := make([]gosnmp.SnmpPDU, len(names))
	for i, name := range names {
		pdus[i] = gosnmp.SnmpPDU{Name: string(name), Type: gosnmp.Null}
	}
	return pdus
}

// A pause runs between requests, so that a long read does not delay the status.
type pause func() error

func noPause() error { return nil }

// get reads objects in as few requests as the card allows. An absent one has the zero value.
func (c *client) get(ctx context.Context, names []oid, between pause) (map[oid]value, error) {
	values := make(map[oid]value, len(names))
	for pending := slices.Clone(names); len(pending) > 0; {
		if err := between(); err != nil {
			return nil, err
		}
		replies, err := c.ask(ctx, gosnmp.GetRequest, pending[:min(len(pending), c.window())])
		if err != nil {
			return nil, err
		}
		for _, r := range replies {
			values[r.asked] = r.value
		}
		pending = slices.DeleteFunc(pending, func(name oid) bool { _, done := values[name]; return done })
	}
	return values, nil
}

var errUnwalkable = errors.New("the card answers, but not to GETNEXT there")

// walk returns up to limit objects under root. With an error, it returns those that it has read.
func (c *client) walk(ctx context.Context, root oid, limit int) ([]reply, error) {
	var rows []reply
	for cursor := root; len(rows) < limit; {
		replies, err := c.ask(ctx, gosnmp.GetNextRequest, []oid{cursor})
		if err != nil {
			return rows, err
		}
		r := replies[0] // a single name is always settled
		if r.failed {
			return rows, errUnwalkable
		}
		if !r.value.exists() || !r.name.within(root) || compareOIDs(r.name, cursor) <= 0 {
			break
		}
		rows, cursor = append(rows, r), r.name
	}
	return rows, nil
}
