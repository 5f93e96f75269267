package driver

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"nut/pkg/conf"
	"nut/pkg/info"
	"nut/pkg/internal/suggest"
)

// A Kind says how an option is written.
type Kind int

// The kinds of option.
const (
	Value       Kind = iota // name = value
	Flag                    // name
	FlagOrValue             // either
	Secret                  // name = value, or name_file = path; never published or logged
)

// An Option is a setting that a driver takes from ups.conf or -x.
type Option struct {
	Name string
	Kind Kind
	Help string
	// NoEffect, if set, says why the option is accepted but does nothing, and
	// what to use instead. Using the option then gives a warning.
	NoEffect string
}

const secretFileSuffix = "_file"

// Options gives a device its settings. A bad value is recorded with its file
// and line, and the default is returned, so New needs no error handling for it.
type Options struct {
	ups      conf.UPS
	given    conf.Settings
	public   conf.Settings
	problems conf.Problems
}

func newOptions(spec Spec, ups conf.UPS) *Options {
	o := &Options{ups: ups}
	for _, s := range ups.Options {
		o.add(spec, s)
	}
	return o
}

func (o *Options) add(spec Spec, s conf.Setting) {
	i := slices.IndexFunc(spec.Options, func(opt Option) bool {
		return strings.EqualFold(s.Name, opt.Name) || opt.Kind == Secret && strings.EqualFold(s.Name, opt.Name+secretFileSuffix)
	})
	if i < 0 {
		names := conf.SectionKeys()
		for _, opt := range spec.Options {
			names = append(names, opt.Name)
		}
		severity := conf.Ignored
		if s.Pos.Line == 0 {
			severity = conf.Broken // typed just now, so it can be typed again
		}
		o.problems.Addf(s.Pos, severity, "%s has no option %s; %s", spec.Name, s.Name,
			suggest.Or(s.Name, names, "nut driver "+spec.Name+" -h lists its options"))
		return
	}
	opt := spec.Options[i]
	fromFile := len(s.Name) > len(opt.Name)
	s.Name = opt.Name
	switch {
	case opt.NoEffect != "":
		o.problems.Addf(s.Pos, conf.Note, "%s has no effect; %s", s.Name, opt.NoEffect)
	case !s.HasValue && (opt.Kind == Value || opt.Kind == Secret):
		o.problems.Addf(s.Pos, conf.Broken, "%s needs a value; write %s=VALUE", s.Name, s.Name)
		return
	case fromFile:
		secret, err := conf.ReadSecret(s.Value)
		if err != nil {
			o.problems.Addf(s.Pos, conf.Broken, "%s%s: %v", s.Name, secretFileSuffix, err)
			return
		}
		s.Value = secret.Reveal()
	}
	o.given = append(o.given, s)
	if opt.Kind != Secret {
		o.public = append(o.public, s)
	}
}

// Has reports whether the option was given at all.
func (o *Options) Has(name string) bool {
	_, ok := o.given.Lookup(name)
	return ok
}

// Flag reports whether a flag is on. "name = no" turns it off.
func (o *Options) Flag(name string) bool { return parsed(o, name, o.Has(name), conf.ParseBool) }

// String returns an option's value, or def.
func (o *Options) String(name, def string) string {
	return parsed(o, name, def, func(text string) (string, error) { return text, nil })
}

// Secret returns a secret option's value, or def.
func (o *Options) Secret(name, def string) conf.Secret { return conf.NewSecret(o.String(name, def)) }

// Int returns a whole number from lo to hi, or def.
func (o *Options) Int(name string, def, lo, hi int) int {
	return parsed(o, name, def, func(text string) (int, error) { return conf.ParseInt(text, lo, hi) })
}

// Float returns a number from lo to hi, or def.
func (o *Options) Float(name string, def, lo, hi float64) float64 {
	return parsed(o, name, def, func(text string) (float64, error) {
		n, ok := info.ParseNumber(text)
		if !ok || n < lo || n > hi || math.IsInf(n, 0) {
			return 0, fmt.Errorf("write a number from %g to %g, with a dot for decimals", lo, hi)
		}
		return n, nil
	})
}

// Duration returns a time from lo to hi, written in seconds or with a unit, or def.
func (o *Options) Duration(name string, def, lo, hi time.Duration) time.Duration {
	return parsed(o, name, def, func(text string) (time.Duration, error) {
		d, err := conf.ParseDuration(text)
		if err == nil && (d < lo || d > hi) {
			err = fmt.Errorf("write a time from %v to %v", lo, hi)
		}
		return d, err
	})
}

// Choice returns the one of choices that the option names, in any case, or def.
func (o *Options) Choice(name, def string, choices ...string) string {
	return parsed(o, name, def, func(text string) (string, error) { return conf.OneOf(text, choices...) })
}

// Reject records that an option's value, or its absence, cannot work. The
// message should say what to write instead.
func (o *Options) Reject(name, format string, args ...any) {
	o.report(name, conf.Broken, format, args...)
}

// Warn records that an option has no effect in this set-up, and why.
func (o *Options) Warn(name, format string, args ...any) { o.report(name, conf.Note, format, args...) }

func (o *Options) report(name string, severity conf.Severity, format string, args ...any) {
	pos := o.ups.Pos
	if s, ok := o.given.Lookup(name); ok {
		pos = s.Pos
	}
	o.problems.Addf(pos, severity, "%s: %s", name, fmt.Sprintf(format, args...))
}

// Override returns the value of override.<variable>, for a driver that computes from it.
func (o *Options) Override(variable string) (string, bool) {
	s, ok := o.ups.Overrides.Lookup(variable)
	return s.Value, ok
}

// Default returns the value of default.<variable>, for a driver that computes from it.
func (o *Options) Default(variable string) (string, bool) {
	s, ok := o.ups.Defaults.Lookup(variable)
	return s.Value, ok
}

func parsed[T any](o *Options, name string, def T, parse func(string) (T, error)) T {
	s, ok := o.given.Lookup(name)
	if !ok || !s.HasValue {
		return def
	}
	v, err := parse(s.Value)
	if err != nil {
		o.problems.Addf(s.Pos, conf.Broken, "%s cannot be %q; %v", name, s.Value, err)
		return def
	}
	return v
}
