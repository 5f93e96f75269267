package cmd

import (
	"github.com/spf13/cobra"

	"nut/pkg/conf"
	"nut/pkg/install"
	"nut/pkg/scan"
	"nut/pkg/setup"
)

func (a *app) setupCommands() []*cobra.Command {
	var o setup.Options
	c := &cobra.Command{
		Use: "setup", GroupID: everyday, Args: cobra.NoArgs,
		Short: "Find the UPS and write a sound configuration",
		Example: "  nut setup --yes                                 a USB UPS\n" +
			"  nut setup --driver apcsmart --port /dev/ttyS0   a serial one\n" +
			"  nut setup --server nas                          a UPS on another host",
		RunE: func(c *cobra.Command, _ []string) error { return setup.Run(c.Context(), a.Host, a.stdin, o) },
	}
	flags := c.Flags()
	flags.BoolVarP(&o.Yes, "yes", "y", false, "ask nothing, and take the defaults")
	flags.StringVar(&o.Driver, "driver", "", "use this `driver` instead of looking on USB")
	flags.StringVar(&o.Port, "port", "", "the driver's `port`")
	flags.StringVarP(&o.Name, "name", "s", "", "the UPS's `name` (default ups)")
	flags.StringArrayVarP(&o.Settings, "set", "x", nil, "a driver's setting, as `name=value` or a bare flag; repeatable")
	flags.StringVar(&o.Listen, "listen", "", "serve other hosts on this `address`; * is all")
	flags.StringVar(&o.Server, "server", "", "be a secondary of `[ups@]host[:port]`")
	flags.StringVar(&o.User, "user", "", "with --server: the user's `name` there (default secondary)")
	flags.StringVar(&o.Password, "password", "", "with --server: its `password`, which other users can see while this runs")
	flags.StringVar(&o.PasswordFile, "password-file", "", "with --server: a `file` that holds its password")
	flags.StringVar(&o.FromApcupsd, "from-apcupsd", "", "convert this apcupsd.conf `file`")
	flags.StringVar(&o.ShutdownCmd, "shutdown-cmd", "", "the `command` that shuts this host down")
	flags.Func("charge", "shut down on battery below this `percent`", into(&o.Charge, conf.ParsePercent))
	flags.Func("runtime", "shut down on battery with less than this `time` left, such as 5m", into(&o.Runtime, conf.ParseTime))
	flags.Func("after", "shut down after this `time` on battery", into(&o.OnBattery, conf.ParseTime))
	return []*cobra.Command{c, a.installCommand()}
}

func (a *app) installCommand() *cobra.Command {
	var o install.Options
	var undo bool
	c := &cobra.Command{
		Use: "install", GroupID: everyday, Args: cobra.NoArgs,
		Short: "Install and start the service, with its links, user and late hook",
		RunE: func(*cobra.Command, []string) error {
			if o.Root == "" {
				o.ConfDir = a.Paths.Conf
				units, _ := scan.USB(a.Ports.USB) // the listed makes have their rules anyway
				for _, u := range units {
					o.USB = append(o.USB, u.Device.ID)
				}
			}
			if undo {
				return install.Undo(o, a.Stdout)
			}
			return install.Install(o, a.Stdout)
		},
	}
	flags := c.Flags()
	flags.StringVar(&o.Root, "root", "", "install into this `directory` instead of the running system")
	flags.StringVar(&o.Prefix, "prefix", "", "put the program and its links under this `directory` (default /usr/local)")
	flags.StringVar(&o.Init, "init", "", "write files for this init `system`: systemd, openrc or busybox (default: the one found)")
	flags.BoolVarP(&o.DryRun, "dry-run", "n", false, "print what would be done, and do nothing")
	flags.BoolVar(&o.NoStart, "no-start", false, "leave starting the service to the next boot")
	flags.BoolVar(&undo, "undo", false, "take back what was installed; the configuration stays")
	return c
}
