package main

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/config"
	"github.com/ivsd/ivsd/internal/textfile"
)

func configCommand() *cobra.Command {
	var asJSON bool
	check := &cobra.Command{
		Use:   "check [--json] FILE",
		Short: "Judge a configuration file",
		Long: `Judge a configuration file, naming the line, key and remedy of each problem.
The exit code is 1 if there is any, even one that the daemon would survive.
No device is opened, and no daemon need be running.`,
		Example: `  ivsctl config check ` + config.DefaultPath + `
  ivsctl config check --json - < ivsd.toml`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, problems := config.Check(args[0])
			out := cmd.OutOrStdout()
			switch {
			case asJSON && cfg != nil:
				return cmp.Or(cli.PrintJSON(out, cfg.Settings()), problems)
			case problems != nil:
				return problems
			}
			_, err := fmt.Fprintf(out, "%s is in order; %s\n", textfile.Escape(textfile.Name(args[0])), explainMode(cfg.ECall.EmergencyCalls))
			return err
		},
	}
	check.Flags().BoolVar(&asJSON, "json", false, "print the settings in force, defaults included")
	group := &cobra.Command{Use: "config", Short: "Work with configuration files", Example: check.Example}
	group.AddCommand(check)
	return group
}

// explainMode says what a value of ecall.emergency_calls means.
func explainMode(mode string) string {
	if mode == config.ModeLive {
		return "live: a trigger rings 112"
	}
	return "test-number: no trigger rings 112"
}
