package campaign

import (
	"fmt"
	"slices"
	"time"

	"github.com/ivsd/ivsd/internal/bench/channel"
)

// idealSeconds is the uplink time, for each of ErasureRates, of a plain matched
// filter that is told the timing, followed by an ideal code: the first decoding
// point at which the mutual information measured through the codec reaches 1148 bits.
var idealSeconds = map[channel.Codec][4]float64{
	channel.G711:   {1.44, 1.44, 1.44, 1.90},
	channel.GSM:    {1.44, 1.44, 1.90, 2.76},
	channel.AMR122: {1.44, 1.44, 1.90, 2.32},
	channel.AMR102: {1.44, 1.44, 1.90, 2.32},
	channel.AMR795: {1.44, 1.44, 1.90, 2.32},
	channel.AMR74:  {1.44, 1.44, 1.90, 2.32},
	channel.AMR67:  {1.90, 1.90, 2.32, 2.76},
	channel.AMR59:  {1.90, 1.90, 2.32, 3.22},
	channel.AMR515: {2.32, 2.32, 2.76, 3.64},
	channel.AMR475: {2.32, 2.76, 3.22, 4.08},
	channel.AMRWB:  {1.44, 1.44, 1.44, 1.90},
}

// A Report holds what a campaign measured.
type Report struct {
	Rows        []*Row
	Sounds      time.Duration
	FalseEvents int
}

// A Row is the results for one codec.
type Row struct {
	Codec             channel.Codec
	Results           []*Result
	Locks, LockTrials int
}

// A Result sums up the calls of one cell.
type Result struct {
	Cell
	Runs, Delivered, Wrong, Acked, PushesMissed int

	uplink  time.Duration // summed over the delivered
	slowest time.Duration // from the first START to the MSD
}

func (r *Result) add(o outcome) {
	r.Runs++
	r.Delivered += count(o.delivered)
	r.Wrong += count(o.wrong)
	r.Acked += count(o.acked)
	r.PushesMissed += count(o.pushMissed)
	r.uplink += o.uplink
	r.slowest = max(r.slowest, o.total)
}

// Uplink is the mean uplink time, in which an MSD that did not arrive counts as T7.
func (r *Result) Uplink() time.Duration {
	return (r.uplink + time.Duration(r.Runs-r.Delivered)*t7) / time.Duration(r.Runs)
}

// Ratio is the mean uplink time as a multiple of the ideal-code estimate.
func (r *Result) Ratio() float64 {
	return r.Uplink().Seconds() / idealSeconds[r.Codec][slices.Index(ErasureRates, r.Erasures)]
}

const worstCell = "Uplink time / estimate, worst cell"

// A Verdict holds one figure against its target.
type Verdict struct {
	What, Measured string
	Target         string // empty for a figure that has none
	Met            bool
}

// Verdicts judges the figures that the campaign measured.
func (r *Report) Verdicts() []Verdict {
	var sum Result
	var worst *Result
	var worstLock *Row
	var ratios float64
	cells, pushes := 0, 0
	for _, row := range r.Rows {
		if row.LockTrials > 0 && (worstLock == nil || row.Locks < worstLock.Locks) {
			worstLock = row
		}
		for _, c := range row.Results {
			sum.Runs, sum.Delivered, sum.Wrong = sum.Runs+c.Runs, sum.Delivered+c.Delivered, sum.Wrong+c.Wrong
			sum.Acked, sum.PushesMissed = sum.Acked+c.Acked, sum.PushesMissed+c.PushesMissed
			if c.Erasures == 0 && c.Codec != channel.AMR515 && c.Codec != channel.AMR475 {
				sum.slowest = max(sum.slowest, c.slowest)
			}
			if worst == nil || c.Ratio() > worst.Ratio() {
				worst = c
			}
			ratios, cells, pushes = ratios+c.Ratio(), cells+1, pushes+c.Runs/2
		}
	}

	var all []Verdict
	judge := func(what, target string, met bool, format string, args ...any) {
		all = append(all, Verdict{what, fmt.Sprintf(format, args...), target, met})
	}
	mean := ratios / float64(cells)
	judge("MSDs delivered within T7", "all", sum.Delivered == sum.Runs, "%d of %d", sum.Delivered, sum.Runs)
	judge("Wrong MSDs or higher-layer ACKs", "none", sum.Wrong == 0, "%d", sum.Wrong)
	judge("Uplink time / estimate, mean of the cells", "at most 1.15", mean <= 1.15, "%.2f", mean)
	judge(worstCell, "at most 1.35", worst.Ratio() <= 1.35,
		"%.2f (%s, %d %%)", worst.Ratio(), worst.Codec, worst.Erasures)
	if sum.slowest > 0 {
		judge("First START to MSD, no erasures, AMR 5.9 and better", "under 4 s", sum.slowest < 4*time.Second,
			"%.2f s at worst", sum.slowest.Seconds())
	}
	if w := worstLock; w != nil {
		judge("IVS locks by the third START, worst codec", "99 %", 100*w.Locks >= 99*w.LockTrials,
			"%d of %d", w.Locks, w.LockTrials)
	}
	if r.Sounds > 0 {
		judge("False events in speech, tones and noise", "none", r.FalseEvents == 0, "%d in %v", r.FalseEvents, r.Sounds)
	}
	judge("Pushes heard", "", true, "%d of %d", pushes-sum.PushesMissed, pushes)
	judge("Calls in which the IVS heard both ACKs", "", true, "%d of %d", sum.Acked, sum.Runs)
	return all
}
