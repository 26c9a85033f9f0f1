// Package tablefile opens the in-band modem's tables as a user names them.
package tablefile

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/inband/fec"
	"github.com/ivsd/ivsd/internal/textfile"
)

// Lab is the name of the built-in tables.
const Lab = "lab"

// Open returns the lab tables, or those in the file called name.
func Open(name string) (*inband.Tables, error) {
	if strings.EqualFold(name, Lab) {
		return inband.LabTables(), nil
	}
	text, err := textfile.Read(name, fec.MaxFileSize)
	if err != nil {
		return nil, err
	}
	tables, err := inband.ReadTables(bytes.NewReader(text))
	if err != nil {
		return nil, fmt.Errorf("%s: %w: make one with \"ivsctl inband import\"", textfile.Escape(textfile.Name(name)), err)
	}
	return tables, nil
}
