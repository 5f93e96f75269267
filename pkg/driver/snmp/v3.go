package snmp

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/gosnmp/gosnmp"
)

// The counters that a v3 card names when it rejects a request (RFC 3414, section 5).
const (
	usmStats         oid = "1.3.6.1.6.3.15.1.1"
	unsupportedLevel oid = usmStats + ".1.0"
	notInTimeWindow  oid = usmStats + ".2.0"
	unknownUser      oid = usmStats + ".3.0"
	unknownEngine    oid = usmStats + ".4.0"
	wrongDigest      oid = usmStats + ".5.0"
	cannotDecrypt    oid = usmStats + ".6.0"
)

// An engine is what is known of a v3 card's identity and clock, which requests must carry.
type engine struct {
	user    *gosnmp.UsmSecurityParameters
	seconds uint32 // the card's clock when it was heard
	heard   time.Time
}

// findEngine asks the card who it is, and derives the keys for it (RFC 3414, section 4).
func (c *client) findEngine(ctx context.Context) error {
	report, err := c.roundTrip(ctx, &gosnmp.SnmpPacket{
		Version: gosnmp.Version3, MsgFlags: gosnmp.Reportable, PDUType: gosnmp.GetRequest,
		SecurityModel: gosnmp.UserSecurityModel, SecurityParameters: new(gosnmp.UsmSecurityParameters),
	}, c.access.Retries+1, decodeReport)
	if err != nil {
		return err
	}
	theirs, _ := report.SecurityParameters.(*gosnmp.UsmSecurityParameters)
	user, _ := c.codec.SecurityParameters.(*gosnmp.UsmSecurityParameters)
	user.AuthoritativeEngineID, user.SecretKey, user.PrivacyKey = theirs.AuthoritativeEngineID, nil, nil
	c.codec.ContextEngineID = theirs.AuthoritativeEngineID
	c.engine = &engine{user: user}
	c.setClock(report)
	if err := user.InitSecurityKeys(); err != nil {
		return err
	}
	// This is gosnmp's only public way to seed the cipher's salt.
	_, err = c.codec.SnmpEncodePacket(gosnmp.GetRequest, nil, 0, 0)
	return err
}

func (c *client) setClock(from *gosnmp.SnmpPacket) {
	theirs, _ := from.SecurityParameters.(*gosnmp.UsmSecurityParameters)
	c.engine.user.AuthoritativeEngineBoots = theirs.AuthoritativeEngineBoots
	c.engine.seconds, c.engine.heard = theirs.AuthoritativeEngineTime, c.clock.Now()
}

// decodeReport reads the one kind of message that a card sends unsigned.
func decodeReport(message []byte) (*gosnmp.SnmpPacket, error) {
	anyone := gosnmp.GoSNMP{
		Version: gosnmp.Version3, SecurityModel: gosnmp.UserSecurityModel,
		SecurityParameters: &gosnmp.UsmSecurityParameters{UserName: "-"},
	}
	packet, err := anyone.SnmpDecodePacket(message)
	if err == nil && (packet.PDUType != gosnmp.Report || packet.Version != gosnmp.Version3) {
		err = errGarbled
	}
	return packet, err
}

func (c *client) decodeV3(message []byte) (*gosnmp.SnmpPacket, error) {
	// Despite its name, UnmarshalTrap reads any message; unlike SnmpDecodePacket, it checks the signature.
	signed := func(m []byte) (*gosnmp.SnmpPacket, error) { return c.codec.UnmarshalTrap(m, false) }
	packet, err := decodeSafely(signed, bytes.Clone(message)) // the check alters the message
	if err == nil && packet.Version == gosnmp.Version3 {
		return packet, nil
	}
	return decodeReport(message)
}

func (c *client) exchangeV3(ctx context.Context, kind gosnmp.PDUType, pdus []gosnmp.SnmpPDU, tries int) (*gosnmp.SnmpPacket, error) {
	var reason oid
	for range 3 { // a replaced card reports its new identity, and then perhaps its clock
		c.engine.user.AuthoritativeEngineTime = c.engine.seconds + uint32(c.clock.Now().Sub(c.engine.heard)/time.Second)
		request := c.codec.MkSnmpPacket(kind, pdus, 0, 0)
		if c.codec.MsgFlags&gosnmp.AuthPriv == gosnmp.AuthPriv {
			if err := c.engine.user.InitPacket(request); err != nil {
				return nil, err
			}
		}
		answer, err := c.roundTrip(ctx, request, tries, c.decodeV3)
		if err != nil {
			return nil, err
		}
		if answer.PDUType == gosnmp.GetResponse {
			c.setClock(answer)
			return answer, nil
		}
		if reason = ""; len(answer.Variables) > 0 {
			reason = parseOID(answer.Variables[0].Name)
		}
		switch reason {
		case notInTimeWindow:
			c.setClock(answer)
		case unknownEngine:
			if err := c.findEngine(ctx); err != nil {
				return nil, err
			}
		default:
			return nil, c.rejected(reason)
		}
	}
	return nil, c.rejected(reason)
}

func (c *client) rejected(reason oid) error {
	return rejectedError(c.peer.Address + " " + rejection(reason))
}

// A rejectedError says that a card is there, but does not accept our credentials.
type rejectedError string

func (e rejectedError) Error() string { return string(e) }

func rejection(reason oid) string {
	switch reason {
	case unsupportedLevel:
		return "does not offer this user the security level; check secLevel"
	case unknownUser:
		return "does not know the user; check secName"
	case wrongDigest:
		return "rejects the signature; check authPassword and authProtocol"
	case cannotDecrypt:
		return "cannot decrypt the request; check privPassword and privProtocol"
	}
	return fmt.Sprintf("rejects the request with report %s; check the card's SNMP v3 settings", reason)
}
