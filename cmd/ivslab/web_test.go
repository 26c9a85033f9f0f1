package main

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/bench/rig/rigtest"
	"github.com/ivsd/ivsd/internal/testenv"
)

// serveConsole runs ivslab until the test ends, and returns the console's address.
func serveConsole(t *testing.T, args ...string) string {
	t.Helper()
	ctx, interrupt := context.WithCancel(t.Context())
	screen, stderr := io.Pipe()
	root := rootCommand()
	root.SetArgs(append(args, "--listen", ":0"))
	root.SetIn(strings.NewReader(""))
	root.SetOut(io.Discard)
	root.SetErr(stderr)
	ended, found := make(chan error, 1), make(chan string, 1)
	go func() {
		ended <- root.ExecuteContext(ctx)
		stderr.Close()
	}()
	var said []string // until found is closed
	go func() {
		defer close(found)
		for lines := bufio.NewScanner(screen); lines.Scan(); {
			said = append(said, lines.Text())
			if url, ok := strings.CutPrefix(lines.Text(), "The console is at "); ok {
				found <- url
			}
		}
	}()
	t.Cleanup(func() {
		interrupt()
		if err := <-ended; err != nil {
			t.Error(err)
		}
		<-found
		t.Log(strings.Join(said, "\n"))
	})
	url := <-found
	if !strings.HasPrefix(url, "http://127.0.0.1:") {
		t.Fatalf("the console is at %q", url)
	}
	return url
}

func post(t *testing.T, console, action string) {
	t.Helper()
	response, err := http.Post(console+"action", "text/plain", strings.NewReader(action))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if why, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusNoContent {
		t.Fatalf("%s: %s", action, why)
	}
}

func TestMakeConsoleFindsAndStartsTheDaemon(t *testing.T) {
	recipe, err := exec.CommandContext(t.Context(), testenv.Program(t, "make"), "-C", testenv.Root(t), "--no-print-directory",
		"--dry-run", "--assume-old=build", "console").Output()
	words := strings.Fields(string(recipe))
	if err != nil || len(words) == 0 || filepath.Base(words[0]) != "ivslab" {
		t.Fatalf("make console runs %q: %v", recipe, err)
	}
	dir := t.TempDir()
	if err := os.Symlink(rigtest.Daemon(t), filepath.Join(dir, "ivsd")); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	post(t, serveConsole(t, words[1:]...), "trigger test") // which only a running daemon takes
}

func TestTheConsolesPortIsTaken(t *testing.T) {
	other, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer other.Close()
	if _, stderr, code := ivslab("up", "--web", "--listen", other.Addr().String()); code != 1 || !strings.Contains(stderr, "--listen :0") {
		t.Errorf("exit code %d, %q", code, stderr)
	}
}
