package body

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"strings"

	"github.com/ivsd/ivsd/internal/textfile"
)

// Limits on an XML document. Entities are never expanded, and nothing is fetched.
const (
	maxElements = 256
	maxDepth    = 16
)

// An element is a node of a parsed document.
type element struct {
	xml.StartElement
	text     []byte
	children []*element
}

func (e *element) attr(name string) string {
	for _, a := range e.Attr {
		if a.Name.Space == "" && strings.EqualFold(a.Name.Local, name) {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// named returns the children of that name which have no namespace or the given one.
func (e *element) named(namespace, name string) []*element {
	var found []*element
	for _, c := range e.children {
		if strings.EqualFold(c.Name.Local, name) && (c.Name.Space == "" || strings.EqualFold(c.Name.Space, namespace)) {
			found = append(found, c)
		}
	}
	return found
}

// parseXML returns the root of a well-formed document.
func parseXML(data []byte) (*element, error) {
	// All that we read is ASCII, so the declaration has nothing to add, and the
	// decoder would refuse any but that of XML 1.0 in UTF-8.
	data = bytes.TrimSpace(textfile.Clean(data))
	if bytes.HasPrefix(data, []byte("<?xml")) {
		_, data, _ = bytes.Cut(data, []byte("?>"))
	}
	d := xml.NewDecoder(bytes.NewReader(data))
	var open []*element
	for elements := 0; ; {
		token, err := d.Token()
		if err != nil {
			return nil, errors.New("broken XML")
		}
		switch t := token.(type) {
		case xml.StartElement:
			if elements++; elements > maxElements || len(open) == maxDepth {
				return nil, fmt.Errorf("XML with more than %d elements or %d levels", maxElements, maxDepth)
			}
			open = append(open, &element{StartElement: t.Copy()})
		case xml.CharData:
			if len(open) > 0 {
				e := open[len(open)-1]
				e.text = append(e.text, t...)
			}
		case xml.EndElement:
			e := open[len(open)-1]
			if open = open[:len(open)-1]; len(open) == 0 {
				return e, nil
			}
			parent := open[len(open)-1]
			parent.children = append(parent.children, e)
		}
	}
}

func escape(s string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(s)) // a Builder cannot fail
	return b.String()
}
