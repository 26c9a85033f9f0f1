package msd

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// An object is a JSON object being read strictly. encoding/json would take a
// missing key for zero, which in an MSD is a place, a direction and a time.
type object struct {
	path     string // of its keys: empty, or ending in a dot
	members  map[string]json.RawMessage
	known    []string
	problems []error
}

// readObject stores what read makes of text, unless there is a problem with it.
func readObject[T Message | AdditionalData](text []byte, to *T, read func(*object) T) error {
	var o object
	if json.Unmarshal(text, &o.members) != nil {
		return fmt.Errorf("%w: expected a JSON object, in braces", ErrRange)
	}
	value := read(&o)
	if err := errors.Join(o.finish()...); err != nil {
		return err
	}
	*to = value
	return nil
}

// An unknownKey lists the keys that would have been known in its place.
type unknownKey []string

func (k unknownKey) Error() string { return "unknown key; the keys here are " + strings.Join(k, ", ") }
func (unknownKey) Unwrap() error   { return ErrRange }

// finish returns the problems, with the keys that nobody asked for first: a
// misspelt key explains a missing one.
func (o *object) finish() []error {
	var unknown []error
	for _, key := range slices.Sorted(maps.Keys(o.members)) {
		if !slices.Contains(o.known, key) {
			unknown = append(unknown, blame(o.path+key, unknownKey(o.known)))
		}
	}
	return append(unknown, o.problems...)
}

func (o *object) refuse(key string, err error) {
	o.problems = append(o.problems, blame(o.path+key, err))
}

func (o *object) has(key string) bool {
	if !slices.Contains(o.known, key) {
		o.known = append(o.known, key)
	}
	raw, present := o.members[key]
	return present && string(raw) != "null"
}

// required hands the key's value to accept, and notes a problem if there is no
// value or accept does not like it.
func (o *object) required(key, kind string, accept func(json.RawMessage) bool) {
	switch {
	case !o.has(key):
		o.refuse(key, fmt.Errorf("%w: add it, as %s", ErrMissing, kind))
	case !accept(o.members[key]):
		o.refuse(key, fmt.Errorf("%w: expected %s, not %.24s", ErrRange, kind, o.members[key]))
	}
}

func (o *object) boolean(key string) (b bool) {
	o.required(key, "true or false", func(raw json.RawMessage) bool { return json.Unmarshal(raw, &b) == nil })
	return b
}

func (o *object) text(key string) (s string) {
	o.required(key, "text in quotes", func(raw json.RawMessage) bool { return json.Unmarshal(raw, &s) == nil })
	return s
}

func (o *object) integer(key string, lowest, highest int64) int64 {
	return o.whole(key, fmt.Sprintf("a whole number from %d to %d", lowest, highest), lowest, highest)
}

// measure is integer for a value that people know in another unit.
func (o *object) measure(key, unit string, lowest, highest int64) int64 {
	return o.whole(key, "a whole number of "+unit, lowest, highest)
}

// whole also takes 45.0 and 4.5e1, as other programs write them.
func (o *object) whole(key, kind string, lowest, highest int64) (n int64) {
	o.required(key, kind, func(raw json.RawMessage) bool {
		f, err := strconv.ParseFloat(string(raw), 64)
		n = int64(f)
		return err == nil && f == math.Trunc(f) && f >= float64(lowest) && f <= float64(highest)
	})
	return n
}

func (o *object) nested(key string, read func(*object)) {
	o.required(key, "an object in braces", func(raw json.RawMessage) bool {
		inner := object{path: o.path + key + "."}
		if json.Unmarshal(raw, &inner.members) != nil {
			return false
		}
		read(&inner)
		o.problems = append(o.problems, inner.finish()...)
		return true
	})
}
