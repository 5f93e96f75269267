package link

import (
	"context"
	"net"
	"time"
)

const leavePatience = 50 * time.Millisecond

func dial(ctx context.Context, path string) (*net.UnixConn, error) {
	return (&net.Dialer{Timeout: time.Second}).DialUnix(ctx, "unix", nil, &net.UnixAddr{Net: "unix", Name: path})
}

// leave closes a connection to a driver with an answer unread or still to come.
// NUT 2.8.0's drivers overlook a plain close: they spin until their next change,
// and can crash if a command makes it. A reset or a failed write they do notice.
func leave(conn *net.UnixConn) {
	_ = conn.SetDeadline(time.Now().Add(leavePatience))
	if _, err := conn.Write([]byte("PING\n")); err == nil {
		_, _ = conn.Read(make([]byte, 1)) // the failed write would put a warning in their log
	}
	_ = conn.Close()
}

// Probe returns nil if something accepts connections on the socket.
func Probe(path string) error {
	conn, err := dial(context.Background(), path)
	if err == nil {
		leave(conn)
	}
	return err
}
