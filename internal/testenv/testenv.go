// Package testenv finds what tests need from outside the source tree.
//
// What is missing skips the test, saying so. With IVSD_TEST_STRICT set, as in
// CI, it fails the test instead.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Root is the top of the source tree.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	tb.Fatal("no go.mod above the test's directory")
	return ""
}

// Shared is the path of a file in ../shared, the vectors and peers that are not
// distributed with the source.
func Shared(tb testing.TB, name string) string {
	tb.Helper()
	path := filepath.Join(filepath.Dir(Root(tb)), "shared", name)
	if _, err := os.Stat(path); err != nil {
		Missing(tb, "../shared/"+name)
	}
	return path
}

// Program is the path of somebody else's program.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(tb, "the program "+name)
	return ""
}

// Missing ends a test that cannot run for lack of what.
func Missing(tb testing.TB, what string) {
	tb.Helper()
	if os.Getenv("IVSD_TEST_STRICT") != "" {
		tb.Fatalf("needs %s, which is missing", what)
	}
	tb.Skipf("needs %s, which is missing", what)
}
