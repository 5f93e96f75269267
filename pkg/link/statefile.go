package link

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"nut/pkg/clock"
	"nut/pkg/info"
	"nut/pkg/internal/atomicfile"
	"nut/pkg/internal/wire"
	"nut/pkg/logs"
)

// A stored array is a header, a dump as on the socket, and a trailer.
const (
	stateHeader  = "NUT-STATE 1\n"
	stateTrailer = "DUMPDONE\n"
	maxState     = 500 << 10
	// An unchanged array is marked as current this often, which suits the least MAXAGE.
	refreshInterval = 400 * time.Millisecond
)

// StatePath returns where the state file, or the stub, of the driver with this socket is.
func StatePath(socket string) string { return socket + ".state" }

func encodeState(s *info.Snapshot) []byte {
	b := appendChanges([]byte(stateHeader), new(info.Snapshot), s)
	if s.State() == info.Fresh {
		return append(b, "DATAOK\n"+stateTrailer...)
	}
	return append(b, "DATASTALE\n"+stateTrailer...)
}

func decodeState(data []byte) (*info.Draft, info.State, error) {
	body, known := bytes.CutPrefix(data, []byte(stateHeader))
	if !known || !bytes.HasSuffix(data, []byte("\n"+stateTrailer)) {
		return nil, info.Absent, errors.New("it is damaged, or of another version")
	}
	draft, state := new(info.Draft), info.Stale
	for line := range strings.Lines(string(body)) {
		if line == "DATAOK\n" {
			state = info.Fresh
		}
		words, _ := wire.Split(nil, line)
		applyChange(draft, words)
	}
	return draft, state, nil
}

// A store is where a driver leaves its array.
type store interface {
	// write replaces the array, and touch marks it as still current.
	write(data []byte, now time.Time) error
	touch(now time.Time) error
	// remove withdraws it, until the next write.
	remove()
}

// PublishFile keeps a copy of the array in the state file at path until ctx ends.
func PublishFile(ctx context.Context, path string, array *info.Array, clk clock.Clock, log *logs.Logger) {
	publish(ctx, stateFile(path), array, clk, log)
}

// PublishShared keeps it in SysV shared memory instead, with a stub at path that names the segment.
func PublishShared(ctx context.Context, path string, array *info.Array, clk clock.Clock, log *logs.Logger) {
	publish(ctx, &segment{stub: stateFile(path)}, array, clk, log)
}

func publish(ctx context.Context, s store, array *info.Array, clk clock.Clock, log *logs.Logger) {
	changed := make(chan struct{}, 1)
	defer array.Subscribe(changed)()
	defer s.remove()
	var stored *info.Snapshot
	var fault logs.Fault
	for {
		if now := array.Snapshot(); now != stored || s.touch(clk.Now()) != nil {
			data, err := encodeState(now), fmt.Errorf("they take more than %d KiB", maxState>>10)
			if len(data) <= maxState {
				err = s.write(data, clk.Now())
			}
			if stored = now; err == nil {
				fault.Clear(log, "publishing the readings again")
			} else {
				stored = nil
				s.remove() // what is there is out of date
				fault.Raise(log, "cannot publish the readings (%v); the server reads the socket meanwhile", err)
			}
		}
		select {
		case <-changed:
		case <-clk.After(refreshInterval):
		case <-ctx.Done():
			return
		}
	}
}

// A stateFile is replaced whole, so that a reader has the old array or the new.
type stateFile string

func (f stateFile) write(data []byte, _ time.Time) error {
	return atomicfile.Swap(string(f), data, 0o644) // the directory says who may read
}

func (f stateFile) touch(time.Time) error { return unix.Lutimes(string(f), nil) }

func (f stateFile) remove() { _ = os.Remove(string(f)) }

// read returns the array that the file holds or points at, and when it was last marked as current.
func (f stateFile) read() (data []byte, marked time.Time, err error) {
	file, err := os.OpenFile(string(f), os.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, marked, err
	}
	defer file.Close()
	var stat unix.Stat_t
	if err := unix.Fstat(int(file.Fd()), &stat); err != nil {
		return nil, marked, err
	}
	data = make([]byte, min(stat.Size, maxState))
	if _, err := io.ReadFull(file, data); err != nil {
		return nil, marked, err
	}
	if bytes.HasPrefix(data, []byte(stubStart)) {
		return readSegment(string(data))
	}
	return data, time.Unix(stat.Ctim.Unix()), nil
}
