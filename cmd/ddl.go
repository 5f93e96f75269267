package cmd

import "github.com/spf13/cobra"

func (*app) ddlCommands() []*cobra.Command { return nil }
