package service

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/halt"
	"nut/pkg/internal/journal"
	"nut/pkg/internal/notify"
	"nut/pkg/internal/wake"
	"nut/pkg/monitor"
)

const (
	// How long notifications and records get to go out when the monitor ends.
	closePatience    = 2 * time.Second
	noParentInterval = 2 * time.Minute

	// A shutdown command may fail for a passing reason, such as a busy init.
	shutdownTries = 3
	shutdownPause = 5 * time.Second
)

func (h Host) flag(c *conf.MonitorConf) halt.Flag {
	return halt.Flag{Path: c.PowerDownFlag, Spare: filepath.Join(h.Paths.State, "killpower.spare")}
}

// EventLog returns the journal's path, or "" if none is kept.
func (h Host) EventLog() string {
	c, _, _ := conf.ReadMonitor(h.Paths.ConfFile("upsmon.conf")) // its mistakes are the monitor's to report
	return h.eventLog(c)
}

func (h Host) eventLog(c *conf.MonitorConf) string {
	switch c.EventLog {
	case "none":
		return ""
	case "":
		return filepath.Join(h.Paths.Data, "events")
	}
	return c.EventLog
}

// A guard is a running monitor with its effects.
type guard struct {
	*executor
	monitor  *monitor.Monitor
	notifier *notify.Notifier
	journal  *journal.Writer
	waker    *wake.Waker
	done     chan error // what the monitor ended with
	ended    context.Context
}

func (e *executor) startGuard(ctx context.Context, c *conf.MonitorConf, transport monitor.Transport) *guard {
	log := e.daemon.Log
	g := &guard{executor: e, done: make(chan error, 1)}
	g.notifier = &notify.Notifier{Clock: e.Clock, Log: log, Wall: func(text string) { _ = e.ask(askWall, text) }}
	g.notifier.Start(&c.Notifications)
	if path := e.eventLog(c); path != "" {
		g.journal = journal.NewWriter(path, e.Clock, log)
		g.journal.Recap(log)
	}
	g.journal.Add(journal.Started, "", "the monitor has started")
	g.waker = wake.Start(c, filepath.Join(e.Paths.Data, "wake"), wake.Network{}, e.Clock, func(text string) {
		log.Noticef("%s", text)
		g.journal.Add(journal.Wake, "", text)
	})
	g.monitor = &monitor.Monitor{Effects: g, Transport: transport, Clock: e.Clock, Asleep: clock.Asleep, Log: log}
	if parent := e.daemon.Parent; parent != nil {
		g.monitor.Memory = monitor.Memory(parent.Note)
		g.monitor.Remember = func(m monitor.Memory) { parent.Keep(string(m)) }
	}
	var end context.CancelFunc
	g.ended, end = context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		err := g.monitor.Run(ctx, c)
		end()
		g.done <- err
	}()
	if parent := e.daemon.Parent; parent != nil {
		go g.missParent(parent)
	}
	return g
}

// obey takes upsmon -c fsd on a goroutine of its own, since a reload may be waiting for a disk.
func (g *guard) obey(forced <-chan os.Signal) {
	for {
		select {
		case <-forced:
			g.monitor.ForceShutdown(g.ended)
		case <-g.ended.Done():
			return
		}
	}
}

func (g *guard) missParent(parent *daemon.Parent) {
	select {
	case <-parent.Gone():
	case <-g.ended.Done():
	}
	// At a stop both processes are signalled, and the parent may only be the quicker.
	for wait := time.Second; clock.Sleep(g.ended, g.Clock, wait) == nil; wait = noParentInterval {
		g.Notify(monitor.Notice{Event: conf.EventNoParent})
	}
}

func (g *guard) reconfigure(c *conf.MonitorConf) {
	g.notifier.Configure(&c.Notifications)
	g.waker.Configure(c)
	g.monitor.Reconfigure(g.ended, c)
}

func (g *guard) close() {
	<-g.ended.Done()
	g.waker.Stop()
	var closing sync.WaitGroup
	closing.Go(func() { g.notifier.Close(closePatience) })
	closing.Go(func() { g.journal.Close(closePatience) })
	closing.Wait()
}

func (g *guard) Notify(n monitor.Notice) {
	text := func(x monitor.Number) string {
		if !x.Known {
			return ""
		}
		return strconv.FormatFloat(x.Value, 'f', -1, 64)
	}
	g.notifier.Send(notify.Message{
		Event: n.Event, UPS: n.UPS, Status: string(n.Reading.Status), Charge: text(n.Reading.Charge), Runtime: text(n.Reading.Runtime),
	}, n.Detail)
	// Reminders and routine changes would push the outages out of the journal.
	stock := new(conf.Notifications)
	if entry := stock.Message(n.Event, n.UPS, n.Detail); stock.Channels(n.Event).Wall && n.Event != conf.EventNoComm {
		if n.Reading.Fresh {
			entry = fmt.Sprintf("%s [%v]", entry, n.Reading)
		}
		g.journal.Add(journal.Kind(n.Event), n.UPS, entry)
	}
}

func (g *guard) Record(text string) {
	g.daemon.Log.Noticef("%s", text)
	g.journal.Add(journal.Decision, "", text)
}

func (g *guard) Observe(i int, r monitor.Reading) { g.waker.Observe(i, r) }

func (g *guard) Shutdown(primary bool) error {
	text := "shutting this host down"
	if g.daemon.Log.Noticef("%s", text); primary && g.currentPlan().Flag.Path != "" {
		text += journal.FlagSet
	}
	g.journal.Add(journal.Down, "", text)
	for try := 1; ; try++ {
		err := g.shutDown(primary)
		if err == nil {
			return nil
		}
		g.journal.Add(journal.Decision, "", err.Error())
		if plan := g.currentPlan(); try == shutdownTries || plan.Command == "" && !plan.PowerOff {
			return err
		}
		g.daemon.Log.Errorf("%v; trying again in %v", err, shutdownPause)
		<-g.Clock.After(shutdownPause)
	}
}
