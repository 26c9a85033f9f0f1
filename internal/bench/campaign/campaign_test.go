package campaign

import (
	"context"
	"errors"
	"reflect"
	"testing"
	"time"

	"github.com/ivsd/ivsd/inband"
	"github.com/ivsd/ivsd/internal/bench/channel"
)

func run(t *testing.T, p Plan) *Report {
	t.Helper()
	p.Tables, p.Seed, p.Workers = inband.LabTables(), 1, 2
	steps := 0
	report, err := p.Run(t.Context(), func() { steps++ })
	if err != nil || steps != p.Trials() {
		t.Fatalf("%d of %d trials: %v", steps, p.Trials(), err)
	}
	return report
}

// A sample this small says little about a single cell's mean, so that is left out.
func TestQuickSampleMeetsTheTargets(t *testing.T) {
	t.Parallel()
	report := run(t, Plan{Codecs: channel.Codecs, Erasures: []int{0, 10}, Runs: 2, Alignments: 4, Sounds: time.Minute})
	for _, v := range report.Verdicts() {
		if t.Logf("%s: %s", v.What, v.Measured); !v.Met && v.What != worstCell {
			t.Errorf("missed the target: %s", v.Target)
		}
	}
}

// At this level the preamble overflows the encoder, and only the words are left.
func TestLoudWidebandStillLocks(t *testing.T) {
	t.Parallel()
	for alignment := 0; alignment < inband.FrameSamples; alignment += 23 {
		loud := channel.New(channel.Config{Codec: channel.AMRWB, GainBefore: 6, DelayBefore: alignment})
		if !locksInTime(inband.LabTables(), loud, 0) {
			t.Errorf("no lock at alignment %d", alignment)
		}
	}
}

func TestAPartRepeatsTheWhole(t *testing.T) {
	t.Parallel()
	whole := run(t, Plan{Codecs: []channel.Codec{channel.G711, channel.GSM}, Erasures: []int{20}, Runs: 2})
	part := run(t, Plan{Codecs: []channel.Codec{channel.GSM}, Erasures: []int{20}, Runs: 2})
	if !reflect.DeepEqual(whole.Rows[1], part.Rows[0]) {
		t.Errorf("%+v and %+v", whole.Rows[1].Results[0], part.Rows[0].Results[0])
	}
}

func TestEveryTargetCanBeMissed(t *testing.T) {
	result := &Result{Cell: Cell{Codec: channel.AMR59}}
	result.add(outcome{delivered: true, uplink: 2 * time.Second, total: 4 * time.Second})
	result.add(outcome{wrong: true})
	report := Report{Rows: []*Row{{Results: []*Result{result}, Locks: 158, LockTrials: 160}}, Sounds: time.Hour, FalseEvents: 1}
	missed := 0
	for _, v := range report.Verdicts() {
		missed += count(!v.Met)
	}
	if missed != 7 || result.Uplink() != 11*time.Second {
		t.Errorf("%d targets missed with a mean of %v: %v", missed, result.Uplink(), report.Verdicts())
	}
}

func TestCancelledCampaignSaysSo(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	p := Plan{Tables: inband.LabTables(), Codecs: []channel.Codec{channel.G711}, Alignments: 160, Workers: 1}
	if report, err := p.Run(ctx, cancel); !errors.Is(err, context.Canceled) || report.Rows[0].LockTrials > 2 {
		t.Errorf("%v after %d trials", err, report.Rows[0].LockTrials)
	}
}
