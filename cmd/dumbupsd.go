package cmd

import "github.com/spf13/cobra"

func (*app) dumbupsdCommands() []*cobra.Command { return nil }
