//go:build board

// Package guest_test runs as root on the virtual board, beside the installed ivsd
// and its shipped unit. Package board_test, on the host, says which test to run.
package guest_test

import (
	"bufio"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/term"
)

// patience is by the board's clock, which a busy host slows down too.
const patience = 45 * time.Second

func TestMain(m *testing.M) {
	if os.Getenv("IVSD_VIRTUAL_BOARD") == "" {
		fmt.Println("these tests reconfigure the machine, so they run only on the virtual board: use make board-test")
		return
	}
	flag.Parse()
	_, err := term.MakeRaw(int(os.Stdin.Fd()))
	if err == nil {
		err = flag.Set("test.run", "^"+ask("next")+"$")
	}
	if err != nil {
		panic(err)
	}
	ask(fmt.Sprint("exit ", m.Run()))
}

// The jig is on standard input and output.
var (
	jigTurn    sync.Mutex
	jigAnswers = bufio.NewScanner(os.Stdin)
)

func ask(request string) string {
	jigTurn.Lock()
	defer jigTurn.Unlock()
	fmt.Println("jig " + request)
	if !jigAnswers.Scan() {
		panic("the jig is gone")
	}
	return jigAnswers.Text()
}

// A pin is a line of the GPIO chip, as the jig sees it from outside.
type pin int

func (p pin) set(high bool) {
	level := 0
	if high {
		level = 1
	}
	if answer := ask(fmt.Sprintf("set %d %d", p, level)); answer != "OK" {
		panic("the jig says " + answer)
	}
}

func (p pin) high() bool {
	var levels uint64
	if _, err := fmt.Sscanf(ask("get"), "OK 0x%x", &levels); err != nil {
		panic(err)
	}
	return levels&(1<<p) != 0
}

func (p pin) low() bool { return !p.high() }

// eventually waits for something that gives no event.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for giveUp := time.Now().Add(patience); !holds(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(giveUp) {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

// run runs a command that must succeed, and returns all that it printed.
func run(t *testing.T, command string) string {
	t.Helper()
	out, err := exec.Command("sh", "-c", command).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", command, err, out)
	}
	return strings.TrimSpace(string(out))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
