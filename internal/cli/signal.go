package cli

import (
	"context"
	"os"
	"os/signal"
	"sync"
	"syscall"
)

// interruptible is a command's context, which ends on SIGINT or SIGTERM.
//
// It takes the signals over only once the command looks at it, so Ctrl-C still
// kills one that just reads its input. A second signal kills any command.
type interruptible struct {
	context.Context
	once      sync.Once
	signalled context.Context
}

func (c *interruptible) watch() context.Context {
	c.once.Do(func() {
		var release context.CancelFunc
		c.signalled, release = signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM)
		context.AfterFunc(c.signalled, release)
	})
	return c.signalled
}

func (c *interruptible) Done() <-chan struct{} { return c.watch().Done() }
func (c *interruptible) Err() error            { return c.watch().Err() }
func (c *interruptible) Value(key any) any     { return c.watch().Value(key) }
