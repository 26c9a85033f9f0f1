package fec

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
)

// MaxFileSize limits a table file, which has about 60 KB as Marshal writes it.
const MaxFileSize = 1 << 20

const (
	fileFormat  = "ivsd-inband-tables"
	fileVersion = 1
)

type fileHeader struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

type file struct {
	fileHeader
	Standing    Standing   `json:"standing"`
	Orders      Orders     `json:"orders"`
	Checksum    string     `json:"checksum"`
	Scrambler   []uint16   `json:"scrambler"`
	Interleaver []uint16   `json:"interleaver"`
	Versions    [][]uint16 `json:"redundancy_versions"`
}

// Checksum covers the three tables. Of verified tables it covers the orders too:
// those of others may be edited.
func (t *Tables) Checksum() string {
	b := bytes.Clone(t.Scrambler[:])
	for _, table := range append([][]uint16{t.Interleaver[:]}, t.versionRows()...) {
		for _, index := range table {
			b = binary.BigEndian.AppendUint16(b, index)
		}
	}
	if t.Standing == Verified {
		b = fmt.Append(b, t.Orders)
	}
	return fmt.Sprintf("%08x", crc32.ChecksumIEEE(b))
}

func (t *Tables) versionRows() [][]uint16 {
	rows := make([][]uint16, Versions)
	for rv := range rows {
		rows[rv] = t.Versions[rv][:]
	}
	return rows
}

// Marshal gives the table file: JSON, with a line for each key.
func (t *Tables) Marshal() []byte {
	f := file{
		fileHeader: fileHeader{fileFormat, fileVersion},
		Standing:   t.Standing, Orders: t.Orders, Checksum: t.Checksum(),
		Interleaver: t.Interleaver[:], Versions: t.versionRows(),
	}
	for _, bit := range t.Scrambler {
		f.Scrambler = append(f.Scrambler, uint16(bit))
	}
	text, _ := json.Marshal(f) // strings and integers cannot fail
	text = bytes.ReplaceAll(text, []byte(`,"`), []byte(",\n \""))
	text = bytes.ReplaceAll(text, []byte("],["), []byte("],\n  ["))
	return append(text, '\n')
}

// Parse reads a table file and checks it.
func Parse(text []byte) (*Tables, error) {
	if len(text) > MaxFileSize {
		return nil, fmt.Errorf("not a table file: larger than %d bytes", MaxFileSize)
	}
	if !bytes.Contains(text, []byte(fileFormat)) {
		return nil, errors.New("not a table file")
	}
	var header fileHeader
	if err := json.Unmarshal(text, &header); err != nil {
		return nil, damaged(locate(text, err))
	}
	if header != (fileHeader{fileFormat, fileVersion}) {
		return nil, fmt.Errorf("table file of format %.30q, version %d: this program reads version %d", header.Format, header.Version, fileVersion)
	}
	var f file
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&f); err != nil {
		return nil, damaged(locate(text, err))
	}
	t, err := f.tables()
	if err != nil {
		return nil, damaged(err)
	}
	return t, nil
}

func damaged(err error) error { return fmt.Errorf("damaged table file: %w", err) }

// locate puts a JSON error in the file's terms.
func locate(text []byte, err error) error {
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n")) }
	if e, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: %w", line(e.Offset), e)
	}
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("line %d: this %.30s does not belong there", line(e.Offset), e.Value)
	}
	return err
}

func (f *file) tables() (*Tables, error) {
	if len(f.Scrambler) != DataBits || len(f.Interleaver) != DataBits || len(f.Versions) != Versions {
		return nil, fmt.Errorf("scrambler, interleaver and redundancy_versions have %d, %d and %d entries, not %d, %[4]d and %d",
			len(f.Scrambler), len(f.Interleaver), len(f.Versions), DataBits, Versions)
	}
	t := &Tables{Standing: f.Standing, Orders: f.Orders, Interleaver: [DataBits]uint16(f.Interleaver)}
	for i, bit := range f.Scrambler {
		t.Scrambler[i] = uint8(min(bit, 255))
	}
	for rv, row := range f.Versions {
		if len(row) != VersionBits {
			return nil, fmt.Errorf("redundancy version %d has %d entries, not %d", rv, len(row), VersionBits)
		}
		t.Versions[rv] = [VersionBits]uint16(row)
	}
	if err := t.Check(); err != nil {
		return nil, err
	}
	if t.Checksum() != f.Checksum {
		return nil, errors.New("the checksum does not match the content")
	}
	return t, nil
}
