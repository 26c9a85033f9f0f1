package cellular

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ivsd/ivsd/hw/modem"
)

// ErrInCall refuses what would cut a call off.
var ErrInCall = errors.New("the module is carrying a call")

// The longest that manuals allow +COPS and +CFUN.
const selectionTime, radioTime = 180 * time.Second, 15 * time.Second

// Register lets the module choose a network and register with it. Not during a
// call, which that could cut off or leave without control.
func (m *Module) Register(ctx context.Context) error {
	if m.mayCarryCall() {
		if err := m.confirmNoCall(ctx); err != nil {
			return err
		}
	}
	wasOff := m.Status().radioOff
	if wasOff {
		if err := m.switchRadioOn(ctx, modem.Awaited); err != nil {
			return err
		}
	}
	// A module that refused to deregister has nothing to undo, and may refuse this too.
	if err := m.slow(ctx, modem.Awaited, "AT+COPS=0", selectionTime); err != nil && (!wasOff || !modem.Refused(err)) {
		return fmt.Errorf("AT+COPS=0: %w", err)
	}
	m.noteSelection(ctx, false)
	return nil
}

// Deregister takes the module off the network and keeps it off. It leaves the
// receiver on if it can, because a module that is camped on a cell calls sooner.
func (m *Module) Deregister(ctx context.Context) error {
	if err := m.confirmNoCall(ctx); err != nil {
		return err
	}
	err := m.slow(ctx, modem.Background, "AT+COPS=2", selectionTime)
	// Without a card that is ready, a refusal says nothing about the command.
	if modem.Refused(err) && !errors.Is(err, modem.SIMBusy) && m.Status().Card.State == CardReady {
		m.log.Info("the module refuses AT+COPS=2, so its radio is switched off", "result", err)
		err = m.switchRadioOff(ctx)
	} else if err != nil {
		err = fmt.Errorf("AT+COPS=2: %w", err)
	}
	if err == nil {
		m.noteSelection(ctx, true)
	}
	return err
}

func (m *Module) noteSelection(ctx context.Context, deregistered bool) {
	m.Refresh(ctx)
	m.update(func(s *Status) { s.Deregistered = deregistered })
}

// radioOff reads the <fun> of TS 27.007 8.2. Higher values are the vendors' own.
func radioOff(fun int) bool { return fun == 0 || (fun >= 2 && fun <= 4) }

// switchRadioOff uses the main port, so that it cannot overtake a dial. The radio
// counts as off from the moment the command is sent, whatever becomes of it.
func (m *Module) switchRadioOff(ctx context.Context) error {
	if err := m.confirmNoCall(ctx); err != nil {
		return err // and that was the reason for the refusal
	}
	if m.dialComesFirst() {
		return errDialFirst
	}
	was := m.Status().radioOff
	_, err := m.port.Do(ctx, modem.Command{Text: "AT+CFUN=4", Timeout: radioTime, Sending: func() { m.noteRadio(true) }})
	if modem.Refused(err) {
		m.noteRadio(was)
	}
	if err != nil {
		return fmt.Errorf("AT+COPS=2 is refused, and AT+CFUN=4: %w", err)
	}
	return nil
}

func (m *Module) switchRadioOn(ctx context.Context, priority modem.Priority) error {
	if _, err := m.port.Do(ctx, modem.Command{Text: "AT+CFUN=1", Priority: priority, Timeout: radioTime}); err != nil {
		return fmt.Errorf("AT+CFUN=1: %w", err)
	}
	m.noteRadio(false)
	m.schedule(readNetwork)
	return nil
}

func (m *Module) noteRadio(off bool) { m.update(func(s *Status) { s.radioOff = off }) }
