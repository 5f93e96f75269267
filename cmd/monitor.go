package cmd

import (
	"github.com/spf13/cobra"

	"nut/pkg/service"
)

func (a *app) monitorCommands() []*cobra.Command {
	var f service.MonitorFlags
	c := &cobra.Command{
		Use: "monitor", Aliases: []string{"upsmon"}, GroupID: parts, Args: cobra.NoArgs,
		Short: "Notify, and shut this host down in time",
		Long: "Watch the UPSes in upsmon.conf, notify, and shut this host down in time.\n" +
			"Without that file, nut monitor powers this host off when one of its own drivers reports a low battery.",
		RunE: func(c *cobra.Command, _ []string) error {
			f.Classic = a.name != c.Name()
			return a.Monitor(c.Context(), f)
		},
	}
	monitorFlags(c, &f)
	familyFlags(c, &f.Flags)
	c.Flags().BoolVarP(&f.CheckFlag, "killpower", "K", false, "exit 0 if the power-down flag is set, and 1 if not")
	c.Flags().FuncP("timeout", "W", "give up on connecting after so many `seconds`, and try again", into(&f.Timeout, parseWait))
	return []*cobra.Command{c}
}

func monitorFlags(c *cobra.Command, f *service.MonitorFlags) {
	daemonFlags(c, &f.Flags, "fsd (shut down as if the battery were low), reload or stop")
	c.Flags().BoolVarP(&f.StayRoot, "privileged", "p", false, "stay root, in one process")
	c.Flags().StringVar(&f.ShutdownCmd, "shutdown-cmd", "", "run this `command` to shut down, in place of SHUTDOWNCMD or powering off")
}
