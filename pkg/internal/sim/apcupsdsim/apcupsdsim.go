// Package apcupsdsim emulates the network information server of apcupsd.
package apcupsdsim

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
)

type line struct{ key, text string }

// A Server answers "status" with its lines. It is safe for concurrent use.
type Server struct {
	mu    sync.Mutex
	lines []line
}

// New returns a server for a Smart-UPS on mains.
func New() *Server {
	return &Server{lines: []line{
		{"DATE", "2026-03-01 08:15:00 +0000  "}, {"VERSION", "3.14.14 (31 May 2016) debian"}, {"UPSNAME", "rack"},
		{"MODEL", "Smart-UPS 1000"}, {"STATUS", "ONLINE "}, {"LINEV", "231.8 Volts"}, {"LOADPCT", "24.7 Percent"},
		{"BCHARGE", "100.0 Percent"}, {"TIMELEFT", "41.5 Minutes"}, {"MBATTCHG", "5 Percent"}, {"MINTIMEL", "3 Minutes"},
		{"OUTPUTV", "230.4 Volts"}, {"SENSE", "High"}, {"DWAKE", "0 Seconds"}, {"DSHUTD", "90 Seconds"},
		{"LOTRANS", "208.0 Volts"}, {"HITRANS", "253.0 Volts"}, {"ITEMP", "29.2 C"}, {"BATTV", "27.3 Volts"},
		{"LINEFREQ", "50.0 Hz"}, {"LASTXFER", "Low line voltage"}, {"SELFTEST", "NO"}, {"STESTI", "14 days"},
		{"STATFLAG", "0x05000008"}, {"MANDATE", "2019-06-04"}, {"SERIALNO", "AS0000000001"}, {"BATTDATE", "2024-02-11"},
		{"NOMOUTV", "230 Volts"}, {"NOMBATTV", "24.0 Volts"}, {"NOMPOWER", "700 Watts"}, {"FIRMWARE", "UPS 09.3 / ID=18"},
	}}
}

// Set changes or adds a line. An empty text removes it.
func (s *Server) Set(key, text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lines = slices.DeleteFunc(s.lines, func(l line) bool { return l.key == key })
	if text != "" {
		s.lines = append(s.lines, line{key, text})
	}
}

func frame(message []byte, text string) []byte {
	return append(binary.BigEndian.AppendUint16(message, uint16(len(text))), text...)
}

func (s *Server) answer(request string) []byte {
	if request != "status" {
		return frame(frame(nil, "Invalid command\n"), "")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	lines := append(slices.Clone(s.lines), line{"END APC", "2026-03-01 08:15:02 +0000  "})
	var body []byte
	for _, l := range lines {
		body = frame(body, fmt.Sprintf("%-9s: %s\n", l.key, l.text))
	}
	head := frame(nil, fmt.Sprintf("APC      : 001,%03d,%04d\n", len(lines), len(body)-2*len(lines)))
	return frame(append(head, body...), "")
}

func (s *Server) converse(conn net.Conn) {
	defer conn.Close()
	for size := make([]byte, 2); ; {
		if _, err := io.ReadFull(conn, size); err != nil {
			return
		}
		request := make([]byte, binary.BigEndian.Uint16(size))
		if _, err := io.ReadFull(conn, request); err != nil {
			return
		}
		if _, err := conn.Write(s.answer(string(request))); err != nil {
			return
		}
	}
}

// Serve answers on a listener until it is closed.
func (s *Server) Serve(l net.Listener) {
	for {
		conn, err := l.Accept()
		if err != nil {
			return
		}
		go s.converse(conn)
	}
}

// Dial connects to the server in memory, whatever the address.
func (s *Server) Dial(context.Context, string, string) (net.Conn, error) {
	ours, theirs := net.Pipe()
	go s.converse(theirs)
	return ours, nil
}
