package cmd

import "github.com/spf13/cobra"

func (*app) toolCommands() []*cobra.Command { return nil }
