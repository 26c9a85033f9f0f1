// Ivslab is the bench: a simulated car, module, network and PSAP around a real
// ivsd process.
package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
)

var errInterrupted = errors.New("interrupted before the end")

func main() { cli.Main(rootCommand()) }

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
	root.AddCommand(demoCommand(), upCommand(), listCommand(), showCommand(), runCommand(), psapCommand(), inbandCommand())
	return root
}
