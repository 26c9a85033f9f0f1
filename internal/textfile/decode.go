package textfile

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// maxProblems keeps the report on a wrong kind of file short, and quick to make.
const maxProblems = 50

// Decode fills the struct that to points at. Its error is Problems, and an
// unknown key is one of them. What the file does not set stays as it was.
//
// Fields are tagged `toml:"name"`, and keywords also `oneof:"a b c"`. They may
// be strings, booleans, numbers, durations, encoding.TextUnmarshalers, structs,
// and pointers, slices and maps of those. A lone value is a list of one.
func (d *Document) Decode(to any) error {
	dec := decoder{Document: d}
	dec.decode("", d.root, reflect.ValueOf(to).Elem(), nil)
	return dec.problems.Err()
}

// DecodeKey is Decode for the value of one dotted key, if the file sets it.
// With keywords, a string must be one of them.
func (d *Document) DecodeKey(key string, to any, keywords []string) Problems {
	var value any = d.root
	for name := range strings.SplitSeq(key, ".") {
		t, _ := value.(table)
		names := slices.Sorted(maps.Keys(t))
		i := slices.IndexFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
		if i < 0 {
			return nil
		}
		value = t[names[i]]
	}
	dec := decoder{Document: d}
	dec.decode(key, value, reflect.ValueOf(to).Elem(), keywords)
	return dec.problems
}

// Unknown finds what the file sets besides the known dotted keys.
func (d *Document) Unknown(known []string) Problems {
	dec := decoder{Document: d}
	dec.findUnknown("", d.root, known)
	return dec.problems
}

type decoder struct {
	*Document
	problems Problems
}

func (d *decoder) fail(path string, err error) {
	if len(d.problems) < maxProblems {
		d.problems = append(d.problems, d.Problem(path, err))
	}
}

func (d *decoder) findUnknown(path string, value any, known []string) {
	var names []string
	for _, key := range known {
		if below, ok := strings.CutPrefix(key, join(path, "")); ok {
			if name, _, _ := strings.Cut(below, "."); !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	d.eachKey(path, value, names, known, func(name string, value any) {
		if key := join(path, name); !slices.Contains(known, key) {
			d.findUnknown(key, value, known)
		}
	})
}

// eachKey visits the keys of a table that are among names, and reports the
// others. elsewhere lists the dotted keys that a misplaced one may be meant for.
func (d *decoder) eachKey(path string, value any, names, elsewhere []string, visit func(name string, value any)) {
	t, ok := value.(table)
	if !ok {
		d.fail(path, mismatch(value, "a table, with its keys below a line such as ["+path+"]"))
		return
	}
	seen := map[string]bool{}
	for _, written := range slices.Sorted(maps.Keys(t)) {
		i := slices.IndexFunc(names, func(n string) bool { return strings.EqualFold(n, written) })
		switch {
		case len(d.problems) >= maxProblems:
			return
		case i < 0:
			d.fail(join(path, written), unknownKey(written, names, elsewhere))
		case seen[names[i]]:
			d.fail(join(path, written), errors.New("given twice, in different letter case: keep only one of the two"))
		default:
			seen[names[i]] = true
			visit(names[i], t[written])
		}
	}
}

func unknownKey(written string, names, elsewhere []string) error {
	var homes []string
	for _, key := range elsewhere {
		if home, ok := strings.CutSuffix(key, "."+strings.ToLower(written)); ok {
			homes = append(homes, "["+home+"]")
		}
	}
	if near := Suggest(written, names); near != "" {
		return fmt.Errorf("unknown key: did you mean %q?", near)
	}
	if homes != nil {
		return fmt.Errorf("unknown key here: move it to %s", Alternatives(homes))
	}
	return fmt.Errorf("unknown key: remove it, or use %s", Alternatives(names))
}

func (d *decoder) decode(path string, value any, to reflect.Value, keywords []string) {
	if s, ok := value.(string); ok && d.codePage && misread(s) {
		d.fail(path, errors.New("the text is in an unknown code page: save the file as UTF-8"))
		return
	}
	if u, ok := to.Addr().Interface().(encoding.TextUnmarshaler); ok {
		if err := setText(u, value); err != nil {
			d.fail(path, err)
		}
		return
	}
	switch to.Kind() {
	case reflect.Pointer:
		fresh := reflect.New(to.Type().Elem())
		if !to.IsNil() {
			fresh.Elem().Set(to.Elem())
		}
		d.decode(path, value, fresh.Elem(), keywords)
		to.Set(fresh)
	case reflect.Struct:
		d.decodeStruct(path, value, to)
	case reflect.Map:
		d.decodeMap(path, value, to, keywords)
	case reflect.Slice:
		list, ok := value.([]any)
		if !ok {
			list = []any{value}
		}
		to.Set(reflect.MakeSlice(to.Type(), len(list), len(list)))
		for i, item := range list {
			d.decode(index(path, i), item, to.Index(i), keywords)
		}
	default:
		if err := setScalar(to, value, keywords); err != nil {
			d.fail(path, err)
		}
	}
}

// FieldName is the key that a struct's field stands for, or "" if it has none.
func FieldName(f reflect.StructField) string {
	name, _, _ := strings.Cut(f.Tag.Get("toml"), ",")
	if name == "-" || !f.IsExported() {
		return ""
	}
	return name
}

func (d *decoder) decodeStruct(path string, value any, to reflect.Value) {
	var names []string
	fields := map[string]reflect.StructField{}
	for _, f := range reflect.VisibleFields(to.Type()) {
		if name := FieldName(f); name != "" {
			names, fields[name] = append(names, name), f
		}
	}
	d.eachKey(path, value, names, nil, func(name string, value any) {
		f := fields[name]
		d.decode(join(path, name), value, to.FieldByIndex(f.Index), strings.Fields(f.Tag.Get("oneof")))
	})
}

func (d *decoder) decodeMap(path string, value any, to reflect.Value, keywords []string) {
	t, ok := value.(table)
	if !ok {
		d.fail(path, mismatch(value, `a table, such as {name = "value"}`))
		return
	}
	merged := reflect.MakeMap(to.Type()) // a copy, since the old map may be a shared default
	for key, old := range to.Seq2() {
		merged.SetMapIndex(key, old)
	}
	for _, name := range slices.Sorted(maps.Keys(t)) {
		key, item := reflect.New(to.Type().Key()).Elem(), reflect.New(to.Type().Elem()).Elem()
		d.decode(join(path, name), name, key, nil)
		d.decode(join(path, name), t[name], item, keywords)
		merged.SetMapIndex(key, item)
	}
	to.Set(merged)
}
