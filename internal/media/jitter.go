package media

import (
	"math"

	"github.com/ivsd/ivsd/internal/codec"
)

// In frames. A packet's margin is how long before its turn it came.
const (
	capacity    = 64
	startMargin = 4
	// While the stream is young the buffer grows at the first sign of need.
	youth, youthMargin = 15, 2
	// It grows after lateTicks ticks with a late packet in one growWindow, or after
	// starvedTicks in a row that brought only late ones. One hiccup does neither.
	growWindow, lateTicks, starvedTicks = 2 * codec.FramesPerSecond, 3, 5
	// It shrinks back to startMargin when no margin in a shrinkWindow was below spareMargin.
	shrinkWindow, spareMargin = 10 * codec.FramesPerSecond, startMargin + 2
)

// A jitterBuffer puts frames in the order of their timestamps and hands out one
// each tick.
//
// It never stretches time. It follows jitter and clock drift by shifts of whole
// frames, and as seldom as it can, because each shift costs the in-band receiver
// its lock, and that receiver listens all through the call.
type jitterBuffer struct {
	running bool
	size    int    // timestamp units in a frame
	silence byte   // in G.711
	next    uint32 // timestamp of the frame to play next
	head    int    // its slot
	end     uint32 // timestamp after the newest AMR frame
	slots   []slot // made for the first stream, so that they never delay an INVITE

	age               int // ticks
	tick, grow, trend margins
	lateSeen, starved int // ticks
	surplus           int // frames to skip at the next pause

	late, shifts int
}

type slot struct {
	timestamp uint32
	frame     []byte // nil if empty
	room      [codec.MaxFrame]byte
}

// margins is the range of the margins seen in some time.
type margins struct {
	any         bool
	least, most int
}

func (m *margins) add(margin int) {
	if !m.any {
		*m = margins{true, math.MaxInt, math.MinInt}
	}
	m.least, m.most = min(m.least, margin), max(m.most, margin)
}

func (b *jitterBuffer) start(name codec.Name, timestamp uint32) {
	const aLawSilence, muLawSilence = 0xd5, 0xff
	if b.slots == nil {
		b.slots = make([]slot, capacity)
	}
	clear(b.slots)
	*b = jitterBuffer{running: true, size: name.FrameSamples(), silence: muLawSilence, end: timestamp, slots: b.slots, late: b.late, shifts: b.shifts}
	if name == codec.PCMA {
		b.silence = aLawSilence
	}
	b.next = timestamp - uint32(startMargin*b.size)
}

func (b *jitterBuffer) stop() { b.running = false }

// place says how many frames after the next one a timestamp falls, and where in that frame.
func (b *jitterBuffer) place(timestamp uint32) (frames, offset int) {
	distance := int(int32(timestamp - b.next))
	frames, offset = distance/b.size, distance%b.size
	if offset < 0 {
		return frames - 1, offset + b.size
	}
	return frames, offset
}

// reaches reports whether a timestamp is near enough to belong to this stream.
func (b *jitterBuffer) reaches(timestamp uint32) bool {
	frames, _ := b.place(timestamp)
	return frames > -capacity && frames < capacity
}

// slot returns the place of a frame, or nil if it is past or too far ahead.
func (b *jitterBuffer) slot(frames int) *slot {
	if frames < 0 || frames >= capacity {
		return nil
	}
	s := &b.slots[(b.head+frames)%capacity]
	if timestamp := b.next + uint32(frames*b.size); s.timestamp != timestamp {
		s.timestamp, s.frame = timestamp, nil
	}
	return s
}

func (b *jitterBuffer) arrived(margin int) {
	b.tick.add(margin)
	if margin < 0 {
		b.late++
	}
}

// putSamples stores G.711, whose packets need not be whole frames.
func (b *jitterBuffer) putSamples(timestamp uint32, samples []byte) {
	frames, offset := b.place(timestamp)
	b.arrived(frames)
	for ; len(samples) > 0; frames, offset = frames+1, 0 {
		n := min(len(samples), b.size-offset)
		if s := b.slot(frames); s != nil {
			if s.frame == nil {
				s.frame = s.room[:]
				for i := range s.frame {
					s.frame[i] = b.silence
				}
			}
			copy(s.frame[offset:], samples[:n])
		}
		samples = samples[n:]
	}
}

// putFrames stores AMR. The newest packet may repeat older frames for redundancy,
// and those say nothing about its margin.
func (b *jitterBuffer) putFrames(timestamp uint32, frames [][]byte, newest bool) {
	first, _ := b.place(timestamp)
	margin := first
	if newest {
		if fresh, _ := b.place(b.end); fresh > first && fresh < first+len(frames) {
			margin = fresh
		}
		b.end = timestamp + uint32(len(frames)*b.size)
	}
	b.arrived(margin)
	for i, frame := range frames {
		if s := b.slot(first + i); s != nil && len(frame) > max(len(s.frame), 1) {
			s.frame = append(s.room[:0], frame...)
		}
	}
}

// pop returns the frame for this tick, or nil if there is none. With still, the
// buffer shifts only if it would otherwise play nothing at all.
func (b *jitterBuffer) pop(still, inPause bool) []byte {
	if !b.running {
		return nil
	}
	b.adapt(still, inPause)
	s := b.slot(0)
	frame := s.frame
	s.frame = nil
	b.advance(1)
	return frame
}

func (b *jitterBuffer) advance(frames int) {
	b.next += uint32(frames * b.size)
	b.head = (b.head + frames + 2*capacity) % capacity
}

func (b *jitterBuffer) adapt(still, inPause bool) {
	now := b.tick
	b.tick = margins{}
	b.age++
	if now.any {
		b.grow.add(now.least)
		b.trend.add(now.least)
		if now.least < 0 {
			b.lateSeen++
		}
		if b.starved++; now.most >= 0 {
			b.starved = 0
		}
	}
	switch {
	case b.age == 1 && now.most >= spareMargin: // the stream began with a backlog
		b.shift(now.most - startMargin)
	case b.age <= youth && now.any && now.least < youthMargin:
		b.shift(now.least - youthMargin)
	case b.starved >= starvedTicks:
		b.shift(now.least - youthMargin)
	case still:
		b.surplus = 0
	case b.lateSeen >= lateTicks && b.starved == 0:
		// A stall among the late packets should not set the delay for long.
		b.shift(max(b.grow.least-1, -startMargin))
	case b.surplus > 0 && (b.age%shrinkWindow == 0 || inPause):
		b.shift(b.surplus)
	}
	if b.age%growWindow == 0 {
		b.grow, b.lateSeen = margins{}, 0
	}
	if b.age%shrinkWindow == 0 {
		if b.trend.any && b.trend.least >= spareMargin {
			b.surplus = b.trend.least - startMargin
		}
		b.trend = margins{}
	}
}

// shift skips frames, or for a negative number waits for that many ticks.
func (b *jitterBuffer) shift(frames int) {
	b.advance(frames)
	b.shifts++
	b.grow, b.trend = margins{}, margins{}
	b.lateSeen, b.starved, b.surplus = 0, 0, 0
}
