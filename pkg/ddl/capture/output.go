package capture

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"nut/pkg/ddl"
	"nut/pkg/ddl/library"
	"nut/pkg/logs"
)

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
