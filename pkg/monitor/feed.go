package monitor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/internal/hostport"
	"nut/pkg/logs"
)

const (
	requestTimeout = 5 * time.Second
	firstRedial    = 50 * time.Millisecond
	lastRedial     = time.Second
	// How often a primary asks a server without WATCH who is still logged in.
	syncPoll = 100 * time.Millisecond

	firstRest = time.Second
	lastRest  = time.Hour
)

// A report is a reading and the feed that it came from.
type report struct {
	feed    *feed
	reading Reading
}

// A feed keeps one UPS's readings coming. Each has its own goroutine and
// connection, so one server's silence never delays another's news.
type feed struct {
	conf   *conf.MonitorConf
	supply conf.Supply
	dial   *dialer
	clock  clock.Clock
	log    *logs.Logger
	out    chan<- report
	stop   context.CancelFunc

	mu        sync.Mutex
	alert     bool
	force     bool // FSD is to be raised, also after reconnecting
	interrupt context.CancelFunc

	// These belong to the goroutine in run.
	link     logs.Fault
	failures int
	choked   bool // the last visit ended in a request that is not essential

	watching, details extra // WATCH, and the variables other than the status
}

// An extra is a kind of request that protection can do without. Some
// appliances' servers hang up or fall silent on those, so it is then left out.
// That is only for a while, longer each time in a row: a link that fails at
// this moment looks the same, and SHUTDOWNCHARGE needs the answers.
type extra struct {
	resume time.Time
	rest   time.Duration
}

func (e *extra) resting(now time.Time) bool { return now.Before(e.resume) }

func (e *extra) choke(now time.Time) {
	e.rest = max(firstRest, min(4*e.rest, lastRest))
	e.resume = now.Add(e.rest)
}

// steer passes on what the judge has decided, and wakes the feed if that is news.
func (f *feed) steer(alert, force bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if (alert != f.alert || force != f.force) && f.interrupt != nil {
		f.interrupt()
	}
	f.alert, f.force = alert, force
}

// course returns the orders, and a context that ends when they change.
func (f *feed) course(ctx context.Context) (until context.Context, period time.Duration, force bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.interrupt != nil {
		f.interrupt()
	}
	until, f.interrupt = context.WithCancel(ctx)
	if f.alert {
		return until, f.conf.PollFreqAlert, f.force
	}
	return until, f.conf.PollFreq, f.force
}

func (f *feed) run(ctx context.Context) {
	for pause := time.Duration(0); ctx.Err() == nil; pause = max(firstRedial, min(2*pause, lastRedial)) {
		until, _, _ := f.course(ctx)
		_ = clock.Sleep(until, f.clock, pause)
		began := f.clock.Now()
		c, err := f.dial.connect(ctx)
		if err == nil {
			v := visit{feed: f, client: c, lacks: make(map[string]bool)}
			f.choked = false
			err = v.run(ctx)
			_ = c.Close()
			if f.clock.Now().Sub(began) > lastRedial {
				pause = 0
			}
			// A server that drops a connection is no news if it takes another at once.
			if f.choked || v.read && !timedOut(err) && pause == 0 {
				continue
			}
		}
		if ctx.Err() == nil {
			f.fail(explain(err, f.supply))
			f.report(ctx, Reading{Silent: timedOut(err)})
		}
	}
}

func timedOut(err error) bool {
	return errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, context.DeadlineExceeded)
}

func (f *feed) report(ctx context.Context, r Reading) {
	select {
	case f.out <- report{f, r}:
	case <-ctx.Done():
	}
}

func (f *feed) fail(why string) {
	if f.failures++; f.conf.PollFailLogs > 0 && f.failures%f.conf.PollFailLogs == 0 {
		f.link = logs.Fault{}
	}
	f.link.Raise(f.log, "UPS [%s]: %s", f.supply.System, why)
}

// explain words a failure the same each time, with its fix.
func explain(err error, s conf.Supply) string {
	switch {
	case errors.Is(err, client.ErrUnknownUPS):
		return fmt.Sprintf("the server has no UPS named %s; compare %v with upsc -l %s", s.Address.UPS, s.Pos, s.Address.Server())
	case errors.Is(err, client.ErrDataStale):
		return "Data stale; its driver cannot read the device, so check the cable and the driver's log"
	case errors.Is(err, client.ErrDriverNotConnected):
		return "Driver not connected; start it on the server with upsdrvctl start"
	case client.Refused(err), errors.Is(err, client.ErrTLS):
		return err.Error()
	}
	return fmt.Sprintf("no contact with %s (%v); check that its server runs and has a LISTEN line for that address", s.Address.Server(), hostport.Cause(err))
}
