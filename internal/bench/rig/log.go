package rig

import (
	"bytes"
	"sync"
)

const maxLog = 1 << 20 // bytes

// Log is what the daemon has written to its standard output and error, in all its runs.
func (r *Rig) Log() string { return r.log.String() }

// A logBuffer keeps the end of what is written to it.
type logBuffer struct {
	mu   sync.Mutex
	text []byte
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.text = append(l.text[max(0, len(l.text)-maxLog):], p...)
	return len(p), nil
}

func (l *logBuffer) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return string(l.text)
}

func (l *logBuffer) lastLine() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	text := bytes.TrimSpace(l.text)
	if len(text) == 0 {
		return "it has logged nothing"
	}
	return string(text[bytes.LastIndexByte(text, '\n')+1:])
}
