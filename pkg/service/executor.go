package service

import (
	"errors"
	"strconv"
	"sync"
	"time"

	"nut/pkg/daemon"
	"nut/pkg/halt"
	"nut/pkg/internal/bounded"
	"nut/pkg/internal/notify"
)

// What a worker may ask of its privileged parent.
const (
	askShutdown = "shutdown"
	askWall     = "wall"
	askReload   = "reload" // the worker has accepted the files as they are now
)

// How long the parent may take to show that it runs.
const parentPatience = 5 * time.Second

// An executor does what needs root. It takes the command from the file itself,
// so that a worker can ask for a shutdown but cannot say how.
type executor struct {
	Host
	daemon *daemon.Daemon

	mu   sync.Mutex
	plan halt.Plan
}

func (e *executor) configure(plan halt.Plan) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.plan = plan
}

func (e *executor) currentPlan() halt.Plan {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.plan
}

func (e *executor) serve(verb, text string) error {
	switch verb {
	case askWall:
		notify.Wall(text)
		return nil
	case askShutdown:
		daemon.FreeStreams()
		return e.currentPlan().Run(text == "true", e.Clock, e.daemon.Log)
	}
	return errors.New("unknown request")
}

// ask has the parent act or, if there is none, acts with the rights that this process has.
func (e *executor) ask(verb, text string) error {
	if parent := e.daemon.Parent; parent != nil {
		if err := parent.Ask(verb, text); !errors.Is(err, daemon.ErrNoParent) {
			return err
		}
	}
	return e.serve(verb, text)
}

// shutDown is ask for a shutdown, which a frozen parent must not hold up. The request
// stands all the same, since without root the command may fail, or only seem to work.
func (e *executor) shutDown(primary bool) error {
	text, asked := strconv.FormatBool(primary), make(chan error, 1)
	go func() { asked <- e.ask(askShutdown, text) }()
	if parent := e.daemon.Parent; parent != nil && !bounded.Run(e.Clock, parentPatience, parent.Ping) {
		e.daemon.Log.Errorf("the parent process does not answer; trying to shut down without it")
		if err := e.serve(askShutdown, text); err != nil {
			e.daemon.Log.Errorf("%v; waiting for the parent", err)
			return <-asked
		}
		return nil
	}
	return <-asked
}
