// Package packaging_test has systemd's own tools judge what make install lays down.
package packaging_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ivsd/ivsd/internal/testenv"
)

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, program), args...)
	cmd.Dir, cmd.Env = testenv.Root(t), append(os.Environ(), "MAKEFLAGS=")
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, out)
	}
	return string(out)
}

// install lays down the car's files, with empty scripts for the programs.
func install(t *testing.T, variables ...string) {
	t.Helper()
	bin := t.TempDir()
	for _, name := range []string{"ivsd", "ivsctl"} {
		if err := os.WriteFile(filepath.Join(bin, name), []byte("#!/bin/sh\n"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	run(t, "make", append([]string{"install-car", "BIN=" + bin, "DESTDIR="}, variables...)...)
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestInstallFollowsItsVariablesAndKeepsTheConfiguration(t *testing.T) {
	root := t.TempDir()
	install(t, "DESTDIR="+root, "PREFIX=/opt/car")
	const start = "\nExecStart=/opt/car/bin/ivsd --config /etc/ivsd/ivsd.toml\n"
	if unit := read(t, root, "opt/car/lib/systemd/system/ivsd.service"); !strings.Contains(unit, start) {
		t.Errorf("the unit lacks %q", start)
	}
	if read(t, root, "etc/ivsd/ivsd.toml") != read(t, "ivsd.toml") {
		t.Error("the configuration is not the reference file")
	}
	if err := os.WriteFile(filepath.Join(root, "etc/ivsd/ivsd.toml"), []byte("mine"), 0o600); err != nil {
		t.Fatal(err)
	}
	if install(t, "DESTDIR="+root, "PREFIX=/opt/car"); read(t, root, "etc/ivsd/ivsd.toml") != "mine" {
		t.Error("a second install overwrote the configuration")
	}
}

func TestSystemdFindsTheUnitsSoundAndHardened(t *testing.T) {
	prefix := t.TempDir()
	install(t, "PREFIX="+prefix, "SYSCONFDIR="+prefix+"/etc")
	unit := filepath.Join(prefix, "lib/systemd/system/ivsd")
	// verify also comments on the host's own units.
	for line := range strings.Lines(run(t, "systemd-analyze", "verify", unit+".service", unit+"-forget.service", unit+"-forget.timer")) {
		if strings.Contains(line, "ivsd") {
			t.Error(line)
		}
	}
	if !strings.Contains(run(t, "systemd-analyze", "--help"), "--offline") {
		testenv.Missing(t, "systemd 250 or later")
	}
	run(t, "systemd-analyze", "security", "--offline=true", "--threshold=25", unit+".service")
}
