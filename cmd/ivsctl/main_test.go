package main

import (
	"bytes"
	"errors"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"

	"github.com/ivsd/ivsd/internal/build"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"ivsctl": main})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:  "testdata/script",
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", noExitDelay)
			return nil
		},
	})
}

// noExitDelay spares each process the second that the race detector sleeps at exit.
const noExitDelay = "atexit_sleep_ms=0"

// exits is the script command "exits CODE PROGRAM ARG...".
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code, err := exitCode(ts.Exec(args[1], args[2:]...))
	ts.Check(err)
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

func exitCode(err error) (int, error) {
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode(), nil
	}
	return 0, err
}

// run runs ivsctl as a process of its own.
func run(t *testing.T, stdin string, args ...string) (stdout, stderr string, code int) {
	t.Helper()
	var out, log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "ivsctl", args...)
	cmd.Env = append(cmd.Environ(), "GORACE="+noExitDelay)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(stdin), &out, &log
	code, err := exitCode(cmd.Run())
	if err != nil {
		t.Fatal(err)
	}
	return out.String(), log.String(), code
}

func TestVersion(t *testing.T) {
	stdout, stderr, code := run(t, "", "--version")
	if want := "ivsctl version " + build.Version() + "\n"; stdout != want || stderr != "" || code != 0 {
		t.Errorf("got %q, %q and exit code %d, want %q", stdout, stderr, code, want)
	}
}

func TestADashIsStdinInAnyEncoding(t *testing.T) {
	utf16 := "\xff\xfe" + strings.Join(strings.Split("ecall.emergency_calls = 'live'\r\n", ""), "\x00") + "\x00"
	if stdout, stderr, _ := run(t, utf16, "config", "check", "-"); !strings.HasPrefix(stdout, "stdin is in order") {
		t.Errorf("got %q and %q", stdout, stderr)
	}
}

func TestEveryCommandHasAnExample(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, cmd.Name()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
	}
	visit(rootCommand())
}
