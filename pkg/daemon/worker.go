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
	"sync/atomic"
	"syscall"
	"time"

	"nut/pkg/clock"
	"nut/pkg/internal/wire"
)

// A daemon that gives up root keeps a parent that has it. The parent starts
// the program again with this variable set and a socket to itself as
// descriptor 3. The worker sends "ID VERB TEXT" and is answered "ID ERROR".
const (
	workerEnv      = "NUT_WORKER"
	workerDetached = "detached"
	verbReady      = "ready"

	restartPause = 200 * time.Millisecond
	stopPatience = 10 * time.Second
)

// ErrNoParent means that the privileged parent has gone.
var ErrNoParent = errors.New("the privileged parent process has gone")

// A Parent is a worker's line to the process that has kept root.
type Parent struct {
	conn net.Conn
	gone chan struct{}

	mu      sync.Mutex
	serial  int
	waiting map[string]chan<- string
}

func joinParent() (*Parent, error) {
	file := os.NewFile(3, "parent")
	defer file.Close()
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, fmt.Errorf("%s is for nut's own use; unset it", workerEnv)
	}
	p := &Parent{conn: conn, gone: make(chan struct{}), waiting: make(map[string]chan<- string)}
	go p.listen()
	return p, nil
}

func (p *Parent) listen() {
	defer close(p.gone)
	for r := bufio.NewReader(p.conn); ; {
		line, err := wire.ReadLine(r)
		if err != nil {
			return
		}
		id, answer, _ := strings.Cut(line, " ")
		p.mu.Lock()
		if done, ok := p.waiting[id]; ok {
			done <- answer
			delete(p.waiting, id)
		}
		p.mu.Unlock()
	}
}

// Gone is closed when the parent has ended.
func (p *Parent) Gone() <-chan struct{} { return p.gone }

// Ask has the parent do something, and returns how that went.
func (p *Parent) Ask(verb, text string) error {
	done := make(chan string, 1)
	p.mu.Lock()
	p.serial++
	id := fmt.Sprint(p.serial)
	p.waiting[id] = done
	p.mu.Unlock()
	if _, err := fmt.Fprintf(p.conn, "%s %s %s\n", id, verb, oneLine(text)); err != nil {
		return ErrNoParent
	}
	select {
	case answer := <-done:
		if answer == "" {
			return nil
		}
		return errors.New(answer)
	case <-p.gone:
		return ErrNoParent
	}
}

func oneLine(text string) string { return strings.ReplaceAll(text[:min(len(text), 2000)], "\n", " ") }

// Supervise runs this program again as a worker, passes signals on to it, does
// what it asks through serve, and starts it anew if it crashes. It calls reload
// before passing SIGHUP on, and returns the worker's [Exit].
func (d *Daemon) Supervise(ctx context.Context, clk clock.Clock, reload func(), serve func(verb, text string) error) error {
	forced := make(chan os.Signal, 1)
	signal.Notify(forced, syscall.SIGUSR1)
	s := supervisor{Daemon: d, clock: clk, forced: forced, reload: reload, serve: serve}
	defer s.asked.Wait()
	for {
		began := clk.Now()
		state, err := s.runWorker(ctx)
		// Go ends a program that panics with code 2.
		if err == nil && (state.Exited() && state.ExitCode() != 2 || ctx.Err() != nil) {
			return Exit(max(state.ExitCode(), 0))
		}
		if !s.wasReady.Load() {
			return errors.Join(err, errors.New("the worker process did not start; run with -D to see why"))
		}
		if err == nil {
			err = errors.New(state.String())
		}
		// A worker that keeps failing is tried less often, but never given up.
		pause := restartPause
		if clk.Now().Sub(began) < restartPause*5 {
			pause *= 5
		}
		d.Log.Errorf("the worker process ended (%v); starting it again", err)
		if clock.Sleep(ctx, clk, pause) != nil {
			return nil
		}
	}
}

type supervisor struct {
	*Daemon
	clock    clock.Clock
	forced   <-chan os.Signal
	reload   func()
	serve    func(verb, text string) error
	wasReady atomic.Bool
	asked    sync.WaitGroup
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

func (s *supervisor) runWorker(ctx context.Context) (*os.ProcessState, error) {
	cmd, conn, err := s.startWorker()
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	ready, ended := make(chan struct{}), make(chan struct{})
	s.asked.Go(func() { s.answer(conn, sync.OnceFunc(func() { close(ready) })) })
	go func() {
		_ = cmd.Wait() // the state says it
		close(ended)
	}()
	// Signals wait until the worker handles them; before that they would end it.
	var hangUps, forced <-chan os.Signal
	var overdue <-chan time.Time
	for stop := ctx.Done(); ; {
		select {
		case <-ready:
			ready, hangUps, forced = nil, s.Reload, s.forced
			s.wasReady.Store(true)
			s.Ready()
		case sig := <-hangUps:
			s.reload()
			_ = cmd.Process.Signal(sig)
		case sig := <-forced:
			_ = cmd.Process.Signal(sig)
		case <-stop:
			stop, overdue = nil, s.clock.After(stopPatience)
			_ = cmd.Process.Signal(syscall.SIGTERM)
		case <-overdue:
			_ = cmd.Process.Kill()
		case <-ended:
			return cmd.ProcessState, nil
		}
	}
}

func (s *supervisor) answer(conn net.Conn, ready func()) {
	for r := bufio.NewReader(conn); ; {
		line, err := wire.ReadLine(r)
		if err != nil {
			return
		}
		id, request, _ := strings.Cut(line, " ")
		verb, text, _ := strings.Cut(request, " ")
		go func() {
			answer := ""
			if verb == verbReady {
				ready()
			} else if err := s.serve(verb, text); err != nil {
				answer = oneLine(err.Error())
			}
			fmt.Fprintf(conn, "%s %s\n", id, answer)
		}()
	}
}
