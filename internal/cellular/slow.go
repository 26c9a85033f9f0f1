package cellular

import (
	"context"
	"errors"
	"time"

	"github.com/ivsd/ivsd/hw/modem"
)

var errDialFirst = errors.New("that could block the port, and a CS call goes first")

// slow runs a command that waits for the network, on the second port if there is one.
func (m *Module) slow(ctx context.Context, priority modem.Priority, text string, limit time.Duration) error {
	command := modem.Command{Text: text, Priority: priority, Timeout: limit}
	if m.aux.Usable() {
		// If it is the whole module that hangs, the main port tells before a dial needs it.
		defer time.AfterFunc(time.Second, m.RefreshSoon).Stop()
		_, err := m.aux.Do(ctx, command)
		return err
	}
	if m.dialComesFirst() {
		return errDialFirst
	}
	usable, began := m.port.Usable(), time.Now()
	_, err := m.port.Do(ctx, command)
	if usable && (errors.Is(err, modem.ErrAborted) || (err != nil && ctx.Err() != nil)) {
		m.mu.Lock()
		m.busyUntil = began.Add(limit)
		m.mu.Unlock()
	}
	return err
}
