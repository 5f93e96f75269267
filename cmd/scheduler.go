package cmd

import (
	"strings"

	"github.com/spf13/cobra"

	"nut/pkg/scheduler"
)

func (a *app) schedulerCommands() []*cobra.Command {
	p := scheduler.Program{Paths: a.Paths, Clock: a.Clock, Stdout: a.Stdout, Stderr: a.Stderr}
	c := &cobra.Command{
		Use: "scheduler [MESSAGE]", Aliases: []string{"upssched"}, GroupID: parts,
		Short: "Run a script some time after an event",
		Long: "Apply upssched.conf to the event in $NOTIFYTYPE and $UPSNAME: run its script, or start or cancel a timer for it.\n" +
			"Name this command in upsmon.conf's NOTIFYCMD.",
		Example:            "  NOTIFYTYPE=ONBATT UPSNAME=myups@localhost nut scheduler 'a trial'\n  nut scheduler -l",
		DisableFlagParsing: true, // a message may start with a hyphen, and its event must not be lost
	}
	flags := c.Flags()
	flags.CountVarP(&p.Debug, "debug", "D", "log more, and keep the timers' process on standard error")
	list := flags.BoolP("list", "l", false, "list the timers that are running")
	keep := flags.String(scheduler.KeepFlag, "", "")
	flags.Lookup(scheduler.KeepFlag).Hidden = true
	c.RunE = func(c *cobra.Command, args []string) error {
		for len(args) > 0 && isFlag(args[0]) {
			if err := flags.Parse(args[:1]); err != nil {
				return c.FlagErrorFunc()(c, err)
			}
			args = args[1:]
		}
		switch {
		case flags.Changed("help"):
			return c.Help()
		case *keep != "":
			return p.Keep(c.Context(), *keep)
		case *list:
			return p.List(c.Context())
		}
		return p.Handle(c.Context(), strings.Join(args, " "))
	}
	return []*cobra.Command{c}
}

// isFlag tells a flag from a message that starts with a hyphen, which has a space before any "=".
func isFlag(arg string) bool {
	name, _, _ := strings.Cut(arg, "=")
	return strings.HasPrefix(name, "-") && !strings.Contains(name, " ")
}
