package logging

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ivsd/ivsd/internal/fault"
)

func TestLinesAreFilteredAndEscaped(t *testing.T) {
	var out bytes.Buffer
	log, flush := New(&out, "warn", new(fault.Set))
	log.Info("routine")
	log.Warn("refused", "reason", "486 \x1b[2J\nforged\u202e")
	flush()
	if _, line, _ := strings.Cut(out.String(), " "); line != `level=WARN msg=refused reason="486 \x1b[2J\nforged\u202e"`+"\n" {
		t.Errorf("got %q", &out)
	}
}

func TestTheJournalGetsAPriorityAndNoTime(t *testing.T) {
	f, err := os.Create(filepath.Join(t.TempDir(), "journal"))
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	var stat syscall.Stat_t
	if err := syscall.Stat(f.Name(), &stat); err != nil {
		t.Fatal(err)
	}
	for _, stream := range []string{fmt.Sprintf("%d:%d", stat.Dev, stat.Ino), "1:2"} {
		t.Setenv("JOURNAL_STREAM", stream)
		log, flush := New(f, "info", new(fault.Set))
		log.Warn("hello", "n", 1)
		flush()
	}
	if text, _ := os.ReadFile(f.Name()); !strings.HasPrefix(string(text), "<4>msg=hello n=1\ntime=") {
		t.Errorf("got %q", text)
	}
}

func TestABlockedLogCostsAFaultAndNoTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		var log *slog.Logger
		faults := &fault.Set{Changed: func(f fault.Fault, present bool) { log.Warn("fault", "code", f.Code, "present", present) }}
		log, flush := New(writer, "info", faults)
		log.Info("first")
		synctest.Wait()

		const flood = 20000
		start := time.Now()
		for range flood {
			log.Info("flood")
		}
		if took := time.Since(start); took != 0 {
			t.Errorf("logging waited for %v", took)
		}
		time.Sleep(2 * patience)
		if list := faults.List(); len(list) != 1 || list[0].Code != "log-blocked" {
			t.Errorf("faults while blocked: %v", list)
		}

		kept, lost := 0, 0
		for lines := bufio.NewScanner(reader); lost == 0 && lines.Scan(); {
			if strings.HasSuffix(lines.Text(), "msg=flood") {
				kept++
			} else if _, count, ok := strings.Cut(lines.Text(), "count="); ok {
				_, _ = fmt.Sscan(count, &lost)
			}
		}
		// The fault's own two lines may be among the lost.
		if sum := kept + lost; kept == 0 || kept > maxQueued/40 || sum < flood || sum > flood+2 {
			t.Errorf("%d lines kept and %d counted as lost, of %d", kept, lost, flood)
		}
		synctest.Wait()
		if list := faults.List(); len(list) != 0 {
			t.Errorf("faults afterwards: %v", list)
		}
		flush()
	})
}

func TestFlushGivesUpOnABlockedLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		defer reader.Close()
		log, flush := New(writer, "info", new(fault.Set))
		log.Info("last words")
		start := time.Now()
		flush()
		if took := time.Since(start); took != time.Second {
			t.Errorf("flush took %v", took)
		}
	})
}

func TestTheProcessOutlivesTheReaderOfItsStderr(t *testing.T) {
	if os.Getenv("LOG_TO_CLOSED_PIPE") != "" {
		raised := make(chan fault.Fault, 1)
		log, _ := New(os.Stderr, "info", &fault.Set{Changed: func(f fault.Fault, _ bool) { raised <- f }})
		log.Info("anybody there?")
		fmt.Println((<-raised).Detail)
		return
	}
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	reader.Close()
	defer writer.Close()
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env, child.Stderr = append(os.Environ(), "LOG_TO_CLOSED_PIPE=1"), writer
	if out, err := child.Output(); err != nil || !strings.Contains(string(out), "broken pipe") {
		t.Errorf("the child said %q and ended with %v", out, err)
	}
}
