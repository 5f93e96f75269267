package link

import (
	"bufio"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/wire"
	"nut/pkg/logs"
)

const (
	defaultMaxAge = 15 * time.Second
	firstRedial   = 20 * time.Millisecond
	lastRedial    = 500 * time.Millisecond
)

var errNotConnected = errors.New("the driver is not connected")

// A Remote is a driver in another process, ours or C NUT's, reached by its socket.
// Set the fields, then call Run.
type Remote struct {
	Path   string
	MaxAge time.Duration // silence after which the data is stale; 15 s if zero
	AskPID bool          // drivers before NUT 2.8.3 log this as an unknown command
	Clock  clock.Clock
	Log    *logs.Logger

	array info.Array

	mu      sync.Mutex
	conn    net.Conn
	pid     string
	waiting map[string]chan<- error // by tracking id
}

// Info returns the mirror of the driver's array.
func (r *Remote) Info() *info.Array { return &r.array }

// PID returns the driver's process id, if AskPID is set and it has told.
func (r *Remote) PID() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.pid
}

// Run mirrors the driver until ctx ends, reconnecting as needed.
func (r *Remote) Run(ctx context.Context) {
	var fault logs.Fault
	for pause := firstRedial; ctx.Err() == nil; pause = min(2*pause, lastRedial) {
		conn, err := dial(ctx, r.Path)
		if err == nil {
			fault.Clear(r.Log, "connected to the driver")
			pause = firstRedial
			err = r.mirror(ctx, conn)
		}
		if ctx.Err() == nil && !fault.Raised() {
			fix := "start the driver with upsdrvctl start"
			if errors.Is(err, fs.ErrPermission) {
				fix = "run as the driver's user or in its group"
			}
			fault.Raise(r.Log, "no driver at %s (%v); %s", r.Path, cmp.Or(errors.Unwrap(err), err), fix)
		}
		_ = clock.Sleep(ctx, r.Clock, pause)
	}
}

// A mirror is what one connection has told us.
type mirror struct {
	draft         info.Draft
	dumped, stale bool
}

func (r *Remote) mirror(ctx context.Context, conn *net.UnixConn) error {
	defer context.AfterFunc(ctx, func() { _ = conn.CloseRead() })()
	defer leave(conn)
	r.attach(conn)
	defer r.attach(nil)
	defer r.array.Publish(new(info.Draft), info.Absent)
	greeting := "DUMPALL\n"
	if r.AskPID {
		greeting = "GETPID\n" + greeting
	}
	if err := r.send(greeting); err != nil {
		return err
	}
	maxAge := cmp.Or(r.MaxAge, defaultMaxAge)
	reader := bufio.NewReaderSize(conn, maxLine)
	var m mirror
	var silence logs.Fault
	for heard := r.Clock.Now(); ; {
		// Peek, so that a time-out never splits a line.
		_ = conn.SetReadDeadline(time.Now().Add(maxAge / 3))
		if _, err := reader.Peek(1); errors.Is(err, os.ErrDeadlineExceeded) {
			if r.Clock.Now().Sub(heard) >= maxAge*9/10 {
				r.array.SetState(info.Stale)
				silence.Raise(r.Log, "the driver has been silent for %v (MAXAGE), so its data is stale; check the driver", maxAge)
			}
			_ = r.send("PING\n") // a failure shows at the next read
			continue
		}
		_ = conn.SetReadDeadline(time.Now().Add(maxAge))
		line, err := wire.ReadLine(reader)
		if err != nil {
			return err
		}
		heard = r.Clock.Now()
		silence.Clear(r.Log, "the driver answers again")
		words, _ := wire.Split(nil, line)
		r.apply(&m, words, heard, reader.Buffered() == 0)
	}
}

// apply takes one line. Lines that came in one write are published together.
func (r *Remote) apply(m *mirror, words []string, now time.Time, last bool) {
	verb := ""
	if len(words) > 0 {
		verb = strings.ToUpper(words[0])
	}
	switch verb {
	case "PID":
		r.mu.Lock()
		r.pid = strings.Join(words[1:], " ")
		r.mu.Unlock()
	case "DUMPDONE":
		m.dumped = true
	case "DATAOK", "DATASTALE":
		m.stale = verb == "DATASTALE"
	default:
		applyChange(&m.draft, words)
	}
	tracked := verb == "TRACKING" && len(words) == 3
	switch {
	case !m.dumped, !last && !tracked:
	case m.stale:
		r.array.Publish(&m.draft, info.Stale)
	default:
		r.array.Confirm(now)
		r.array.Publish(&m.draft, info.Fresh)
	}
	if tracked {
		r.settle(words[1], errorOf(words[2]))
	}
}

// attach replaces the connection, failing the commands that wait on the old one.
func (r *Remote) attach(conn net.Conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, done := range r.waiting {
		done <- errors.New("the driver went away before it answered")
	}
	r.conn, r.waiting = conn, make(map[string]chan<- error)
}

func (r *Remote) send(line string) error {
	r.mu.Lock()
	conn := r.conn
	r.mu.Unlock()
	if conn == nil {
		return errNotConnected
	}
	_ = conn.SetWriteDeadline(time.Now().Add(time.Second))
	_, err := conn.Write([]byte(line))
	if err != nil {
		_ = conn.Close() // half a line may have gone out
	}
	return err
}

func (r *Remote) settle(id string, result error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if done, ok := r.waiting[id]; ok {
		done <- result
		delete(r.waiting, id)
	}
}

// Command runs an instant command and waits for the driver's answer.
func (r *Remote) Command(ctx context.Context, name, arg string) error {
	line := "INSTCMD " + wire.Word(name)
	if arg != "" {
		line += " " + wire.Word(arg)
	}
	return r.track(ctx, line)
}

// Set writes a variable and waits for the driver's answer.
func (r *Remote) Set(ctx context.Context, name, value string) error {
	return r.track(ctx, "SET "+wire.Word(name)+" "+wire.Quote(value))
}

func (r *Remote) track(ctx context.Context, line string) error {
	id, done := rand.Text(), make(chan error, 1)
	r.mu.Lock()
	if r.conn != nil {
		r.waiting[id] = done
	}
	r.mu.Unlock()
	defer r.settle(id, nil)
	if err := r.send(fmt.Sprintf("%s TRACKING %s\n", line, id)); err != nil {
		return err
	}
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}
