package main

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/codec"
)

const (
	callWarmUp = 2 * time.Second
	callWindow = 10 * time.Second
	// speechPacket is the size of RTP with one octet-aligned frame of AMR 12.2.
	speechPacket = 12 + 2 + 31
)

// A callCost is what a program takes in a call.
type callCost struct {
	load percent
	end  usage
}

// measureCall has the PSAP answer in AMR, octet-aligned because baresip knows no other packing.
func measureCall(ctx context.Context, start caller) (cost callCost, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var up, down atomic.Int64
	cfg := rig.Config{
		Card: noSIM,
		PSAP: psap.Behaviour{Codec: codec.AMR, OctetAlign: true},
		Tap: func(p psap.Packet) {
			switch {
			case len(p.Data) != speechPacket:
			case p.From.Addr().String() == "127.0.0.1": // the PSAP has an address of its own
				up.Add(1)
			default:
				down.Add(1)
			}
		},
	}
	err = withCaller(ctx, start, cfg, func(r *rig.Rig, p *process) error {
		if _, err := p.dial(); err != nil {
			return err
		}
		if _, err := r.Timeline.Wait(ctx, timeline.Named(timeline.Voice, "speech")); err != nil {
			return fmt.Errorf("the operator hears no speech: %w", err)
		}
		time.Sleep(callWarmUp)
		up.Store(0)
		down.Store(0)
		before, err := p.usage()
		if err != nil {
			return err
		}
		time.Sleep(callWindow)
		if cost.end, err = p.usage(); err != nil {
			return err
		}
		cost.load = cost.end.loadSince(before)
		// Silence and lower modes cost less, and would flatter.
		frames := int64(cost.end.at.Sub(before.at) / codec.FrameTime)
		if min(up.Load(), down.Load()) < frames*95/100 {
			return fmt.Errorf("of %d frames, only %d sent and %d received were speech in AMR 12.2", frames, up.Load(), down.Load())
		}
		return nil
	})
	return cost, err
}
