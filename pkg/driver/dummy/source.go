package dummy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"slices"
	"time"

	"nut/pkg/clock"
	"nut/pkg/conf"
	"nut/pkg/ddl"
)

const (
	// A changed file is taken once it has stayed the same for settleTime, or for
	// unfinishedTime if it is empty or stops in the middle of a line.
	settleTime     = 20 * time.Millisecond
	unfinishedTime = time.Second
	// Editors take a file away for a moment as they save it.
	faultGrace = 2 * time.Second

	maxItems = 10_000 // the largest real devices have under a thousand
)

// A version tells one state of a file from another.
type version struct {
	stat fs.FileInfo
	sum  uint32
}

func (v version) sameStat(stat fs.FileInfo) bool {
	return v.stat != nil && os.SameFile(v.stat, stat) && v.stat.Size() == stat.Size() && v.stat.ModTime().Equal(stat.ModTime())
}

func (v version) same(w version) bool { return v.sameStat(w.stat) && v.sum == w.sum }

// A source follows a definition file, and hands over only finished versions of it.
type source struct {
	path string

	taken version
	// Two writes in one tick of the file system's clock have one time stamp, so
	// the stamp is trusted only once a later read has found the same bytes.
	trusted bool

	pending      version
	pendingSince time.Time
	faultSince   time.Time
}

func (s *source) read() (*ddl.File, version, error) {
	stat, err := os.Stat(s.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, version{}, fmt.Errorf("there is no file %s; set port to a .dev or .seq file, and start it with ./ if it is in this directory", s.path)
	case err != nil:
		return nil, version{}, err
	case !stat.Mode().IsRegular() && s.path != os.DevNull:
		return nil, version{}, fmt.Errorf("%s is not a plain file; set port to a .dev or .seq file", s.path)
	}
	data, err := conf.ReadFile(s.path)
	if err != nil {
		return nil, version{}, err
	}
	f, err := ddl.Parse(s.path, data)
	if err == nil {
		err = playable(f)
	}
	return f, version{stat: stat, sum: crc32.ChecksumIEEE(data)}, err
}

func playable(f *ddl.File) error {
	// Serving the defaults would pass off the wrong file as a healthy UPS.
	if i := slices.IndexFunc(f.Problems, func(p conf.Problem) bool { return p.Severity == conf.Broken }); i >= 0 && isEmpty(f) {
		return f.Problems[i]
	}
	items := make(map[string]bool)
	for _, l := range f.Lines {
		if items[cmp.Or(l.Name, l.Value)] = true; len(items) > maxItems {
			return fmt.Errorf("%v: there are more than %d variables, commands and alarms; split the device", f.Pos(l), maxItems)
		}
	}
	return nil
}

func isEmpty(f *ddl.File) bool {
	return !slices.ContainsFunc(f.Lines, func(l ddl.Line) bool { return l.Kind != ddl.Blank && l.Kind != ddl.Comment && l.Kind != ddl.Invalid })
}

// open reads the file as it is now, but gives one that has just been created time to be filled.
func (s *source) open(ctx context.Context, c clock.Clock) (*ddl.File, error) {
	for start := c.Now(); ; {
		f, v, err := s.read()
		if err != nil {
			return nil, err
		}
		young := c.Now().Sub(v.stat.ModTime()) < unfinishedTime && c.Now().Sub(start) < unfinishedTime
		if !young || !isEmpty(f) && !s.interrupted(f) {
			*s = source{path: s.path, taken: v}
			return f, nil
		}
		if err := clock.Sleep(ctx, c, settleTime); err != nil {
			return nil, err
		}
	}
}

// interrupted reports whether a file that has come back may still be growing.
func (s *source) interrupted(f *ddl.File) bool { return s.taken.stat != nil && f.Unfinished() }

// check returns the file if there is a new, finished version. While that is
// not yet known, again says when to ask next. An error means the file is lost.
func (s *source) check(now time.Time) (f *ddl.File, again time.Duration, err error) {
	if s.trusted {
		if stat, err := os.Stat(s.path); err == nil && s.taken.sameStat(stat) {
			return nil, 0, nil
		}
		s.trusted = false
	}
	f, v, err := s.read()
	if err != nil {
		if s.faultSince.IsZero() {
			s.faultSince = now
		}
		if now.Sub(s.faultSince) >= faultGrace {
			return nil, 0, err
		}
		return nil, faultGrace / 10, nil
	}
	s.faultSince = time.Time{}
	if s.trusted = s.taken.same(v); s.trusted {
		return nil, 0, nil
	}
	if !s.pending.same(v) {
		s.pending, s.pendingSince = v, now
	}
	wait := settleTime
	if f.Unfinished() {
		wait = unfinishedTime
	}
	if left := wait - now.Sub(s.pendingSince); left > 0 {
		return nil, min(left, 5*settleTime), nil
	}
	s.taken, s.trusted = v, true
	return f, 0, nil
}
