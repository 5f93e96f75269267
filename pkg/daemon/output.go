package daemon

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"nut/pkg/logs"
)

const (
	queuedLines = 256
	flushLimit  = time.Second
)

// output writes the log from its own goroutine, so that a stopped terminal, a
// full pipe or a hung syslog can lose lines but never hold up a shutdown.
type output struct {
	name, tag  string
	stderr     io.Writer
	keepStderr bool
	null       *os.File // opened early, since a chroot may have none
	queue      chan entry
	dropped    atomic.Int32

	useSyslog bool
	syslog    net.Conn
}

type entry struct {
	level   logs.Level
	text    string
	flushed chan struct{} // instead of a line
}

func newOutput(name string, stderr io.Writer, detached bool) *output {
	mode := os.Getenv("NUT_DEBUG_SYSLOG")
	// Under systemd both streams end in the journal.
	twice := !detached && os.Getenv("JOURNAL_STREAM") != ""
	o := &output{
		name: name, stderr: stderr, keepStderr: mode == "stderr", queue: make(chan entry, queuedLines),
		useSyslog: mode != "stderr" && mode != "none" && mode != "false" && !twice,
	}
	if detached {
		o.null = openNull()
	}
	if EnvFlag("NUT_DEBUG_PROCNAME") {
		o.tag = "[" + name + "] "
	}
	if EnvFlag("NUT_DEBUG_PID") {
		o.tag += fmt.Sprintf("[%d] ", os.Getpid())
	}
	o.dial()
	go o.run()
	return o
}

func (o *output) add(level logs.Level, text string) {
	e := entry{level: level, text: text}
	select {
	case o.queue <- e:
		return
	default:
	}
	// A burst gets a moment to drain; a stuck writer gets it only once.
	if o.dropped.Load() == 0 {
		select {
		case o.queue <- e:
			return
		case <-time.After(20 * time.Millisecond):
		}
	}
	o.dropped.Add(1)
}

func (o *output) run() {
	for e := range o.queue {
		if e.flushed != nil {
			close(e.flushed)
			continue
		}
		o.write(e)
		if n := o.dropped.Swap(0); n > 0 {
			o.write(entry{level: logs.Warning, text: fmt.Sprintf("%d log lines were lost", n)})
		}
	}
}

func (o *output) write(e entry) {
	const facilityDaemon = 3 << 3
	// Twice, since syslogd may have restarted.
	for try := 0; try < 2 && o.dial(); try++ {
		_ = o.syslog.SetWriteDeadline(time.Now().Add(100 * time.Millisecond))
		_, err := fmt.Fprintf(o.syslog, "<%d>%s %s[%d]: %s\n", facilityDaemon|e.level, time.Now().Format(time.Stamp), o.name, os.Getpid(), e.text)
		if err == nil {
			break
		}
		_ = o.syslog.Close()
		o.syslog = nil
	}
	fmt.Fprintf(o.stderr, "%s%s\n", o.tag, e.text)
}

func (o *output) dial() bool {
	for _, path := range []string{os.Getenv("NUT_SYSLOG_SOCKET"), "/dev/log", "/var/run/log", "/var/run/syslog"} {
		for _, network := range []string{"unixgram", "unix"} {
			if o.useSyslog && o.syslog == nil && path != "" {
				o.syslog, _ = net.DialTimeout(network, path, 100*time.Millisecond)
			}
		}
	}
	return o.syslog != nil
}

func (o *output) flush() {
	done, limit := make(chan struct{}), time.After(flushLimit)
	select {
	case o.queue <- entry{flushed: done}:
	case <-limit:
		return
	}
	select {
	case <-done:
	case <-limit:
	}
}

// FreeStreams points standard output and error at /dev/null if they take no
// text. A command that inherits them would block on a stopped terminal or a
// full pipe, and be killed by a broken one.
func FreeStreams() {
	const patience = 100 // milliseconds
	for _, fd := range []int{1, 2} {
		stream := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}
		_, err := unix.Poll(stream, patience)
		for try := 0; try < 10 && errors.Is(err, unix.EINTR); try++ {
			_, err = unix.Poll(stream, patience)
		}
		// macOS answers POLLNVAL for terminals, which says nothing.
		if events := stream[0].Revents; err == nil && (events == 0 || events&(unix.POLLERR|unix.POLLHUP) != 0) {
			null := openNull()
			redirect(null, fd)
			_ = null.Close()
		}
	}
}

// release lets go of the terminal or pipe that the daemon was started on.
func (o *output) release() {
	redirect(o.null, 0, 1)
	if !o.keepStderr {
		redirect(o.null, 2)
	}
}
