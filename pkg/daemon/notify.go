package daemon

import (
	"context"
	"net"
	"os"
	"strconv"
	"time"

	"nut/pkg/clock"
)

// notifyManager sends a state to the service manager, if there is one; see sd_notify(3).
func notifyManager(state string) {
	path := os.Getenv("NOTIFY_SOCKET")
	if path == "" {
		return
	}
	conn, err := net.Dial("unixgram", path)
	if err != nil {
		return
	}
	defer conn.Close()
	_ = conn.SetWriteDeadline(time.Now().Add(100 * time.Millisecond))
	_, _ = conn.Write([]byte(state))
}

// Watchdog pings the service manager for as long as alive answers true. It
// returns at once if no watchdog is set.
func Watchdog(ctx context.Context, clk clock.Clock, alive func(context.Context) bool) {
	usec, err := strconv.ParseInt(os.Getenv("WATCHDOG_USEC"), 10, 64)
	if err != nil || usec <= 0 {
		return
	}
	for period := time.Duration(usec) * time.Microsecond / 3; clock.Sleep(ctx, clk, period) == nil; {
		if alive(ctx) {
			notifyManager("WATCHDOG=1")
		}
	}
}
