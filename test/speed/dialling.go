package main

import (
	"context"
	"fmt"
	"os/exec"
	"runtime"
	"slices"
	"syscall"
	"time"

	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

const (
	quietRounds = 41
	busyRounds  = 100 // the fewest that have a 99th percentile
	// settle lets a program that has said it is ready go to sleep.
	settle = 25 * time.Millisecond
	// refuseAfter keeps a refusal apart from the work of the first attempt.
	refuseAfter = 10 * time.Millisecond
)

type samples []time.Duration

// percentile is by nearest rank.
func (s samples) percentile(p int) millis {
	return millis(slices.Sorted(slices.Values(s))[(len(s)*p+99)/100-1])
}

func (s samples) median() millis { return s.percentile(50) }

// A course is a call's way over the bench: the events that mark the first dial,
// its refusal and the dial in the other domain, as far as it goes.
type course struct {
	rig   rig.Config
	marks []mark
}

type mark struct {
	layer timeline.Layer
	name  string
}

var (
	invite = mark{timeline.SIP, "INVITE"}
	csDial = mark{timeline.Radio, "dial"}

	busyHere   = psap.Behaviour{Answers: []psap.Answer{{Status: 486, Delay: refuseAfter}}}
	withoutECL = module.Full &^ module.ECL

	imsOnly  = course{rig.Config{Card: noSIM, PSAP: busyHere}, []mark{invite}}
	imsFirst = course{imsOnly.rig, []mark{invite, {timeline.SIP, "486"}, csDial}}
	// Without eCall over IMS, only a unit with a SIM learns that IMS takes emergency
	// calls. So this INVITE has a registration before it.
	csFirst = course{
		rig.Config{Module: module.Setup{
			Coverage: &withoutECL, Calls: []module.Outcome{{Result: module.Reject, After: refuseAfter}},
		}},
		[]mark{csDial, {timeline.Radio, "released"}, invite},
	}
)

// A series is the times of one program on one course.
type series struct {
	caller caller
	course course

	startUp, firstDial, nextDial samples
}

// add times the first call of a new process.
func (s *series) add(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return withCaller(ctx, s.caller, s.course.rig, func(r *rig.Rig, p *process) error {
		runtime.GC() // or the bench's own might fall into the measurement
		time.Sleep(settle)
		ordered, err := p.dial()
		if err != nil {
			return err
		}
		// To wait on the timeline now would wake this goroutine for every AT command.
		time.Sleep(refuseAfter / 2)
		times := []time.Duration{ordered.Sub(r.Timeline.Start())}
		for _, m := range s.course.marks {
			e, err := r.Timeline.Wait(ctx, timeline.Named(m.layer, m.name))
			if err != nil {
				return fmt.Errorf("no %s %s: %w", m.layer, m.name, err)
			}
			times = append(times, e.At)
		}
		if !slices.IsSorted(times) {
			return fmt.Errorf("%v came in another order", s.course.marks)
		}
		s.startUp, s.firstDial = append(s.startUp, p.startUp), append(s.firstDial, times[1]-times[0])
		if len(times) > 2 {
			s.nextDial = append(s.nextDial, times[3]-times[2])
		}
		return nil
	})
}

// takeTurns alternates between the series, so that a disturbance hits them alike.
func takeTurns(ctx context.Context, rounds int, all ...*series) error {
	for range rounds {
		for _, s := range all {
			if err := s.add(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// whileBusy runs f while each core has a process that spins at the same priority.
func whileBusy(f func() error) error {
	for range runtime.NumCPU() {
		spinner := exec.Command("sh", "-c", "while :; do :; done")
		spinner.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		if err := spinner.Start(); err != nil {
			return err
		}
		defer func() { _, _ = spinner.Process.Kill(), spinner.Wait() }() // Wait reports the kill
	}
	return f()
}
