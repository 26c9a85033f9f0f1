// Package fault keeps the list of what is wrong with the unit right now. A fault
// is shown and logged; it never stops a call.
package fault

import (
	"cmp"
	"maps"
	"slices"
	"sync"
)

// A Code is the stable name of a fault, such as "gnss-silent".
type Code string

// A Kind is a fault as the manual describes it.
type Kind struct {
	Code    Code
	Meaning string
	Remedy  string
	// Notice marks a state that the integrator chose, such as lab tables. It is
	// listed with the faults but does not light the occupants' warning lamp.
	Notice bool
}

var catalogue = map[Code]Kind{}

// Define adds a kind to the catalogue. It is for package-level variables.
func Define(k Kind) Code {
	if _, taken := catalogue[k.Code]; taken {
		panic("fault " + k.Code + " is defined twice")
	}
	catalogue[k.Code] = k
	return k.Code
}

// Catalogue lists every kind that the program has defined, by code.
func Catalogue() []Kind {
	return slices.SortedFunc(maps.Values(catalogue), func(a, b Kind) int { return cmp.Compare(a.Code, b.Code) })
}

// A Fault is a kind that is present, with its cause.
type Fault struct {
	Kind
	Detail string
}

// A Set holds the present faults. The zero value is ready for use.
type Set struct {
	// Changed, if set before first use, hears of each fault that comes or goes.
	// It runs on the reporter's goroutine and must not block.
	Changed func(f Fault, present bool)

	mu      sync.Mutex
	details map[Code]string
}

// Report raises the fault with err as its cause, or clears it if err is nil.
// The cause is logged, so it must hold no personal data.
func (s *Set) Report(code Code, err error) {
	f := Fault{Kind: catalogue[code]}
	s.mu.Lock()
	_, was := s.details[code]
	if err == nil {
		delete(s.details, code)
	} else {
		if s.details == nil {
			s.details = map[Code]string{}
		}
		f.Detail = err.Error()
		s.details[code] = f.Detail
	}
	s.mu.Unlock()
	if is := err != nil; is != was && s.Changed != nil {
		s.Changed(f, is)
	}
}

// Reporter is Report for one code, in the shape of a device's health callback.
func (s *Set) Reporter(code Code) func(error) {
	return func(err error) { s.Report(code, err) }
}

// List returns the present faults, by code.
func (s *Set) List() []Fault {
	s.mu.Lock()
	defer s.mu.Unlock()
	list := make([]Fault, 0, len(s.details))
	for _, code := range slices.Sorted(maps.Keys(s.details)) {
		list = append(list, Fault{catalogue[code], s.details[code]})
	}
	return list
}
