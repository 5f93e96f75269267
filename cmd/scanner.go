package cmd

import "github.com/spf13/cobra"

func (*app) scannerCommands() []*cobra.Command { return nil }
