package cellular

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/ivsd/ivsd/hw/modem"
	"github.com/ivsd/ivsd/internal/wake"
)

// A CallState is the <stat> of +CLCC (TS 27.007 7.18).
type CallState int

// The states.
const (
	Active CallState = iota
	Held
	Dialling
	Alerting
	Incoming
	Waiting
)

// A Call is a voice call in the module's list.
type Call struct {
	ID       int
	Outgoing bool
	State    CallState
	Number   string // may be empty
}

// ErrNoCallList means that the module refuses +CLCC.
var ErrNoCallList = errors.New("the module does not list its calls")

// parseCalls passes over data bearers, which some modules list as calls, and over
// calls that some list once more as ended.
func parseCalls(reply modem.Reply) []Call {
	const voice, unknownMode = 0, 9
	var calls []Call
	for _, row := range reply.Rows("+CLCC") {
		state, mode := CallState(row.Int(2)), row.Int(3)
		if state >= Active && state <= Waiting && (mode == voice || mode == unknownMode) {
			calls = append(calls, Call{ID: row.Int(0), Outgoing: row.Int(1) == 0, State: state, Number: row.Text(5)})
		}
	}
	return calls
}

// Calls lists the voice calls.
func (m *Module) Calls(ctx context.Context) ([]Call, error) {
	return m.listCalls(ctx, modem.CallControl)
}

// A callStage is what has been heard of a call that was dialled and not answered.
type callStage int

const (
	notDialling callStage = iota // there is no such call
	unanswered
	refused // a call result has come since it was dialled or listed
)

// listCalls asks twice before it believes that a call is over: an empty list is a
// bare OK, and so is a late result that was meant for another command. For a refused
// call the module's own word is the second witness, because the next attempt waits.
func (m *Module) listCalls(ctx context.Context, priority modem.Priority) ([]Call, error) {
	m.mu.Lock()
	sign := m.callSign
	m.mu.Unlock()
	for ask := 1; ; ask++ {
		reply, err := m.port.Do(ctx, modem.Command{Text: "AT+CLCC", Priority: priority})
		if modem.Refused(err) {
			return nil, fmt.Errorf("%w: %w", ErrNoCallList, err)
		} else if err != nil {
			return nil, err
		}
		if calls := parseCalls(reply); len(calls) > 0 {
			m.suspectCall(stageOf(calls))
			return calls, nil
		}
		if m.believeEmptyList(sign, ask == 2) {
			return nil, nil
		}
	}
}

func stageOf(calls []Call) callStage {
	if len(calls) == 1 && (calls[0].State == Dialling || calls[0].State == Alerting) {
		return unanswered
	}
	return notDialling
}

// believeEmptyList is given the callSign from before the list was asked for.
func (m *Module) believeEmptyList(sign time.Time, repeated bool) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !sign.IsZero() && !repeated && m.stage != refused {
		return false
	}
	if m.callSign.Equal(sign) { // else a call was dialled meanwhile
		m.callSign, m.stage = time.Time{}, notDialling
	}
	return true
}

func (m *Module) suspectCall(stage callStage) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.callSign, m.stage = time.Now(), stage
}

func (m *Module) heardCallResult(result modem.CallResult) {
	m.mu.Lock()
	if m.stage == unanswered {
		m.stage = refused
	}
	m.mu.Unlock()
	m.emit(Event{Kind: CallEnded, Result: result})
}

func (m *Module) mayCarryCall() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return !m.callSign.IsZero()
}

// lookForCall keeps mayCarryCall true to the module's list.
func (e *errand) lookForCall() {
	calls, err := e.listCalls(e.ctx, e.priority)
	if len(calls) > 0 {
		e.emit(Event{Kind: CallsChanged})
	}
	e.note(err)
}

// confirmNoCall has to trust a module that lists no calls at all.
func (m *Module) confirmNoCall(ctx context.Context) error {
	calls, err := m.listCalls(ctx, modem.Background)
	switch {
	case len(calls) > 0:
		return ErrInCall
	case errors.Is(err, ErrNoCallList):
		return nil
	}
	return err
}

// HandedOver is when the module last reported a step of SRVCC.
func (m *Module) HandedOver() time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.handedOver
}

// Answer accepts the call that rings.
func (m *Module) Answer(ctx context.Context) error {
	_, err := m.port.Do(ctx, modem.Command{
		Text: "ATA", Priority: modem.CallControl, Timeout: 5 * time.Second, StartsCall: true,
		Sending: func() { m.suspectCall(notDialling) },
	})
	return err
}

// HangUp ends or refuses every voice call, and checks that none is left: either
// command may be missing, and ATH may say OK and do nothing.
func (m *Module) HangUp(ctx context.Context) error {
	const checks, checkEvery = 5, 100 * time.Millisecond
	for _, command := range []string{"AT+CHUP", "ATH"} {
		_, err := m.port.Do(ctx, modem.Command{Text: command, Priority: modem.CallControl})
		if err != nil && !modem.Refused(err) {
			return fmt.Errorf("%s: %w", command, err)
		}
		for range checks {
			calls, listErr := m.Calls(ctx)
			if (listErr == nil && len(calls) == 0) || (err == nil && errors.Is(listErr, ErrNoCallList)) {
				return nil
			}
			if err != nil || listErr != nil || !wake.After(ctx, checkEvery) {
				break
			}
		}
	}
	return errors.New("the module does not end its call")
}

// LastCause is the module's own report on why the last call ended or failed
// (TS 27.007 6.10). It is empty if the module gives none.
func (m *Module) LastCause(ctx context.Context) string {
	reply, _ := m.port.Do(ctx, modem.Command{Text: "AT+CEER", Priority: modem.CallControl, Timeout: time.Second})
	return strings.Join(reply.Row("+CEER"), ",")
}

// A VoiceStep is a moment at which a profile may have to switch the voice path.
type VoiceStep int

// The steps.
const (
	VoiceOnDial   VoiceStep = iota // the module has accepted the dial or answer command
	VoiceOnAnswer                  // the call is connected
	VoiceOnEnd
)

// SwitchVoice runs the profile's commands for a step. Each is tried a few times,
// because modules refuse them until their audio is ready.
func (m *Module) SwitchVoice(ctx context.Context, step VoiceStep) error {
	const tries, retryPause = 4, 100 * time.Millisecond
	voice := m.cfg.Profile.def.Voice
	for _, command := range [...][]string{voice.OnDial, voice.OnAnswer, voice.OnEnd}[step] {
		for try := 1; ; try++ {
			_, err := m.port.Do(ctx, modem.Command{Text: command, Priority: modem.CallControl, Timeout: time.Second})
			if err == nil {
				break
			}
			if step == VoiceOnEnd || !modem.Refused(err) || try == tries || !wake.After(ctx, retryPause) {
				return fmt.Errorf("%s: %w", command, err)
			}
		}
	}
	return nil
}
