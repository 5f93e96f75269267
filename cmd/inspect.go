package cmd

import (
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"nut/pkg/check"
	"nut/pkg/conf"
	"nut/pkg/drill"
	"nut/pkg/status"
)

func (a *app) inspectCommands() []*cobra.Command {
	return []*cobra.Command{a.checkCommand(), a.drillCommand(), a.statusCommand(), a.eventsCommand(), {
		Use: "notify [EVENT]", GroupID: everyday, Args: cobra.MaximumNArgs(1),
		Short: "Send a test message to the webhooks; with an event, also to NOTIFYCMD",
		RunE:  func(c *cobra.Command, args []string) error { return check.Notify(c.Context(), a.Host, args) },
	}}
}

func (a *app) checkCommand() *cobra.Command {
	var o check.Options
	c := &cobra.Command{
		Use: "check", GroupID: everyday, Args: cobra.NoArgs,
		Short: "Find the mistakes in the set-up, each with its file, line and fix",
		RunE:  func(c *cobra.Command, _ []string) error { return check.Run(c.Context(), a.Host, o) },
	}
	c.Flags().BoolVar(&o.Offline, "offline", false, "read only the files; do not try the device, the logins or the late hook")
	c.Flags().StringVar(&o.Root, "root", "", "look for the late hook under this `directory`")
	return c
}

func (a *app) drillCommand() *cobra.Command {
	o := drill.Options{StopTime: 30 * time.Second}
	c := &cobra.Command{
		Use: "drill", GroupID: everyday, Args: cobra.NoArgs,
		Short: "Rehearse an outage with nothing executed, and see if the battery lasts",
		RunE:  func(c *cobra.Command, _ []string) error { return drill.Run(c.Context(), a.Host, o) },
	}
	c.Flags().Func("runtime", "the battery lasts this `time`, whatever the UPS says", into(&o.Runtime, conf.ParseTime))
	c.Flags().Func("stop-time", "this system takes this `time` to stop (default 30s)", into(&o.StopTime, conf.ParseTime))
	return c
}

func (a *app) statusCommand() *cobra.Command {
	var o status.Options
	c := &cobra.Command{
		Use: "status", GroupID: everyday, Args: cobra.NoArgs,
		Short: "Show each UPS, and what this host will do",
		RunE: func(c *cobra.Command, _ []string) error {
			out, isFile := a.Stdout.(*os.File)
			o.Terminal = isFile && term.IsTerminal(int(out.Fd())) && os.Getenv("TERM") != "dumb"
			o.Colour = o.Terminal && os.Getenv("NO_COLOR") == ""
			return status.Show(c.Context(), a.Host, o)
		},
	}
	c.Flags().BoolVarP(&o.Watch, "watch", "w", false, "keep showing it as it changes")
	c.Flags().BoolVar(&o.JSON, "json", false, "print JSON, one object a line")
	return c
}

func (a *app) eventsCommand() *cobra.Command {
	var count int
	var asJSON bool
	c := &cobra.Command{
		Use: "events", GroupID: everyday, Args: cobra.NoArgs,
		Short: "Show past outages: which rule fired, and what the UPS answered",
		RunE:  func(*cobra.Command, []string) error { return status.Events(a.Host, count, asJSON) },
	}
	c.Flags().IntVarP(&count, "lines", "n", 100, "show the last so many `entries`")
	c.Flags().BoolVar(&asJSON, "json", false, "print JSON, one object a line")
	return c
}
