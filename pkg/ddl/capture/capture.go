// Package capture writes reports and sequences from a live server.
package capture

import (
	"context"
	"io"
	"path/filepath"
	"strings"

	"nut/pkg/clock"
	"nut/pkg/ddl"
	"nut/pkg/info"
	"nut/pkg/logs"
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

// Dump writes the report of a device, named as "ups@host".
func (j Job) Dump(ctx context.Context, ups string) error {
	s, device, err := j.connect(ctx, ups)
	if err != nil {
		return err
	}
	s.hangUp()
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
	s, device, err := j.connect(ctx, ups)
	if err != nil {
		return err
	}
	defer s.hangUp()
	var recorder ddl.Recorder
	opening := recorder.Add(device, j.Clock.Now())
	out, err := j.createSequence(device)
	if err != nil {
		return err
	}
	out.add(opening)
	j.Log.Noticef("recording %s, which is %s; stop with Ctrl-C", ups, device.Status())
	j.follow(ctx, s, &recorder, out)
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
func (j Job) follow(ctx context.Context, s *subject, recorder *ddl.Recorder, out *output) {
	var fault logs.Fault
	for out.err == nil && ctx.Err() == nil {
		switch device, err := s.next(ctx); {
		case err == nil:
			fault.Clear(j.Log, "the device answers again")
			out.add(recorder.Add(device, j.Clock.Now()))
		case ctx.Err() == nil:
			fault.Raise(j.Log, "%v (still recording)", err)
			if s.feed != nil {
				out.add([]byte("# The device could not be read for some of the next wait.\n"))
				s.hangUp()
			}
		}
	}
}
