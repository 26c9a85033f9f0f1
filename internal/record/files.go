package record

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

const (
	fileName = "incident.json"
	// draftName is the record while it is being flushed, which on flash can take a
	// good part of a second. Its name is fixed, and a whole draft counts, so that a
	// daemon killed in that time has lost nothing.
	draftName = fileName + ".new"
)

// A directory is the state directory.
type directory string

func (d directory) path(name string) string { return filepath.Join(string(d), name) }

// read returns the latest whole record, or fs.ErrNotExist.
func (d directory) read() (entry, error) {
	e, err := readFile(d.path(draftName))
	if err != nil {
		return readFile(d.path(fileName))
	}
	// The next write begins by emptying the draft, so put this one out of its way.
	_ = os.Rename(d.path(draftName), d.path(fileName)) // that write reports a bad directory
	return e, nil
}

func readFile(path string) (entry, error) {
	f, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0)
	if err != nil {
		return entry{}, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if err != nil {
		return entry{}, err
	}
	e, err := decode(data)
	if err != nil {
		return entry{}, fmt.Errorf("%s: %w", path, err)
	}
	return e, nil
}

// write calls handedOver once the kernel has the record, ahead of the flush.
func (d directory) write(e entry, handedOver func()) error {
	data, err := encode(e)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(string(d), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(d.path(draftName), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	handedOver()
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(d.path(draftName), d.path(fileName)); err != nil {
		return err
	}
	return d.sync()
}

func (d directory) erase() error {
	var errs []error
	// The draft goes last: alone, the older file would bring back an older state.
	for _, name := range []string{fileName, draftName} {
		if _, err := os.Lstat(d.path(name)); err == nil {
			errs = append(errs, os.Remove(d.path(name)), d.sync())
		}
	}
	return errors.Join(errs...)
}

func (d directory) sync() error {
	f, err := os.Open(string(d))
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// check finds out, without writing a file, whether one could be written.
func (d directory) check() error {
	if err := os.MkdirAll(string(d), 0o700); err != nil {
		return err
	}
	var stat unix.Statfs_t
	err := unix.Access(string(d), unix.W_OK|unix.X_OK)
	if err == nil && unix.Statfs(string(d), &stat) == nil && stat.Blocks > 0 && stat.Bavail == 0 {
		err = unix.ENOSPC
	}
	if err != nil {
		return &fs.PathError{Op: "write to", Path: string(d), Err: err}
	}
	return nil
}
