package tty

import (
	"io"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestBytesPassUnchangedEachTimeTheHostOpensThePort(t *testing.T) {
	link := filepath.Join(t.TempDir(), "port")
	p, err := Open(link)
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	const message = "a\r\n\x00\x03\x11\xff"
	for range 2 {
		host, err := os.OpenFile(link, os.O_RDWR|unix.O_NOCTTY, 0)
		if err != nil {
			t.Fatal(err)
		}
		for from, to := range map[io.Writer]io.Reader{host: p, p: host} {
			got := make([]byte, len(message))
			if _, err := io.WriteString(from, message); err != nil {
				t.Fatal(err)
			}
			if _, err := io.ReadFull(to, got); err != nil || string(got) != message {
				t.Errorf("got %q, %v", got, err)
			}
		}
		host.Close()
	}
}

func TestCloseEndsAReadAndRemovesTheName(t *testing.T) {
	link := filepath.Join(t.TempDir(), "port")
	p, err := Open(link)
	if err != nil {
		t.Fatal(err)
	}
	go p.Close()
	if _, err := p.Read(make([]byte, 1)); err == nil {
		t.Error("read from a closed port")
	}
	if _, err := os.Lstat(link); err == nil {
		t.Error("the name is still there")
	}
}

func TestAFileInTheWayIsKept(t *testing.T) {
	link := filepath.Join(t.TempDir(), "port")
	if err := os.WriteFile(link, []byte("mine"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(link); err == nil {
		t.Error("no error")
	}
	if got, _ := os.ReadFile(link); string(got) != "mine" {
		t.Errorf("the file now holds %q", got)
	}
}
