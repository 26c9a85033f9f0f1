// Package isolate runs a test or a benchmark again in a network namespace with
// nothing but loopback. There no program that it starts can reach or be reached
// from outside, whatever that program binds.
package isolate

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"github.com/vishvananda/netlink"
)

const variable = "IVSD_ISOLATED"

// ErrForbidden says that this host gives the user no namespace.
var ErrForbidden = errors.New("cannot make a network namespace")

// Active reports whether this process is in the namespace.
func Active() bool { return os.Getenv(variable) != "" }

// Enter returns nil inside the namespace. Outside, it runs this program again
// inside and exits as that does; it returns only if that cannot be done.
func Enter() error {
	if Active() {
		if err := netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}); err != nil {
			return fmt.Errorf("cannot bring up loopback: %w", err)
		}
		return nil
	}
	cmd := exec.Command("/proc/self/exe", os.Args[1:]...)
	cmd.Env = append(os.Environ(), variable+"=1")
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	if attr := cmd.SysProcAttr; os.Getuid() != 0 {
		attr.Cloneflags |= syscall.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}}
	}
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("%w: %w", ErrForbidden, err)
	}
	_ = cmd.Wait() // the state tells
	status := cmd.ProcessState.ExitCode()
	if status < 0 {
		status = 1 // killed
	}
	os.Exit(status)
	return nil
}
