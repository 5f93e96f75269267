package record

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"nut/pkg/clock"
	"nut/pkg/logs"
	nutversion "nut/pkg/version"
)

// diskLimit bounds the two waits for the disk, at the start and the end.
const diskLimit = time.Second

var errFull = fmt.Errorf("the file has reached its limit of %d MiB; move it away to record more", MaxSize>>20)

// Start adds a run to the file at path. It opens the file at once, before a
// driver gives up root. If that or anything later fails, it only logs so.
func Start(path string, h Header, clk clock.Clock, log *logs.Logger) *Recorder {
	r := &Recorder{
		header: h, clock: clk, log: log, start: clk.Now(), closed: make(map[string]bool),
		wake: make(chan struct{}, 1), finished: make(chan struct{}),
	}
	for _, setting := range h.Settings {
		if name, value, _ := strings.Cut(setting, "="); namesSerial(name) {
			r.hideSerial(value)
		}
	}
	opened := make(chan struct{})
	go func() {
		defer close(r.finished)
		f, size, err := openFile(path)
		if err == nil {
			log.Infof("recording the device's traffic in %s", path)
			close(opened)
			err = errors.Join(r.keepWriting(f, size), f.Close())
		}
		if err != nil {
			r.Stop(err.Error())
		}
	}()
	select {
	case <-opened:
	case <-r.finished:
	case <-clk.After(diskLimit):
	}
	return r
}

// Close ends the recording, and waits a moment for the last of it to be written.
func (r *Recorder) Close() {
	r.Stop("")
	select {
	case <-r.finished:
	case <-r.clock.After(diskLimit):
	}
}

// openFile takes only a new or empty file or a recording, as root may be writing where others can.
func openFile(path string) (*os.File, int64, error) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_NOCTTY, 0o600)
	if err != nil {
		return nil, 0, fmt.Errorf("%w; point record at a plain file in a writable directory", err)
	}
	size, err := claim(f)
	if err != nil {
		_ = f.Close()
		return nil, 0, fmt.Errorf("%s: %w", path, err)
	}
	return f, size, nil
}

func claim(f *os.File) (size int64, err error) {
	if errors.Is(unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK) {
		return 0, errors.New("another driver is recording in it; give each its own file")
	}
	stat, err := f.Stat()
	if err != nil {
		return 0, err
	}
	const first = magic + " " + version + " "
	head, _ := io.ReadAll(io.NewSectionReader(f, 0, int64(len(first))))
	switch {
	case !stat.Mode().IsRegular() || stat.Size() > 0 && string(head) != first:
		return 0, errors.New("it is not a recording, and is left alone; name another file")
	case stat.Size() >= MaxSize:
		return 0, errFull
	}
	return stat.Size(), nil
}

// keepWriting writes each step as it ends. When a serial number becomes known, it writes the run anew.
func (r *Recorder) keepWriting(f *os.File, start int64) error {
	end, written, masked := start, 0, -1
	for {
		<-r.wake
		r.mu.Lock()
		events, masks, last := r.events[:r.settled], r.masks, r.stopped
		if last {
			r.events, r.settled = nil, 0
		}
		r.mu.Unlock()
		var text []byte
		if len(masks) != masked {
			if err := f.Truncate(start); err != nil {
				return err
			}
			end, written, masked, text = start, 0, len(masks), r.heading(masks, start > 0)
		}
		text, full := appendEvents(text, masks.apply(events[written:]), MaxSize-end)
		if _, err := f.WriteAt(text, end); err != nil {
			_ = f.Truncate(end) // half a line would spoil the file
			return err
		}
		if end, written = end+int64(len(text)), len(events); full {
			return errFull
		} else if last {
			return nil
		}
	}
}

func (r *Recorder) heading(masks maskSet, follows bool) (text []byte) {
	if follows {
		text = []byte("\n")
	}
	text = fmt.Appendf(text, "%s %s %s\n# by nut %s on %s\n", magic, version, r.header.Driver, nutversion.Number, r.start.UTC().Format(time.RFC3339))
	for _, setting := range r.header.Settings {
		if name, value, ok := strings.Cut(setting, "="); ok {
			setting = name + "=" + masks.text(value)
		}
		text = fmt.Appendf(text, "set %s\n", formatWord(setting))
	}
	return text
}

func appendEvents(text []byte, events []event, room int64) (_ []byte, full bool) {
	if int64(len(text)) > room {
		return nil, true
	}
	for _, e := range events {
		line := e.String() + "\n"
		if int64(len(text)+len(line)) > room {
			return text, true
		}
		text = append(text, line...)
	}
	return text, false
}
