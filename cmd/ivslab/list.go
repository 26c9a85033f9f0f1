package main

import (
	"fmt"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/bench/scenario"
	"github.com/ivsd/ivsd/internal/textfile"
)

func listCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list [NAME|FILE]...",
		Short: "List the built-in scenarios",
		Long: `List the built-in scenarios with their titles, or only those named.
A file is read and checked, but not played.`,
		Example: `  ivslab list
  ivslab list 'quirk-*'`,
		ValidArgsFunction: scenarioNames,
		RunE: func(cmd *cobra.Command, args []string) error {
			all, err := scenario.Find(args...)
			if err != nil {
				return err
			}
			w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			for _, s := range all {
				fmt.Fprintf(w, "%s\t%s\n", textfile.Escape(s.Name), textfile.Escape(s.Title))
			}
			return w.Flush()
		},
	}
}

func showCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "show NAME",
		Short: "Print a built-in scenario, to copy and change",
		Example: `  ivslab show crash-ims > mine.toml
  ivslab run mine.toml`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: scenarioNames,
		RunE: func(cmd *cobra.Command, args []string) error {
			text, err := scenario.Source(args[0])
			if err == nil {
				_, err = cmd.OutOrStdout().Write(text)
			}
			return err
		},
	}
}

func scenarioNames(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return scenario.Names(), cobra.ShellCompDirectiveDefault
}
