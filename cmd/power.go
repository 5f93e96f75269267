package cmd

import (
	"github.com/spf13/cobra"

	"nut/pkg/conf"
	"nut/pkg/halt"
	"nut/pkg/service"
	"nut/pkg/status"
)

func (a *app) powerCommands() []*cobra.Command {
	var o status.WaitOptions
	wait := &cobra.Command{
		Use: "wait [UPS | DRIVER PORT]", GroupID: everyday, Args: cobra.MaximumNArgs(2),
		Short:   "Wait for mains and a charged battery, as in a boot script",
		Example: "  nut wait --charge 60 --nohang",
		RunE: func(c *cobra.Command, args []string) error {
			o.Args = args
			return status.Wait(c.Context(), a.Host, o)
		},
	}
	wait.Flags().Func("charge", "also wait for this `percent` of charge", into(&o.Charge, conf.ParsePercent))
	wait.Flags().Func("timeout", "give up after this `time`, with exit code 3", into(&o.Timeout, conf.ParseTime))
	wait.Flags().BoolVar(&o.NoHang, "nohang", false, "give up if the UPS does not answer, with exit code 1")
	wait.Flags().BoolVar(&o.Flash, "flash", false, "then cycle the outlets, to start halted hosts; exit code 2 if that fails")
	wait.Flags().BoolVar(&o.Silent, "silent", false, "print no status")
	wait.Flags().StringArrayVarP(&o.Settings, "set", "x", nil, "with a driver and port: a setting, as `name=value`; repeatable")

	var f service.PowerDownFlags
	var reboot bool
	down := &cobra.Command{
		Use: "powerdown", GroupID: parts, Args: cobra.NoArgs,
		Short: "The late hook: if the power-down flag is set, have the UPS cut its power",
		RunE: func(c *cobra.Command, _ []string) error {
			if reboot {
				f.Reboot = halt.RebootNow
			}
			return a.PowerDown(c.Context(), f)
		},
	}
	down.Flags().BoolVar(&reboot, "reboot", false, "if the power then stays on and mains is back, reboot at once")
	down.Flags().Func("limit", "with --reboot: end within this `time`", into(&f.Limit, conf.ParseTime))
	return []*cobra.Command{wait, down}
}
