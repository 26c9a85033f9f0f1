//go:build manual

package cli

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli/manual"
)

// Built with the tag "manual", a program does nothing but write its man page and
// completions into the directory that its argument names. make install uses that.
func init() {
	run = func(root *cobra.Command, args []string) int {
		if err := manual.Write(root, args[0]); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return failure
		}
		return success
	}
}
