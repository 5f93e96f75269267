package daemon

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"

	"nut/pkg/clock"
	"nut/pkg/internal/nudge"
	"nut/pkg/internal/wire"
)

const (
	restartPause = 200 * time.Millisecond
	stopPatience = 10 * time.Second
	// How long a stop waits for the final request. A shutdown command may itself be waiting for the stop.
	requestPatience = 3 * time.Second

	// Go ends a program that panics with this code.
	panicCode = 2
	// A worker that crashes at once gets this many tries, since each may leave out more.
	firstTries = 3
)

// ErrNoWorker means that this program cannot be started a second time.
var ErrNoWorker = errors.New("cannot start the worker process")

// Supervise runs this program again as a worker, passes signals on to it, does
// what it asks through serve, and starts it anew if it dies, though not while
// the request named final is being served. It returns the worker's [Exit].
func (d *Daemon) Supervise(ctx context.Context, clk clock.Clock, final string, serve func(verb, text string) error) error {
	forced := make(chan os.Signal, 1)
	signal.Notify(forced, syscall.SIGUSR1)
	s := supervisor{Daemon: d, clock: clk, forced: forced, final: final, serve: serve}
	defer s.awaitFinal(ctx)
	for everReady := false; ; s.restarted = true {
		began := clk.Now()
		state, ready, err := s.runWorker(ctx)
		everReady = everReady || ready
		switch {
		case err != nil && !s.restarted:
			return fmt.Errorf("%w: %w", ErrNoWorker, err)
		case err != nil:
		case ctx.Err() != nil:
			return Exit(max(state.ExitCode(), 0))
		case state.ExitCode() == panicCode:
			s.crashes++
		case state.Exited() && (ready || !everReady || state.Success()):
			// A successor that fails to start, as on files that are being edited, is tried until it does.
			return Exit(state.ExitCode())
		}
		if err == nil {
			err = errors.New(state.String())
		}
		if !everReady && (state == nil || !state.Exited() || s.crashes >= firstTries) {
			return fmt.Errorf("the worker process did not start (%w); run with -D to see why", err)
		}
		// A worker that keeps failing is tried less often, but never given up.
		pause := restartPause
		if clk.Now().Sub(began) < restartPause*5 && s.restarted {
			pause *= 5
		}
		s.awaitFinal(ctx)
		d.Log.Errorf("the worker process ended (%v); starting it again", err)
		if clock.Sleep(ctx, clk, pause) != nil {
			return nil
		}
	}
}

type supervisor struct {
	*Daemon
	clock  clock.Clock
	forced <-chan os.Signal
	serve  func(verb, text string) error

	final   string
	serving sync.WaitGroup // final requests

	// What the next worker is told.
	restarted bool
	crashes   int
	note      string
}

// awaitFinal waits for a shutdown in progress. Powering off a system that has
// no init ends the worker first, and nothing may start or exit after that.
func (s *supervisor) awaitFinal(ctx context.Context) {
	done := make(chan struct{})
	go func() { s.serving.Wait(); close(done) }()
	select {
	case <-done:
		return
	case <-ctx.Done():
	}
	select {
	case <-done:
	case <-s.clock.After(requestPatience):
	}
}

func (s *supervisor) startWorker() (*exec.Cmd, net.Conn, error) {
	syscall.ForkLock.RLock()
	fds, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err == nil {
		syscall.CloseOnExec(fds[0])
		syscall.CloseOnExec(fds[1])
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, nil, err
	}
	near, far := os.NewFile(uintptr(fds[0]), "worker"), os.NewFile(uintptr(fds[1]), "parent")
	defer near.Close()
	defer far.Close()
	mode := "attached"
	if s.waiter != nil {
		mode = workerDetached
	}
	cmd := Command(os.Args[0], os.Args[1:]...)
	cmd.Env = append(os.Environ(), workerEnv+"="+mode)
	if s.restarted {
		cmd.Env = append(cmd.Env, fmt.Sprintf("%s=%d %s", legacyEnv, s.crashes, s.note))
	}
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = os.Stdin, os.Stdout, os.Stderr, []*os.File{far}
	conn, err := net.FileConn(near)
	if err != nil {
		return nil, nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, nil, errors.Join(err, conn.Close())
	}
	return cmd, conn, nil
}

func (s *supervisor) runWorker(ctx context.Context) (state *os.ProcessState, wasReady bool, err error) {
	cmd, conn, err := s.startWorker()
	if err != nil {
		return nil, false, err
	}
	defer conn.Close()
	ready, ended := make(chan struct{}, 1), make(chan struct{})
	go func() {
		s.answer(conn, ready) // until the worker's end closes its socket, so that its last request counts
		_ = cmd.Wait()        // the state says it
		close(ended)
	}()
	// Signals wait until the worker handles them; before that they would end it.
	var hangUps, forced <-chan os.Signal
	var overdue <-chan time.Time
	for stop := ctx.Done(); ; {
		select {
		case <-ready:
			wasReady, hangUps, forced = true, s.Reload, s.forced
			s.Ready()
		case sig := <-hangUps:
			_ = cmd.Process.Signal(sig)
		case sig := <-forced:
			_ = cmd.Process.Signal(sig)
		case <-stop:
			stop, overdue = nil, s.clock.After(stopPatience)
			_ = cmd.Process.Signal(syscall.SIGTERM)
		case <-overdue:
			_ = cmd.Process.Kill()
		case <-ended:
			return cmd.ProcessState, wasReady || len(ready) > 0, nil
		}
	}
}

func (s *supervisor) answer(conn net.Conn, ready chan<- struct{}) {
	for r := bufio.NewReader(conn); ; {
		line, err := wire.ReadLine(r)
		if err != nil {
			return
		}
		id, request, _ := strings.Cut(line, " ")
		verb, text, _ := strings.Cut(request, " ")
		switch verb {
		case verbPing:
		case verbReady:
			nudge.Send(ready)
		case verbKeep:
			s.note = strings.ReplaceAll(text, "\x00", "") // which no environment can hold
		case s.final:
			s.serving.Go(func() { s.reply(conn, id, verb, text) })
			continue
		default:
			go s.reply(conn, id, verb, text)
			continue
		}
		fmt.Fprintf(conn, "%s \n", id)
	}
}

func (s *supervisor) reply(conn net.Conn, id, verb, text string) {
	answer := ""
	if err := s.serve(verb, text); err != nil {
		answer = oneLine(err.Error())
	}
	fmt.Fprintf(conn, "%s %s\n", id, answer)
}
