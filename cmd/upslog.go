package cmd

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"nut/pkg/daemon"
	"nut/pkg/service"
	"nut/pkg/tools"
)

func (a *app) upslog() *cobra.Command {
	job := tools.LogJob{Interval: 30 * time.Second, PIDDir: a.Paths.PID}
	c := &cobra.Command{
		Use: "upslog -s UPS[@HOST[:PORT]] -l FILE", GroupID: classic,
		Short: "Write readings to a file at intervals",
		Long: "Write readings to a file at intervals. SIGHUP reopens the files, and SIGUSR1 writes a line at once.\n\n" +
			"A format may hold %VAR name%, %TIME @Y-@m-@d% (strftime with @), %ETIME% (seconds since 1970),\n" +
			"%UPSHOST%, %HOST%, %PID%, %t (a tab) and %%.",
		Example: "  upslog -s myups -l - -i 5\n  upslog -N -m '*@nas,/var/log/ups.log'",
	}
	flags := c.Flags()
	flags.StringVarP(&job.System, "system", "s", "", "the `UPS`, or * for all of a server's")
	flags.StringVarP(&job.File, "log", "l", "", "the `file` for -s; - is standard output")
	flags.StringArrayVarP(&job.Pairs, "monitor", "m", nil, "one more `UPS,FILE`; may be repeated")
	flags.StringVarP(&job.Format, "format", "f", tools.DefaultFormat, "the `format` of a line")
	flags.BoolVarP(&job.Named, "named", "N", false, "start each line with the UPS and a tab")
	flags.FuncP("interval", "i", "`seconds` between lines (default 30)", into(&job.Interval, parseInterval))
	flags.UintVarP(&job.Count, "count", "d", 0, "end after this `number` of rounds")
	flags.BoolVarP(&job.Foreground, "foreground", "F", false, "stay in the foreground, as with standard output or -D")
	flags.BoolVarP(&job.Background, "background", "B", false, "go to the background in any case")
	flags.StringVarP(&job.User, "user", "u", "", "run as this `user` when started as root (default "+daemon.DefaultUser+")")
	flags.StringVarP(&job.PIDFile, "pid-file", "p", "upslog", "the PID file's base `name`, or its full path")
	a.runTool(c, func(ctx context.Context, t tools.Tool, args []string) error {
		if len(args) == 1 || len(args) == 2 {
			return c.Help()
		}
		if len(args) > 2 { // the oldest form: UPS FILE INTERVAL [FORMAT...]
			job.System, job.File = args[0], args[1]
			if err := into(&job.Interval, parseInterval)(args[2]); err != nil {
				return fmt.Errorf("bad interval; %w", err)
			}
		}
		if len(args) > 3 {
			job.Format = strings.Join(args[3:], " ") + " "
		}
		if !daemon.EnvFlag("NUT_QUIET_INIT_BANNER") {
			job.Banner = service.Banner(c.Name())
		}
		return t.Logger(ctx, job, a.Clock)
	})
	return c
}
