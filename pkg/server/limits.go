package server

import (
	"net/netip"
	"sync"
	"syscall"
	"time"
)

const (
	maxLine = 2048
	// Some clients wait for ever after an error in a list; only this frees them.
	idleTimeout = 60 * time.Second
	// Output that a client has not taken is bounded by its socket's buffer and by this.
	writeTimeout = 10 * time.Second
	socketBuffer = 128 << 10

	maxConnections = 20_000
	// Descriptors that clients must leave for drivers, the monitor and SHUTDOWNCMD.
	spareDescriptors = 64
	perDevice        = 4
	perBridge        = 256
	// When all places are taken, one that has been quiet for this long and is not logged in is given up.
	evictAfter = 10 * time.Second
)

func (s *site) connectionLimit() int {
	limit := maxConnections
	if s.Settings.MaxConn > 0 {
		limit = s.Settings.MaxConn
	}
	var files syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files) == nil && files.Cur < 1<<30 {
		spare := spareDescriptors + perDevice*len(s.upses) + perBridge*(len(s.Settings.HTTP)+len(s.Settings.NIS))
		limit = min(limit, max(int(files.Cur)-spare, int(files.Cur)/4))
	}
	return limit
}

// A sessionSet is the open connections.
type sessionSet struct {
	mu     sync.Mutex
	all    map[*session]struct{}
	byAddr map[netip.Addr]int
	closed bool
}

// add takes a connection in, making room if it can, and calls start while the set cannot be closed.
func (set *sessionSet) add(c *session, limit int, now time.Time, start func()) bool {
	set.mu.Lock()
	defer set.mu.Unlock()
	if set.closed || !c.internal && len(set.all) >= limit && !set.evictFor(c, now) {
		return false
	}
	if set.all == nil {
		set.all, set.byAddr = make(map[*session]struct{}), make(map[netip.Addr]int)
	}
	set.all[c] = struct{}{}
	set.byAddr[c.addr]++
	start()
	return true
}

// evictFor closes an idle or greedy stranger, so that a monitor can still get in during a flood.
func (set *sessionSet) evictFor(newcomer *session, now time.Time) bool {
	looks := 256 // a map's order is random, so this is a sample
	for c := range set.all {
		if c.login.Load() == nil && !c.internal &&
			(now.Sub(*c.heard.Load()) > evictAfter || set.byAddr[c.addr] > set.byAddr[newcomer.addr]+1) {
			_ = c.raw.Close()
			set.removeLocked(c)
			return true
		}
		if looks--; looks == 0 {
			break
		}
	}
	return false
}

func (set *sessionSet) remove(c *session) {
	set.mu.Lock()
	defer set.mu.Unlock()
	set.removeLocked(c)
}

func (set *sessionSet) removeLocked(c *session) {
	if _, ok := set.all[c]; !ok {
		return
	}
	delete(set.all, c)
	if set.byAddr[c.addr]--; set.byAddr[c.addr] == 0 {
		delete(set.byAddr, c.addr)
	}
}

func (set *sessionSet) closeIf(unwanted func(*session) bool) {
	set.mu.Lock()
	defer set.mu.Unlock()
	for c := range set.all {
		if unwanted(c) {
			_ = c.raw.Close()
		}
	}
}

func (set *sessionSet) closeAll() {
	set.mu.Lock()
	set.closed = true
	set.mu.Unlock()
	set.closeIf(func(*session) bool { return true })
}
