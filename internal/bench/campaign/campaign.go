// Package campaign measures the in-band modem through real speech codecs, and
// holds the results against its targets. Both ends are this project's modem.
package campaign

import (
	"context"
	"hash/fnv"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/channel"
)

// ErasureRates are the shares of lost frames, in per cent, that have a target.
var ErasureRates = []int{0, 3, 10, 20}

// A Cell is one kind of line.
type Cell struct {
	Codec    channel.Codec
	Erasures int // per cent
	// Overdriven senders are 12 dB too loud, so that they clip before the codec.
	Overdriven bool
}

// A Plan says what to measure. Every trial draws from the seed and its own place
// in the plan, so a part of a campaign repeats that part of the whole.
type Plan struct {
	Tables     *inband.Tables
	Seed       uint64
	Codecs     []channel.Codec
	Erasures   []int         // from ErasureRates
	Runs       int           // calls in each cell; every second one begins with a push
	Alignments int           // trials of the IVS's lock for each codec, spread over the frame
	Sounds     time.Duration // of speech, tones and noise that must raise no event
	Overdriven bool
	Workers    int
}

// A trial does its work and returns what adds the result to a report.
type trial func() (record func())

// Trials is how many times Run will call progress.
func (p Plan) Trials() int { return len(p.trials(new(Report))) }

// Run carries the plan out.
func (p Plan) Run(ctx context.Context, progress func()) (*Report, error) {
	report := new(Report)
	var group errgroup.Group
	var mu sync.Mutex // guards report and progress
	group.SetLimit(p.Workers)
	for _, t := range p.trials(report) {
		if ctx.Err() != nil {
			break
		}
		group.Go(func() error {
			record := t()
			mu.Lock()
			defer mu.Unlock()
			record()
			progress()
			return nil
		})
	}
	_ = group.Wait() // no trial fails
	return report, ctx.Err()
}

func (p Plan) trials(report *Report) (all []trial) {
	for _, codec := range p.Codecs {
		row := &Row{Codec: codec}
		report.Rows = append(report.Rows, row)
		for _, erasures := range p.Erasures {
			result := &Result{Cell: Cell{codec, erasures, p.Overdriven}}
			row.Results = append(row.Results, result)
			for run := range p.Runs {
				all = append(all, func() func() {
					o := runCall(p.Tables, result.Cell, p.random("call "+string(codec), erasures, run), run%2 == 1)
					return func() { result.add(o) }
				})
			}
		}
		for i := range p.Alignments {
			all = append(all, func() func() {
				random := p.random("lock "+string(codec), 0, i)
				downlink := line(random, Cell{codec, 0, p.Overdriven}, i*inband.FrameSamples/p.Alignments)
				lead := time.Duration(random.IntN(16)) * frameTime // long enough for DTX to set in
				locked := locksInTime(p.Tables, downlink, lead)
				return func() { row.LockTrials, row.Locks = row.LockTrials+1, row.Locks+count(locked) }
			})
		}
	}
	for i := range int((p.Sounds + sceneTime - 1) / sceneTime) {
		all = append(all, func() func() {
			events := falseEvents(p.Tables, p.random("scene", 0, i))
			return func() { report.Sounds, report.FalseEvents = report.Sounds+sceneTime, report.FalseEvents+events }
		})
	}
	return all
}

func (p Plan) random(kind string, erasures, index int) *rand.Rand {
	name := fnv.New32a()
	name.Write([]byte(kind))
	return rand.New(rand.NewPCG(p.Seed, uint64(name.Sum32())<<32|uint64(erasures)<<24|uint64(index)))
}

func count(b bool) int {
	if b {
		return 1
	}
	return 0
}
