package server

import (
	"net"

	"golang.org/x/sys/unix"
)

// dropWhenUnreachable ends a connection whose host has gone. A watcher sends
// nothing, and would otherwise count as logged in for a quarter of an hour.
func dropWhenUnreachable(conn *net.TCPConn) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(idleTimeout.Milliseconds()))
		})
	}
}
