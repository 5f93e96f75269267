package scheduler

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"time"

	"nut/pkg/clock"
	"nut/pkg/daemon"
)

// KeepFlag is the flag with which upssched starts itself to [Program.Keep] the timers.
const KeepFlag = "keep-timers"

// How long the keeper gives a caller to speak, and to take the answer.
const callerPatience = 5 * time.Second

// spawn starts the keeper on a socket that listens already, so nobody has to wait for it.
func (p Program) spawn(listener *os.File, path string, debug int) error {
	cmd := daemon.Command("upssched", "--"+KeepFlag+"="+path)
	if debug > 0 {
		cmd.Args = append(cmd.Args, "-"+strings.Repeat("D", debug))
	}
	if debug > 0 || os.Getenv("NUT_DEBUG_SYSLOG") == "stderr" {
		cmd.Stderr = os.Stderr
	}
	cmd.ExtraFiles, cmd.SysProcAttr = []*os.File{listener}, &syscall.SysProcAttr{Setsid: true}
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("cannot start the process that keeps the timers: %w", err)
	}
	return cmd.Process.Release()
}

// Keep keeps the timers for the callers of the socket at path, which is descriptor 3.
func (p Program) Keep(ctx context.Context, path string) error {
	file := os.NewFile(3, path)
	inherited, err := net.FileListener(file)
	listener, ok := inherited.(*net.UnixListener)
	if err != nil || !ok {
		return errors.New("--" + KeepFlag + " is for upssched's own use")
	}
	_ = file.Close() // or the scripts would hold it open
	return p.logged(ctx, func(ctx context.Context, d *daemon.Daemon) error {
		(&keeper{clock: p.Clock, log: d.Log, run: p.runner(d.Log)}).serve(ctx, listener, path)
		return nil
	})
}

// serve keeps timers for a listener, and removes its socket at the end. Callers
// who are still waiting then get no answer, and start another keeper.
func (k *keeper) serve(ctx context.Context, listener net.Listener, path string) {
	own, _ := os.Lstat(path)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	calls := make(chan call)
	go func() {
		// One at a time, so that a start is never overtaken by its cancellation.
		for ctx.Err() == nil {
			if conn, err := listener.Accept(); err == nil {
				relay(ctx, conn, calls)
			} else {
				_ = clock.Sleep(ctx, k.clock, retryPause) // out of descriptors, or closing
			}
		}
	}()
	k.keep(ctx, calls)
	if now, err := os.Lstat(path); err == nil && os.SameFile(own, now) {
		_ = os.Remove(path)
	}
	_ = listener.Close()
}

func relay(ctx context.Context, conn net.Conn, calls chan<- call) {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(callerPatience))
	line, err := bufio.NewReader(io.LimitReader(conn, maxRequest)).ReadString('\n')
	if err != nil {
		return
	}
	reply := make(chan string, 1)
	c := call{answer: func(text string, err error) { reply <- encodeAnswer(text, err) }}
	if c.request, err = decodeRequest(line); err != nil {
		c.answer("", err)
	} else {
		select {
		case calls <- c:
		case <-ctx.Done():
			return
		}
	}
	_, _ = io.WriteString(conn, <-reply) // the caller has left
}
