package cellular

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/hw/modem"
)

// An Order is a call to be made.
type Order struct {
	Service   ecall.Service
	Automatic bool
	// Number is where a call goes that is no emergency.
	Number string
	// OnCard means that the call is for the card's own address, so that the module
	// may look it up. Number can then be empty.
	OnCard bool
	// ModuleModem prefers the ways in which the module's own modem sends MSD.
	ModuleModem bool
	MSD         []byte
	// Plain passes over the profile's ways, for ATD.
	Plain bool
}

// Placed says how a call was made.
type Placed struct {
	// ModuleModem is set if the module's modem sends the MSD, and Reports if it will
	// say how that went.
	ModuleModem, Reports bool
	// Plain is set if no way is left to try after this one.
	Plain bool
}

// Why an order cannot be carried out, however often it is tried.
var (
	ErrNoNumber        = errors.New("there is no number to call")
	ErrBadNumber       = errors.New("the number to call is not a telephone number")
	ErrEmergencyNumber = errors.New("the number to call is an emergency number")
)

const (
	// dialTime is how long a module may take to accept a dial command.
	dialTime = 20 * time.Second
	// ringTime takes its place for ATD where the result may come only with the
	// answer. Any byte sent meanwhile would abort the call (V.250 5.6.1).
	ringTime = 3 * time.Minute
	// redialGrace is the time that a dial gets to come back once the port is free.
	redialGrace = time.Minute
)

// plainCall is the last way under every profile.
var plainCall = way{Modem: hostModem, Commands: []string{"ATD{number};"}}

// Dial makes a call, ahead of every other command. It tries the profile's ways in
// turn, and at last ATD, until the module accepts one. Accepted is not answered.
func (m *Module) Dial(ctx context.Context, o Order) (Placed, error) {
	if err := m.vet(&o); err != nil {
		return Placed{}, err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	m.beginDial(ctx)
	defer m.endDial()
	if m.Status().radioOff {
		_ = m.switchRadioOn(ctx, modem.Dial) // the dial is worth a try in any case
	}
	err := ErrNoNumber
	for _, w := range m.cfg.Profile.waysFor(o) {
		commands, usable := o.render(w.Commands)
		if !usable {
			continue
		}
		if err = m.dial(ctx, commands, m.resultTime(w)); err == nil {
			byModule := w.Modem == moduleModem
			return Placed{ModuleModem: byModule, Reports: byModule && m.cfg.Profile.def.MSD.Delivered.given(), Plain: w.plain()}, nil
		}
		if !modem.Refused(err) && !errors.Is(err, modem.ErrTimeout) {
			break
		}
		m.log.Info("the module does not take a way to dial", "command", w.Commands[len(w.Commands)-1], "result", err)
	}
	return Placed{}, err
}

// vet keeps every call that is no emergency away from a PSAP. Only digits pass:
// a service code such as *31# or a pause could hide an emergency number.
func (m *Module) vet(o *Order) error {
	if o.Service == ecall.ToEmergency {
		o.Number = "112"
		return nil
	}
	switch o.Number = withoutSeparators(o.Number); {
	case o.Number == "":
	case !decimal(strings.TrimPrefix(o.Number, "+"), 1, 20):
		return ErrBadNumber
	case m.Status().IsEmergencyNumber(o.Number):
		return ErrEmergencyNumber
	}
	return nil
}

// resultTime is short for a profile's way, because ATD is still to come.
func (m *Module) resultTime(w way) time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	if w.plain() && m.dialBlocks {
		return ringTime
	}
	return dialTime
}

// dial runs one way's commands, of which the last starts the call.
func (m *Module) dial(ctx context.Context, commands []modem.Command, limit time.Duration) error {
	last := len(commands) - 1
	commands[last].StartsCall, commands[last].Timeout, commands[last].Sending = true, limit, m.dialling
	if limit == ringTime {
		// A hung module must not pass for a ringing one. If this gets no result, the
		// dial waits for the port to get back in step, and the remedies start.
		if _, err := m.port.Do(ctx, modem.Command{Text: "AT", Priority: modem.Dial}); err != nil && !modem.Refused(err) && !errors.Is(err, modem.ErrTimeout) {
			return err
		}
	}
	for _, c := range commands {
		c.Priority = modem.Dial
		_, err := m.port.Do(ctx, c)
		switch {
		case c.StartsCall && errors.Is(err, modem.ErrTimeout):
			m.expectBlockingDial()
			return m.dialledAnyway(ctx)
		case err != nil:
			return err
		}
	}
	return nil
}

func (m *Module) expectBlockingDial() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.dialBlocks = true
}

// beginDial lets ctx tell that the dial is over, because an attempt over IMS may
// follow a cancelled one before Dial has returned.
func (m *Module) beginDial(ctx context.Context) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.dialWanted = func() bool { return ctx.Err() == nil }
}

// dialling runs as the dial command goes out, which shows that the port is free.
func (m *Module) dialling() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.callSign, m.stage = time.Now(), unanswered
	m.busyUntil, m.dialOwed = time.Time{}, time.Time{}
}

// endDial notes whether a slow command has shut the dial out.
func (m *Module) endDial() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if time.Now().Before(m.busyUntil) {
		m.dialOwed = m.busyUntil.Add(redialGrace)
	}
}

// dialComesFirst keeps slow commands out of the gaps between a dial's commands,
// and from blocking the port again at the start of each round.
func (m *Module) dialComesFirst() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.dialWanted() || time.Now().Before(m.dialOwed)
}

// dialledAnyway finds out what became of a dial command that got no result. Only
// if it surely made no call is the result modem.ErrTimeout, which tries the next way.
func (m *Module) dialledAnyway(ctx context.Context) error {
	calls, err := m.Calls(ctx)
	switch {
	case err != nil && !errors.Is(err, ErrNoCallList):
		return modem.ErrSilent
	case slices.ContainsFunc(calls, func(c Call) bool { return c.Outgoing }):
		return nil
	}
	return modem.ErrTimeout
}

// UpdateMSD gives the module's modem a fresh MSD for the call that o made.
func (m *Module) UpdateMSD(ctx context.Context, o Order) error {
	o.OnCard = true
	commands, usable := o.render(m.cfg.Profile.def.MSD.Update)
	if !usable || len(commands) == 0 {
		return errors.New("the profile has no way to hand over this MSD in a call")
	}
	// With no call up, the standard's command for this would start one.
	if calls, err := m.Calls(ctx); len(calls) == 0 && !errors.Is(err, ErrNoCallList) {
		return errors.Join(errors.New("there is no call to take the MSD"), err)
	}
	for _, c := range commands {
		c.Priority = modem.CallControl
		if _, err := m.port.Do(ctx, c); err != nil {
			return fmt.Errorf("handing over the MSD: %w", err)
		}
	}
	return nil
}
