package link

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/wire"
)

const (
	// A reader that takes longer is dropped. It reconnects and gets a whole dump.
	writeTimeout = 10 * time.Second
	// CommandTimeout bounds the wait for a device's answer.
	CommandTimeout = 30 * time.Second
	maxQueued      = 32
)

// Listen creates a driver's socket, replacing one that a dead driver left.
func Listen(path string) (net.Listener, error) {
	if Probe(path) == nil {
		return nil, fmt.Errorf("a driver is already serving %s; stop that one first", path)
	}
	_ = os.Remove(path)
	l, err := net.Listen("unix", path)
	if err != nil {
		return nil, fmt.Errorf("%w; make the directory writable for this user, or point NUT_STATEPATH at a short path that is", err)
	}
	// Whoever can connect can cut the power, so only the owner and the server's group may.
	if err := os.Chmod(path, 0o660); err != nil { // the group needs it
		_ = l.Close()
		return nil, err
	}
	return l, nil
}

// Serve speaks NUT's driver socket protocol for src until ctx ends, then closes l.
func Serve(ctx context.Context, l net.Listener, src Source, clk clock.Clock) {
	defer context.AfterFunc(ctx, func() { _ = l.Close() })()
	var peers sync.WaitGroup
	defer peers.Wait()
	for ctx.Err() == nil {
		conn, err := l.Accept()
		if err != nil {
			_ = clock.Sleep(ctx, clk, 100*time.Millisecond) // out of descriptors, or closing
			continue
		}
		peers.Go(func() { (&peer{conn: conn, src: src, sent: src.Info().Snapshot()}).serve(ctx) })
	}
}

// A peer is one connection to the driver's socket.
type peer struct {
	conn net.Conn
	src  Source

	mu    sync.Mutex // orders writes and guards the rest
	sent  *info.Snapshot
	quiet bool // NOBROADCAST
}

func (p *peer) serve(ctx context.Context) {
	connCtx, hangUp := context.WithCancel(ctx)
	context.AfterFunc(connCtx, func() { _ = p.conn.Close() })
	jobs := make(chan func(), maxQueued)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer close(jobs)
	defer hangUp()

	workers.Go(func() { p.broadcast(connCtx) })
	// Commands run in order, apart from the reader, and finish even if their sender has left.
	workers.Go(func() {
		for job := range jobs {
			job()
		}
	})
	for r := bufio.NewReaderSize(p.conn, maxLine); ; {
		line, err := wire.ReadLine(r)
		if err != nil {
			return
		}
		words, ok := wire.Split(nil, line)
		if ok && len(words) > 0 && !p.handle(ctx, strings.ToUpper(words[0]), words[1:], jobs) {
			return
		}
	}
}

func (p *peer) broadcast(ctx context.Context) {
	changed := make(chan struct{}, 1)
	defer p.src.Info().Subscribe(changed)()
	for {
		p.send("")
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

// send writes the changes that the peer has yet to see, then text.
func (p *peer) send(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var b []byte
	if now := p.src.Info().Snapshot(); now != p.sent && !p.quiet {
		wasFresh, isFresh := p.sent.State() == info.Fresh, now.State() == info.Fresh
		if wasFresh && !isFresh {
			b = append(b, "DATASTALE\n"...)
		}
		b = appendChanges(b, p.sent, now)
		if isFresh && !wasFresh {
			b = append(b, "DATAOK\n"...)
		}
		p.sent = now
	}
	p.write(append(b, text...))
}

func (p *peer) write(b []byte) {
	if len(b) == 0 {
		return
	}
	_ = p.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	if _, err := p.conn.Write(b); err != nil {
		_ = p.conn.Close()
	}
}

// dump sends everything, or the one variable named.
func (p *peer) dump(only string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.src.Info().Snapshot()
	var b []byte
	if now.State() != info.Fresh {
		b = append(b, "DATASTALE\n"...)
	}
	if only == "" {
		if !p.quiet { // a deletion may still be on its way, and a dump shows none
			b = appendDeletions(b, p.sent, now)
		}
		b, p.sent = appendChanges(b, new(info.Snapshot), now), now
	} else if v, ok := now.Lookup(only); ok {
		b = appendVar(b, info.Var{}, false, v)
	}
	if now.State() == info.Fresh {
		b = append(b, "DATAOK\n"...)
	}
	p.write(append(b, "DUMPDONE\n"...))
}

// handle answers one line, and returns false to hang up.
func (p *peer) handle(ctx context.Context, verb string, args []string, jobs chan<- func()) bool {
	// Any answer vouches for the data, and this process may just have been woken from a stop.
	if src, ok := p.src.(interface{ Expire() time.Duration }); ok {
		src.Expire()
	}
	switch verb {
	case "PING":
		p.send("PONG\n")
	case "GETPID":
		p.send(fmt.Sprintf("PID %d\n", os.Getpid()))
	case "DUMPALL":
		p.dump("")
	case "DUMPSTATUS":
		p.dump("ups.status")
	case "DUMPVALUE":
		if len(args) > 0 {
			p.dump(args[0])
		}
	case "NOBROADCAST", "BROADCAST":
		p.mu.Lock()
		p.quiet = verb == "NOBROADCAST" || len(args) > 0 && (args[0] == "0" || strings.HasPrefix(args[0], "-"))
		p.mu.Unlock()
	case "LOGOUT":
		p.send("OK Goodbye\n")
		return false
	case "INSTCMD", "SET":
		jobs <- func() { p.execute(ctx, verb, args) }
	}
	return true
}

func (p *peer) execute(ctx context.Context, verb string, args []string) {
	ctx, cancel := context.WithTimeout(ctx, CommandTimeout)
	defer cancel()
	var id string
	if n := len(args); n >= 3 && strings.EqualFold(args[n-2], "TRACKING") {
		id, args = args[n-1], args[:n-2]
	}
	err := info.ErrInvalid
	switch {
	case verb == "SET" && len(args) == 2:
		err = p.src.Set(ctx, args[0], args[1])
	case verb == "INSTCMD" && (len(args) == 1 || len(args) == 2):
		err = p.src.Command(ctx, args[0], strings.Join(args[1:], ""))
	}
	if id != "" {
		p.send(fmt.Sprintf("TRACKING %s %d\n", wire.Word(id), resultOf(err)))
	}
}
