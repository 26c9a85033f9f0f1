package ecall

import (
	"testing"
	"testing/synctest"
	"time"
)

// A lateDialer returns after its call has begun, as on a busy board.
type lateDialer struct{ fakeDialer }

func (d lateDialer) Dial(req Request, report func(Report)) Call {
	defer time.Sleep(time.Millisecond)
	return d.fakeDialer.Dial(req, report)
}

func TestNoteIsNoLaterThanWhatItLedTo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := &car{t: t}
		var last Note
		v.m = New(Config{
			Settings: live, CS: lateDialer{fakeDialer{v, CS}}, IMS: fakeDialer{v, IMS}, Voice: v, Vehicle: v, Network: v,
			Observe: func(n Note, _ Status) { last = n }, Remember: func(*Memory) {},
		})
		go v.m.Run(t.Context())
		v.cover(csOnly)
		v.wait(time.Minute)
		v.trigger(Automatic)
		if dialled := v.seen().calls[0].at; last.Event != "trigger" || !last.Time.Equal(dialled) {
			t.Errorf("got %+v for a call dialled at %v", last, dialled)
		}
	})
}
