// Package notify tells people of events: in the log, on their terminals, by
// NOTIFYCMD and by webhook. Nothing here can hold up its caller.
package notify

import (
	"context"
	"os"
	"os/exec"
	"sync"
	"sync/atomic"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/internal/bounded"
	"nut/pkg/internal/shell"
	"nut/pkg/logs"
)

const (
	maxQueued = 256
	// At most so many NOTIFYCMDs run at once; more mean that they hang.
	maxRunning = 64
	// Each NOTIFYCMD gets this head start on the next, so that upssched sees
	// an outage's start before its end.
	headStart = 250 * time.Millisecond
)

// A Message is one event, worded.
type Message struct {
	Event conf.Event
	UPS   string
	Text  string
	Time  time.Time

	Status          string
	Charge, Runtime string // empty if unknown
}

// A Notifier sends messages where upsmon.conf says. Set the fields, then call Start.
type Notifier struct {
	Clock clock.Clock
	Log   *logs.Logger
	Wall  func(text string) // may block

	settings atomic.Pointer[conf.Notifications]
	pending  sync.WaitGroup
	ctx      context.Context
	stop     context.CancelFunc
	running  atomic.Int32

	mu    sync.Mutex
	lanes map[string]chan func() // each runs its jobs in order
	calm  map[string]*damper     // by UPS
}

// Start makes the notifier ready.
func (n *Notifier) Start(settings *conf.Notifications) {
	n.ctx, n.stop = context.WithCancel(context.Background())
	n.lanes, n.calm = make(map[string]chan func()), make(map[string]*damper)
	n.Configure(settings)
}

// Configure replaces the settings.
func (n *Notifier) Configure(settings *conf.Notifications) { n.settings.Store(settings) }

// Close gives what is queued up to patience to go out.
func (n *Notifier) Close(patience time.Duration) {
	bounded.Run(n.Clock, patience, n.pending.Wait)
	n.stop()
}

// Send words a message and queues it.
func (n *Notifier) Send(m Message, detail string) {
	settings := n.settings.Load()
	m.Text, m.Time = logs.Printable(settings.Message(m.Event, m.UPS, detail)), n.Clock.Now()
	channels := settings.Channels(m.Event)
	if channels.Syslog {
		n.Log.Noticef("%s", m.Text)
	}
	if channels.Exec && settings.NotifyCmd != "" {
		n.queue("NOTIFYCMD", func() { n.exec(settings.NotifyCmd, m) })
	}
	var jobs []func()
	if channels.Wall {
		jobs = append(jobs, func() { n.queue("WALL", func() { n.Wall(m.Text) }) })
	}
	for _, hook := range settings.Webhooks {
		if hook.Wants(m.Event) {
			jobs = append(jobs, func() { n.queue("WEBHOOK at "+hook.Pos.String(), func() { n.deliver(hook, m) }) })
		}
	}
	n.damp(m, jobs)
}

func (n *Notifier) queue(name string, job func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	lane := n.lanes[name]
	if lane == nil {
		lane = make(chan func(), maxQueued)
		n.lanes[name] = lane
		go n.work(lane)
	}
	n.pending.Add(1)
	select {
	case lane <- job:
	default:
		n.pending.Done()
		n.Log.Warnf("%s is %d messages behind; dropping one", name, maxQueued)
	}
}

func (n *Notifier) work(lane <-chan func()) {
	for {
		select {
		case job := <-lane:
			job()
			n.pending.Done()
		case <-n.ctx.Done():
			for range len(lane) {
				n.pending.Done()
			}
			return
		}
	}
}

// Command returns NOTIFYCMD ready to run. The message is an argument, never part of the shell's line.
func Command(line string, m Message) *exec.Cmd {
	cmd := shell.Command(line, m.Text)
	cmd.Env = append(os.Environ(), "NOTIFYTYPE="+string(m.Event), "UPSNAME="+m.UPS)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	return cmd
}

func (n *Notifier) exec(line string, m Message) {
	if n.running.Load() >= maxRunning {
		n.Log.Warnf("NOTIFYCMD is not run for %s, since %d earlier runs have not ended; find out why it hangs", m.Event, maxRunning)
		return
	}
	n.running.Add(1)
	bounded.Run(n.Clock, headStart, func() {
		defer n.running.Add(-1)
		if err := Command(line, m).Run(); err != nil {
			n.Log.Warnf("NOTIFYCMD for %s failed (%v); it runs as user id %d, so try it as that user", m.Event, err, os.Geteuid())
		}
	})
}
