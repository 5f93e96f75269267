package cmd

import (
	"context"

	"github.com/spf13/cobra"

	"nut/pkg/tools"
)

func (a *app) upsrw() *cobra.Command {
	c := &cobra.Command{
		Use: "upsrw [flags] UPS[@HOST[:PORT]]", GroupID: classic,
		Short:   "List or change a UPS's settings",
		Example: "  upsrw myups\n  upsrw -s ups.delay.shutdown=60 -u admin -w myups",
	}
	order := orderFlags(c)
	set := c.Flags().StringP("set", "s", "", "change a setting: `NAME=VALUE`, or NAME to be asked")
	c.Flags().BoolFuncP("list", "l", "list the settings, as without -s", func(string) error { *set = ""; return nil })
	a.runTool(c, func(ctx context.Context, t tools.Tool, args []string) error {
		switch err := noMore(c, args, 1); {
		case len(args) == 0:
			return c.Help()
		case err != nil:
			return err
		case *set == "":
			return t.ListWritable(ctx, args[0])
		}
		return t.Set(ctx, order(args[0]), *set)
	})
	return c
}
