// Package capture writes reports and sequences from a live server.
package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/ddl"
	"nut/pkg/ddl/library"
	"nut/pkg/info"
	"nut/pkg/internal/feed"
	"nut/pkg/logs"
)

const (
	pollInterval = 250 * time.Millisecond // for a server that cannot push
	redialPause  = time.Second
)

// A Job says where a result goes.
type Job struct {
	// Output is a library's folder, a file with a report's extension, or "-" for Stdout.
	Output string
	Force  bool // replace the file that Output names
	// Manufacturer and Model name the file, for a device that does not say what it is.
	Manufacturer, Model string

	Clock  clock.Clock
	Stdout io.Writer // gets the name of each file that is made
	Log    *logs.Logger
}

func (j Job) source(ups string) (feed.Source, error) {
	address, err := conf.ParseAddress(ups)
	return feed.Source{Address: address, Clock: j.Clock, Interval: pollInterval}, err
}

// Dump writes the report of a device, named as "ups@host".
func (j Job) Dump(ctx context.Context, ups string) error {
	source, err := j.source(ups)
	if err != nil {
		return err
	}
	f, device, err := source.Open(ctx)
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = j.save(ddl.Dump(device))
	return err
}

// Outage writes a power cut for the dump at path, by default beside it and under its name.
func (j Job) Outage(path string, outage ddl.Outage) error {
	f, err := ddl.Read(path)
	if err != nil {
		return err
	}
	text, err := outage.Sequence(f)
	if err != nil {
		return err
	}
	if j.Output == "" {
		j.Output = filepath.Dir(path)
	}
	if !j.exact() {
		j.Output = filepath.Join(j.Output, sequenceName(filepath.Base(path)))
	}
	_, err = j.save(text)
	return err
}

func sequenceName(dump string) string { return strings.TrimSuffix(dump, filepath.Ext(dump)) + ".seq" }

// exact reports whether Output names the file itself.
func (j Job) exact() bool { return j.Output == "-" || ddl.IsReport(j.Output) }

// Record writes a device's changes with their timing until ctx ends. In a
// library it first writes the dump that the sequence starts from.
func (j Job) Record(ctx context.Context, ups string) error {
	source, err := j.source(ups)
	if err != nil {
		return err
	}
	f, device, err := source.Open(ctx)
	if err != nil {
		return err
	}
	var recorder ddl.Recorder
	opening := recorder.Add(device, j.Clock.Now())
	out, err := j.createSequence(device)
	if err != nil {
		_ = f.Close()
		return err
	}
	out.add(opening)
	j.Log.Noticef("recording %s, which is %s; stop with Ctrl-C", ups, device.Status())
	j.follow(ctx, source, f, &recorder, out)
	out.add(recorder.End(j.Clock.Now()))
	return out.close()
}

func (j Job) createSequence(device *info.Draft) (*output, error) {
	if !j.exact() {
		dump, err := j.save(ddl.Dump(device))
		if err != nil {
			return nil, err
		}
		j.Output = sequenceName(dump)
	}
	return j.create(nil)
}

// follow records until ctx ends or writing fails. Losing the device does not end it: that happens in outages.
func (j Job) follow(ctx context.Context, source feed.Source, f *feed.Feed, recorder *ddl.Recorder, out *output) {
	var fault logs.Fault
	for out.err == nil && ctx.Err() == nil {
		var device *info.Draft
		var err error
		if f != nil {
			device, err = f.Next(ctx)
		} else if err = clock.Sleep(ctx, j.Clock, redialPause); err == nil {
			f, device, err = source.Open(ctx)
		}
		switch {
		case err == nil:
			fault.Clear(j.Log, "the device answers again")
			out.add(recorder.Add(device, j.Clock.Now()))
		case ctx.Err() == nil:
			fault.Raise(j.Log, "%v (still recording)", err)
			if f != nil {
				out.add([]byte("# The device could not be read for some of the next wait.\n"))
				_, f = f.Close(), nil
			}
		}
	}
	if f != nil {
		_ = f.Close()
	}
}

// save writes a whole file and returns its path.
func (j Job) save(text []byte) (string, error) {
	out, err := j.create(text)
	if err != nil {
		return "", err
	}
	out.add(text)
	return out.path, out.close()
}

// create opens the file that Output names, or else a new one in the library, named after the report.
func (j Job) create(report []byte) (*output, error) {
	if j.Output == "-" {
		return &output{writer: j.Stdout}, nil
	}
	open := func() (*os.File, error) { return j.createInLibrary(report) }
	if j.exact() {
		open = j.createExact
	}
	file, err := open()
	if err != nil {
		return nil, err
	}
	fmt.Fprintln(j.Stdout, logs.Printable(file.Name()))
	return &output{writer: file, file: file, path: file.Name()}, nil
}

func (j Job) createExact() (*os.File, error) {
	mode := os.O_EXCL
	if j.Force {
		mode = os.O_TRUNC
	}
	if err := os.MkdirAll(filepath.Dir(j.Output), 0o755); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(j.Output, os.O_WRONLY|os.O_CREATE|mode, 0o644)
	if errors.Is(err, fs.ErrExist) {
		err = fmt.Errorf("%s exists; give --force to replace it, or another name with -o", j.Output)
	}
	return file, err
}

func (j Job) createInLibrary(report []byte) (*os.File, error) {
	f, err := ddl.Parse("", report)
	if err != nil {
		return nil, err
	}
	name := f.Report().Name()
	name.Manufacturer, name.Model = cmp.Or(j.Manufacturer, name.Manufacturer), cmp.Or(j.Model, name.Model)
	if name = name.Clean(); strings.EqualFold(name.Manufacturer, "unknown") || strings.EqualFold(name.Model, "unknown") {
		j.Log.Warnf("the device does not say what it is; name the report with --manufacturer and --model")
	}
	return library.Create(j.Output, name)
}

// An output keeps its first error.
type output struct {
	writer io.Writer
	file   *os.File // nil for standard output
	path   string
	err    error
}

// add puts text on the disk at once, since the outage being recorded may end this host.
func (o *output) add(text []byte) {
	if o.err != nil || len(text) == 0 {
		return
	}
	if _, o.err = o.writer.Write(text); o.err == nil && o.file != nil {
		o.err = o.file.Sync()
	}
}

func (o *output) close() error {
	if o.file == nil {
		return o.err
	}
	return errors.Join(o.err, o.file.Close())
}
