// Package check finds the mistakes in a host's set-up before an outage does.
// It gives no order to a UPS, and runs none of the configured commands.
package check

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/internal/sorting"
	"nut/pkg/internal/survey"
	"nut/pkg/logs"
	"nut/pkg/monitor"
	"nut/pkg/service"
)

// Options say how far to go.
type Options struct {
	Offline bool   // read only the files
	Root    string // where to look for the late hook; "/" if empty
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

func (c *checker) ok(format string, args ...any) {
	fmt.Fprintln(c.Stdout, "ok:", logs.Printable(fmt.Sprintf(format, args...)))
}

func (c *checker) file(name string) conf.Pos { return conf.Pos{File: c.Paths.ConfFile(name)} }

// Run prints each mistake with its file, line and fix. It returns a [daemon.Exit] if anything would not work.
func Run(ctx context.Context, h service.Host, o Options) error {
	c := &checker{Files: survey.Read(h), Options: o}
	c.found = c.Problems
	if !c.Has("ups.conf") && !c.Has("upsmon.conf") && len(c.found) == 0 {
		return fmt.Errorf("%s holds neither ups.conf nor upsmon.conf; run nut setup, or point NUT_CONFPATH at them", h.Paths.Conf)
	}
	c.devices()
	c.mode()
	c.permissions()
	if c.Has("upsmon.conf") {
		c.timing()
		c.programs()
		c.logins()
	}
	if !o.Offline {
		c.tryDevices(ctx)
		c.tryLogins(ctx)
		c.tryHook()
	}
	return c.report()
}

func (c *checker) report() error {
	sorting.By(c.found, func(a, b conf.Problem) int {
		return cmp.Or(cmp.Compare(a.Pos.File, b.Pos.File), a.Pos.Line-b.Pos.Line)
	})
	counts := make(map[string]int)
	for _, p := range slices.Compact(c.found) {
		kind := "error"
		if p.Severity == conf.Note {
			kind = "warning"
		}
		counts[kind]++
		fmt.Fprintln(c.Stdout, logs.Printable(fmt.Sprintf("%v: %s: %s", p.Pos, kind, p.Message)))
	}
	tally := func(kind string) string {
		if counts[kind] == 1 {
			return "1 " + kind
		}
		return fmt.Sprintf("%d %ss", counts[kind], kind)
	}
	if counts["error"] > 0 {
		fmt.Fprintf(c.Stdout, "%s, %s. This would not work as written.\n", tally("error"), tally("warning"))
		return daemon.Exit(1)
	}
	if fmt.Fprintf(c.Stdout, "No errors, %s.\n", tally("warning")); c.Has("upsmon.conf") {
		fmt.Fprintln(c.Stdout, logs.Printable(monitor.Plan(c.Monitor, false)))
	}
	return nil
}
