package scheduler

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"nut/pkg/clock"
)

const (
	patience   = time.Minute // for a keeper to answer, on a machine that is thrashing
	retryPause = 10 * time.Millisecond
	maxStarts  = 3 // keepers that may die on one request
)

var errNoKeeper = errors.New("no timer is running")

// A socket is the way to the keeper: PIPEFN, and LOCKFN for starting it.
type socket struct {
	path, lockPath string
	clock          clock.Clock
	spawn          func(listener *os.File) error
}

// ask has the keeper handle a request. Only a new timer starts a keeper; other
// requests get errNoKeeper if there is none.
func (s socket) ask(ctx context.Context, r request) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	line := r.encode()
	if len(line) > maxRequest {
		return "", errors.New("the line is far too long; shorten it")
	}
	for starts := 0; starts < maxStarts; {
		conn, err := s.dial(ctx)
		if errors.Is(err, errNoKeeper) && r.verb != listTimers {
			starts++
			conn, err = s.dialLocked(ctx, r.verb.Starts())
		}
		var answer string
		if err == nil {
			answer, err = exchange(ctx, conn, line)
		}
		switch {
		case err == nil:
			return decodeAnswer(answer)
		// The keeper was ending and has not taken the request, or many callers are waiting.
		case errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE), errors.Is(err, syscall.EAGAIN):
		default:
			return "", err
		}
		if clock.Sleep(ctx, s.clock, retryPause) != nil {
			break
		}
	}
	return "", fmt.Errorf("the process that keeps the timers does not answer at %s; see the system's log", s.path)
}

func exchange(ctx context.Context, conn net.Conn, line string) (string, error) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Unix(1, 0)) })()
	if _, err := io.WriteString(conn, line); err != nil {
		return "", err
	}
	return bufio.NewReader(conn).ReadString('\n')
}

func (s socket) dial(ctx context.Context) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", s.path)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED), errors.Is(err, syscall.ENOTSOCK):
		return nil, errNoKeeper
	case err != nil:
		return nil, unusable("PIPEFN", err)
	}
	return conn, nil
}

func unusable(directive string, err error) error {
	return fmt.Errorf("%w; point %s at a short path in a directory that user id %d owns", err, directive, os.Geteuid())
}

// dialLocked finds the keeper that another event is starting, or else may start one.
func (s socket) dialLocked(ctx context.Context, start bool) (net.Conn, error) {
	for _, path := range []string{s.path, s.lockPath} {
		_ = os.MkdirAll(filepath.Dir(path), 0o750) // /run is empty after a boot; a failure shows below
	}
	unlock, err := s.lock(ctx)
	switch {
	case err != nil && !start:
		return nil, errNoKeeper // nor can one have been started
	case err != nil:
		return nil, unusable("LOCKFN", err)
	}
	defer unlock()
	if conn, err := s.dial(ctx); !start || !errors.Is(err, errNoKeeper) {
		return conn, err
	}
	listener, err := listen(s.path)
	if err != nil {
		return nil, unusable("PIPEFN", err)
	}
	defer listener.Close()
	if err := s.spawn(listener); err != nil {
		return nil, err
	}
	return s.dial(ctx)
}

// lock holds the lock file with flock(2), so one left by a crash stops nobody.
func (s socket) lock(ctx context.Context) (unlock func(), err error) {
	for {
		file, err := os.OpenFile(s.lockPath, os.O_RDONLY|os.O_CREATE|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0o600)
		if errors.Is(err, fs.ErrPermission) && removeLeftover(s.lockPath) == nil { // C's has no permissions at all
			file, err = os.OpenFile(s.lockPath, os.O_RDONLY|os.O_CREATE|syscall.O_NOFOLLOW, 0o600)
		}
		if err != nil {
			return nil, err
		}
		err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
		held, _ := file.Stat()
		// The last holder removes the file, and a lock on that one is worth nothing.
		if now, _ := os.Lstat(s.lockPath); err == nil && os.SameFile(held, now) {
			return func() { _, _ = removeLeftover(s.lockPath), file.Close() }, nil
		}
		_ = file.Close()
		if err != nil && !errors.Is(err, syscall.EWOULDBLOCK) || clock.Sleep(ctx, s.clock, retryPause) != nil {
			return nil, &fs.PathError{Op: "lock", Path: s.lockPath, Err: errors.Join(err, ctx.Err())}
		}
	}
}

// removeLeftover spares a file with contents, which a mistyped path may name.
func removeLeftover(path string) error {
	switch stat, err := os.Lstat(path); {
	case err != nil:
		return nil
	case stat.IsDir(), stat.Mode().IsRegular() && stat.Size() > 0, stat.Mode()&fs.ModeDevice != 0:
		return fmt.Errorf("%s is in the way", path)
	}
	return os.Remove(path)
}

// listen makes the socket private before it listens: who can connect can run commands.
func listen(path string) (*os.File, error) {
	if err := removeLeftover(path); err != nil {
		return nil, err
	}
	syscall.ForkLock.RLock()
	fd, err := syscall.Socket(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	syscall.CloseOnExec(fd)
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), path)
	if err = syscall.Bind(fd, &syscall.SockaddrUnix{Name: path}); err == nil {
		err = os.Chmod(path, 0o600)
	}
	if err == nil {
		err = syscall.Listen(fd, 1024)
	}
	if err != nil {
		_ = file.Close()
		return nil, &fs.PathError{Op: "listen", Path: path, Err: err}
	}
	return file, nil
}
