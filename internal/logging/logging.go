// Package logging makes a log that can never hold up a call.
package logging

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/ivsd/ivsd/internal/fault"
)

// New returns a logger that writes lines of key=value pairs to w, with text
// escaped. level is "debug", "info", "warn" or "error".
//
// Logging only queues the line. If w blocks or fails, lines are lost and a fault
// shows; faults.Changed may itself log. Call flush once, before the process
// ends: it waits a second at most.
func New(w io.Writer, level string, faults *fault.Set) (log *slog.Logger, flush func()) {
	var least slog.Level
	_ = least.UnmarshalText([]byte(level)) // anything else means info
	options := &slog.HandlerOptions{Level: least}
	if f, ok := w.(*os.File); ok {
		// Go would end the process when the reader of its stderr goes away.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
		if isJournal(f) {
			options.ReplaceAttr = dropTime
		}
	}
	q := newQueue(w, faults.Reporter(faultBlocked))
	var lines io.Writer = q
	if options.ReplaceAttr != nil {
		lines = journal{q}
	}
	log = slog.New(slog.NewTextHandler(lines, options))
	go q.drain(func(lost int) { log.Error("log lines were lost", "count", lost) })
	return log, q.close
}

// isJournal reports whether systemd has connected f to the journal (systemd.exec(5)).
func isJournal(f *os.File) bool {
	info, err := f.Stat()
	if err != nil {
		return false
	}
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && os.Getenv("JOURNAL_STREAM") == fmt.Sprintf("%d:%d", stat.Dev, stat.Ino)
}

// dropTime leaves the time to the journal.
func dropTime(groups []string, a slog.Attr) slog.Attr {
	if groups == nil && a.Key == slog.TimeKey && a.Value.Kind() == slog.KindTime {
		return slog.Attr{}
	}
	return a
}

// journal turns the level that starts a line into its priority (sd-daemon(3)).
type journal struct{ io.Writer }

var priorities = map[string]string{"level=DEBUG": "<7>", "level=INFO": "<6>", "level=WARN": "<4>", "level=ERROR": "<3>"}

func (j journal) Write(line []byte) (int, error) {
	level, rest, _ := bytes.Cut(line, []byte(" "))
	priority, ok := priorities[string(level)]
	if !ok {
		return j.Writer.Write(line)
	}
	_, err := j.Writer.Write(append([]byte(priority), rest...))
	return len(line), err
}
