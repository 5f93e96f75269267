package daemon

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"sync"

	"nut/pkg/internal/nudge"
	"nut/pkg/internal/wire"
)

// A daemon that gives up root, or must outlive a crash, keeps a parent. That starts
// the program again with this variable set and a socket to itself as
// descriptor 3. The worker sends "ID VERB TEXT" and is answered "ID ERROR".
const (
	workerEnv      = "NUT_WORKER"
	workerDetached = "detached"
	verbReady      = "ready"
	verbPing       = "ping"
	verbKeep       = "keep"
	// What a worker inherits: "CRASHES NOTE". The first has no such variable.
	legacyEnv = "NUT_WORKER_BEFORE"
)

// ErrNoParent means that the privileged parent has gone.
var ErrNoParent = errors.New("the privileged parent process has gone")

// A Parent is a worker's line to the process that has started it.
type Parent struct {
	// Restarted is true unless this is the first worker. Crashes counts those that
	// ended in a panic, and Note is the last that one of them gave to Keep.
	Restarted bool
	Crashes   int
	Note      string

	conn  net.Conn
	gone  chan struct{}
	notes chan string // holds only the latest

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
	p := &Parent{conn: conn, gone: make(chan struct{}), notes: make(chan string, 1), waiting: make(map[string]chan<- string)}
	var crashes string
	crashes, p.Note, p.Restarted = strings.Cut(os.Getenv(legacyEnv), " ")
	p.Crashes, _ = strconv.Atoi(crashes)
	_ = os.Unsetenv(legacyEnv)
	go p.listen()
	go func() {
		for note := range p.notes {
			_ = p.Ask(verbKeep, note) // without a parent there is no next worker
		}
	}()
	return p, nil
}

// Keep leaves a line of text for the next worker. It never blocks, and is for one goroutine.
func (p *Parent) Keep(note string) { nudge.Replace(p.notes, note) }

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

// Ping returns when the parent has shown that it runs, or has ended.
func (p *Parent) Ping() { _ = p.Ask(verbPing, "") }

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
