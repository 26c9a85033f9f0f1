package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
)

// A daemonFlag is --ivsd.
type daemonFlag string

func (d *daemonFlag) addTo(cmd *cobra.Command) {
	cmd.Flags().StringVar((*string)(d), "ivsd", "", "the daemon's `PATH` (default: beside ivslab, or on the PATH)")
}

func (d daemonFlag) find() (string, error) {
	if d == "" {
		return findDaemon()
	}
	path, err := exec.LookPath(string(d))
	if err != nil {
		return "", fmt.Errorf("--ivsd names no program that can be run: give the path of ivsd, such as bin/ivsd (%w)", errors.Unwrap(err))
	}
	return path, nil
}

// findDaemon looks for ivsd beside this program, and then on the PATH.
func findDaemon() (string, error) {
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), "ivsd")); err == nil {
			return path, nil
		}
	}
	for _, name := range []string{"ivsd", "/usr/sbin/ivsd", "/usr/local/sbin/ivsd"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("ivsd is neither beside ivslab nor on the PATH: run make build, or name it with --ivsd")
}

// program is what the user would type to run ivslab or one of its siblings, which
// after make build are not on the PATH.
func program(name string) string {
	dir := os.Args[0][:strings.LastIndexByte(os.Args[0], '/')+1]
	if _, err := exec.LookPath(dir + name); err != nil {
		return name
	}
	return dir + name
}
