package cmd

import "github.com/spf13/cobra"

func (*app) clientCommands() []*cobra.Command { return nil }
