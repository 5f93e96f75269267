package tools

import (
	"context"
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

	"nut/pkg/client"
	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/logs"
)

// A connection is kept between rounds that are at most this far apart; servers drop it after twice that.
const keepConnection = 30 * time.Second

// A logger writes a line for each UPS in each round.
type logger struct {
	Tool
	job     LogJob
	clock   clock.Clock
	sources []*source
	files   map[string]*logFile
	writing atomic.Bool
}

// A source is one UPS, or with the name * all of one server's.
type source struct {
	system, file string
	to           conf.Address

	conn  *client.Client
	names []string // what * last stood for
	fault logs.Fault
}

type logFile struct {
	io.Writer
	file  *os.File // nil for standard output
	fault logs.Fault
}

func (f *logFile) reopen(path string) error {
	if path == toStdout {
		return nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
	if err == nil {
		_ = f.file.Close()
		f.file, f.Writer = file, file
	}
	return err
}

func (l *logger) open() error {
	_, bad := expand(l.job.Format, sample{value: func(string) string { return "" }})
	for _, escape := range bad {
		l.Log.Warnf("%s in the format means nothing and is logged as %s; see upslog -h", escape, invalid)
	}
	for _, s := range l.sources {
		name := s.file
		if name == toStdout {
			name = "stdout"
		}
		fmt.Fprintf(l.Stdout, "logging status of %s to %s (%gs intervals)\n", s.system, name, l.job.Interval.Seconds())
		if l.files[s.file] == nil {
			l.files[s.file] = &logFile{Writer: l.Stdout}
			if err := l.files[s.file].reopen(s.file); err != nil {
				return failf("could not open logfile %s: %s", s.file, strerror(err))
			}
		}
	}
	return nil
}

func (l *logger) close() {
	for _, s := range l.sources {
		s.hangUp()
	}
	for _, f := range l.files {
		_ = f.file.Close() // each write was checked
	}
}

// run logs at each interval and after each signal, until ctx ends or the count is reached.
func (l *logger) run(ctx context.Context, reopen, now <-chan os.Signal) {
	next := l.clock.Now().Add(l.job.Interval)
	for rounds := uint(1); ; rounds++ {
		if l.round(ctx); rounds == l.job.Count {
			return
		}
		select {
		case <-l.clock.After(next.Sub(l.clock.Now())):
			if next = next.Add(l.job.Interval); next.Before(l.clock.Now()) {
				next = l.clock.Now().Add(l.job.Interval) // missed rounds are not made up
			}
		case <-reopen:
			for path, f := range l.files {
				if err := f.reopen(path); err != nil {
					l.Log.Errorf("could not reopen logfile %s: %s; writing on to the old file. Let user id %d create the new one",
						path, strerror(err), os.Geteuid())
				}
			}
		case <-now:
		case <-ctx.Done():
			return
		}
	}
}

// round reads all servers at once, so that a dead one does not make the others'
// readings late, and writes the lines in the order given.
func (l *logger) round(ctx context.Context) {
	results := make([]chan string, len(l.sources))
	for i, s := range l.sources {
		results[i] = make(chan string, 1)
		go func() { results[i] <- l.lines(ctx, s) }()
	}
	for i, s := range l.sources {
		text, f := <-results[i], l.files[s.file]
		if ctx.Err() != nil {
			continue // readings that were broken off would look like a dead server
		}
		l.writing.Store(true)
		_, err := io.WriteString(f, text)
		l.writing.Store(false)
		if err != nil {
			f.fault.Raise(l.Log, "cannot write to %s: %s", s.file, strerror(err))
		} else {
			f.fault.Clear(l.Log, "writing to %s again", s.file)
		}
	}
}

// alive is false during a write, which a dead disk or a full pipe can hold up for good. Reading has deadlines.
func (l *logger) alive(context.Context) bool { return !l.writing.Load() }

func (l *logger) lines(ctx context.Context, s *source) string {
	kept := s.conn != nil
	text, err := l.read(ctx, s)
	if err != nil && kept { // the server may only have been restarted
		text, err = l.read(ctx, s)
	}
	if err == nil {
		s.fault.Clear(l.Log, "%s answers again", s.system)
	} else if ctx.Err() == nil {
		s.fault.Raise(l.Log, "%s: %s; logging %s until it answers", s.system, reason(err), notAvailable)
	}
	if l.job.Interval > keepConnection {
		s.hangUp()
	}
	return text
}

// read returns a source's lines, and the error that broke its connection.
func (l *logger) read(ctx context.Context, s *source) (text string, broken error) {
	now := l.clock.Now()
	if s.conn == nil {
		s.conn, broken = l.dial(ctx, s.to)
	}
	if s.to.UPS != "*" {
		s.names = []string{s.to.UPS}
	} else if broken == nil {
		broken = s.listNames(ctx)
	}
	for _, ups := range s.names {
		one := sample{time: now, system: s.system, value: func(name string) string {
			if broken != nil {
				return notAvailable
			}
			value, err := s.conn.Get(ctx, ups, name)
			if err == nil {
				return value
			}
			if !client.Refused(err) {
				broken = err
			}
			return notAvailable
		}}
		if s.to.UPS == "*" {
			one.system = ups + "@" + s.to.Server()
		}
		line, _ := expand(l.job.Format, one)
		text += line + "\n"
	}
	if broken != nil {
		s.hangUp()
	}
	return text, broken
}

func (s *source) listNames(ctx context.Context) error {
	upses, err := s.conn.UPSes(ctx)
	if err == nil {
		s.names = nil
	}
	for _, u := range upses {
		s.names = append(s.names, u.Name)
	}
	return err
}

func (s *source) hangUp() {
	if s.conn != nil {
		_ = s.conn.Close()
		s.conn = nil
	}
}
