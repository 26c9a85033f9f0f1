// Ivslab is the bench: a simulated car, module, network and PSAP around a real
// ivsd process.
package main

import (
	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
)

func main() { cli.Main(rootCommand()) }

// commands is what the commands' files add themselves to, from init.
var commands []func() *cobra.Command

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "ivslab",
		Short: "The eCall bench: a simulated car, module, network and PSAP",
		Long: `The eCall bench: a simulated car, module, network and PSAP around a real ivsd.
It needs no hardware and no root, and keeps to the loopback interface.`,
		Example: `  ivslab demo
  ivslab up --web
  ivslab list
  ivslab run crash-ims`,
	}
	for _, command := range commands {
		root.AddCommand(command())
	}
	return root
}
