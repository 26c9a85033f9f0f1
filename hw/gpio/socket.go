package gpio

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/device"
	"github.com/ivsd/ivsd/internal/gpiowire"
)

func (p *Port) keepSocket(ctx context.Context) {
	open := func() (net.Conn, error) { return (&net.Dialer{}).DialContext(ctx, "unix", p.config.Socket) }
	device.Keep(ctx, open, p.converse, p.health(p.config.names()...))
}

func (p *Port) converse(ctx context.Context, conn net.Conn) error {
	ctx, stop := context.WithCancel(ctx)
	var writers sync.WaitGroup
	for name, line := range p.config.Outputs {
		writers.Go(func() {
			// A far end that does not take the lamps may still have edges to send.
			_ = p.drive(ctx, name, func(active bool) error {
				_, err := fmt.Fprintln(conn, gpiowire.Message{Name: string(name), High: active != line.ActiveLow})
				return err
			})
		})
	}

	zero, heard := monotonicZero(), map[Name]bool{}
	for m := range gpiowire.Messages(conn) {
		name := Name(m.Name)
		line, ours := p.config.Inputs[name]
		if !ours {
			continue
		}
		at := time.Now()
		if stamped := zero.Add(m.Stamp); m.Stamp != 0 && stamped.Before(at) {
			at = stamped
		}
		p.config.Edge(Edge{name, m.High != line.ActiveLow, at, !heard[name]})
		heard[name] = true
	}

	stop()
	conn.Close() // frees a writer that is blocked
	writers.Wait()
	return fmt.Errorf("the far end of %s has hung up", p.config.Socket)
}
