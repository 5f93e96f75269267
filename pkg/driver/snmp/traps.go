package snmp

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/gosnmp/gosnmp"

	"nut/pkg/internal/hostport"
	"nut/pkg/internal/nudge"
	"nut/pkg/logs"
)

// trapPause is the least time between polls that traps cause, so that a flood does not reach the card.
const trapPause = 200 * time.Millisecond

// trapPorts holds the process's listeners by address. It is package state
// because a port is bound once for the whole process, whose drivers share nothing else.
var trapPorts struct {
	sync.Mutex
	open map[netip.AddrPort]*trapPort
}

type trapPort struct {
	conn    *net.UDPConn
	watches map[*trapWatch]netip.Addr // guarded by trapPorts
}

// A trapWatch asks for a poll when its card sends anything to the trap port.
// What a trap says is never used: anyone can forge one.
type trapWatch struct {
	address netip.AddrPort // not valid if traps are off
	alerts  chan struct{}
	log     *logs.Logger
	fault   logs.Fault
	port    *trapPort

	// Guarded by trapPorts.
	resting, missed bool
}

// parseTrapAddress reads "port", "address" or "address:port".
func parseTrapAddress(text string) (netip.AddrPort, error) {
	if _, _, err := hostport.Split(":"+text, ""); err == nil && text != "" && text[0] != ':' {
		text = ":" + text
	}
	host, port, err := hostport.Split(text, "162")
	if err != nil {
		return netip.AddrPort{}, err
	}
	if host == "" || host == "localhost" {
		host = "127.0.0.1"
	}
	address, err := netip.ParseAddrPort(net.JoinHostPort(host, port))
	if err != nil {
		err = errors.New("write one of this host's IP addresses and a port, such as 0.0.0.0:1162")
	}
	return address, err
}

// start listens for the card's traps, unless it does already. Polling goes on if it cannot.
func (w *trapWatch) start(card net.Addr) {
	if !w.address.IsValid() || w.port != nil || card == nil {
		return
	}
	source, _ := netip.ParseAddrPort(card.String())
	trapPorts.Lock()
	defer trapPorts.Unlock()
	port := trapPorts.open[w.address]
	if port == nil {
		conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(w.address))
		if err != nil {
			w.fault.Raise(w.log, "cannot listen for traps on %s: %v; polling goes on. Choose a free port above 1023 in trap_listen, "+
				"or let nut run host the drivers that share one", w.address, hostport.Cause(err))
			return
		}
		port = &trapPort{conn: conn, watches: make(map[*trapWatch]netip.Addr)}
		if trapPorts.open == nil {
			trapPorts.open = make(map[netip.AddrPort]*trapPort)
		}
		trapPorts.open[w.address] = port
		go port.serve()
	}
	w.fault.Clear(w.log, "listening for traps on %s", w.address)
	w.port, port.watches[w] = port, source.Addr().Unmap()
}

func (w *trapWatch) stop() {
	if w.port == nil {
		return
	}
	trapPorts.Lock()
	defer trapPorts.Unlock()
	if delete(w.port.watches, w); len(w.port.watches) == 0 {
		delete(trapPorts.open, w.address)
		_ = w.port.conn.Close() // nothing is lost with it
	}
	w.port = nil
}

func (p *trapPort) serve() {
	buffer := make([]byte, maxAnswer)
	for {
		n, from, err := p.conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil && p.wake(from.Addr().Unmap()) {
			p.acknowledge(buffer[:n], from)
		}
	}
}

func (p *trapPort) wake(source netip.Addr) (known bool) {
	trapPorts.Lock()
	defer trapPorts.Unlock()
	for w, card := range p.watches {
		if card == source {
			known = true
			w.wake()
		}
	}
	return known
}

// wake is called with trapPorts locked. A trap that comes during the pause is acted on after it.
func (w *trapWatch) wake() {
	if w.missed = w.resting; w.resting {
		return
	}
	nudge.Send(w.alerts)
	w.resting = true
	time.AfterFunc(trapPause, func() {
		trapPorts.Lock()
		defer trapPorts.Unlock()
		if w.resting = false; w.missed {
			w.wake()
		}
	})
}

// acknowledge answers a v2c inform, which the card would otherwise repeat.
func (p *trapPort) acknowledge(message []byte, to netip.AddrPort) {
	inform, err := decodeSafely(new(gosnmp.GoSNMP).SnmpDecodePacket, message)
	if err != nil || inform.Version != gosnmp.Version2c || inform.PDUType != gosnmp.InformRequest {
		return
	}
	inform.PDUType = gosnmp.GetResponse
	if answer, err := inform.MarshalMsg(); err == nil {
		_, _ = p.conn.WriteToUDPAddrPort(answer, to) // the card will repeat it
	}
}
