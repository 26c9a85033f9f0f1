// Package fifo queues samples between two clocks.
package fifo

// window is the number of ticks, a second's worth, over which Slack looks.
const window = 50

// A Queue holds a bounded number of samples. It is not safe for concurrent use.
type Queue struct {
	ring        []int16
	head, count int
	ticks       int
	least       int
}

// New returns a queue with room for that many samples.
func New(room int) Queue { return Queue{ring: make([]int16, room)} }

// Len is the number of samples waiting.
func (q *Queue) Len() int { return q.count }

// Room is the number of samples that Push would take.
func (q *Queue) Room() int { return len(q.ring) - q.count }

// Push adds the samples if there is room for all of them.
func (q *Queue) Push(samples []int16) {
	if len(samples) <= q.Room() {
		n := copy(q.ring[(q.head+q.count)%len(q.ring):], samples)
		copy(q.ring, samples[n:])
		q.count += len(samples)
	}
}

// Peek copies the oldest samples to dst and returns how many.
func (q *Queue) Peek(dst []int16) int {
	dst = dst[:min(len(dst), q.count)]
	copy(dst[copy(dst, q.ring[q.head:]):], q.ring)
	return len(dst)
}

// Drop removes up to n of the oldest samples.
func (q *Queue) Drop(n int) {
	n = min(n, q.count)
	q.head, q.count = (q.head+n)%len(q.ring), q.count-n
}

// Clear removes all samples.
func (q *Queue) Clear() { *q = Queue{ring: q.ring} }

// Pop fills frame from the queue, or with silence if a whole frame is not there.
func (q *Queue) Pop(frame []int16) {
	if q.count < len(frame) {
		clear(frame)
		return
	}
	q.Drop(q.Peek(frame))
}

// Slack is called once a tick. Once a second it returns the number of whole frames,
// beyond the first, that waited all that time: delay that absorbs no jitter.
func (q *Queue) Slack(frameSamples int) int {
	if q.ticks == 0 || q.count < q.least {
		q.least = q.count
	}
	if q.ticks = (q.ticks + 1) % window; q.ticks != 0 {
		return 0
	}
	return max(q.least/frameSamples-1, 0)
}

// Trim is Slack for speech, which can spare the frames: it drops them.
func (q *Queue) Trim(frameSamples int) { q.Drop(q.Slack(frameSamples) * frameSamples) }
