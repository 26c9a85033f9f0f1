package rig

import (
	"cmp"
	"context"

	"github.com/ivsd/ivsd/internal/bench/car"
	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/timeline"
)

// Switches says how the bench stands. The keys are actions, and each value is
// the argument that would change nothing. It is empty where no argument would,
// as for a scenario's own list of answers.
func (r *Rig) Switches() map[string]string {
	level := func(input car.Input) string { return car.Level(r.Car.Active(input)) }
	coverage, spec, mode := r.Module.Condition()
	inSlot := string(cmp.Or(spec.State, card.Ready))
	if inSlot == string(card.Ready) {
		inSlot = "normal"
		if spec.ECallOnly {
			inSlot = "ecall-only"
		}
	}
	switches := map[string]string{
		"ignition": level(car.Ignition), "line mobile_antenna": level(car.MobileAntenna), "line gnss_antenna": level(car.GNSSAntenna),
		"sky": string(r.Car.Sky()), "coverage": coverage.String(), "card": inSlot, "module": string(mode),
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switches["ims-calls"], switches["cs-calls"] = r.imsCalls, r.csCalls
	if r.imsCalls == "" && len(r.cfg.PSAP.Answers) == 0 {
		switches["ims-calls"] = "answer"
	}
	if r.csCalls == "" && len(r.cfg.Module.Calls) == 0 {
		switches["cs-calls"] = "answer"
	}
	return switches
}

const busyHere = 486

func imsCalls(word string, answer psap.Answer) deed {
	return withPSAP(func(_ context.Context, r *Rig) error {
		behaviour := r.cfg.PSAP
		behaviour.Answers = []psap.Answer{answer}
		err := r.PSAP.SetBehaviour(behaviour)
		if err == nil {
			r.decide(&r.imsCalls, word, timeline.SIP, "IMS")
		}
		return err
	})
}

func csCalls(word string, outcome module.Outcome) deed {
	return sure(func(r *Rig) {
		r.Module.SetOutcomes(outcome)
		r.decide(&r.csCalls, word, timeline.Radio, "CS")
	})
}

func (r *Rig) decide(policy *string, word string, layer timeline.Layer, domain string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	*policy = word
	r.Timeline.Add(timeline.Event{From: timeline.PSAP, Layer: layer, Name: "policy", Text: domain + " calls from now on: " + word})
}
