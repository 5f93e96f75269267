package web

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"nut/pkg/clock"
	"nut/pkg/internal/bridge"
)

const (
	// The page takes three missed pings for a lost connection.
	pingInterval = 5 * time.Second
	// Changes that come faster than this are sent together.
	streamGap = 100 * time.Millisecond
)

// stream sends server-sent events: "devices" at first and when the list changes,
// "device" for each change of one, and "ping" with the times of the readings.
func (s *Site) stream(w http.ResponseWriter, r *http.Request) error {
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds events back
	if r.Method == http.MethodHead {
		return nil
	}
	watcher := bridge.Watch(s.env.Server, s.env.Clock)
	defer watcher.Close()
	ctx, control, from := r.Context(), http.NewResponseController(w), bridge.Peer(r.RemoteAddr)
	var sent []reading
	var pinged time.Time
	out := []byte("retry: 2000\n\n")
	for s.env.Server.Settings().Shows(from) {
		current, now := s.all(ctx), s.env.Clock.Now()
		if pinged.IsZero() || !slices.EqualFunc(current, sent, func(a, b reading) bool { return a.Name == b.Name }) {
			out, sent = appendEvent(out, "devices", listOf(current, now)), current
		}
		for i, reading := range current {
			if !reading.Same(sent[i].Reading) {
				out = appendEvent(out, "device", reading.summary())
			}
		}
		if sent = current; now.Sub(pinged) >= pingInterval {
			out, pinged = appendEvent(out, "ping", pingOf(current, now)), now
		}
		_ = control.SetWriteDeadline(time.Now().Add(writeTimeout))
		if _, err := w.Write(out); err != nil || control.Flush() != nil {
			break
		}
		out = nil
		if clock.Sleep(ctx, s.env.Clock, streamGap) != nil || !watcher.Wait(ctx, pingInterval-s.env.Clock.Now().Sub(pinged)) {
			break
		}
	}
	return nil
}

type ping struct {
	Time      time.Time            `json:"time"`
	Confirmed map[string]time.Time `json:"confirmed"`
}

func pingOf(readings []reading, now time.Time) ping {
	p := ping{now.UTC(), make(map[string]time.Time)}
	for _, r := range readings {
		if !r.Confirmed.IsZero() {
			p.Confirmed[r.Name] = r.Confirmed.UTC()
		}
	}
	return p
}

func appendEvent(out []byte, name string, value any) []byte {
	data, err := json.Marshal(value)
	if err != nil {
		return out
	}
	return fmt.Appendf(out, "event: %s\ndata: %s\n\n", name, data)
}
