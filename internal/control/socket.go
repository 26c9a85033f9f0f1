package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
)

// ErrRunning means that another daemon has the control socket.
var ErrRunning = errors.New("another daemon is running")

// A socket is the listening socket and the lock that makes it ours.
type socket struct {
	net.Listener
	lock *os.File
}

// listen creates the socket at path, for its owner only.
func listen(path string) (*socket, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, err
	}
	// Without a lock, two daemons could both find the socket stale.
	lock, err := os.OpenFile(path+".lock", os.O_RDONLY|os.O_CREATE|syscall.O_NOFOLLOW, 0o600)
	if errors.Is(err, fs.ErrPermission) && inUse(path) {
		return nil, running(path)
	} else if err != nil {
		return nil, err
	}
	listener, err := replace(path, lock)
	if err != nil {
		lock.Close()
		return nil, err
	}
	return &socket{listener, lock}, nil
}

func running(path string) error {
	return fmt.Errorf("%w on %s: stop it, or give this one another daemon.control_socket", ErrRunning, path)
}

// inUse reports whether there is a socket at path that is not known to be stale.
func inUse(path string) bool {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return false
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		conn.Close()
	}
	return !errors.Is(err, syscall.ECONNREFUSED)
}

func replace(path string, lock *os.File) (net.Listener, error) {
	err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) || inUse(path) {
		return nil, running(path)
	}
	if info, err := os.Lstat(path); err == nil {
		if info.Mode().Type() != fs.ModeSocket {
			return nil, fmt.Errorf("%s exists and is not a socket", path)
		}
		if err := os.Remove(path); err != nil {
			return nil, err
		}
	}
	// Linux gives the file the mode that the socket had before bind, so there is
	// no moment at which a lax umask lets others in.
	private := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		var refused error
		err := raw.Control(func(fd uintptr) { refused = syscall.Fchmod(int(fd), 0o600) })
		return cmp.Or(err, refused)
	}}
	return private.Listen(context.Background(), "unix", path)
}

// share lets one group in. If that fails, the socket stays its owner's.
func (s *socket) share(group string) error {
	gid := os.Getegid()
	if group != "" {
		g, err := user.LookupGroup(group)
		if err != nil {
			return err
		}
		if gid, err = strconv.Atoi(g.Gid); err != nil {
			return err
		}
	}
	path := s.Addr().String()
	if err := os.Chown(path, -1, gid); err != nil {
		return fmt.Errorf("%w: the daemon must itself be a member of the group", err)
	}
	return os.Chmod(path, 0o660)
}

// Close removes the socket, and only then gives up the lock.
func (s *socket) Close() error {
	defer s.lock.Close()
	return s.Listener.Close()
}
