package record

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"github.com/ivsd/ivsd/ecall"
)

const (
	version = 1
	// maxSize holds an incident with all its attempts, whatever their details.
	maxSize = 128 << 10
)

// An envelope is the file. The checksum is there because a flipped bit that
// leaves the JSON valid could otherwise call 112.
type envelope struct {
	Version int             `json:"version"`
	CRC32   string          `json:"crc32"`
	Record  json.RawMessage `json:"record"`
}

// A body is version 1 of the record, as docs/record.md describes it. It has types
// of its own so that no change to package ecall can change the format.
type body struct {
	BootID       string       `json:"boot_id"`
	Uptime       milliseconds `json:"uptime_ms"`
	Saved        unixSeconds  `json:"saved"`
	Age          milliseconds `json:"age_ms"`
	Trigger      string       `json:"trigger"`
	Service      string       `json:"service"`
	Timestamp    unixSeconds  `json:"msd_timestamp"`
	MessageID    uint8        `json:"msd_identifier"`
	MSDDelivered bool         `json:"msd_delivered"`
	Owed         bool         `json:"owed"`
	Answered     bool         `json:"answered"`
	InCall       bool         `json:"in_call"`
	Latched      bool         `json:"crash_latched"`
	Outcome      string       `json:"outcome"`
	Attempts     []attempt    `json:"attempts"`
	T2           milliseconds `json:"t2_ms"`
	T9           milliseconds `json:"t9_ms"`
	T10          milliseconds `json:"t10_ms"`
}

type attempt struct {
	Domain string `json:"domain"`
	Result string `json:"result"`
	Detail string `json:"detail,omitempty"`
}

type milliseconds int64

func inMilliseconds(d time.Duration) milliseconds { return milliseconds(d.Milliseconds()) }
func (ms milliseconds) duration() time.Duration   { return time.Duration(ms) * time.Millisecond }

// unixSeconds is a time of day; 0 is unknown.
type unixSeconds int64

func inUnixSeconds(t time.Time) unixSeconds {
	if t.IsZero() {
		return 0
	}
	return unixSeconds(t.Unix())
}

func (s unixSeconds) time() time.Time {
	if s == 0 {
		return time.Time{}
	}
	return time.Unix(int64(s), 0).UTC()
}

// An entry is a Memory and the moment at which it was true.
type entry struct {
	memory  ecall.Memory
	at      moment
	latched bool // see Store.SetLatched
}

const maxDetail = 200 // bytes; the text is the network's

func encode(e entry) ([]byte, error) {
	m := e.memory
	b := body{
		BootID: e.at.boot, Uptime: inMilliseconds(e.at.uptime), Saved: inUnixSeconds(e.at.wall),
		Age: inMilliseconds(m.Age), Trigger: string(m.Incident.Trigger), Service: string(m.Service),
		Timestamp: inUnixSeconds(m.Timestamp), MessageID: m.MessageID, MSDDelivered: m.Incident.MSDDelivered,
		Owed: m.Owed, Answered: m.Answered, InCall: m.InCall, Latched: e.latched, Outcome: string(m.Incident.Outcome),
		Attempts: []attempt{},
		T2:       inMilliseconds(m.T2), T9: inMilliseconds(m.T9), T10: inMilliseconds(m.T10),
	}
	for _, a := range m.Incident.Attempts {
		b.Attempts = append(b.Attempts, attempt{string(a.Domain), string(a.Result), a.Detail[:min(len(a.Detail), maxDetail)]})
	}
	record, err := json.Marshal(b)
	if err != nil {
		return nil, err
	}
	data, err := json.Marshal(envelope{version, checksum(record), record})
	return append(data, '\n'), err
}

func checksum(compactJSON []byte) string {
	return fmt.Sprintf("%08x", crc32.ChecksumIEEE(compactJSON))
}

func decode(data []byte) (entry, error) {
	if len(data) > maxSize {
		return entry{}, fmt.Errorf("larger than %d bytes", maxSize)
	}
	var env envelope
	var compact bytes.Buffer
	if json.Unmarshal(data, &env) != nil || json.Compact(&compact, env.Record) != nil {
		return entry{}, errors.New("not a whole record")
	}
	if env.Version != version {
		return entry{}, fmt.Errorf("format version %d, but this ivsd reads version %d", env.Version, version)
	}
	if env.CRC32 != checksum(compact.Bytes()) {
		return entry{}, errors.New("wrong checksum")
	}
	var b body
	if json.Unmarshal(env.Record, &b) != nil {
		return entry{}, errors.New("a field has the wrong type")
	}
	return b.entry()
}

func (b body) entry() (entry, error) {
	trigger, err := ecall.ParseTrigger(b.Trigger)
	if err != nil {
		return entry{}, errors.New("no known trigger")
	}
	outOfRange := func(ms milliseconds) bool { return ms < 0 || ms > inMilliseconds(limit) }
	if slices.ContainsFunc([]milliseconds{b.Age, b.T2, b.T9, b.T10}, outOfRange) {
		return entry{}, errors.New("a time is out of range")
	}
	m := ecall.Memory{
		Incident: ecall.Incident{Trigger: trigger, MSDDelivered: b.MSDDelivered, Outcome: ecall.Outcome(b.Outcome)},
		Age:      b.Age.duration(), Timestamp: b.Timestamp.time(), MessageID: b.MessageID, Service: ecall.Service(b.Service),
		Owed: b.Owed, Answered: b.Answered, InCall: b.InCall,
		T2: b.T2.duration(), T9: b.T9.duration(), T10: b.T10.duration(),
	}
	for _, a := range b.Attempts {
		m.Incident.Attempts = append(m.Incident.Attempts, ecall.Attempt{Domain: ecall.Domain(a.Domain), Result: ecall.Result(a.Result), Detail: a.Detail})
	}
	return entry{m, moment{b.BootID, b.Uptime.duration(), b.Saved.time()}, b.Latched}, nil
}
