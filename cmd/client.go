package cmd

import (
	"context"
	"net"

	"github.com/spf13/cobra"

	"nut/pkg/tools"
)

func (a *app) clientCommands() []*cobra.Command {
	var q tools.Query
	c := &cobra.Command{
		Use: "client [UPS[@HOST[:PORT]] [VARIABLE]]", Aliases: []string{"upsc"}, GroupID: parts,
		Short: "Print a UPS's readings",
		Long: "Print a UPS's readings, or one of them.\n" +
			"With no argument, nut client prints those of this host's drivers, even if no server runs.",
		Example: "  nut client\n  upsc myups@nas battery.charge\n  upsc -L nas",
	}
	a.runTool(c, func(ctx context.Context, t tools.Tool, args []string) error {
		q.Target, q.Variable = argument(args, 0), argument(args, 1)
		if a.name == c.Name() {
			q.Local = func(ctx context.Context) (net.Conn, func()) {
				server, stop := a.Local(ctx)
				return server.Connect(false), stop
			}
		}
		return t.Read(ctx, q)
	})
	flags := c.Flags()
	flags.BoolVarP(&q.List, "list", "l", false, "list the UPSes of the server HOST[:PORT]")
	flags.BoolVarP(&q.Describe, "long-list", "L", false, "list them with their descriptions")
	flags.BoolVarP(&q.Clients, "clients", "c", false, "list the hosts that are logged in to the UPS")
	flags.BoolVarP(&q.JSON, "json", "j", false, "print JSON")
	return []*cobra.Command{c}
}
