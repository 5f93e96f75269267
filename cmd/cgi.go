package cmd

import "github.com/spf13/cobra"

func (*app) cgiCommands() []*cobra.Command { return nil }
