package snmp

import (
	"context"
	"errors"
	"slices"
	"syscall"

	"nut/pkg/clock"
	"nut/pkg/internal/hostport"
)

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
