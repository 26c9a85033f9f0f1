package textfile

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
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

func setText(to encoding.TextUnmarshaler, value any) error {
	switch v := value.(type) {
	case table, []any:
		return mismatch(value, "text in quotes")
	case time.Time:
		return to.UnmarshalText([]byte(v.Format(time.RFC3339Nano)))
	}
	return to.UnmarshalText(fmt.Append(nil, value))
}

func setScalar(to reflect.Value, value any, keywords []string) error {
	switch {
	case to.Type() == reflect.TypeFor[time.Duration]():
		return setDuration(to, value)
	case to.Kind() == reflect.String:
		return setString(to, value, keywords)
	case to.Kind() == reflect.Bool:
		b, ok := value.(bool)
		if !ok {
			return mismatch(value, "true or false, with no quotes")
		}
		to.SetBool(b)
	case to.CanInt() || to.CanUint():
		return setInteger(to, value)
	case to.CanFloat():
		f, ok := value.(float64)
		if n, whole := value.(int64); whole {
			f, ok = float64(n), true
		}
		if !ok {
			return mismatch(value, "a number, with no quotes")
		}
		if math.IsNaN(f) || math.IsInf(f, 0) || to.OverflowFloat(f) {
			return errors.New("out of range: write a finite number")
		}
		to.SetFloat(f)
	case to.Kind() == reflect.Interface:
		to.Set(reflect.ValueOf(value))
	default:
		return fmt.Errorf("a file cannot set a value of type %s: remove the key", to.Type())
	}
	return nil
}

func setString(to reflect.Value, value any, keywords []string) error {
	s, ok := value.(string)
	if !ok && len(keywords) > 0 {
		return mismatch(value, `one of "`+strings.Join(keywords, `", "`)+`"`)
	} else if !ok {
		return mismatch(value, "text in quotes")
	}
	if len(keywords) > 0 {
		var err error
		if s, err = Keyword(s, keywords...); err != nil {
			return err
		}
	}
	to.SetString(s)
	return nil
}

func setInteger(to reflect.Value, value any) error {
	n, ok := value.(int64)
	if !ok {
		return mismatch(value, "a whole number, with no quotes")
	}
	low, high := int64(0), uint64(math.MaxUint64)>>(64-to.Type().Bits())
	if to.CanInt() {
		high >>= 1
		low = -int64(high) - 1
	}
	if n < low || n > 0 && uint64(n) > high {
		return fmt.Errorf("%d is out of range: write a number from %d to %d", n, low, high)
	}
	to.Set(reflect.ValueOf(n).Convert(to.Type()))
	return nil
}

func setDuration(to reflect.Value, value any) error {
	s := strings.ToLower(strings.ReplaceAll(fmt.Sprint(value), " ", ""))
	d, err := time.ParseDuration(s)
	if err == nil {
		to.SetInt(int64(d))
		return nil
	}
	if _, err := strconv.ParseFloat(s, 64); err == nil {
		return fmt.Errorf(`the duration %s has no unit: write "%[1]ss" for seconds, or use ms, m or h`, s)
	}
	return errors.New(`not a duration: write a number and one of the units ms, s, m and h, such as "10s"`)
}

// mismatch does not quote the value, which may be personal.
func mismatch(value any, want string) error {
	found := "a date or time"
	switch value.(type) {
	case string:
		found = "text"
	case int64:
		found = "a number"
	case float64:
		found = "a number with a point"
	case bool:
		found = "a boolean"
	case []any:
		found = "a list"
	case table:
		found = "a table"
	}
	return fmt.Errorf("found %s: write %s", found, want)
}
