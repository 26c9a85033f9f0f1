package cellular

import (
	"context"
	"errors"
	"time"

	"github.com/ivsd/ivsd/hw/modem"
)

// An errand is a run of commands of which any may be refused.
type errand struct {
	*Module
	ctx       context.Context
	priority  modem.Priority
	timeout   time.Duration
	impatient bool // a time-out counts as a refusal

	unfinished bool // a command met a busy port or card
}

func (e *errand) ask(command string) (modem.Reply, error) {
	reply, err := e.port.Do(e.ctx, modem.Command{Text: command, Priority: e.priority, Timeout: e.timeout})
	e.note(err)
	return reply, err
}

func (e *errand) note(err error) {
	final := err == nil || (modem.Refused(err) && !errors.Is(err, modem.SIMBusy)) || (e.impatient && errors.Is(err, modem.ErrTimeout))
	e.unfinished = e.unfinished || !final
}

// tell reports whether the module accepted the command.
func (e *errand) tell(command string) bool {
	_, err := e.ask(command)
	return err == nil
}
