// Package check finds the mistakes in a host's set-up before an outage does.
// It gives no order to a UPS, and only [Notify] runs a configured command.
package check

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/internal/english"
	"nut/pkg/internal/sorting"
	"nut/pkg/internal/survey"
	"nut/pkg/monitor"
	"nut/pkg/service"
)

// Options say how far to go.
type Options struct {
	Offline bool   // read only the files
	Root    string // where to look for the init system and the late hook; "/" if empty
}

// A checker collects findings. A conf.Note is a warning; anything else would not work as written.
type checker struct {
	*survey.Files
	Options
	found conf.Problems
}

func (c *checker) wrong(pos conf.Pos, format string, args ...any) {
	c.found.Addf(pos, conf.Broken, format, args...)
}

func (c *checker) warn(pos conf.Pos, format string, args ...any) {
	c.found.Addf(pos, conf.Note, format, args...)
}

func (c *checker) file(name string) conf.Pos { return conf.Pos{File: c.Paths.ConfFile(name)} }

// Run prints each mistake with its file, line and fix. It returns a [daemon.Exit] if anything would not work.
func Run(ctx context.Context, h service.Host, o Options) error {
	c := &checker{Files: survey.Read(h), Options: o}
	c.found = c.Problems
	if c.Unread != nil {
		return c.report() // to compare the others with a file's defaults would only mislead
	}
	if !c.Has("ups.conf") && !c.Has("upsmon.conf") && len(c.found) == 0 {
		return fmt.Errorf("%s holds neither ups.conf nor upsmon.conf; run nut setup, or point NUT_CONFPATH at them", h.Paths.Conf)
	}
	c.devices()
	c.mode()
	c.permissions()
	c.reloadable()
	if c.Has("upsmon.conf") {
		c.timing()
		c.programs()
		c.logins()
	}
	if !o.Offline {
		c.tryDevices(ctx)
		c.tryLogins(ctx)
		c.tryShutdownCmd()
		c.tryHook()
	}
	return c.report()
}

func (c *checker) report() error {
	sorting.By(c.found, func(a, b conf.Problem) int {
		return cmp.Or(cmp.Compare(a.Pos.File, b.Pos.File), a.Pos.Line-b.Pos.Line)
	})
	errs, warnings := 0, 0
	for _, p := range slices.Compact(c.found) {
		if p.Severity == conf.Note {
			warnings++
			c.Say("%v: warning: %s", p.Pos, p.Message)
		} else {
			errs++
			c.Say("%v: error: %s", p.Pos, p.Message)
		}
	}
	switch {
	case c.Unread != nil:
		c.Say("Nothing more is checked until every file can be read.")
		return daemon.Exit(1)
	case errs > 0:
		c.Say("%s, %s. This would not work as written.", english.Count(errs, "error"), english.Count(warnings, "warning"))
		return daemon.Exit(1)
	}
	c.Say("No errors, %s.", english.Count(warnings, "warning"))
	if c.Has("upsmon.conf") {
		c.Say("%s", monitor.Plan(c.Monitor, false))
	}
	return nil
}
