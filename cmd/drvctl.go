package cmd

import (
	"errors"

	"github.com/spf13/cobra"

	"nut/pkg/service"
)

func (a *app) drvctlCommands() []*cobra.Command {
	f := service.ControlFlags{Flags: service.Flags{Classic: true}}
	var list bool
	c := &cobra.Command{
		Use: "upsdrvctl start|stop|shutdown|list|status [UPS]", GroupID: classic, Args: cobra.MaximumNArgs(2),
		Short:     "Start and stop the drivers in ups.conf, or cut the power",
		ValidArgs: []string{"start", "stop", "shutdown", "list", "status"},
		RunE: func(c *cobra.Command, args []string) error {
			switch {
			case list:
				args = append([]string{"list"}, args...)
			case f.Command != "":
				args = append([]string{""}, args...)
			}
			if len(args) == 0 || len(args) > 2 {
				return errors.New("give one of start, stop, shutdown, list or status, and at most one UPS; see upsdrvctl -h")
			}
			if f.Action = args[0]; len(args) == 2 {
				f.UPS = args[1]
			}
			return a.Control(c.Context(), f)
		},
	}
	flags := c.Flags()
	flags.CountVarP(&f.Debug, "debug", "D", "log more; repeat for more")
	flags.BoolVarP(&f.PassDebug, "pass-debug", "d", false, "pass -D on to the drivers")
	flags.CountVarP(&f.Foreground, "foreground", "F", "keep the drivers in the foreground; twice also writes their PID files")
	flags.BoolVarP(&f.Background, "background", "B", false, "send the drivers to the background even with -d")
	flags.BoolVarP(&f.DryRun, "test", "t", false, "print what would be done, and do nothing")
	flags.BoolVarP(&list, "list", "l", false, "the same as the command list")
	flags.StringVarP(&f.User, "user", "u", "", "run the drivers as this `user`")
	flags.StringVarP(&f.Chroot, "chroot", "r", "", "confine the drivers to this `directory`")
	flags.StringVarP(&f.Command, "command", "c", "", "tell running drivers to `act`: reload, reload-or-error, reload-or-exit, dump or exit")
	return []*cobra.Command{c}
}
