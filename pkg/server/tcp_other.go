//go:build !linux

package server

import "net"

// dropWhenUnreachable leaves a lost host to TCP's own retransmission limit.
func dropWhenUnreachable(*net.TCPConn) {}
