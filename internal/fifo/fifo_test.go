package fifo

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestQueueIsABoundedSlice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const room = 10
		q, model := New(room), []int16{}
		t.Repeat(map[string]func(*rapid.T){
			"push": func(t *rapid.T) {
				samples := rapid.SliceOfN(rapid.Int16(), 0, room).Draw(t, "samples")
				if q.Push(samples); len(model)+len(samples) <= room {
					model = append(model, samples...)
				}
			},
			"pop": func(t *rapid.T) {
				got := slices.Repeat([]int16{1}, rapid.IntRange(0, room).Draw(t, "n"))
				want := make([]int16, len(got))
				if len(model) >= len(got) {
					model = model[copy(want, model):]
				}
				if q.Pop(got); !slices.Equal(got, want) || q.Len() != len(model) {
					t.Fatalf("got %v, want %v", got, want)
				}
			},
		})
	})
}

func TestTrimDropsOnlyDelayThatIsNotNeeded(t *testing.T) {
	for burst, want := range map[int]int{1: 1, 5: 5} {
		q, frame, most := New(100), make([]int16, 2), 0
		q.Push(make([]int16, 40))
		for tick := range 3 * window {
			if tick%burst == 0 {
				q.Push(slices.Repeat([]int16{1, 1}, burst))
			}
			q.Pop(frame)
			if q.Trim(len(frame)); tick > window {
				most = max(most, q.Len()/len(frame))
			}
			if tick > window && frame[0] == 0 {
				t.Fatalf("bursts of %d: dry at tick %d", burst, tick)
			}
		}
		if most != want {
			t.Errorf("bursts of %d: up to %d frames wait, want %d", burst, most, want)
		}
	}
}
