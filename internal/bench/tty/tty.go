// Package tty makes the bench's serial ports: pseudo-terminals behind names
// that stay the same, as udev gives a board.
package tty

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// A Port is the device's end of a serial line. Close unblocks Read and Write,
// and deadlines work. Writes block once nobody has read for some kilobytes.
type Port struct {
	*os.File
	// host is kept open, or the line would hang up whenever the daemon closes it.
	host   *os.File
	link   string
	closed sync.Once
}

// Open makes a raw line whose other end is at link.
func Open(link string) (*Port, error) {
	master, host, err := pty.Open()
	if err != nil {
		return nil, fmt.Errorf("cannot make a pseudo-terminal: %w: check that /dev/pts is mounted", err)
	}
	defer master.Close()
	// Package pty leaves its file blocking, so that no Close would end a Read.
	fd, err := unix.FcntlInt(master.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, errors.Join(err, host.Close())
	}
	blocking := unix.SetNonblock(fd, true)
	_, cooked := term.MakeRaw(int(host.Fd()))
	if old, err := os.Lstat(link); err == nil && old.Mode()&fs.ModeSymlink != 0 {
		_ = os.Remove(link) // from a bench that was killed; Symlink reports a failure
	}
	p := &Port{File: os.NewFile(uintptr(fd), link), host: host, link: link}
	if err := errors.Join(blocking, cooked, os.Symlink(host.Name(), link)); err != nil {
		return nil, errors.Join(err, p.File.Close(), host.Close())
	}
	return p, nil
}

// Close unplugs the port: its name goes, and the other end fails.
func (p *Port) Close() (err error) {
	p.closed.Do(func() { err = errors.Join(os.Remove(p.link), p.File.Close(), p.host.Close()) })
	return err
}
