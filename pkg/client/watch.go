package client

import (
	"context"
	"errors"
	"time"

	"nut/pkg/info"
)

// LoginsVar can be named to [Client.Watch] to follow the count of logged-in hosts.
const LoginsVar = "server.logins"

// A Watcher receives a device's changes as they happen.
type Watcher struct {
	client    *Client
	heartbeat time.Duration
	draft     info.Draft
	array     info.Array
	unseen    []*info.Snapshot
}

// Watch asks the server to push the named variables, or all if none is named,
// and a sign of life after each heartbeat without a change. A connection
// watches one device, and can make other requests between calls of Next.
// Servers other than nut answer [ErrUnknownCommand]; poll those.
func (c *Client) Watch(ctx context.Context, ups string, heartbeat time.Duration, names ...string) (*Watcher, error) {
	if c.watch != nil {
		return nil, errors.New("this connection is watching already; dial another")
	}
	if _, err := c.ask(ctx, append([]string{"WATCH", ups, "HEARTBEAT", seconds(heartbeat)}, names...)...); err != nil {
		return nil, err
	}
	c.watch = &Watcher{client: c, heartbeat: heartbeat}
	return c.watch, nil
}

// Next returns the device as it is at first, and then after each change or
// heartbeat. Unless the snapshot is Fresh it holds no readings, though
// ups.status is "FSD" if that flag is raised. Next fails if heartbeats stop.
// Ending ctx interrupts the wait and leaves the connection usable.
func (w *Watcher) Next(ctx context.Context) (*info.Snapshot, error) {
	c := w.client
	err := c.within(ctx, w.heartbeat+c.timeout, func() error {
		for len(w.unseen) == 0 {
			line, words, err := c.readLine()
			if err != nil {
				return err
			}
			if !w.take(words) {
				return unexpected(line)
			}
		}
		return nil
	})
	if err != nil {
		if ctx.Err() == nil {
			_ = c.conn.Close() // what comes after a silence may be old
		}
		return nil, err
	}
	s := w.unseen[0]
	w.unseen = w.unseen[1:]
	return s, nil
}

// take consumes a pushed line. It is false for any other, and on a nil watcher.
func (w *Watcher) take(words []string) bool {
	if w == nil || len(words) < 4 || words[0] != "EVENT" {
		return false
	}
	switch verb, name := words[2], words[3]; {
	case verb == "VAR" && len(words) > 4:
		w.draft.Set(name, words[4])
	case verb == "DEL":
		w.draft.Delete(name)
	case verb == "SYNC":
		// An unknown word counts as Absent.
		w.array.Publish(&w.draft, map[string]info.State{"FRESH": info.Fresh, "STALE": info.Stale}[name])
		const backlog = 16 // for a caller busy with other requests; the newest matter
		w.unseen = append(w.unseen[max(0, len(w.unseen)-backlog):], w.array.Snapshot())
	}
	return true
}
