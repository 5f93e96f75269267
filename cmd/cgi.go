package cmd

import "github.com/spf13/cobra"

func (a *app) cgiCommands() []*cobra.Command {
	program := func(name, short string, orders bool) *cobra.Command {
		return &cobra.Command{
			Use: name, GroupID: classic, Short: short,
			Long: short + ".\nLink nut to this name in a web server's CGI directory. For a page without a web server, put HTTP in upsd.conf.",
			// A web server makes arguments of a query that has no "=", as in upsstats.cgi?json.
			Args: cobra.ArbitraryArgs,
			RunE: func(c *cobra.Command, _ []string) error { return a.CGI(c.Context(), a.stdin, orders) },
		}
	}
	return []*cobra.Command{
		program("upsstats.cgi", "Show the devices in hosts.conf, as a CGI program", false),
		program("upsset.cgi", "Change and command the devices in hosts.conf, as a CGI program", true),
	}
}
