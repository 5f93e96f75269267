package snmp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"strings"

	"github.com/gosnmp/gosnmp"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/hostport"
)

// The room for an answer grows when one fills it. Past the limit, the answer is asked for in parts.
const usualAnswer, maxAnswer = 1536, 8 * 1536

var (
	errSilent  = errors.New("no answer")
	errGarbled = errors.New("an answer that cannot be decoded")
)

// A client exchanges messages with one card.
type client struct {
	peer   hostport.Peer
	access Access
	clock  clock.Clock
	batching

	conn   net.Conn
	codec  *gosnmp.GoSNMP
	engine *engine // for v3
	room   int     // for an answer; the buffer is not kept, since a card is idle most of the time
}

func (c *client) open(ctx context.Context) (err error) {
	if c.codec, err = c.access.codec(); err != nil {
		return err
	}
	if c.conn, err = c.peer.Connect(ctx); err != nil {
		return fmt.Errorf("cannot reach %s: %w; check port", c.peer.Address, hostport.Cause(err))
	}
	c.engine, c.responsive, c.room = nil, "", max(c.room, usualAnswer)
	if c.codec.Version == gosnmp.Version3 {
		if err = c.findEngine(ctx); err != nil {
			_ = c.conn.Close()
		}
	}
	return err
}

func (c *client) isV1() bool { return c.codec.Version == gosnmp.Version1 }

// exchange sends a request up to tries times, and returns the card's response.
func (c *client) exchange(ctx context.Context, kind gosnmp.PDUType, pdus []gosnmp.SnmpPDU, tries int) (*gosnmp.SnmpPacket, error) {
	if c.engine != nil {
		return c.exchangeV3(ctx, kind, pdus, tries)
	}
	return c.roundTrip(ctx, c.codec.MkSnmpPacket(kind, pdus, 0, 0), tries, c.codec.SnmpDecodePacket)
}

type decoder func([]byte) (*gosnmp.SnmpPacket, error)

func (c *client) roundTrip(ctx context.Context, request *gosnmp.SnmpPacket, tries int, decode decoder) (*gosnmp.SnmpPacket, error) {
	// A random ID makes an answer hard to forge. Repeats keep it, so a slow card's late answer counts.
	request.RequestID = 1 + rand.Uint32N(math.MaxInt32)
	request.MsgID = request.RequestID
	message, err := request.MarshalMsg()
	if err != nil {
		return nil, err
	}
	conn := c.conn
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(c.clock.Now()) })()
	failure := errSilent
	for range tries {
		_ = conn.SetDeadline(c.clock.Now().Add(c.access.Timeout)) // a broken connection fails below
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		var answer *gosnmp.SnmpPacket
		if _, err = conn.Write(message); err == nil {
			answer, err = c.await(request, decode)
		}
		switch {
		case err == nil:
			return answer, nil
		case errors.Is(err, errGarbled):
			failure = errGarbled
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return nil, fmt.Errorf("cannot reach %s: %w; check port, and that SNMP is enabled on the card", c.peer.Address, hostport.Cause(err))
		}
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return nil, fmt.Errorf("%w from %s; check %s", failure, c.peer.Address, c.suspects())
}

// suspects names the settings that make a card ignore requests.
func (c *client) suspects() string {
	if c.engine != nil {
		return "the network, secLevel, privProtocol and privPassword"
	}
	return "port, snmp_version and community, and that the card lets this host in"
}

// await reads until the answer to request comes, passing over those to earlier ones.
func (c *client) await(request *gosnmp.SnmpPacket, decode decoder) (*gosnmp.SnmpPacket, error) {
	for {
		buffer := make([]byte, c.room)
		n, err := c.conn.Read(buffer)
		if err != nil {
			return nil, err
		}
		answer, err := decodeSafely(decode, buffer[:n])
		switch {
		case err != nil:
			if n == c.room && n < maxAnswer {
				c.room *= 2
			}
			return nil, errGarbled
		case answer.PDUType == gosnmp.GetResponse && answer.RequestID == request.RequestID,
			answer.PDUType == gosnmp.Report && answer.Version == gosnmp.Version3 && answer.MsgID == request.MsgID:
			return answer, nil
		}
	}
}

// decodeSafely stands in for the recovery that gosnmp has only in its own transport.
func decodeSafely(decode decoder, message []byte) (packet *gosnmp.SnmpPacket, err error) {
	defer func() {
		if recover() != nil {
			packet, err = nil, errGarbled
		}
	}()
	return decode(message)
}

// A refusalError is the card's answer to a SET that it did not carry out.
type refusalError gosnmp.SNMPError

func (r refusalError) Error() string {
	advice := "; check that the community or user may write"
	if r.Is(info.ErrInvalid) {
		advice = "; it does not take this value, or not in its present state"
	}
	name := gosnmp.SNMPError(r).String()
	return "the card answered " + strings.ToLower(name[:1]) + name[1:] + advice
}

func (r refusalError) Is(target error) bool {
	switch gosnmp.SNMPError(r) {
	case gosnmp.BadValue, gosnmp.WrongType, gosnmp.WrongLength, gosnmp.WrongValue, gosnmp.InconsistentValue:
		return target == info.ErrInvalid
	}
	return false
}

func (c *client) set(ctx context.Context, pdus ...gosnmp.SnmpPDU) error {
	answer, err := c.exchange(ctx, gosnmp.SetRequest, pdus, c.access.Retries+1)
	if errors.Is(err, errSilent) {
		return fmt.Errorf("%w to the SET from %s; check that the community or user may write", errSilent, c.peer.Address)
	}
	if err == nil && answer.Error != gosnmp.NoError {
		return refusalError(answer.Error)
	}
	return err
}
