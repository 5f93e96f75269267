package cmd

import (
	"context"

	"github.com/spf13/cobra"

	"nut/pkg/tools"
)

func (a *app) upscmd() *cobra.Command {
	c := &cobra.Command{
		Use: "upscmd [flags] UPS[@HOST[:PORT]] COMMAND [VALUE]", GroupID: classic,
		Short:   "Send a UPS an instant command",
		Example: "  upscmd -l myups\n  upscmd -u admin -w myups test.battery.start",
	}
	order := orderFlags(c)
	list := c.Flags().BoolP("list", "l", false, "list the UPS's commands")
	a.runTool(c, func(ctx context.Context, t tools.Tool, args []string) error {
		switch err := noMore(c, args, 3); {
		case *list && len(args) > 0:
			return t.ListCommands(ctx, args[0])
		case len(args) < 2:
			return c.Help()
		case err != nil:
			return err
		}
		return t.Command(ctx, order(args[0]), args[1], argument(args, 2))
	})
	return c
}
