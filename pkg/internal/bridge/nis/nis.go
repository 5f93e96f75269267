// Package nis speaks the protocol of apcupsd's network information server,
// for apcaccess, Unraid and apcupsd on other hosts.
//
// A message is a 16-bit big-endian length and that many bytes. A reply is a
// message for each line, then an empty one.
package nis

import (
	"encoding/binary"
	"io"
	"net"
	"time"

	"nut/pkg/info"
	"nut/pkg/internal/bridge"
	"nut/pkg/internal/bridge/history"
	"nut/pkg/internal/wire"
	"nut/pkg/server"
)

const (
	maxRequest = 256
	// Home Assistant's client reads the length as text, and fails from 128 on.
	maxLine      = 127
	idleTimeout  = 5 * time.Minute
	writeTimeout = 10 * time.Second

	startupTime = time.Minute
	startupWait = 8 * time.Second
	startupPoll = 250 * time.Millisecond
)

// A Server serves one device.
type Server struct {
	bridge.Env
	History  *history.Recorder
	UPS      string // empty means the first
	Hostname string
	Started  time.Time
}

// Serve answers clients until the listener is closed.
func (s *Server) Serve(l net.Listener) {
	for {
		conn, err := l.Accept()
		if err != nil {
			return
		}
		go bridge.Contain(s.Log, func() { s.converse(conn) })
	}
}

func (s *Server) converse(conn net.Conn) {
	defer conn.Close()
	for {
		_ = conn.SetReadDeadline(time.Now().Add(idleTimeout))
		var length uint16
		if binary.Read(conn, binary.BigEndian, &length) != nil || length > maxRequest {
			return
		}
		request := make([]byte, length)
		if _, err := io.ReadFull(conn, request); err != nil || !s.Server.Settings().Shows(bridge.Peer(conn.RemoteAddr().String())) {
			return
		}
		var reply []byte
		for _, line := range s.answer(string(request)) {
			reply = append(binary.BigEndian.AppendUint16(reply, uint16(len(line))), line...)
		}
		_ = conn.SetWriteDeadline(time.Now().Add(writeTimeout))
		if _, err := conn.Write(append(reply, 0, 0)); err != nil {
			return
		}
	}
}

func (s *Server) device() *server.UPS {
	if all := s.Server.UPSes(); s.UPS == "" && len(all) > 0 {
		return all[0]
	}
	return s.Server.Lookup(s.UPS)
}

// read gives a driver that is just starting some time. An apcupsd learns from its
// first reply which readings exist, and after an outage all hosts start together.
func (s *Server) read() bridge.Reading {
	for waited := time.Duration(0); ; waited += startupPoll {
		r := bridge.Reading{Snapshot: bridge.Empty(info.Absent), Name: s.UPS}
		if u := s.device(); u != nil {
			r = bridge.Read(u)
		}
		if r.Fresh() || !r.Confirmed.IsZero() || waited >= startupWait || s.Clock.Now().Sub(s.Started) > startupTime {
			return r
		}
		<-s.Clock.After(startupPoll)
	}
}

func (s *Server) answer(request string) []string {
	r := s.read()
	switch request {
	case "status":
		return s.status(r, s.Clock.Now())
	case "events":
		var lines []string
		for _, e := range s.History.Log(r.Name).Events {
			lines = append(lines, line(date(e.Time)+e.Text))
		}
		return lines
	}
	return []string{"Invalid command\n"}
}

func line(text string) string {
	text = wire.Fold(text)
	return text[:min(len(text), maxLine-1)] + "\n"
}

func date(t time.Time) string { return t.Local().Format("2006-01-02 15:04:05 -0700  ") }
