package msrp

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Limits on messages that have come in part.
const (
	maxPartial = 4
	maxGaps    = 64
)

// A partial is a message being put together. Relays may reorder its chunks.
type partial struct {
	contentType string
	data        []byte
	have        []span // sorted, and apart from each other
	size        int    // -1 until the last chunk has come
}

type span struct{ from, to int }

func (p *partial) add(at int, chunk []byte) {
	added := span{at, at + len(chunk)}
	p.data = append(p.data, make([]byte, max(added.to-len(p.data), 0))...)
	copy(p.data[at:], chunk)
	p.have = slices.DeleteFunc(p.have, func(s span) bool {
		touches := s.from <= added.to && added.from <= s.to
		if touches {
			added = span{min(s.from, added.from), max(s.to, added.to)}
		}
		return touches
	})
	p.have = append(p.have, added)
	slices.SortFunc(p.have, func(a, b span) int { return cmp.Compare(a.from, b.from) })
}

func (p *partial) complete() bool {
	return p.size >= 0 && p.have[0].from == 0 && p.have[0].to >= p.size
}

// byteRange returns a chunk's offset and its message's size, 0 if not stated.
func byteRange(value string) (offset, total uint64, ok bool) {
	first, rest, _ := strings.Cut(cmp.Or(value, "1-*/*"), "-")
	start, err := strconv.ParseUint(first, 10, 63)
	if err != nil || start == 0 {
		return 0, 0, false
	}
	if _, size, _ := strings.Cut(rest, "/"); size != "*" {
		total, err = strconv.ParseUint(size, 10, 63)
	}
	return start - 1, total, err == nil
}

// An assembler turns chunks into messages.
type assembler map[string]*partial

// take returns a SEND's status (RFC 4975 7.3.1) and the message that it completes.
func (a assembler) take(f *frame) (status int, whole *partial) {
	id := f.get("Message-ID")
	offset, total, ok := byteRange(f.get("Byte-Range"))
	p := a[id]
	delete(a, id)
	switch {
	case !ok || id == "" || len(f.body) > 0 && f.get("Content-Type") == "":
		return 400, nil
	case total > MaxSize || offset+uint64(len(f.body)) > MaxSize:
		return 413, nil
	case f.flag == aborted, p == nil && f.get("Content-Type") == "": // the latter only binds the connection
		return 200, nil
	case p == nil:
		p = &partial{contentType: f.get("Content-Type"), size: -1}
	}
	p.add(int(offset), f.body)
	if f.flag == last {
		p.size = int(offset) + len(f.body)
	}
	if p.complete() {
		p.data = p.data[:p.size]
		return 200, p
	}
	if len(a) == maxPartial || len(p.have) > maxGaps {
		return 413, nil
	}
	a[id] = p
	return 200, nil
}

// serve answers a request. It reports whether that was meant for this session.
func (c *connection) serve(f *frame, messages assembler) bool {
	ours := sessionID(f.get("To-Path")) == sessionID(c.local)
	switch {
	case f.method == "REPORT": // never answered
	case !ours:
		c.respond(f, 481)
	case f.method != "SEND":
		c.respond(f, 501)
	default:
		status, whole := messages.take(f)
		if whole != nil {
			c.receive(whole.contentType, whole.data)
		}
		c.respond(f, status)
		if whole != nil && f.get("Success-Report") == "yes" {
			_ = c.write(&frame{id: rand.Text(), method: "REPORT", flag: last, fields: [][2]string{
				{"To-Path", f.get("From-Path")}, {"From-Path", c.local}, {"Message-ID", f.get("Message-ID")},
				{"Byte-Range", fmt.Sprintf("1-%d/%[1]d", whole.size)}, {"Status", "000 200 OK"},
			}})
		}
	}
	return ours
}

func (c *connection) respond(f *frame, status int) {
	if wanted := f.get("Failure-Report"); wanted == "no" || wanted == "partial" && status == 200 {
		return
	}
	previousHop, _, _ := strings.Cut(f.get("From-Path"), " ")
	// A failed write closes the connection, which is all that there is to do.
	_ = c.write(&frame{id: f.id, status: status, flag: last, fields: [][2]string{{"To-Path", previousHop}, {"From-Path", c.local}}})
}

// sessionID is the part of a path's last URI that only the two ends know.
func sessionID(path string) string {
	id, _, _ := strings.Cut(path[strings.LastIndexByte(path, '/')+1:], ";")
	return id
}
