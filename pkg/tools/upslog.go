package tools

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"nut/pkg/clock"
	"nut/pkg/daemon"
)

// A LogJob is upslog's command line.
type LogJob struct {
	System, File string   // -s and -l
	Pairs        []string // -m: SYSTEM,FILE
	Format       string
	Named        bool // start each line with the system
	Interval     time.Duration
	Count        uint // rounds; 0 for no end

	Foreground, Background bool
	User                   string
	PIDFile                string // a name in PIDDir, without ".pid", or a full path
	PIDDir                 string
	Banner                 string
}

const toStdout = "-"

// Logger does upslog's job, as a daemon.
func (t Tool) Logger(ctx context.Context, job LogJob, clk clock.Clock) error {
	l, err := t.newLogger(job, clk)
	if err != nil {
		return err
	}
	debug := t.Log.DebugLevel()
	seen := job.Foreground || debug > 0 || slices.ContainsFunc(l.sources, func(s *source) bool { return s.file == toStdout })
	ctx, d, err := daemon.Start(ctx, daemon.Options{Name: "upslog", Background: job.Background || !seen, Debug: debug, Stderr: t.Stderr})
	if err != nil {
		return err
	}
	l.Log = d.Log
	err = l.serve(ctx, d)
	if failure, ok := errors.AsType[Failure](err); ok {
		d.Log.Errorf("%s", failure)
		err = daemon.Exit(1)
	}
	return d.Close(err)
}

func (t Tool) newLogger(job LogJob, clk clock.Clock) (*logger, error) {
	var pairs [][]string
	for _, pair := range job.Pairs {
		pairs = append(pairs, strings.Split(pair, ","))
	}
	switch {
	case job.System == "" && (job.File != "" || len(pairs) == 0):
		return nil, Failure("No UPS defined for monitoring - use -s <system>")
	case job.System != "" && job.File == "":
		return nil, Failure("No filename defined for logging - use -l <file>")
	case job.System != "":
		pairs = append(pairs, []string{job.System, job.File})
	}
	if job.Named {
		job.Format = "%UPSHOST%%t" + job.Format
	}
	l := &logger{Tool: t, job: job, clock: clk, files: make(map[string]*logFile)}
	for _, pair := range pairs {
		if len(pair) != 2 || pair[1] == "" {
			return nil, Failure("Argument '-m upsspec,logfile' requires exactly 2 components in the tuple")
		}
		to, ok := parseUPS(pair[0])
		if !ok {
			return nil, errBadUPS
		}
		l.sources = append(l.sources, &source{system: pair[0], to: to, file: pair[1]})
	}
	return l, nil
}

func (l *logger) serve(ctx context.Context, d *daemon.Daemon) error {
	now := make(chan os.Signal, 1)
	signal.Notify(now, syscall.SIGUSR1)
	defer signal.Stop(now)
	account, err := daemon.FindAccount(l.job.User, d.Log)
	if err != nil {
		return err
	}
	if l.job.Banner != "" {
		fmt.Fprintln(l.Stdout, l.job.Banner)
	}
	defer l.close()
	if err := l.open(); err != nil {
		return err
	}
	pidFile := l.job.PIDFile
	if !filepath.IsAbs(pidFile) {
		pidFile = filepath.Join(l.job.PIDDir, cmp.Or(pidFile, "upslog")+".pid")
	}
	defer daemon.WritePID(pidFile, d.Log)()
	if err := account.Become(); err != nil {
		return err
	}
	d.Ready()
	go daemon.Watchdog(ctx, l.clock, l.alive)
	l.run(ctx, d.Reload, now)
	return nil
}
