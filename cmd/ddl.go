package cmd

import (
	"context"
	"errors"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"nut/pkg/daemon"
	"nut/pkg/ddl"
	"nut/pkg/ddl/capture"
	"nut/pkg/ddl/library"
	"nut/pkg/ddl/site"
	"nut/pkg/driver/catalog"
	"nut/pkg/logs"
)

const ddlHelp = `Work with the Devices Dumps Library: reports of real devices, which dummy-ups can play.

A report is what upsc prints, and may say more:

  ups.load: 0	#BAD: always zero
  #RW:ups.id:STRING:8
  #CMD:beeper.mute	#COMMENT: not tried
  # DEVICE:SUPPORT-LEVEL:7
  # DEVICE:URL:VENDOR: https://example.com/ups
  # DEVICE:COMMENT:
  # Any text, in _AsciiDoc_.
  # DEVICE:EOC`

func (a *app) ddlCommands() []*cobra.Command {
	c := &cobra.Command{
		Use: "ddl", GroupID: everyday, Short: "Write, check, search and publish device reports", Long: ddlHelp,
		SuggestionsMinimumDistance: 2,
		RunE: func(c *cobra.Command, args []string) error {
			if len(args) == 0 {
				return c.Help()
			}
			fix := "nut ddl -h lists them"
			if near := c.SuggestionsFor(args[0]); len(near) > 0 {
				fix = "did you mean " + near[0] + "?"
			}
			return errors.New("nut ddl has no command " + args[0] + "; " + fix)
		},
	}
	c.AddCommand(a.ddlDump(), a.ddlRecord(), a.ddlOutage(), a.ddlLint(), a.ddlFind(), a.ddlSite())
	return []*cobra.Command{c}
}

// ddlArgs wants the arguments that the command's usage line names.
func ddlArgs(c *cobra.Command, args []string) error {
	want := len(strings.Fields(c.Use)) - 1
	if len(args) == want || len(args) > want && strings.HasSuffix(c.Use, "...") {
		return nil
	}
	return errors.New("write " + c.UseLine() + ", such as " + strings.TrimSpace(c.Example))
}

// ddlJob adds the flags of a command that writes a report.
func (a *app) ddlJob(c *cobra.Command, output string) *capture.Job {
	job := &capture.Job{Clock: a.Clock, Stdout: a.Stdout, Log: logs.To(a.Stderr)}
	c.Flags().StringVarP(&job.Output, "output", "o", output, "write to this `place`: a folder, a .dev or .seq file, or - for standard output")
	c.Flags().BoolVarP(&job.Force, "force", "f", false, "replace the file if it exists")
	if output != "" {
		c.Flags().StringVar(&job.Manufacturer, "manufacturer", "", "the maker's `name` on the label, if the device gives another")
		c.Flags().StringVar(&job.Model, "model", "", "the model's `name` on the label, if the device gives another")
	}
	return job
}

func (a *app) ddlDump() *cobra.Command {
	c := &cobra.Command{
		Use: "dump UPS", Short: "Write a live device's report, with serial numbers masked and secrets left out",
		Example: "  nut ddl dump myups@localhost", Args: ddlArgs,
	}
	job := a.ddlJob(c, ".")
	c.RunE = func(c *cobra.Command, args []string) error { return job.Dump(c.Context(), args[0]) }
	return c
}

func (a *app) ddlRecord() *cobra.Command {
	c := &cobra.Command{
		Use: "record UPS", Short: "Record a live device's changes, with their timing, as a .seq file",
		Example: "  nut ddl record myups@localhost --duration 10m", Args: ddlArgs,
	}
	job := a.ddlJob(c, ".")
	var limit time.Duration
	c.Flags().FuncP("duration", "d", "stop after this `time`; 0 waits for Ctrl-C", into(&limit, parseWait))
	c.RunE = func(c *cobra.Command, args []string) error {
		ctx, stop := signal.NotifyContext(c.Context(), syscall.SIGINT, syscall.SIGTERM)
		defer stop()
		if limit > 0 {
			ctx, stop = context.WithTimeout(ctx, limit)
			defer stop()
		}
		return job.Record(ctx, args[0])
	}
	return c
}

func (a *app) ddlOutage() *cobra.Command {
	c := &cobra.Command{
		Use: "outage FILE.dev", Short: "Make a .seq file that plays a power cut on a dumped device",
		Example: "  nut ddl outage myups.dev --mains 10 --battery 1m", Args: ddlArgs,
	}
	job := a.ddlJob(c, "")
	outage := ddl.Outage{Mains: 5 * time.Minute, Battery: 5 * time.Minute, Low: time.Minute}
	c.Flags().Func("mains", "the `time` that the mains lasts (default 5m)", into(&outage.Mains, parseWait))
	c.Flags().Func("battery", "the `time` that the battery takes to run low (default 5m)", into(&outage.Battery, parseWait))
	c.Flags().Func("low", "the `time` that it is low before the mains returns (default 1m)", into(&outage.Low, parseWait))
	c.RunE = func(_ *cobra.Command, args []string) error { return job.Outage(args[0], outage) }
	return c
}

func (a *app) ddlLint() *cobra.Command {
	c := &cobra.Command{
		Use: "lint PATH...", Short: "Check reports and folders of them; exit with 1 on an error",
		Example: "  nut ddl lint nut-ddl", Args: ddlArgs,
	}
	asJSON := c.Flags().Bool("json", false, "print the findings as a JSON array")
	contentsOnly := c.Flags().Bool("no-names", false, "check only the contents, for files that are not in a library")
	c.RunE = func(_ *cobra.Command, args []string) error {
		result, err := library.Lint(args, !*contentsOnly)
		if err == nil {
			err = result.Print(a.Stdout, *asJSON)
		}
		if err == nil && result.Errors() > 0 {
			err = daemon.Exit(1)
		}
		return err
	}
	return c
}

func (a *app) ddlFind() *cobra.Command {
	return &cobra.Command{
		Use: "find DIR WORDS...", Short: "Say whether a UPS is known to work, and with which driver",
		Example: "  nut ddl find nut-ddl apc back-ups 700", Args: ddlArgs,
		RunE: func(_ *cobra.Command, args []string) error {
			devices, err := library.Load(args[0], logs.To(a.Stderr))
			if err != nil {
				return err
			}
			return library.Answer(a.Stdout, devices, strings.Join(args[1:], " "), catalog.Names())
		},
	}
}

func (a *app) ddlSite() *cobra.Command {
	c := &cobra.Command{
		Use: "site DIR", Short: "Write a library as a static web site",
		Example: "  nut ddl site nut-ddl -o public", Args: ddlArgs,
	}
	out := c.Flags().StringP("output", "o", "site", "write the pages to this `folder`")
	c.RunE = func(_ *cobra.Command, args []string) error {
		devices, err := library.Load(args[0], logs.To(a.Stderr))
		if err != nil {
			return err
		}
		return site.Write(*out, devices, a.Stdout)
	}
	return c
}
