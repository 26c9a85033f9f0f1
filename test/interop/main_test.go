package interop

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"testing"

	"github.com/ivsd/ivsd/internal/isolate"
)

func TestMain(m *testing.M) {
	if !isolate.Active() {
		// Fetch what the daemon is built from while there is a network. A failure shows in the build.
		_ = exec.Command("go", "list", "-deps", "../../cmd/ivsd").Run()
	}
	if err := isolate.Enter(); err != nil && !errors.Is(err, isolate.ErrForbidden) {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	m.Run()
}
