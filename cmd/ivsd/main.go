// Ivsd is the eCall daemon of a telematics unit.
package main

import (
	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/config"
	"github.com/ivsd/ivsd/internal/daemon"
)

func main() {
	var path string
	root := &cobra.Command{
		Use:   "ivsd",
		Short: "The eCall daemon",
		Long: "ivsd watches the crash signal and the red button, calls 112 over IMS or CS,\n" +
			"hands over the Minimum Set of Data and connects the cabin.\n" +
			"It logs to stderr and stops on SIGTERM. ivsctl controls it.",
		Example: "  ivsd --config /etc/ivsd/ivsd.toml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := config.Load(path)
			if err != nil {
				return err
			}
			return daemon.Run(cmd.Context(), cfg)
		},
	}
	root.Flags().StringVar(&path, "config", config.DefaultPath, "the configuration `file`")
	cli.Main(root)
}
