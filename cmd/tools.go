package cmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/logs"
	"nut/pkg/tools"
)

func (*app) toolCommands() []*cobra.Command { return nil }

// runTool makes c a network client, with the flags that they all take.
func (a *app) runTool(c *cobra.Command, run func(context.Context, tools.Tool, []string) error) {
	flags := c.Flags()
	flags.SetInterspersed(false) // so that a value such as -1 is no flag
	debug := flags.CountP("debug", "D", "say what is being done")
	wait := flags.StringP("connect-timeout", "W", "", "give up on the server after so many `seconds` (default 10)")
	c.RunE = func(c *cobra.Command, args []string) error {
		t := tools.Tool{Stdin: a.stdin, Stdout: a.Stdout, Stderr: a.Stderr, Log: logs.To(a.Stderr)}
		level, _ := strconv.Atoi(os.Getenv("NUT_DEBUG_LEVEL"))
		t.Log.SetDebug(cmp.Or(*debug, level))
		if text := cmp.Or(*wait, os.Getenv("NUT_DEFAULT_CONNECT_TIMEOUT")); text != "" {
			timeout, err := conf.ParseDuration(text)
			if err != nil || timeout < 0 {
				return fmt.Errorf("invalid network timeout: %s; give seconds", text)
			}
			t.Timeout = cmp.Or(timeout, 24*time.Hour) // 0 asks for no limit
		}
		err := run(c.Context(), t, args)
		if failure, ok := errors.AsType[tools.Failure](err); ok {
			fmt.Fprintln(a.Stderr, failure)
			return daemon.Exit(1)
		}
		return err
	}
}

func argument(args []string, i int) string {
	if i < len(args) {
		return args[i]
	}
	return ""
}
