package cmd

import (
	"errors"

	"github.com/spf13/cobra"

	"nut/pkg/demo"
	"nut/pkg/service"
)

func (a *app) runCommands() []*cobra.Command {
	var f service.RunFlags
	run := &cobra.Command{
		Use: "run [DRIVER PORT]", GroupID: everyday, Args: cobra.MaximumNArgs(2),
		Short:   "Run drivers, server and monitor as one service",
		Long:    "Run all that is configured as one service. With a driver and a port it needs no\nconfiguration, and powers this host off when that UPS's battery is low.",
		Example: "  nut run\n  nut run usbhid-ups auto\n  nut run belkinunv /dev/ttyS1 --shutdown-cmd 'echo going down'",
		RunE: func(c *cobra.Command, args []string) error {
			switch {
			case len(args) == 1:
				return errors.New("a driver needs its port, as in nut run usbhid-ups auto")
			case len(args) == 2:
				f.Driver, f.Port = args[0], args[1]
			case len(f.Settings) > 0 || f.Name != "":
				return errors.New("-x and -s go with a driver and a port; otherwise put settings in ups.conf")
			}
			return a.Run(c.Context(), f)
		},
	}
	monitorFlags(run, &f.MonitorFlags)
	run.Flags().StringVarP(&f.Name, "name", "s", "", "the UPS's `name` (default ups)")
	run.Flags().StringArrayVarP(&f.Settings, "set", "x", nil, "a driver's setting, as `name=value` or a bare flag; repeatable")
	return []*cobra.Command{run, {
		Use: "demo", GroupID: everyday, Args: cobra.NoArgs,
		Short: "Play a whole outage on a simulated UPS, harmlessly",
		RunE:  func(c *cobra.Command, _ []string) error { return demo.Play(c.Context(), a.Stdout, a.Clock) },
	}}
}
