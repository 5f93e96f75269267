package cmd

import (
	"errors"

	"github.com/spf13/cobra"

	"nut/pkg/daemon"
	"nut/pkg/dumbupsd"
	"nut/pkg/logs"
)

func (a *app) dumbupsdCommands() []*cobra.Command {
	config := dumbupsd.Defaults()
	var foreground, kill bool
	var debug int
	c := &cobra.Command{
		Use: "dumbupsd [flags] DEVICE", GroupID: classic,
		Short: "Watch a contact-closure UPS and run a script",
		Long: "Watch a contact-closure UPS: DCD is line fail, CTS low battery and DSR the cable check.\n" +
			"The script gets cable, init, linechange, battchange or status as its argument, and\n" +
			"CONNECTION, LINEFAIL and BATTLOW in its environment. SIGUSR1 asks for status; SIGPWR cuts the power.",
		Example: "  nut dumbupsd -s /etc/ups-event /dev/ttyS0\n  nut dumbupsd -k /dev/ttyS0    at the end of a halt script",
		RunE: func(c *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("name one serial port, as in dumbupsd -s /etc/ups-event /dev/ttyS0")
			}
			if !config.Traditional && (c.Flags().Changed("powerstatus") || c.Flags().Changed("init-pid")) {
				return errors.New("--powerstatus and --init-pid have no effect alone; add --traditional")
			}
			if config.Device = args[0]; kill {
				return dumbupsd.Kill(c.Context(), config, a.Ports.Lines, a.Clock, logs.To(a.Stderr))
			}
			options := daemon.Options{Background: !foreground && debug == 0, Debug: debug, Stderr: a.Stderr}
			return dumbupsd.Run(c.Context(), config, options, a.Ports.Lines, a.Clock)
		},
	}
	flags := c.Flags()
	flags.StringVarP(&config.Script, "script", "s", "", "run this `program` on each event")
	flags.BoolVarP(&config.Traditional, "traditional", "t", false, "tell init, by a word in a file and SIGPWR")
	flags.StringVar(&config.PowerStatus, "powerstatus", config.PowerStatus, "with -t: the `file` that init reads")
	flags.IntVar(&config.InitPID, "init-pid", config.InitPID, "with -t: the process `id` to signal")
	flags.StringVar(&config.Console, "console", config.Console, "send the script's output to this existing `file`")
	flags.StringVar(&config.PIDFile, "pid-file", "", "write the process id to this `file`")
	flags.Func("kill-line", "the `line` that cuts the power: rts (default) or txd", into(&config.KillLine, dumbupsd.ParseKillLine))
	flags.Func("patience", "kill a script that holds up the news of a low battery for so many `seconds`; 0 never (default 60)",
		into(&config.Patience, parseWait))
	flags.BoolVarP(&kill, "kill", "k", false, "cut the power now, without a daemon")
	flags.BoolVarP(&foreground, "foreground", "F", false, "stay in the foreground")
	flags.CountVarP(&debug, "debug", "D", "log each run of the script, and stay in the foreground")
	return []*cobra.Command{c}
}
