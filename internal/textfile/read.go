// Package textfile reads files as people save them, and says in plain words
// what is wrong with them.
package textfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// Name is what messages call the file at path.
func Name(path string) string {
	if path == "-" {
		return "stdin"
	}
	return path
}

// Read returns the text of a file of at most limit bytes, as Clean leaves it.
// The path "-" is the standard input.
func Read(path string, limit int) ([]byte, error) {
	raw, err := ReadBinary(path, limit)
	return Clean(raw), err
}

// ReadBinary is Read for files that are not text.
func ReadBinary(path string, limit int) ([]byte, error) {
	in := os.Stdin
	if path != "-" {
		f, err := os.Open(path)
		if err != nil {
			return nil, explain(path, err)
		}
		defer f.Close()
		in = f
	}
	raw, err := io.ReadAll(io.LimitReader(in, int64(limit)+1))
	if err != nil {
		return nil, explain(path, err)
	}
	if len(raw) > limit {
		return nil, tooLarge(Name(path), limit)
	}
	return raw, nil
}

func explain(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	remedy := "check the path"
	if errors.Is(err, fs.ErrPermission) {
		remedy = "let this user read the file"
	}
	return fmt.Errorf("%s: %w: %s", Escape(Name(path)), err, remedy)
}

func tooLarge(name string, limit int) error {
	return fmt.Errorf("%s: larger than the limit of %d bytes: check that it is the right file", Escape(name), limit)
}
