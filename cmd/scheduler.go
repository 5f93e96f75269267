package cmd

import "github.com/spf13/cobra"

func (*app) schedulerCommands() []*cobra.Command { return nil }
