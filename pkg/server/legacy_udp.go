package server

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"nut/pkg/client"
	"nut/pkg/internal/wire"
)

// A datagram's sender can be forged, so the bytes by which answers outweigh
// their requests are rationed, for each address and for all together.
const (
	maxDatagram = 512
	udpRate     = 1 << 10 // bytes a second
	udpBurst    = 4       // seconds' worth
	udpLeast    = 16      // what any answer costs, which also limits their number
	udpCrowd    = 8       // all addresses together get as much as so many
	udpSenders  = 1024    // remembered
)

func bindUDP(ctx context.Context, family, address string) (*net.UDPConn, error) {
	socket, err := new(net.ListenConfig).ListenPacket(ctx, strings.Replace(family, "tcp", "udp", 1), address)
	udp, _ := socket.(*net.UDPConn)
	return udp, err
}

func (s *Server) serveUDP(socket *net.UDPConn) {
	defer func() {
		if p := recover(); p != nil {
			s.log.Errorf("bug while serving UDP: %v; please report it", p)
		}
	}()
	for buffer := make([]byte, maxDatagram+1); ; {
		n, from, err := socket.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		if answer := s.answerDatagram(from.Addr().Unmap().WithZone(""), buffer[:n]); answer != nil {
			_, _ = socket.WriteToUDPAddrPort(answer, from) // the client asks again
		}
	}
}

// answerDatagram is silent unless it is sent one known request, so two servers can never keep each other answering.
func (s *Server) answerDatagram(from netip.Addr, datagram []byte) []byte {
	if len(datagram) > maxDatagram || !s.Settings().AnswersUDP(from) {
		return nil
	}
	line := strings.TrimRight(string(datagram), "\r\n\x00")
	words, closed := wire.Split(nil, line)
	if !closed || len(words) == 0 || strings.Contains(line, "\n") || !s.old.budget.spend(from, udpLeast, s.clock.Now()) {
		return nil
	}
	c := s.newSession(nil, from)
	var err error
	switch verb := strings.ToUpper(words[0]); {
	case isOldQuery(verb), verb == "GET", verb == "VER", verb == "HELP":
		err = c.dispatch(words)
	case isOrder(verb), verb == "USERNAME", verb == "PASSWORD":
		err = client.ErrAccessDenied
	default:
		return nil
	}
	if len(c.out) > maxDatagram {
		c.out, err = nil, client.ErrTooLong
	}
	if code, refused := errors.AsType[client.Error](err); refused {
		c.reply("ERR", string(code))
	}
	if !s.old.budget.spend(from, max(0, len(c.out)-len(datagram)-udpLeast), s.clock.Now()) {
		return nil
	}
	return c.out
}

// A udpBudget keeps, for each address and for all, the time by which what was spent is earned again.
type udpBudget struct {
	mu     sync.Mutex
	all    time.Time
	byAddr map[netip.Addr]time.Time
}

func (b *udpBudget) spend(from netip.Addr, bytes int, now time.Time) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	charge := func(earned time.Time, rate int) (time.Time, bool) {
		owed := max(earned.Sub(now), 0) + time.Duration(bytes)*time.Second/time.Duration(rate)
		return now.Add(owed), owed <= udpBurst*time.Second
	}
	from = guesserOf(from, nil).from
	own, ownOK := charge(b.byAddr[from], udpRate)
	all, allOK := charge(b.all, udpCrowd*udpRate)
	if !ownOK || !allOK {
		return false
	}
	if _, known := b.byAddr[from]; !known && !b.makeRoom(now) {
		return false
	}
	b.byAddr[from], b.all = own, all
	return true
}

// makeRoom forgets only addresses that owe nothing, or a crowd of others would wipe a debt.
func (b *udpBudget) makeRoom(now time.Time) bool {
	if b.byAddr == nil {
		b.byAddr = make(map[netip.Addr]time.Time)
	}
	for addr, earned := range b.byAddr {
		if len(b.byAddr) < udpSenders {
			break
		}
		if !earned.After(now) {
			delete(b.byAddr, addr)
		}
	}
	return len(b.byAddr) < udpSenders
}
