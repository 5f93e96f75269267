// Package snmpsim emulates a network card that speaks SNMP v1 and v2c, with the faults of real ones.
package snmpsim

import (
	"context"
	"encoding/hex"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/gosnmp/gosnmp"
)

// An Overflow is what a card does with a request for more objects than it can take.
type Overflow int

// The ways to overflow.
const (
	TooBig   Overflow = iota // answer tooBig, as the standard says
	Drop                     // say nothing
	GenErr                   // answer genErr, naming no object
	Blame                    // answer noSuchName for the first object that does not fit
	Truncate                 // answer for those that fit
)

// Faults say how a card misbehaves. The zero value is a sound card.
type Faults struct {
	Silent   bool
	ReadOnly bool
	MaxOIDs  int // 0 for no limit
	Overflow Overflow
	NoNext   bool     // GETNEXT finds nothing
	Hidden   []string // objects that GETNEXT passes over
	Broken   []string // objects that fail any request that reaches them
	Refused  []string // objects for which a SET gets badValue
}

type object struct {
	arcs []uint64
	pdu  gosnmp.SnmpPDU
}

// A Card is an SNMP agent that takes the community "public". It is safe for concurrent use.
type Card struct {
	mu       sync.Mutex
	objects  []object // in order
	faults   Faults
	requests int
	written  []string
}

// New returns a card that holds a recording in the snmprec format: a line of OID|TYPE|VALUE for each object.
func New(recording string) (*Card, error) {
	c := new(Card)
	return c, c.Load(recording)
}

// Load adds or replaces objects, all at once. A line with an OID alone removes it.
func (c *Card) Load(recording string) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for n, line := range strings.Split(recording, "\n") {
		if line = strings.TrimLeft(strings.TrimSuffix(line, "\r"), " \t"); line == "" || line[0] == '#' {
			continue
		}
		name, rest, hasValue := strings.Cut(line, "|")
		i, found := c.find(name)
		if found {
			c.objects = slices.Delete(c.objects, i, i+1)
		}
		if hasValue {
			pdu, err := parseValue(name, rest)
			if err != nil {
				return fmt.Errorf("line %d: %w; write OID|TYPE|VALUE", n+1, err)
			}
			c.objects = slices.Insert(c.objects, i, object{arcs(name), pdu})
		}
	}
	return nil
}

func parseValue(name, rest string) (gosnmp.SnmpPDU, error) {
	kind, text, _ := strings.Cut(rest, "|")
	kind, isHex := strings.CutSuffix(kind, "x")
	tag, err := strconv.ParseUint(kind, 10, 8)
	if isHex && err == nil {
		var raw []byte
		raw, err = hex.DecodeString(text)
		text = string(raw)
	}
	pdu := gosnmp.SnmpPDU{Name: "." + strings.TrimPrefix(name, "."), Type: gosnmp.Asn1BER(tag), Value: text}
	if err != nil {
		return pdu, err
	}
	switch pdu.Type {
	case gosnmp.Integer:
		pdu.Value, err = strconv.Atoi(text)
	case gosnmp.Counter32, gosnmp.Gauge32, gosnmp.TimeTicks:
		var n uint64
		n, err = strconv.ParseUint(text, 10, 32)
		pdu.Value = uint32(n)
	case gosnmp.Counter64:
		pdu.Value, err = strconv.ParseUint(text, 10, 64)
	case gosnmp.Null:
		pdu.Value = nil
	}
	return pdu, err
}

func arcs(name string) (arcs []uint64) {
	for part := range strings.SplitSeq(strings.TrimPrefix(name, "."), ".") {
		n, _ := strconv.ParseUint(part, 10, 64)
		arcs = append(arcs, n)
	}
	return arcs
}

func (c *Card) find(name string) (int, bool) {
	return slices.BinarySearchFunc(c.objects, arcs(name), func(o object, arcs []uint64) int { return slices.Compare(o.arcs, arcs) })
}

// Misbehave replaces the card's faults.
func (c *Card) Misbehave(f Faults) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.faults = f
}

// Requests counts the messages that have reached the card.
func (c *Card) Requests() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.requests
}

// Written returns the SETs accepted since the last call, as lines of a recording.
func (c *Card) Written() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	written := c.written
	c.written = nil
	return written
}

// answer returns the card's reply to a message, or nil.
func (c *Card) answer(message []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.requests++
	p, err := new(gosnmp.GoSNMP).SnmpDecodePacket(slices.Clone(message))
	if err != nil || c.faults.Silent || p.Version == gosnmp.Version3 || p.Community != "public" {
		return nil
	}
	var index int
	if limit := c.faults.MaxOIDs; limit > 0 && len(p.Variables) > limit {
		switch c.faults.Overflow {
		case Drop:
			return nil
		case TooBig:
			p.Error = gosnmp.TooBig
		case GenErr:
			p.Error = gosnmp.GenErr
		case Blame:
			p.Error, index = gosnmp.NoSuchName, limit+1
		case Truncate:
			p.Variables = p.Variables[:limit]
		}
	}
	if p.Error == gosnmp.NoError && p.PDUType == gosnmp.SetRequest {
		p.Error, index = c.write(p)
	} else if p.Error == gosnmp.NoError {
		p.Error, index = c.read(p)
	}
	p.PDUType, p.ErrorIndex = gosnmp.GetResponse, uint8(index)
	reply, _ := p.MarshalMsg() // nil if a value cannot be encoded
	return reply
}

func listed(names []string, name string) bool {
	return slices.Contains(names, strings.TrimPrefix(name, "."))
}

func (c *Card) read(p *gosnmp.SnmpPacket) (gosnmp.SNMPError, int) {
	answers := make([]gosnmp.SnmpPDU, len(p.Variables))
	for n, asked := range p.Variables {
		i, found := c.find(asked.Name)
		answers[n] = gosnmp.SnmpPDU{Name: asked.Name, Type: gosnmp.NoSuchObject}
		if p.PDUType != gosnmp.GetRequest {
			if found {
				i++
			}
			for i < len(c.objects) && listed(c.faults.Hidden, c.objects[i].pdu.Name) {
				i++
			}
			found, answers[n].Type = i < len(c.objects) && !c.faults.NoNext, gosnmp.EndOfMibView
		}
		switch {
		case found && listed(c.faults.Broken, c.objects[i].pdu.Name):
			return gosnmp.GenErr, n + 1
		case found:
			answers[n] = c.objects[i].pdu
		case p.Version == gosnmp.Version1:
			return gosnmp.NoSuchName, n + 1
		}
	}
	p.Variables = answers
	return gosnmp.NoError, 0
}

func (c *Card) write(p *gosnmp.SnmpPacket) (gosnmp.SNMPError, int) {
	for n, pdu := range p.Variables {
		switch i, found := c.find(pdu.Name); {
		case (!found || c.faults.ReadOnly) && p.Version == gosnmp.Version1:
			return gosnmp.NoSuchName, n + 1
		case !found, c.faults.ReadOnly:
			return gosnmp.NoAccess, n + 1
		case c.objects[i].pdu.Type != pdu.Type, listed(c.faults.Refused, pdu.Name):
			return gosnmp.BadValue, n + 1
		}
	}
	for _, pdu := range p.Variables {
		i, _ := c.find(pdu.Name)
		c.objects[i].pdu = pdu
		text := fmt.Sprint(pdu.Value)
		if raw, ok := pdu.Value.([]byte); ok {
			text = string(raw)
		}
		c.written = append(c.written, fmt.Sprintf("%s|%d|%s", pdu.Name[1:], byte(pdu.Type), text))
	}
	return gosnmp.NoError, 0
}

// Serve answers on a socket until it is closed.
func (c *Card) Serve(conn net.PacketConn) {
	buffer := make([]byte, 8192)
	for {
		n, from, err := conn.ReadFrom(buffer)
		if err != nil {
			return
		}
		if reply := c.answer(buffer[:n]); reply != nil {
			_, _ = conn.WriteTo(reply, from) // UDP may lose it anyway
		}
	}
}

// Dial connects to the card in memory, whatever the address.
func (c *Card) Dial(context.Context, string, string) (net.Conn, error) {
	ours, theirs := net.Pipe()
	go func() {
		buffer := make([]byte, 8192)
		for {
			n, err := theirs.Read(buffer)
			if err != nil {
				return
			}
			if reply := c.answer(buffer[:n]); reply != nil {
				go func() { _, _ = theirs.Write(reply) }() // ends when the pipe is closed
			}
		}
	}()
	return ours, nil
}
