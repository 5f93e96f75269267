package bridge

import (
	"context"
	"runtime/debug"
	"time"

	"nut/pkg/clock"
	"nut/pkg/logs"
	"nut/pkg/server"
)

const restartDelay = 10 * time.Second

// An Env is what every bridge is given.
type Env struct {
	Server *server.Server
	Clock  clock.Clock
	Log    *logs.Logger
}

// Contain runs work, and logs its panic instead of ending the process. It reports whether work returned.
func Contain(log *logs.Logger, work func()) (returned bool) {
	defer func() {
		if p := recover(); p != nil {
			log.Errorf("internal error, which does not affect protection; please report it: %v: %s", p, debug.Stack())
		}
	}()
	work()
	return true
}

// Supervise runs work, and runs it again after each panic. Each run's context ends with that run.
func (e Env) Supervise(ctx context.Context, work func(context.Context)) {
	for {
		run, stop := context.WithCancel(ctx)
		returned := Contain(e.Log, func() { work(run) })
		if stop(); returned || clock.Sleep(ctx, e.Clock, restartDelay) != nil {
			return
		}
	}
}
