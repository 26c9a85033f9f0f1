package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
)

func TestUpServesADaemonThatTheUserStarts(t *testing.T) {
	t.Parallel()
	path := rigtest.Daemon(t)
	dir := filepath.Join(t.TempDir(), strings.Repeat("too long for a socket ", 5))
	ctx, interrupt := context.WithTimeout(t.Context(), time.Minute)
	defer interrupt()
	stdin, keyboard := io.Pipe()
	screen, output := io.Pipe()
	defer keyboard.Close()
	root := rootCommand()
	root.SetArgs([]string{"up", "--dir", dir})
	root.SetIn(stdin)
	root.SetOut(output)
	root.SetErr(output)
	go func() { output.CloseWithError(root.ExecuteContext(ctx)) }()
	lines := bufio.NewScanner(screen)
	await := func(piece string) {
		t.Helper()
		for lines.Scan() {
			if strings.Contains(lines.Text(), piece) {
				return
			}
		}
		t.Fatalf("no %q: %v", piece, lines.Err())
	}

	await("The bench is up")
	if _, stderr, _ := ivslab("up", "--dir", dir); !strings.Contains(stderr, "another bench is running") {
		t.Errorf("a second bench in the same directory says %q", stderr)
	}
	daemon := exec.CommandContext(ctx, path, "--config", filepath.Join(dir, "ivsd.toml"))
	if err := daemon.Start(); err != nil {
		t.Fatal(err)
	}
	await("state: idle")
	fmt.Fprintln(keyboard, "crsh")
	await(`did you mean "crash"`)
	fmt.Fprintln(keyboard, "button")
	await("ECALLEXAMPLE02020")
	await("the operator hears the cabin")

	interrupt()
	_ = daemon.Wait() // it was killed
	if _, err := io.Copy(io.Discard, screen); err != nil {
		t.Error(err)
	}
	if _, err := os.Lstat(filepath.Join(dir, "module")); err == nil {
		t.Error("the module's port is left behind")
	}
}

func TestUpKeepsAConfigurationThatIsNotItsOwn(t *testing.T) {
	file := filepath.Join(t.TempDir(), "ivsd.toml")
	if err := os.WriteFile(file, []byte("# mine\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, stderr, code := ivslab("up", "--dir", filepath.Dir(file))
	kept, _ := os.ReadFile(file)
	if left, _ := os.ReadDir(filepath.Dir(file)); code != 1 || string(kept) != "# mine\n" || len(left) != 1 {
		t.Errorf("exit code %d, %q; the file holds %q, and the directory %v", code, stderr, kept, left)
	}
}
