//go:build board

package board_test

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/ivsd/ivsd/internal/testenv"
)

const (
	// patience is for a boot and a test together, on a host that is very busy. The
	// guest's own deadlines end a test that fails long before.
	patience = 10 * time.Minute
	// gpioData is the PL061's data register, with all eight lines unmasked.
	gpioData = 0x090303fc
)

// A board is a running QEMU.
type board struct {
	guest    *channel // ttyS2: the tests' output, and their requests
	pins     *channel // QEMU's qtest protocol
	chip     string   // the GPIO chip's name in that protocol
	console  string   // a file
	cutPower func()
	dead     bool
}

// A channel is a socket that carries lines.
type channel struct {
	net.Conn
	lines *bufio.Reader
}

func (c *channel) next() (string, error) {
	line, err := c.lines.ReadString('\n')
	return strings.TrimRight(line, "\r\n"), err
}

func powerOn(t *testing.T, disk string) *board {
	dir := t.TempDir()
	b := &board{console: filepath.Join(dir, "console")}
	console, err := os.Create(b.console)
	if err != nil {
		t.Fatal(err)
	}
	defer console.Close()

	qemu := exec.Command(filepath.Join(testenv.Root(t), "packaging/board/run"), disk)
	qemu.Stdout, qemu.Stderr = console, console
	qemu.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	options := func(words ...string) { qemu.Args = append(qemu.Args, words...) }
	// socket makes a connected pair, and a character device of one end.
	socket := func(id string) *os.File {
		pair, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC, 0)
		if err != nil {
			t.Fatal(err)
		}
		qemu.ExtraFiles = append(qemu.ExtraFiles, os.NewFile(uintptr(pair[0]), id))
		options("-chardev", fmt.Sprintf("socket,id=%s,fd=%d", id, 2+len(qemu.ExtraFiles)))
		return os.NewFile(uintptr(pair[1]), id)
	}
	connect := func(id string) *channel {
		file := socket(id)
		defer file.Close()
		conn, err := net.FileConn(file)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(patience)) // fails only once it is closed
		return &channel{conn, bufio.NewReader(conn)}
	}

	// A null-modem cable joins ttyS0, which is ivsd's, to the bench's module on ttyS1.
	qemu.ExtraFiles = append(qemu.ExtraFiles, socket("ttyS0"))
	options("-chardev", fmt.Sprintf("socket,id=ttyS1,fd=%d", 2+len(qemu.ExtraFiles)))
	b.guest, b.pins = connect("ttyS2"), connect("qtest")
	monitor := connect("monitor")
	options("-qtest", "chardev:qtest", "-qtest-log", os.DevNull, "-mon", "monitor,mode=control")
	for _, port := range []string{"ttyS0", "ttyS1", "ttyS2"} {
		options("-device", "pci-serial,chardev="+port)
	}

	err = qemu.Start()
	for _, file := range qemu.ExtraFiles {
		file.Close()
	}
	if err != nil {
		t.Fatal(err)
	}
	b.cutPower = sync.OnceFunc(func() {
		_ = qemu.Process.Kill() // it may have ended by itself
		_ = qemu.Wait()
	})
	t.Cleanup(b.cutPower)
	if b.chip, err = findChip(monitor); err != nil {
		b.die(t, err)
	}
	return b
}

// findChip asks QEMU's monitor for the GPIO chip, which has no name of its own.
func findChip(monitor *channel) (string, error) {
	const parent = "/machine/unattached"
	fmt.Fprintf(monitor, `{"execute": "qmp_capabilities"} {"execute": "qom-list", "arguments": {"path": %q}}`, parent)
	for {
		line, err := monitor.next()
		if err != nil {
			return "", err
		}
		var reply struct{ Return []struct{ Name, Type string } }
		_ = json.Unmarshal([]byte(line), &reply) // the other replies have other shapes
		for _, child := range reply.Return {
			if child.Type == "child<pl061>" {
				return parent + "/" + child.Name, nil
			}
		}
		if len(reply.Return) > 0 {
			return "", errors.New("it has no PL061")
		}
	}
}

// run has the guest run one test, and serves it until it has ended.
func (b *board) run(t *testing.T, name string) {
	for _, c := range []*channel{b.guest, b.pins} {
		_ = c.SetDeadline(time.Now().Add(patience)) // fails only once it is closed
	}
	output := t.Output()
	for started, passed := false, false; ; {
		line, err := b.guest.next()
		if err != nil {
			b.die(t, err)
		}
		switch request, isRequest := strings.CutPrefix(line, "jig "); {
		case request == "next" && started:
			b.die(t, fmt.Errorf("%s ended without a verdict", name))
		case request == "next":
			started = true
			fmt.Fprintln(b.guest, name)
		case isRequest && strings.HasPrefix(request, "exit "):
			fmt.Fprintln(b.guest, "OK")
			if !passed || request != "exit 0" {
				t.Errorf("%s did not pass on the board", name)
			}
			return
		case isRequest:
			fmt.Fprintln(b.guest, b.serve(t, request))
		case strings.HasPrefix(line, "--- PASS: "+name+" "):
			passed = true
		case line != "PASS" && !strings.HasPrefix(line, "=== "):
			fmt.Fprintln(output, line)
		}
	}
}

// serve carries out "set LINE LEVEL" or "get", and returns QEMU's answer.
func (b *board) serve(t *testing.T, request string) string {
	if change, ok := strings.CutPrefix(request, "set "); ok {
		fmt.Fprintf(b.pins, "set_irq_in %s unnamed-gpio-in %s\n", b.chip, change)
	} else {
		fmt.Fprintf(b.pins, "readl %#x\n", gpioData)
	}
	answer, err := b.pins.next()
	if err != nil {
		b.die(t, err)
	}
	return answer
}

func (b *board) die(t *testing.T, cause error) {
	t.Helper()
	b.dead = true
	console, _ := os.ReadFile(b.console) // if that fails there is nothing to show
	t.Fatalf("the board is lost: %v; its console:\n%s", cause, console)
}
