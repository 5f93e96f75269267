package cmd

import (
	"github.com/spf13/cobra"

	"nut/pkg/service"
)

func (a *app) serverCommands() []*cobra.Command {
	var f service.Flags
	c := &cobra.Command{
		Use: "server", Aliases: []string{"upsd"}, GroupID: parts, Args: cobra.NoArgs,
		Short: "Serve the devices on TCP port 3493",
		Long:  "Serve the devices in ups.conf, or without that file the drivers that run on this host.",
		RunE: func(c *cobra.Command, _ []string) error {
			f.Classic = a.name != c.Name()
			return a.Server(c.Context(), f)
		},
	}
	daemonFlags(c, &f, "reload or stop")
	familyFlags(c, &f)
	c.Flags().StringVarP(&f.Chroot, "chroot", "r", "", "confine the server to this `directory`")
	c.Flags().CountVarP(&f.Quiet, "quiet", "q", "log only warnings and errors")
	return []*cobra.Command{c}
}
