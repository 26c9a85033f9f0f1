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

	unfinished bool // a command met a busy port or card, or a restart
}

func (e *errand) ask(command string) (modem.Reply, error) {
	reply, err := e.port.Do(e.ctx, modem.Command{Text: command, Priority: e.priority, Timeout: e.timeout})
	e.note(err)
	return reply, err
}

func (e *errand) note(err error) {
	refused := modem.Refused(err) && !errors.Is(err, modem.SIMBusy) && !e.overtaken()
	final := err == nil || refused || (e.impatient && errors.Is(err, modem.ErrTimeout))
	e.unfinished = e.unfinished || !final
}

// overtaken reports whether the module may have restarted since this round of chores
// began. Until it is set up again it has no error codes, so a busy card would pass
// for one that cannot be read.
func (e *errand) overtaken() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.priority == modem.Background && e.chores&setUp != 0
}

// tell reports whether the module accepted the command.
func (e *errand) tell(command string) bool {
	_, err := e.ask(command)
	return err == nil
}
