package config

import (
	"encoding"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ivsd/ivsd/internal/textfile"
)

// A description is a key as the manual shows it. Values are in TOML.
type description struct {
	name, doc string
	def       string // "" if there is none
	example   string
	values    string // the keywords or the range; "" if any will do
	required  bool
	ifBad     severity
	inForce   any // as plain gives it
}

func (k key[T]) describe() description {
	d := description{
		name: k.name, doc: k.doc, required: k.required, ifBad: k.ifBad,
		example: literal(k.def), inForce: plain(reflect.ValueOf(k.to)),
	}
	if !k.required && d.example != `""` && d.example != "[]" {
		d.def = d.example
	}
	if !isZero(k.example) {
		d.example = literal(k.example)
	}
	var quoted []string
	for _, word := range k.oneOf {
		quoted = append(quoted, strconv.Quote(word))
	}
	if d.values = textfile.Alternatives(quoted); k.within != nil {
		d.values = k.within.String()
	}
	return d
}

// Settings returns the values in force, in the shape of the file, for encoding
// as JSON. A key with no value is nil.
func (c *Config) Settings() map[string]any {
	all := map[string]any{}
	for _, s := range c.sections() {
		for _, k := range s.keys {
			d, table := k.describe(), all
			path := strings.Split(s.name+"."+d.name, ".")
			for _, name := range path[:len(path)-1] {
				below, ok := table[name].(map[string]any)
				if !ok {
					below = map[string]any{}
					table[name] = below
				}
				table = below
			}
			table[path[len(path)-1]] = d.inForce
		}
	}
	return all
}

// plain reduces a value to what a file would say: strings, numbers, booleans,
// []any and map[string]any.
func plain(v reflect.Value) any {
	if !v.IsValid() {
		return nil
	}
	if v.Kind() == reflect.Pointer || v.Kind() == reflect.Interface {
		return plain(v.Elem())
	}
	switch x := v.Interface().(type) {
	case time.Duration:
		return shortDuration(x)
	case encoding.TextMarshaler:
		text, _ := x.MarshalText()
		return string(text)
	}
	switch v.Kind() {
	case reflect.String:
		return v.String()
	case reflect.Slice:
		list := make([]any, v.Len())
		for i := range list {
			list[i] = plain(v.Index(i))
		}
		return list
	case reflect.Map:
		table := map[string]any{}
		for name, item := range v.Seq2() {
			table[fmt.Sprint(plain(name))] = plain(item)
		}
		return table
	case reflect.Struct:
		table := map[string]any{}
		for _, f := range reflect.VisibleFields(v.Type()) {
			if name := textfile.FieldName(f); name != "" && !v.FieldByIndex(f.Index).IsZero() {
				table[name] = plain(v.FieldByIndex(f.Index))
			}
		}
		return table
	}
	return v.Interface()
}

// shortDuration is "1h" for "1h0m0s".
func shortDuration(d time.Duration) string {
	return strings.Replace(strings.Replace(d.String(), "h0m0s", "h", 1), "m0s", "m", 1)
}

// literal writes a value in TOML, on one line. It is "" for a nil pointer.
func literal(value any) string {
	var items []string
	switch v := plain(reflect.ValueOf(value)).(type) {
	case nil:
		return ""
	case string:
		return strconv.Quote(v)
	case []any:
		for _, item := range v {
			items = append(items, literal(item))
		}
		return "[" + strings.Join(items, ", ") + "]"
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(v)) {
			items = append(items, name+" = "+literal(v[name]))
		}
		return "{" + strings.Join(items, ", ") + "}"
	default:
		return fmt.Sprint(v)
	}
}
