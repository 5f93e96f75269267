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

func (a *app) toolCommands() []*cobra.Command {
	return []*cobra.Command{a.upscmd(), a.upsrw(), a.upslog()}
}

// runTool makes c a network client, with the flags that they all take.
func (a *app) runTool(c *cobra.Command, run func(context.Context, tools.Tool, []string) error) {
	flags := c.Flags()
	flags.SetInterspersed(false) // so that a value such as -1 is no flag
	debug := flags.CountP("debug", "D", "say what is being done")
	wait := flags.StringP("connect-timeout", "W", "", "give up on the server after so many `seconds` (default 10)")
	c.RunE = func(c *cobra.Command, args []string) error {
		t := tools.Tool{Stdin: a.stdin, Stdout: a.Stdout, Stderr: a.Stderr, Log: logs.To(a.Stderr), Terminal: "/dev/tty"}
		level, _ := strconv.Atoi(os.Getenv("NUT_DEBUG_LEVEL"))
		t.Log.SetDebug(cmp.Or(*debug, level))
		if text := cmp.Or(*wait, os.Getenv("NUT_DEFAULT_CONNECT_TIMEOUT")); text != "" {
			timeout, err := parseWait(text)
			if err != nil {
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

// orderFlags adds what upscmd and upsrw share. Flags win over the environment.
func orderFlags(c *cobra.Command) func(target string) tools.Order {
	flags := c.Flags()
	user := flags.StringP("user", "u", "", "`name` in upsd.users (default $NUT_USERNAME, or ask)")
	password := flags.StringP("password", "p", "", "its `password`, which other users can see with ps (default $NUT_PASSWORD, or ask)")
	file := flags.String("password-file", "", "read the password from this `file` (default $NUT_PASSWORD_FILE)")
	wait := flags.BoolP("wait", "w", false, "wait for the device's answer, and fail if it refuses")
	patience := 10 * time.Second
	flags.FuncP("timeout", "t", "with -w: give up after so many `seconds` (default 10)", into(&patience, parseInterval))
	return func(target string) tools.Order {
		if *password == "" && *file == "" {
			*password, *file = os.Getenv("NUT_PASSWORD"), os.Getenv("NUT_PASSWORD_FILE")
		}
		return tools.Order{
			Target: target, User: cmp.Or(*user, os.Getenv("NUT_USERNAME")),
			Password: conf.NewSecret(*password), PasswordFile: *file, Wait: *wait, Patience: patience,
		}
	}
}

// noMore refuses words that would be dropped, such as a flag after the UPS.
func noMore(c *cobra.Command, args []string, most int) error {
	if len(args) > most {
		return fmt.Errorf("too many arguments; put flags before the UPS, and see %s -h", c.Name())
	}
	return nil
}

func argument(args []string, i int) string {
	if i < len(args) {
		return args[i]
	}
	return ""
}
