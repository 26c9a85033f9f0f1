package main

import (
	"bytes"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/cli"
)

// ivslab runs a command to its end.
func ivslab(args ...string) (stdout, stderr string, code int) {
	var out, log bytes.Buffer
	root := rootCommand()
	root.SetOut(&out)
	root.SetErr(&log)
	code = cli.Run(root, args)
	return out.String(), log.String(), code
}

func wantAll(t *testing.T, text string, pieces ...string) {
	t.Helper()
	for _, piece := range pieces {
		if !strings.Contains(text, piece) {
			t.Errorf("no %q in\n%s", piece, text)
		}
	}
}

func TestEveryCommandHasAnExample(t *testing.T) {
	for _, cmd := range append([]*cobra.Command{rootCommand()}, rootCommand().Commands()...) {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for _, c := range []struct {
		args string
		code int
		want string
	}{
		{"run crash-imss", 1, `did you mean "crash-ims"`},
		{"run missing.toml", 1, "missing.toml"},
		{"run --ivsd /no/such/ivsd crash-ims", 1, "--ivsd names no program"},
		{"run -j 0", 2, "--jobs must be 1 or more"},
		{"show", 2, "Usage: ivslab show NAME"},
		{"show nothing-like-it", 1, "ivslab list"},
		{"run --ivsd true --report /dev/null/out crash-ims", 1, "choose another directory"},
		{"up --dir D --listen :0", 2, "add --web"},
		{"up --web --listen 8112", 2, "one IP address and a port"},
		{"up --web --listen 0.0.0.0:0 --allow-remote", 2, "one IP address and a port"},
		{"up --web --listen 192.0.2.1:0", 2, "add --allow-remote"},
		{"up --web --listen :0 --ivsd false", 1, "ivsd did not start"},
		{"psap --operator default", 2, `write "alsa:NAME"`},
		{"up", 2, "--dir is missing"},
		{"up --dir D --like quirk-*", 2, "matches 14 scenarios"},
	} {
		stdout, stderr, code := ivslab(strings.Fields(c.args)...)
		if code != c.code || stdout != "" || !strings.Contains(stderr, c.want) {
			t.Errorf("%s: exit code %d, %q, %q", c.args, code, stdout, stderr)
		}
	}
}
