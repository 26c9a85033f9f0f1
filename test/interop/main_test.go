package interop

import (
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
)

const isolatedVariable = "IVSD_INTEROP_ISOLATED"

// isolated reports whether the tests have a network namespace with nothing but
// loopback. Then no program can reach or be reached from outside, whatever it does.
func isolated() bool { return os.Getenv(isolatedVariable) != "" }

func TestMain(m *testing.M) {
	if isolated() {
		if err := netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Name: "lo"}}); err != nil {
			fmt.Fprintln(os.Stderr, "cannot bring up loopback:", err)
			os.Exit(1)
		}
	} else if canIsolate() {
		// Fetch what the daemon is built from while there is a network. A failure shows in the build.
		_ = exec.Command("go", "list", "-deps", "../../cmd/ivsd").Run()
		cmd := inNamespace(os.Args[1:]...)
		cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
		if cmd.Run() != nil {
			os.Exit(1)
		}
		return
	}
	m.Run()
}

func canIsolate() bool { return inNamespace("-test.list", "^$").Run() == nil }

// inNamespace is this test binary in a new network namespace.
func inNamespace(args ...string) *exec.Cmd {
	cmd := exec.Command("/proc/self/exe", args...)
	cmd.Env = append(os.Environ(), isolatedVariable+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	if attr := cmd.SysProcAttr; os.Getuid() != 0 {
		attr.Cloneflags |= syscall.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}}
	}
	return cmd
}
