// Package record keeps the incident on storage, so that it outlives the daemon
// and the power, and for no longer than the law allows.
package record

import (
	"context"
	"errors"
	"io/fs"
	"sync"
	"syscall"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/fault"
	"github.com/ivsd/ivsd/internal/wake"
)

var (
	faultStorage = fault.Define(fault.Kind{
		Code:    "storage",
		Meaning: "The state directory cannot be written, so an incident would not survive a restart.",
		Remedy:  "Give daemon.state_dir a writable file system with free space.",
	})
	faultDamaged = fault.Define(fault.Kind{
		Code:    "record-damaged",
		Meaning: "The incident record could not be read at start and was erased; no call was made for it.",
		Remedy:  "Check the storage. The fault ends with the next start.",
	})
)

const (
	// limit is the age that no record may reach ((EU) 2017/79 annex VIII part II).
	limit = 13 * time.Hour
	// reviewEvery is how often a stored record's age, or a failed directory, is
	// looked at. Timers alone will not do: they stand still in suspend.
	reviewEvery = time.Minute
	// patience is how long start and stop wait for storage that hangs.
	patience = 500 * time.Millisecond
)

// A Store holds at most one record.
type Store struct {
	dir    directory
	faults *fault.Set
	now    func() moment
	wake   wake.Signal

	mu     sync.Mutex
	latest *entry // what storage should hold; nil for nothing
	// doubted is set while the incident may be older than the limit for all we
	// know. Once finished, such an incident lives in memory only.
	doubted bool
	latched bool
	// unwritten is given once the latest Save is with the kernel; nil before the first.
	unwritten *notice
}

// A notice is given once.
type notice struct {
	given chan struct{}
	give  func()
	taken bool // the writer has begun with it, so a later Save needs another
}

// New returns the store in dir. timeOfDay gives the best known time, or zero.
func New(dir string, timeOfDay func() time.Time, faults *fault.Set) *Store {
	// The first encoding builds tables, which should not happen beside the first dial.
	_, _ = encode(entry{})
	boot := bootID()
	return &Store{
		dir:    directory(dir),
		faults: faults,
		now:    func() moment { return moment{boot, uptime(), timeOfDay().Round(0)} },
		wake:   wake.NewSignal(),
	}
}

// Load returns what the last daemon left, if anything, and how long ago that was.
// It is called once, before Save and Run.
func (s *Store) Load() (mem *ecall.Memory, ago time.Duration) {
	e, err := within(patience, s.dir.read)
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
			s.faults.Report(faultDamaged, err)
		}
		return nil, 0
	}
	ago, sure := s.now().since(e.at)
	s.latest, s.doubted, s.latched = &e, !sure, e.latched
	return &e.memory, min(ago, limit)
}

func within(d time.Duration, read func() (entry, error)) (entry, error) {
	var e entry
	done := make(chan error, 1)
	go func() {
		var err error
		e, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return e, err
	case <-time.After(d):
		return entry{}, errors.New("the storage does not answer")
	}
}

// Save has mem stored, or the record erased if mem is nil. It returns at once; if
// storage is slow, only the latest state is written.
func (s *Store) Save(mem *ecall.Memory) {
	s.mu.Lock()
	if mem == nil || s.latest != nil && mem.Age < s.latest.memory.Age {
		s.doubted = false // that incident is gone, or this is a new one
	}
	if s.latest = nil; mem != nil {
		s.latest = &entry{*mem, s.now(), s.latched}
	}
	if s.unwritten == nil || s.unwritten.taken {
		given := make(chan struct{})
		s.unwritten = &notice{given: given, give: sync.OnceFunc(func() { close(given) })}
	}
	s.mu.Unlock()
	s.wake.Send()
}

// Await returns once all that was saved would outlive the process, or storage has
// failed or had its time. It does not wait for the flush.
func (s *Store) Await() {
	s.mu.Lock()
	n := s.unwritten
	s.mu.Unlock()
	if n != nil {
		select {
		case <-n.given:
		case <-time.After(patience):
		}
	}
}

// takeNotice returns what tells Await that all saves so far are dealt with.
func (s *Store) takeNotice() (give func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unwritten == nil {
		return func() {}
	}
	s.unwritten.taken = true
	return s.unwritten.give
}

// SetLatched notes whether the crash signal that is present has had its call. A
// crash unit may hold its signal for good, and a restart must not call again.
// The note is stored with the incident, and goes with it.
func (s *Store) SetLatched(latched bool) {
	s.mu.Lock()
	if s.latched = latched; s.latest != nil && s.latest.latched != latched {
		s.latest = &entry{s.latest.memory, s.latest.at, latched}
	}
	s.mu.Unlock()
	s.wake.Send()
}

// Latched returns the note of SetLatched, which may be the last daemon's.
func (s *Store) Latched() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.latched
}

// Run does the writing until ctx is done.
func (s *Store) Run(ctx context.Context) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		s.keep(ctx)
	}()
	<-ctx.Done()
	select {
	case <-done:
	case <-time.After(patience):
	}
}

func (s *Store) keep(ctx context.Context) {
	var stored *entry
	inStep := false
	for {
		stopping, handedOver := ctx.Err() != nil, s.takeNotice()
		if wanted := s.wanted(); wanted != stored || !inStep {
			err := s.put(wanted, handedOver)
			s.faults.Report(faultStorage, err)
			stored, inStep = wanted, err == nil
		}
		if handedOver(); stopping {
			return
		}
		var review <-chan time.Time
		if stored != nil || !inStep {
			review = time.After(reviewEvery)
		}
		select {
		case <-ctx.Done():
		case <-s.wake:
		case <-review:
		}
	}
}

// wanted is the entry that storage should hold now.
func (s *Store) wanted() *entry {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.latest
	if e == nil || e.memory.Incident.Outcome == "" {
		return e // a call comes before privacy
	}
	// Either clock may prove it old: the time of day may have been set since.
	now := s.now()
	passed, _ := now.since(e.at)
	if !now.wall.IsZero() && !e.at.wall.IsZero() {
		passed = max(passed, now.wall.Sub(e.at.wall))
	}
	if s.doubted = s.doubted || passed >= limit-2*reviewEvery-e.memory.Age; s.doubted {
		return nil
	}
	return e
}

func (s *Store) put(e *entry, handedOver func()) error {
	if e == nil {
		return errors.Join(s.dir.erase(), s.dir.check())
	}
	err := s.dir.write(*e, handedOver)
	if err != nil && e.memory.Incident.Outcome != "" {
		// Better no record than one that would dial a finished incident again.
		_ = s.dir.erase() // err says what is wrong
	}
	return err
}
