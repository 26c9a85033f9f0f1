package rom

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/ivsd/ivsd/internal/textfile"
)

// Limits on the source. 3GPP ships a zip within a zip.
const (
	// MaxSource limits the file, and all that is unpacked from it together.
	MaxSource = 64 << 20
	maxText   = 8 << 20
	maxDepth  = 3
)

// An unpacker collects the arrays of a C file, or of those in an archive.
type unpacker struct {
	arrays   []array
	unpacked int
}

func (u *unpacker) add(name string, data []byte, depth int) error {
	if !bytes.HasPrefix(data, []byte("PK")) {
		if len(data) > maxText {
			return fmt.Errorf("%s is larger than the limit of %d MiB for a C file", name, maxText>>20)
		}
		u.arrays = append(u.arrays, arrays(name, textfile.Clean(data))...)
		return nil
	}
	if depth == maxDepth {
		return fmt.Errorf("%s lies within %d archives: unpack it first", name, depth)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return fmt.Errorf("%s is a damaged archive (%w): download it again", name, err)
	}
	for _, f := range archive.File {
		base := textfile.Escape(path.Base(strings.ReplaceAll(f.Name, `\`, "/")))
		if !slices.Contains([]string{".c", ".h", ".zip"}, strings.ToLower(path.Ext(base))) {
			continue
		}
		content, err := u.unpack(f)
		if err != nil {
			return fmt.Errorf("%s in %s: %w: unpack the archive and give ecall_rom.c", base, name, err)
		}
		if err := u.add(base, content, depth+1); err != nil {
			return err
		}
	}
	return nil
}

func (u *unpacker) unpack(f *zip.File) ([]byte, error) {
	r, err := f.Open()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	content, err := io.ReadAll(io.LimitReader(r, int64(MaxSource-u.unpacked+1)))
	if u.unpacked += len(content); u.unpacked > MaxSource {
		return nil, fmt.Errorf("more than the limit of %d MiB unpacked", MaxSource>>20)
	}
	return content, err
}
