// Ivsctl controls a running ivsd, and has tools for MSDs, recordings and modules.
package main

import (
	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
	"github.com/ivsd/ivsd/internal/config"
	"github.com/ivsd/ivsd/internal/control"
)

func main() { cli.Main(rootCommand()) }

var commands []func() *cobra.Command

// register adds a command to ivsctl. Each command's file calls it from init.
func register(command func() *cobra.Command) { commands = append(commands, command) }

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "ivsctl",
		Short: "Control the eCall daemon; tools for MSDs, recordings and modules",
		Example: `  ivsctl status
  ivsctl trigger test --wait
  ivsctl config check /etc/ivsd/ivsd.toml`,
	}
	root.PersistentFlags().String("socket", config.DefaultSocket, "the `PATH` of the daemon's control socket")
	for _, command := range commands {
		root.AddCommand(command())
	}
	return root
}

// daemon is the client for the socket that the command line names.
func daemon(cmd *cobra.Command) *control.Client {
	return control.NewClient(cmd.Flag("socket").Value.String())
}
