package inband

import (
	"fmt"
	"io"
	"sync"

	"github.com/ivsd/ivsd/internal/inband/fec"
)

// Tables define the uplink's code. Both ends of a call need the same ones. They
// never change, so any number of modems may share them.
type Tables struct{ code *fec.Tables }

var labTables = sync.OnceValue(func() *Tables { return &Tables{fec.NewLab()} })

// LabTables returns tables of the standard's shape but not its content.
func LabTables() *Tables { return labTables() }

// ReadTables reads a file that "ivsctl inband import" made from the standard's
// tables. It may have 1 MiB.
func ReadTables(r io.Reader) (*Tables, error) {
	text, err := io.ReadAll(io.LimitReader(r, fec.MaxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("reading tables: %w", err)
	}
	code, err := fec.Parse(text)
	if err != nil {
		return nil, err
	}
	return &Tables{code}, nil
}

// Lab reports whether these are the lab tables.
func (t *Tables) Lab() bool { return t.code.Standing == fec.Lab }

// Verified reports whether the tables have decoded a recording of the reference modem.
func (t *Tables) Verified() bool { return t.code.Standing == fec.Verified }
