//go:build !linux

package server

import "net"

// tune prepares a connection that has been accepted. A lost host is left to TCP's own retransmission limit.
func tune(conn *net.TCPConn) net.Conn {
	_ = conn.SetWriteBuffer(socketBuffer)
	return conn
}
