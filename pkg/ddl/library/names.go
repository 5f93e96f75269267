package library

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/ddl"
	"nut/pkg/internal/wire"
)

// shelves remembers the rightly formed names in each folder.
type shelves map[string][]shelved

type shelved struct {
	ddl.Name
	file string
}

func (s shelves) in(dir string) []shelved {
	if _, ok := s[dir]; !ok {
		s[dir] = nil
		entries, _ := os.ReadDir(dir) // a folder that cannot be listed has no neighbours to compare
		for _, entry := range entries {
			if name, err := ddl.ParseName(entry.Name()); err == nil {
				s[dir] = append(s[dir], shelved{name, entry.Name()})
			}
		}
	}
	return s[dir]
}

// nextNumber returns the number for a new report in a folder.
func (s shelves) nextNumber(dir string, name ddl.Name) int {
	last := 0
	for _, other := range s.in(dir) {
		if other.SameSeries(name) {
			last = max(last, other.Number)
		}
	}
	return last + 1
}

func (s shelves) lintName(r *ddl.Report) (problems conf.Problems) {
	pos, base := conf.Pos{File: r.Path}, filepath.Base(r.Path)
	name, err := ddl.ParseName(base)
	if err != nil {
		fault, _, _ := strings.Cut(err.Error(), "; ")
		if want := r.Name(); r.Value("driver.name") != "" && ddl.IsReport(base) {
			want.Ext = strings.ToLower(filepath.Ext(base))
			err = fmt.Errorf("%s; rename the file %v", fault, want)
		}
		problems.Addf(pos, conf.Broken, "%v", err)
		return problems
	}
	clean := name.Clean()
	if fault := spellingFault(base, name); fault != "" {
		problems.Addf(pos, conf.Broken, "%s; rename the file %v", fault, clean)
	}
	dir, _ := filepath.Abs(filepath.Dir(r.Path))
	switch folder := filepath.Base(dir); {
	case folder == clean.Manufacturer:
	case strings.EqualFold(folder, clean.Manufacturer):
		want := clean
		want.Manufacturer = folder
		problems.Addf(pos, conf.Broken, "the folder spells the manufacturer %s; rename the file %v", folder, want)
	default:
		problems.Addf(pos, conf.Broken, "the folder is %q, not the manufacturer; move the file to a folder named %s", folder, clean.Manufacturer)
	}
	if want := clean; r.Value("driver.name") != "" {
		want.Driver = r.Value("driver.name")
		if want = want.Clean(); want.Driver != clean.Driver {
			problems.Addf(pos, conf.Note, "the name says %s, but driver.name is %s; rename the file %v", name.Driver, want.Driver, want)
		}
	}
	problems = append(problems, s.lintNumber(pos, dir, name)...)
	if name.Ext == ".seq" {
		problems = append(problems, s.lintSequence(r, dir, name)...)
	}
	return problems
}

func spellingFault(base string, name ddl.Name) string {
	switch i := strings.IndexAny(base, `@$":()`); {
	case !wire.IsASCII(base):
		return "the name is not plain ASCII"
	case strings.Contains(base, " "):
		return "the name has a space"
	case i >= 0:
		return "a name cannot hold " + base[i:i+1]
	case strings.Contains(base, "___"):
		return "fields are joined by two underscores, not three"
	case base != name.String():
		return "the name must end in a number of two digits and a lower-case extension"
	}
	return ""
}

// lintNumber checks that a device's reports in one version count up from 01, whatever their drivers.
func (s shelves) lintNumber(pos conf.Pos, dir string, name ddl.Name) (problems conf.Problems) {
	below, want := 0, name
	for _, other := range s.in(dir) {
		switch {
		case !other.SameSeries(name):
		case other.Number < name.Number:
			below = max(below, other.Number)
		case other.Number == name.Number && other.Driver < name.Driver:
			want.Number = s.nextNumber(dir, name)
			problems.Addf(pos, conf.Broken, "report number %02d is taken by %s, and a change of driver counts on; rename the file %v",
				name.Number, other.file, want)
			return problems
		}
	}
	switch want.Number = below + 1; {
	case want.Number == name.Number:
	case below == 0:
		problems.Addf(pos, conf.Broken, "the first report of a device in version %s is number 01; rename the file %v", name.Version, want)
	default:
		problems.Addf(pos, conf.Broken, "report number %02d is skipped; rename the file %v", want.Number, want)
	}
	return problems
}

// lintSequence checks that a sequence made from a dump has that dump's name.
func (s shelves) lintSequence(r *ddl.Report, dir string, name ddl.Name) (problems conf.Problems) {
	pos, twin := conf.Pos{File: r.Path}, name
	twin.Ext = ".dev"
	if f, err := ddl.Read(filepath.Join(dir, twin.String())); err == nil {
		for _, variable := range []string{"ups.mfr", "ups.model", "driver.name"} {
			if ours, its := r.Value(variable), f.Report().Value(variable); ours != its && ours != "" {
				problems.Addf(pos, conf.Note, "%s is %q here but %q in %v; name the sequence after the dump that it was made from",
					variable, ours, its, twin)
			}
		}
		return problems
	}
	for _, other := range s.in(dir) {
		if other.Ext != ".dev" {
			continue
		}
		f, err := ddl.Read(filepath.Join(dir, other.file))
		if err == nil && slices.EqualFunc(f.Report().Vars, r.Vars, func(a, b ddl.Line) bool {
			return a.Name == b.Name && (a.Value == b.Value || a.Name == "ups.status")
		}) {
			problems.Addf(pos, conf.Broken, "this sequence was made from %s and must share its name; rename the file %s.seq",
				other.file, strings.TrimSuffix(other.file, filepath.Ext(other.file)))
			return problems
		}
	}
	problems.Addf(pos, conf.Note, "there is no %v; name the sequence after the dump that it was made from, or add that dump", twin)
	return problems
}

// Create makes a new file for a report in the library at dir: in its
// manufacturer's folder, with the next free number. It never replaces a file.
func Create(dir string, name ddl.Name) (*os.File, error) {
	dir, name.Manufacturer = manufacturerFolder(dir, name.Manufacturer)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	for name.Number = make(shelves).nextNumber(dir, name); ; name.Number++ {
		f, err := os.OpenFile(filepath.Join(dir, name.String()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
		if !errors.Is(err, fs.ErrExist) {
			return f, err
		}
	}
}

// manufacturerFolder keeps to the spelling that the library has, and knows when dir is that folder itself.
func manufacturerFolder(dir, manufacturer string) (folder, spelling string) {
	if abs, err := filepath.Abs(dir); err == nil && strings.EqualFold(filepath.Base(abs), manufacturer) {
		return dir, filepath.Base(abs)
	}
	entries, _ := os.ReadDir(dir) // Create reports a folder that cannot be used
	for _, entry := range entries {
		if entry.IsDir() && strings.EqualFold(entry.Name(), manufacturer) {
			manufacturer = entry.Name()
		}
	}
	return filepath.Join(dir, manufacturer), manufacturer
}
