// Ivsctl controls a running ivsd, and has tools for MSDs, recordings and modules.
package main

import (
	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/config"
	"github.com/ivsd/ivsd/internal/control"
)

func main() { cli.Main(rootCommand()) }

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "ivsctl",
		Short: "Control the eCall daemon; tools for MSDs, recordings and modules",
		Example: `  ivsctl status
  ivsctl trigger test --wait
  ivsctl config check /etc/ivsd/ivsd.toml`,
	}
	root.PersistentFlags().String("socket", config.DefaultSocket, "the `PATH` of the daemon's control socket")
	root.AddCommand(
		statusCommand(), watchCommand(), triggerCommand(), cancelCommand(), selfTestCommand(), vehicleCommand(), dataCommand(),
		configCommand(), msdCommand(), inbandCommand(), modemCommand())
	return root
}

// daemon is the client for the socket that the command line names.
func daemon(cmd *cobra.Command) *control.Client {
	return control.NewClient(cmd.Flag("socket").Value.String())
}
