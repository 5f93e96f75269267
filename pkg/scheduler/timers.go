package scheduler

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/logs"
)

const (
	// A script waits so long for earlier ones to end. That keeps quick scripts
	// in order, while one that hangs cannot hold up a shutdown.
	turnWait = time.Second
	// The keeper stays so long after its last job, since events come in bursts.
	linger = 2 * time.Second

	maxTimers = 10_000
	maxShared = 256 // different events that one shared timer remembers
)

// A timer can be cancelled until the moment its script starts.
type timer struct {
	job
	due time.Time
	// late marks the command of a cancellation that came too late, which only waits for its turn.
	late bool
}

// A keeper holds the timers. One goroutine owns it, so that cancelling and firing never overlap.
type keeper struct {
	clock clock.Clock
	log   *logs.Logger
	run   runner

	timers  []*timer // by due time
	running int
}

// A call is a request and the place for its answer.
type call struct {
	request
	answer func(text string, err error)
}

// keep serves calls until nothing has been left to do for a while, or ctx ends.
func (k *keeper) keep(ctx context.Context, calls <-chan call) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ended := make(chan struct{})
	for {
		select {
		case c := <-calls:
			c.answer(k.handle(c.request))
		case <-ended:
			k.running--
		case <-k.next():
			if len(k.timers) == 0 {
				return
			}
			k.fire(ctx, ended)
		case <-ctx.Done():
			for _, t := range k.timers {
				k.log.Warnf("stopping; the timer %s will not fire", t.name)
			}
			return
		}
	}
}

// next delivers when the first timer's turn has come, or it is time to end.
func (k *keeper) next() <-chan time.Time {
	switch {
	case len(k.timers) == 0 && k.running > 0:
		return nil
	case len(k.timers) == 0:
		return k.clock.After(linger)
	case k.running > 0:
		return k.clock.After(k.timers[0].due.Add(turnWait).Sub(k.clock.Now()))
	}
	return k.clock.After(k.timers[0].due.Sub(k.clock.Now()))
}

func (k *keeper) fire(ctx context.Context, ended chan<- struct{}) {
	t := k.timers[0]
	k.timers = k.timers[1:]
	k.running++
	if !t.late {
		k.log.Infof("the timer %s has run out", t.name)
	}
	go func() {
		k.run(t.job)
		select {
		case ended <- struct{}{}:
		case <-ctx.Done():
		}
	}()
}

func (k *keeper) handle(r request) (string, error) {
	named := func(t *timer) bool { return !t.late && t.name == r.name }
	switch r.verb {
	case listTimers:
		return k.list(), nil
	case conf.CancelTimer:
		return "", k.cancel(r, named)
	case conf.CancelTimerMatched:
		return "", k.cancel(r, func(t *timer) bool {
			return named(t) && slices.ContainsFunc(t.events, func(e event) bool { return e.ups == r.ups })
		})
	case conf.StartTimerShared:
		if i := slices.IndexFunc(k.timers, named); i >= 0 {
			if t := k.timers[i]; len(t.events) < maxShared && !slices.Contains(t.events, r.event) {
				t.events = append(t.events, r.event)
			}
			return "", nil
		}
		fallthrough
	case conf.StartTimer:
		k.log.Infof("starting the timer %s for %v, after %s", r.name, r.delay, r.kind)
		return "", k.add(r, r.name, false)
	}
	return "", fmt.Errorf("unknown request %.40q", r.verb)
}

func (k *keeper) add(r request, name string, late bool) error {
	if len(k.timers) >= maxTimers {
		return fmt.Errorf("%d timers are running, which is the limit; cancel them when their cause ends, or use START-TIMER-SHARED", maxTimers)
	}
	t := &timer{job: job{script: r.script, name: name, events: []event{r.event}}, due: k.clock.Now().Add(r.delay), late: late}
	i := len(k.timers)
	for i > 0 && k.timers[i-1].due.After(t.due) {
		i--
	}
	k.timers = slices.Insert(k.timers, i, t)
	return nil
}

func (k *keeper) cancel(r request, matches func(*timer) bool) error {
	before := len(k.timers)
	switch k.timers = slices.DeleteFunc(k.timers, matches); {
	case len(k.timers) < before:
		k.log.Infof("cancelled the timer %s, after %s", r.name, r.kind)
	case r.late != "":
		return k.add(r, r.late, true)
	}
	return nil
}

// list has NUT's columns: name, end in Unix time, seconds left, events, UPSes, messages.
func (k *keeper) list() string {
	var table strings.Builder
	cell := func(text string) string { return cmp.Or(logs.Printable(text), `""`) }
	for _, t := range k.timers {
		left, about := max(0, t.due.Sub(k.clock.Now())), t.summary()
		fmt.Fprintf(&table, "%s\t%d\t%.0f\t%s\t%s\t%s\n",
			cell(t.name), k.clock.Now().Add(left).Unix(), left.Seconds(), cell(about.kind), cell(about.ups), cell(about.text))
	}
	return table.String()
}
