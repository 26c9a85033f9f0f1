package textfile

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// MaxTOML is the size limit of a TOML file, in bytes.
const MaxTOML = 256 << 10

// maxPath bounds the keys whose lines are remembered, so that absurd nesting
// costs no memory. A problem further down is blamed on the enclosing key's line.
const maxPath = 256

// A Document is a TOML file whose syntax is in order.
//
// A key is named by its path, such as "modem.port" or "step[2].at", in either
// letter case.
type Document struct {
	name  string
	root  table
	lines map[string]int // by path, in lower case
	// codePage is set if the file is not Unicode, so that its text may be misread.
	codePage bool
}

type table = map[string]any

// ReadTOML reads and parses the file at path.
func ReadTOML(path string) (*Document, error) {
	raw, err := ReadBinary(path, MaxTOML)
	if err != nil {
		return nil, err
	}
	return ParseTOML(Name(path), raw)
}

// ParseTOML parses raw, in any encoding that Clean takes. Messages call it name.
func ParseTOML(name string, raw []byte) (*Document, error) {
	if len(raw) > MaxTOML {
		return nil, tooLarge(name, MaxTOML)
	}
	text := Clean(raw)
	d := &Document{name: name, lines: map[string]int{}, codePage: inCodePage(raw)}
	err := toml.Unmarshal(text, &d.root)
	if err != nil {
		// Text pasted from a web page or a PDF has spaces that only look plain.
		text, d.root = bytes.Map(plainSpace, text), nil
		err = toml.Unmarshal(text, &d.root)
	}
	if err != nil {
		return nil, Problems{syntaxProblem(name, text, err)}
	}
	d.findLines(text)
	return d, nil
}

func plainSpace(r rune) rune {
	switch {
	case unicode.Is(unicode.Zs, r):
		return ' '
	case r == '\u200b' || r == '\ufeff':
		return -1
	}
	return r
}

// Has reports whether the file sets the key, or anything below it.
func (d *Document) Has(key string) bool {
	return d.lines[strings.ToLower(key)] > 0
}

// Problem blames err on a key. If the file lacks the key, the line is that of
// the nearest table around it.
func (d *Document) Problem(key string, err error) Problem {
	path := strings.ToLower(key)
	for path != "" && d.lines[path] == 0 {
		path = path[:max(0, strings.LastIndexAny(path, ".["))]
	}
	return Problem{File: d.name, Line: d.lines[path], Key: key, Message: err.Error()}
}

func join(path, name string) string {
	if path == "" {
		return name
	}
	return path + "." + name
}

func index(path string, i int) string { return fmt.Sprintf("%s[%d]", path, i) }

// findLines notes where each key first appears, which toml.Unmarshal forgets.
func (d *Document) findLines(text []byte) {
	f := lineFinder{lines: d.lines, lengths: map[string]int{}}
	for i, b := range text {
		if b == '\n' {
			f.ends = append(f.ends, i)
		}
	}
	var parser unstable.Parser
	parser.Reset(text)
	for current := ""; parser.NextExpression(); {
		switch n := parser.Expression(); n.Kind {
		case unstable.Table, unstable.ArrayTable:
			current = f.key("", n)
		case unstable.KeyValue:
			f.value(f.key(current, n), n.Value())
		}
	}
}

type lineFinder struct {
	lines   map[string]int
	ends    []int          // the offsets of the line feeds
	lengths map[string]int // of the arrays of tables, so far
}

func (f *lineFinder) note(path string, n *unstable.Node) {
	if f.lines[path] == 0 && n.Raw.Length > 0 {
		before, _ := slices.BinarySearch(f.ends, int(n.Raw.Offset))
		f.lines[path] = before + 1
	}
}

// key follows the dotted key of n from path, and returns where it leads.
func (f *lineFinder) key(path string, n *unstable.Node) string {
	for parts := n.Key(); parts.Next() && len(path) < maxPath; {
		path = join(path, strings.ToLower(string(parts.Node().Data)))
		f.note(path, parts.Node())
		if n.Kind == unstable.ArrayTable && parts.IsLast() {
			f.lengths[path]++
		}
		if length := f.lengths[path]; length > 0 {
			path = index(path, length-1)
			f.note(path, parts.Node())
		}
	}
	return path
}

func (f *lineFinder) value(path string, n *unstable.Node) {
	for i, children := 0, n.Children(); children.Next() && len(path) < maxPath; i++ {
		if child := children.Node(); n.Kind == unstable.InlineTable {
			f.value(f.key(path, child), child.Value())
		} else {
			f.note(index(path, i), child)
			f.value(index(path, i), child)
		}
	}
}
