package manual

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func program() *cobra.Command {
	leaf := &cobra.Command{Use: "leaf FILE", Long: "Reads a\\b.\n.profile is text.", Example: "  prog group leaf -", Run: func(*cobra.Command, []string) {}}
	leaf.Flags().Int("rvs", 8, "send `N` versions")
	root, group := &cobra.Command{Use: "prog", Short: "Do it"}, &cobra.Command{Use: "group"}
	group.AddCommand(leaf)
	root.AddCommand(group)
	return root
}

func TestPageHasEveryCommandAndFlagAsText(t *testing.T) {
	page := string(render(program(), 1))
	for _, want := range []string{
		".TH PROG 1 ", "prog \\- Do it\n", ".SS prog group leaf FILE\n", "Reads a\\eb.\n\\&.profile",
		"\\fB\\-\\-rvs\\fR \\fIN\\fR\nsend N versions (default 8)\n", ".EX\n  prog group leaf \\-\n.EE",
	} {
		if !strings.Contains(page, want) {
			t.Errorf("no %q in\n%s", want, page)
		}
	}
}

func TestFilesAreThoseThatMakeInstallLooksFor(t *testing.T) {
	for root, want := range map[*cobra.Command][]string{
		program():       {"bash", "fish", "prog.1.gz", "zsh"},
		{Use: "daemon"}: {"daemon.8.gz"},
	} {
		dir := filepath.Join(t.TempDir(), "new")
		if err := Write(root, dir); err != nil {
			t.Fatal(err)
		}
		entries, err := os.ReadDir(dir)
		if err != nil || !slices.EqualFunc(entries, want, func(e os.DirEntry, name string) bool { return e.Name() == name }) {
			t.Errorf("got %v, %v, want %v", entries, err, want)
		}
	}
}
