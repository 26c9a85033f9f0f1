package rig

import (
	"errors"
	"fmt"

	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/bench/tty"
)

func (r *Rig) connectModule() error {
	line := r.cfg.Line
	if line == nil {
		port, err := tty.Open(r.path(linePort))
		if err != nil {
			return err
		}
		line = port
	}
	r.Module.ServeLine(line)
	for p, name := range map[module.Port]string{module.Main: mainPort, module.Aux: auxPort} {
		gone, err := r.plug(p, name)
		if err != nil {
			return err
		}
		r.running.Go(func() { r.keepPlugged(p, name, gone) })
	}
	return nil
}

func (r *Rig) plug(p module.Port, name string) (gone <-chan struct{}, err error) {
	port, err := tty.Open(r.path(name))
	if err != nil {
		return nil, err
	}
	if gone, err = r.Module.Serve(p, port); err != nil {
		return nil, errors.Join(err, port.Close())
	}
	return gone, nil
}

// keepPlugged gives the module a new terminal under the old name each time that it returns.
func (r *Rig) keepPlugged(p module.Port, name string, gone <-chan struct{}) {
	for {
		<-gone
		select {
		case <-r.Module.Plugged():
		case <-r.ctx.Done():
			return
		}
		again, err := r.plug(p, name)
		if err == nil {
			gone = again
		} else if !errors.Is(err, module.ErrUnplugged) {
			r.note(timeline.Problem, fmt.Sprintf("the bench cannot bring the module's port back: %v", err))
			return
		}
	}
}
