package config

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
)

// A severity is what a bad value costs.
type severity int

const (
	faultOnly severity = iota // the default stands in, and a fault shows
	fallBack                  // the last good file stands in; with none, as faultOnly
	fatal                     // the last good file stands in; with none, the daemon exits
)

// A section is a table of the file.
type section struct {
	name string
	doc  string
	keys []setting
	// required sections cannot be left out, as those for absent hardware can.
	required bool
	// finish, if set, runs once the keys are read. It checks them against each
	// other and loads the files that they name.
	finish func(*review)
}

// A setting is a key of any type.
type setting interface {
	keyName() string
	read(*review)
	describe() description
}

// A key declares one setting. T is anything that textfile decodes.
type key[T any] struct {
	name    string // with a dot, a key of a sub-table
	to      *T
	doc     string // whole sentences; `code` in back quotes
	def     T
	example T // for the reference file, where the default says too little

	oneOf  []string // the keywords of a string or a list of strings
	within *bounds[T]
	check  func(T) error // for a value that the file gives

	// required keys must be there if their section is. Those that are also
	// fatal are set to their example in the reference file.
	required bool
	ifBad    severity
	secret   bool // personal: messages never quote the value
}

type bounds[T any] struct {
	low, high T
	holds     func(T) bool
}

// span is the values from low to high, both included.
func span[T cmp.Ordered](low, high T) *bounds[T] {
	return &bounds[T]{low, high, func(v T) bool { return low <= v && v <= high }}
}

func (b *bounds[T]) String() string { return literal(b.low) + " to " + literal(b.high) }

func (k key[T]) keyName() string { return k.name }

func (k key[T]) read(r *review) {
	*k.to = k.def
	if !r.has(k.name) {
		if k.required && (r.section.required || r.doc.Has(r.section.name)) {
			r.reject(k.name, k.ifBad, k.missing(r.section.name))
		}
		return
	}
	value := k.def
	problems := r.doc.DecodeKey(r.section.name+"."+k.name, &value, k.oneOf)
	if problems != nil {
		for i := range problems {
			if k.secret {
				problems[i].Message = "not a valid value: write one such as " + k.describe().example
			}
		}
		r.rejected = append(r.rejected, k.name)
		r.config.note(k.ifBad, problems...)
	} else if err := k.judge(value); err != nil {
		r.reject(k.name, k.ifBad, err)
	} else {
		*k.to = value
	}
}

func (k key[T]) missing(section string) error {
	d := k.describe()
	if len(k.oneOf) > 0 {
		return fmt.Errorf("missing, and it has no default: set it to %s under [%s]", d.values, section)
	}
	return fmt.Errorf("missing, and it has no default: add a line such as %s = %s under [%s]", k.name, d.example, section)
}

func (k key[T]) judge(value T) error {
	switch {
	case k.required && reflect.ValueOf(value).Kind() == reflect.String && isZero(value):
		return errors.New("empty: write a value such as " + k.describe().example)
	case k.within != nil && !k.within.holds(value):
		return fmt.Errorf("out of range: write a value from %s", k.within)
	case k.check != nil:
		return k.check(value)
	}
	return nil
}

func isZero[T any](v T) bool { return reflect.ValueOf(&v).Elem().IsZero() }
