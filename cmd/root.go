// Package cmd is the command line: a file a role, which parses flags and calls a package.
package cmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"nut/pkg/clock"
	"nut/pkg/daemon"
	"nut/pkg/driver/catalog"
	"nut/pkg/logs"
	"nut/pkg/port"
	"nut/pkg/service"
	"nut/pkg/version"
)

// The groups in the help.
const (
	everyday = "everyday"
	parts    = "parts"
	classic  = "classic"
)

// An app is what every command is given.
type app struct {
	service.Host
	stdin io.Reader
	// name is what the role was called: "upsd" or "server", "belkinunv" or "driver".
	name string
}

func (a *app) commands() []*cobra.Command {
	return slices.Concat(
		a.setupCommands(),
		a.runCommands(),
		a.inspectCommands(),
		a.powerCommands(),
		a.driverCommands(),
		a.serverCommands(),
		a.monitorCommands(),
		a.drvctlCommands(),
		a.clientCommands(),
		a.dumbupsdCommands(),
		a.scannerCommands(),
		a.ddlCommands(),
		a.toolCommands(),
		a.schedulerCommands(),
		a.cgiCommands(),
	)
}

// Main runs the role that the program's name, or else its first argument,
// picks, and returns the exit code.
func Main(args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	a := &app{stdin: stdin, Host: service.Host{
		Paths: daemon.FindPaths(), Ports: port.System(), Clock: clock.System{}, Stdout: stdout, Stderr: stderr,
	}}
	root := a.root()
	root.SetArgs(a.route(root, args))
	_, err := root.ExecuteContextC(context.Background())
	return a.report(err)
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:           "nut",
		Short:         "Keep computers safe through a power cut",
		Long:          "nut reads UPSes, serves them on the network, and shuts computers down before the battery dies.\nIt stands in for each of Network UPS Tools' programs: link it to that program's name.",
		Example:       "  nut demo                  watch a whole outage, harmlessly\n  nut run usbhid-ups auto   protect this host with its USB UPS, with no configuration",
		SilenceErrors: true, SilenceUsage: true,
	}
	root.SetIn(a.stdin)
	root.SetOut(a.Stdout)
	root.SetErr(a.Stderr)
	root.AddGroup(
		&cobra.Group{ID: everyday, Title: "Commands:"},
		&cobra.Group{ID: parts, Title: "The parts, one by one:"},
		&cobra.Group{ID: classic, Title: "Classic tools:"},
	)
	root.SetFlagErrorFunc(func(c *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s -h", err, c.CommandPath())
	})
	a.addVersion(root, "nut "+version.Number)
	for _, c := range a.commands() {
		if c.Flags().ShorthandLookup("V") == nil {
			a.addVersion(c, service.Banner(classicName(c)))
		}
		root.AddCommand(c)
	}
	return root
}

// addVersion adds -V. Cobra's own flag takes other words only through
// text/template, which would keep the linker from dropping unused code.
func (a *app) addVersion(c *cobra.Command, line string) {
	c.Flags().BoolFuncP("version", "V", "print the version", func(string) error {
		fmt.Fprintln(a.Stdout, line)
		return daemon.Exit(0)
	})
}

// classicName returns the name that NUT has for a command, or else its own.
func classicName(c *cobra.Command) string {
	if len(c.Aliases) > 0 {
		return c.Aliases[0]
	}
	return c.Name()
}

// route returns the arguments for the root command.
func (a *app) route(root *cobra.Command, args []string) []string {
	isDriver := func(name string) bool { _, ok := catalog.Find(name); return ok }
	program, rest := filepath.Base(args[0]), args[1:]
	if isDriver(program) || slices.ContainsFunc(root.Commands(), func(c *cobra.Command) bool {
		return (c.GroupID == classic || len(c.Aliases) > 0) && classicName(c) == program
	}) {
		rest = append([]string{program}, rest...)
	}
	if len(rest) > 0 {
		if a.name = rest[0]; isDriver(a.name) {
			return append([]string{"driver"}, rest...)
		}
	}
	return append([]string{}, rest...) // cobra takes nil to mean os.Args
}

// report prints an error and returns the exit code for it.
func (a *app) report(err error) int {
	if exit, silent := errors.AsType[daemon.Exit](err); err == nil || silent {
		return int(exit)
	}
	for line := range strings.Lines(err.Error()) {
		fmt.Fprintln(a.Stderr, strings.TrimSpace("Error: "+logs.Printable(strings.TrimSuffix(line, "\n"))))
	}
	if coded, ok := errors.AsType[interface {
		error
		ExitCode() int
	}](err); ok {
		return coded.ExitCode()
	}
	return 1
}
