package record

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/fault"
)

var (
	noon = time.Date(2027, 3, 1, 12, 0, 0, 0, time.UTC)

	calling = ecall.Memory{
		Incident: ecall.Incident{Trigger: ecall.Automatic}, Timestamp: noon, MessageID: 1,
		Service: ecall.ToEmergency, Owed: true,
	}
	finished = ecall.Memory{
		Incident: ecall.Incident{
			Trigger: ecall.Automatic, MSDDelivered: true, Outcome: ecall.OutcomeCompleted,
			Attempts: []ecall.Attempt{
				{Domain: ecall.IMS, Result: ecall.ResultFailed, Detail: "486 Busy Here"},
				{Domain: ecall.CS, Result: ecall.ResultConnected},
			},
		},
		Age: 95 * time.Second, Timestamp: noon, MessageID: 2, Service: ecall.ToEmergency,
		Answered: true, T9: time.Hour, T10: 12 * time.Hour,
	}
)

// A daemon is one run of a Store in a synctest bubble, with clocks of its own.
type daemon struct {
	*Store
	stop   func()
	jump   atomic.Int64 // added to the time of day
	loaded *ecall.Memory
	ago    time.Duration
}

func start(t *testing.T, dir string, at moment) *daemon {
	d := &daemon{Store: New(dir, nil, &fault.Set{})}
	began := time.Now()
	d.now = func() moment {
		now := moment{at.boot, at.uptime + time.Since(began), at.wall}
		if !at.wall.IsZero() {
			now.wall = at.wall.Add(time.Since(began) + time.Duration(d.jump.Load()))
		}
		return now
	}
	d.loaded, d.ago = d.Load()
	ctx, cancel := context.WithCancel(t.Context())
	d.stop = func() { cancel(); synctest.Wait() }
	t.Cleanup(d.stop) // its last write must not meet the removal of dir
	go d.Run(ctx)
	synctest.Wait()
	return d
}

func (d *daemon) save(m *ecall.Memory) *daemon { d.Save(m); synctest.Wait(); return d }

func (d *daemon) stored() bool {
	names, _ := os.ReadDir(string(d.dir))
	return len(names) > 0
}

func (d *daemon) codes() (codes string) {
	for _, f := range d.faults.List() {
		codes += string(f.Code)
	}
	return codes
}

var firstBoot = moment{"a", time.Minute, noon}

func TestTimeSinceTheRecord(t *testing.T) {
	for _, tc := range []struct {
		name string
		at   moment
		ago  time.Duration
		kept bool
	}{
		{"same boot", moment{"a", 3 * time.Minute, noon.Add(2 * time.Minute)}, 2 * time.Minute, true},
		{"same boot, clock set back", moment{"a", 3 * time.Minute, noon.Add(-time.Hour)}, 2 * time.Minute, true},
		{"power cut", moment{"b", 20 * time.Second, noon.Add(time.Hour)}, time.Hour, true},
		{"power cut, clock stood still", moment{"b", 20 * time.Second, noon}, 20 * time.Second, true},
		{"power cut, no clock", moment{"b", 20 * time.Second, time.Time{}}, 20 * time.Second, false},
		{"power cut, clock set back", moment{"b", 20 * time.Second, noon.Add(-time.Hour)}, 20 * time.Second, false},
		{"off for years", moment{"b", 20 * time.Second, noon.AddDate(400, 0, 0)}, limit, false},
	} {
		t.Run(tc.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				dir := t.TempDir()
				start(t, dir, firstBoot).save(&finished).stop()
				d := start(t, dir, tc.at)
				if !reflect.DeepEqual(d.loaded, &finished) || d.ago != tc.ago {
					t.Fatalf("loaded %+v from %v ago, want %v ago", d.loaded, d.ago, tc.ago)
				}
				restored := finished
				restored.Age += d.ago
				if d.save(&restored).stored() != tc.kept {
					t.Errorf("still on storage: %t, want %t", !tc.kept, tc.kept)
				}
				if !d.save(&calling).stored() || !d.save(&finished).stored() {
					t.Error("the next incident is not recorded")
				}
			})
		})
	}
}

func TestUnfinishedIncidentIsKeptWithoutAClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		start(t, dir, moment{boot: "a"}).save(&calling).stop()
		start(t, dir, moment{boot: "b"}).stop()
		if d := start(t, dir, moment{boot: "c"}); !reflect.DeepEqual(d.loaded, &calling) {
			t.Errorf("loaded %+v", d.loaded)
		}
	})
}

func TestLatchedCrashIsRememberedUntilItEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		d := start(t, dir, firstBoot).save(&calling)
		for _, latched := range []bool{true, false} {
			d.SetLatched(latched)
			d.stop()
			if d = start(t, dir, firstBoot); d.Latched() != latched {
				t.Errorf("latched = %t after a restart", !latched)
			}
		}
	})
}

func TestGoneAfter13Hours(t *testing.T) {
	for name, tc := range map[string]struct{ jump, kept, gone time.Duration }{
		"steady clock":      {0, 12*time.Hour + 50*time.Minute, 13*time.Hour - finished.Age},
		"clock set back":    {-100 * time.Hour, 12*time.Hour + 50*time.Minute, 13*time.Hour - finished.Age},
		"clock set forward": {14 * time.Hour, 0, reviewEvery},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				d := start(t, t.TempDir(), firstBoot).save(&finished)
				d.jump.Store(int64(tc.jump))
				time.Sleep(tc.kept)
				if !d.stored() {
					t.Errorf("gone after only %v", tc.kept)
				}
				time.Sleep(tc.gone - tc.kept)
				if synctest.Wait(); d.stored() {
					t.Errorf("still there after %v", tc.gone)
				}
			})
		})
	}
}

func TestKilledWhileWriting(t *testing.T) {
	newer, err := encode(entry{memory: finished, at: firstBoot})
	if err != nil {
		t.Fatal(err)
	}
	for cut, wanted := range map[int]*ecall.Memory{0: &calling, len(newer) / 2: &calling, len(newer): &finished} {
		synctest.Test(t, func(t *testing.T) {
			dir := t.TempDir()
			start(t, dir, firstBoot).save(&calling).stop()
			mustWrite(t, filepath.Join(dir, draftName), newer[:cut])
			if d := start(t, dir, firstBoot); !reflect.DeepEqual(d.loaded, wanted) || d.codes() != "" {
				t.Errorf("with %d bytes written: loaded %+v, faults %q", cut, d.loaded, d.codes())
			}
		})
	}
}

func TestDamagedRecordIsAFault(t *testing.T) {
	good, err := encode(entry{memory: finished, at: firstBoot})
	if err != nil {
		t.Fatal(err)
	}
	for cause, data := range map[string][]byte{
		"not a whole record": good[:len(good)/2],
		"wrong checksum":     bytes.Replace(good, []byte(`"completed"`), []byte(`""`), 1),
		"format version 7":   bytes.Replace(good, []byte(`"version":1`), []byte(`"version":7`), 1),
		"larger than":        make([]byte, maxSize+1),
	} {
		synctest.Test(t, func(t *testing.T) {
			dir := t.TempDir()
			mustWrite(t, filepath.Join(dir, fileName), data)
			d := start(t, dir, firstBoot)
			if d.loaded != nil || d.stored() || d.codes() != "record-damaged" || !strings.Contains(d.faults.List()[0].Detail, cause) {
				t.Errorf("%s: loaded %+v, stored %t, faults %v", cause, d.loaded, d.stored(), d.faults.List())
			}
		})
	}
}

func TestUnusableDirectoryIsAFaultUntilMended(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		obstacle := filepath.Join(t.TempDir(), "state")
		mustWrite(t, obstacle, nil)
		d := start(t, filepath.Join(obstacle, "ivsd"), firstBoot)
		if d.codes() != "storage" || d.save(&calling).codes() != "storage" {
			t.Errorf("faults %q", d.codes())
		}
		if err := os.Remove(obstacle); err != nil {
			t.Fatal(err)
		}
		time.Sleep(reviewEvery)
		if synctest.Wait(); d.codes() != "" || !d.stored() {
			t.Errorf("after the repair: faults %q, stored %t", d.codes(), d.stored())
		}
	})
}

func TestFullStorageCannotReviveAFinishedIncident(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := start(t, t.TempDir(), firstBoot).save(&calling)
		if err := os.Symlink("/dev/full", d.dir.path(draftName)); err != nil {
			t.Fatal(err)
		}
		if d.save(&finished).codes() != "storage" {
			t.Errorf("faults %q", d.codes())
		}
		if _, err := d.dir.read(); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("the unfinished record is still there: %v", err)
		}
	})
}

// testdata/v1.json is as a release wrote it, and is never to be changed.
func TestVersion1(t *testing.T) {
	e, err := readFile("testdata/v1.json")
	if err != nil || !reflect.DeepEqual(e.memory, finished) || !e.latched {
		t.Errorf("read %+v, %v", e.memory, err)
	}
	if wanted := (moment{"5f0c1d0e-7a52-4c1b-9d55-3c1e0b6f8a11", 10 * time.Minute, noon.Add(finished.Age)}); e.at != wanted {
		t.Errorf("saved at %+v, want %+v", e.at, wanted)
	}
}

func TestAnyDetailFits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := finished
		m.Incident.Attempts = nil
		detail := strings.Repeat(rapid.String().Draw(t, "detail"), rapid.IntRange(1, 500).Draw(t, "times"))
		for range 64 {
			m.Incident.Attempts = append(m.Incident.Attempts, ecall.Attempt{Domain: ecall.IMS, Result: ecall.ResultFailed, Detail: detail})
		}
		data, err := encode(entry{memory: m, at: firstBoot})
		if err != nil {
			t.Fatal(err)
		}
		if e, err := decode(data); err != nil || len(e.memory.Incident.Attempts) != 64 {
			t.Fatalf("read back %d attempts, %v", len(e.memory.Incident.Attempts), err)
		}
	})
}

// FuzzDecode also seals its input, or the checksum would hide the rest.
func FuzzDecode(f *testing.F) {
	f.Add([]byte(`{"trigger":"manual","age_ms":5,"attempts":[{"domain":"cs","result":"calling"}]}`))
	f.Fuzz(func(t *testing.T, record []byte) {
		sealed := []byte(`{"version":1,"crc32":"` + checksum(record) + `","record":` + string(record) + `}`)
		for _, data := range [][]byte{record, sealed} {
			if e, err := decode(data); err == nil && (e.memory.Incident.Trigger == "" || e.memory.Age < 0 || e.memory.T9 > limit) {
				t.Errorf("accepted %+v", e.memory)
			}
		}
	})
}

func mustWrite(t *testing.T, path string, data []byte) {
	t.Helper()
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
}
