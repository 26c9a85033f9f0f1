package device

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"go.bug.st/serial"
	"golang.org/x/sys/unix"
)

const defaultBaud = 115200

// OpenSerial opens a serial port or a pty for raw 8N1 traffic. A baud rate of 0
// means 115200. Close unblocks both Read and Write.
//
// The serial library only sets the line up. Its own descriptor will not do for
// the traffic: a write to a stalled port cannot be interrupted, child processes
// inherit it, and after a kill -9 its TIOCEXCL locks the next daemon out of a pty.
func OpenSerial(path string, baud int) (*os.File, error) {
	port, err := os.OpenFile(path, os.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, explain(path, err)
	}
	if err = lock(port); err == nil {
		err = setUp(path, cmp.Or(baud, defaultBaud))
	}
	if err != nil {
		port.Close()
		return nil, explain(path, err)
	}
	return port, nil
}

// lock keeps a second ivsd, or a probe, from talking in between.
func lock(port *os.File) error {
	raw, err := port.SyscallConn()
	if err != nil {
		return err
	}
	var refused error
	err = raw.Control(func(fd uintptr) { refused = unix.Flock(int(fd), unix.LOCK_EX|unix.LOCK_NB) })
	return cmp.Or(err, refused)
}

func setUp(path string, baud int) error {
	line, err := serial.Open(path, &serial.Mode{BaudRate: baud})
	if err != nil {
		return err
	}
	return line.Close()
}

func explain(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s: %w: check the device's power and cable, and look in /dev/serial/by-id", path, err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%s: %w: add this user to the port's group, which is usually dialout", path, err)
	case errors.Is(err, unix.EWOULDBLOCK), errors.Is(err, unix.EBUSY):
		return fmt.Errorf("%s is in use: stop the program that has it, such as ivsd or ModemManager", path)
	}
	return fmt.Errorf("%s: %w: check that it is a serial port and takes this baud rate", path, err)
}
