package cmd

import (
	"errors"
	"time"

	"github.com/spf13/cobra"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/service"
)

// daemonFlags adds the flags that all daemons share.
func daemonFlags(c *cobra.Command, f *service.Flags, commands string) {
	flags := c.Flags()
	flags.CountVarP(&f.Debug, "debug", "D", "log more, and stay in the foreground; repeat for more")
	flags.CountVarP(&f.Foreground, "foreground", "F", "stay in the foreground; twice also writes the PID file")
	flags.BoolVarP(&f.Background, "background", "B", false, "go to the background")
	flags.StringVarP(&f.User, "user", "u", "", "run as this `user` when started as root (default "+daemon.DefaultUser+")")
	flags.StringVarP(&f.Command, "command", "c", "", "tell the running daemon to `act`: "+commands)
	flags.IntVarP(&f.PID, "pid", "P", 0, "with -c: the daemon's process `id`, instead of its PID file")
}

func familyFlags(c *cobra.Command, f *service.Flags) {
	c.Flags().BoolVarP(&f.Only4, "ipv4", "4", false, "use only IPv4")
	c.Flags().BoolVarP(&f.Only6, "ipv6", "6", false, "use only IPv6")
}

// into returns the function with which a flag sets its target.
func into[T any](target *T, parse func(string) (T, error)) func(string) error {
	return func(text string) (err error) {
		*target, err = parse(text)
		return err
	}
}

// parseWait reads a time in seconds, or with a unit.
func parseWait(text string) (time.Duration, error) {
	d, err := conf.ParseDuration(text)
	if err == nil && d < 0 {
		return 0, errors.New("write a time of 0 or more")
	}
	return d, err
}

// parseInterval is parseWait for a time that cannot be 0.
func parseInterval(text string) (time.Duration, error) {
	d, err := conf.ParseDuration(text)
	if err == nil && d <= 0 {
		return 0, errors.New("write more than 0 seconds")
	}
	return d, err
}
