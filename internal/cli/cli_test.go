package cli

import (
	"bytes"
	"errors"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"github.com/spf13/cobra"
)

func program() *cobra.Command {
	ending := func(name string, err error) *cobra.Command {
		return &cobra.Command{Use: name, Args: cobra.NoArgs, RunE: func(*cobra.Command, []string) error { return err }}
	}
	root, group := &cobra.Command{Use: "prog"}, &cobra.Command{Use: "group"}
	group.AddCommand(ending("works", nil))
	root.AddCommand(group, ending("fails", errors.New("one\x1b\ntwo")), ending("quiet", ErrReported), ending("misused", Usagef("not so")))
	root.AddCommand(&cobra.Command{Use: "serves", RunE: func(cmd *cobra.Command, _ []string) error {
		done := cmd.Context().Done()
		err := syscall.Kill(syscall.Getpid(), syscall.SIGTERM)
		<-done
		return err
	}})
	return root
}

func TestExitCodes(t *testing.T) {
	for _, c := range []struct {
		args           string
		code           int
		stdout, stderr string
	}{
		{"group works", 0, "", ""},
		{"serves", 0, "", ""},
		{"--version", 0, "prog version 0.", ""},
		{"group --help", 0, "works", ""},
		{"completion bash --help", 0, "Examples:", ""},
		{"fails", 1, "", "prog: one\\x1b\nprog: two\n"},
		{"quiet", 1, "", ""},
		{"misused", 2, "", "Run 'prog misused --help'"},
		{"fails now", 2, "", "now"},
		{"fails --hard", 2, "", "unknown flag"},
		{"group", 2, "", "a command is missing: use works"},
		{"group wokrs", 2, "", `did you mean "works"?`},
		{"", 2, "", "a command is missing"},
	} {
		var stdout, stderr bytes.Buffer
		root := program()
		root.SetOut(&stdout)
		root.SetErr(&stderr)
		holds := func(got, want string) bool { return strings.Contains(got, want) && (got == "") == (want == "") }
		if code := Run(root, strings.Fields(c.args)); code != c.code || !holds(stdout.String(), c.stdout) || !holds(stderr.String(), c.stderr) {
			t.Errorf("%q: exit code %d, stdout %q, stderr %q", c.args, code, &stdout, &stderr)
		}
	}
}

func TestColourOnlyOnATerminalThatWantsIt(t *testing.T) {
	master, terminal, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	defer master.Close()
	defer terminal.Close()
	t.Setenv("TERM", "xterm")
	t.Setenv("NO_COLOR", "")
	if got := StyleFor(terminal).Red("a"); got != "\x1b[31ma\x1b[0m" {
		t.Errorf("on a terminal: %q", got)
	}
	if got := StyleFor(new(bytes.Buffer)).Red("a"); got != "a" {
		t.Errorf("in a buffer: %q", got)
	}
	t.Setenv("NO_COLOR", "1")
	if got := StyleFor(terminal).Red("a"); got != "a" {
		t.Errorf("with NO_COLOR: %q", got)
	}
}
