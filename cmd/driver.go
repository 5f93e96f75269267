package cmd

import (
	"errors"
	"fmt"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"nut/pkg/driver"
	"nut/pkg/driver/catalog"
	"nut/pkg/service"
)

func (a *app) driverCommands() []*cobra.Command {
	var f service.DriverFlags
	var list bool
	c := &cobra.Command{
		Use: "driver [NAME [PORT]]", GroupID: parts, Args: cobra.MaximumNArgs(2),
		Short:   "Talk to one device; with no arguments, list the drivers",
		Example: "  nut driver belkinunv /dev/ttyS1    with no configuration\n  nut driver usbhid-ups auto -d 1    print the readings once\n  nut driver usbhid-ups -a myups     as ups.conf says",
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return catalog.Names(), cobra.ShellCompDirectiveNoFileComp
			}
			return nil, cobra.ShellCompDirectiveDefault
		},
		RunE: func(c *cobra.Command, args []string) error {
			if len(args) == 0 {
				return a.listDrivers(c)
			}
			spec, err := service.FindDriver(args[0])
			switch {
			case err != nil:
				return err
			case list:
				a.listOptions(spec)
				return nil
			case c.Flags().Changed("dump") && f.Dump < 1:
				return errors.New("-d needs a count of at least 1")
			case len(args) == 2:
				f.Port = args[1]
			}
			f.Classic = a.name != c.Name()
			return a.Driver(c.Context(), spec, f)
		},
	}
	daemonFlags(c, &f.Flags, "reload, reload-or-error, reload-or-exit, dump or exit")
	flags := c.Flags()
	flags.StringVarP(&f.Section, "section", "a", "", "take the settings from this `section` of ups.conf")
	flags.StringVarP(&f.Name, "name", "s", "", "the UPS's `name`, with no ups.conf (default ups)")
	flags.StringArrayVarP(&f.Settings, "set", "x", nil, "a setting, as `name=value` or a bare flag; repeatable")
	flags.IntVarP(&f.Dump, "dump", "d", 0, "read the device `count` times, print its variables and exit")
	flags.BoolVarP(&f.Kill, "kill", "k", false, "tell the UPS to cut its power, and exit")
	flags.StringVarP(&f.Interval, "interval", "i", "", "poll every so many `seconds`")
	flags.StringVarP(&f.Group, "group", "g", "", "give the socket to this `group`")
	flags.StringVarP(&f.Chroot, "chroot", "r", "", "confine the driver to this `directory`")
	flags.BoolVarP(&list, "list", "L", false, "list the driver's options for a program to read")
	flags.CountVarP(&f.Quiet, "quiet", "q", "log only warnings and errors")
	c.SetHelpFunc(a.driverHelp)
	return []*cobra.Command{c}
}

func (a *app) listDrivers(c *cobra.Command) error {
	if c.Flags().NFlag() > 0 {
		return errors.New("no driver is named; write nut driver NAME, and see nut driver for the names")
	}
	w := tabwriter.NewWriter(a.Stdout, 0, 0, 2, ' ', 0)
	for _, spec := range catalog.All() {
		fmt.Fprintf(w, "%s\t%s\n", spec.Name, spec.Title)
	}
	return w.Flush()
}

func (a *app) listOptions(spec driver.Spec) {
	for _, o := range spec.Options {
		if o.Kind == driver.Flag || o.Kind == driver.FlagOrValue {
			fmt.Fprintf(a.Stdout, "FLAG %s %q\n", o.Name, o.Help)
		}
		if o.Kind != driver.Flag {
			fmt.Fprintf(a.Stdout, "VALUE %s %q\n", o.Name, o.Help)
		}
	}
}

func (a *app) driverHelp(c *cobra.Command, _ []string) {
	spec, named := catalog.Find(c.Flags().Arg(0))
	if !named {
		fmt.Fprintf(a.Stdout, "%s\n\n%s", c.Short, c.UsageString())
		return
	}
	fmt.Fprintf(a.Stdout, "%s: %s\n\n%s\nIts own settings, for -x or ups.conf:\n", spec.Name, spec.Title, c.UsageString())
	w := tabwriter.NewWriter(a.Stdout, 0, 0, 2, ' ', 0)
	forms := map[driver.Kind]string{driver.Value: "=VALUE", driver.FlagOrValue: "[=VALUE]", driver.Secret: "[_file]=VALUE"}
	for _, o := range spec.Options {
		if o.NoEffect != "" {
			o.Help = "no effect; " + o.NoEffect
		}
		fmt.Fprintf(w, "  %s%s\t%s\n", o.Name, forms[o.Kind], o.Help)
	}
	if len(spec.Options) == 0 {
		fmt.Fprintln(w, "  none")
	}
	_ = w.Flush()
}
