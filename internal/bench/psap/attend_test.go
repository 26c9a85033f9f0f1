package psap

import (
	"context"
	"testing"
	"time"
)

func (u *ue) attend(ctx context.Context, routine Routine) <-chan Report {
	done := make(chan Report, 1)
	go func() { done <- u.server.Attend(ctx, routine) }()
	return done
}

func TestEachCallIsAttendedAndJudgedOnItsOwn(t *testing.T) {
	u := newUE(t, "tcp", Config{})
	for i, faulty := range []bool{true, true, false} {
		done := u.attend(t.Context(), Routine{Update: true})
		if u.edits = nil; faulty {
			u.edits = []string{";lr>\nFrom", ">\nFrom"}
		}
		u.setMSD(1)
		u.call()
		u.setMSD(2)
		u.reply(u.await("INFO"), 200, "")
		u.request("INFO", 2, updateText)
		u.await("200")
		u.reply(u.await("BYE"), 200, "")
		if r := <-done; len(r.Calls) != 1 || len(r.MSDs) != 2 || (len(r.Problems) == 1) != faulty {
			t.Errorf("call %d: %+v", i, r)
		}
	}
}

func TestAttendingCoversASecondAttempt(t *testing.T) {
	u := newUE(t, "tcp", answering(Answer{Status: 480}, Answer{}))
	ctx, interrupt := context.WithCancel(t.Context())
	done := u.attend(ctx, Routine{Hold: time.Minute})
	u.send(inviteText)
	u.echo("ACK", u.await("480").Get("To"))
	u.call()
	interrupt()
	if r := <-done; len(r.Calls) != 2 || len(r.Problems) != 0 {
		t.Errorf("%+v", r)
	}
}

func TestAttendingEndsWhenTheIVSGivesUp(t *testing.T) {
	u := newUE(t, "tcp", answering(Answer{Status: 480}))
	done := u.attend(t.Context(), Routine{Hold: time.Millisecond})
	u.send(inviteText)
	if r := <-done; len(r.Calls) != 1 || r.Calls[0].Status != 480 {
		t.Errorf("%+v", r)
	}
}
