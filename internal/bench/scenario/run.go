package scenario

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/bench/card"
	"github.com/ivsd/ivsd/internal/bench/desk"
	"github.com/ivsd/ivsd/internal/bench/module"
	"github.com/ivsd/ivsd/internal/bench/psap"
	"github.com/ivsd/ivsd/internal/bench/rig"
	"github.com/ivsd/ivsd/internal/bench/timeline"
	"github.com/ivsd/ivsd/internal/config"
	"github.com/ivsd/ivsd/internal/textfile"
	"github.com/ivsd/ivsd/msd"
)

// Options is how scenarios are run.
type Options struct {
	// Daemon is the path of ivsd, and Env is added to its environment.
	Daemon string
	Env    []string
	// Watch, if set, gets each event as it happens, on one goroutine.
	Watch func(timeline.Event)
	// Tap, if set, sees the PSAP's packets.
	Tap func(psap.Packet)
}

// A Result is all that came of one run.
type Result struct {
	Name, Title string
	Began       time.Time
	Took        time.Duration
	// Failures is empty if the scenario passed. The lines may hold text from the wire.
	Failures []string
	// Skipped says why this host could not play the scenario, if so.
	Skipped string
	Events  []timeline.Event
	// MSDs is those that reached the PSAP and could be decoded.
	MSDs []msd.Message
	// Uplink and Downlink are the audio of the last answered call, at 8 kHz.
	Uplink, Downlink []int16
	Tones            []desk.Span // where Uplink is the in-band modem
	Log              string      // ivsd's
}

// Passed reports whether nothing was wrong. That holds for a skipped scenario too.
func (r Result) Passed() bool { return len(r.Failures) == 0 }

// Run plays the scenario with a daemon of its own.
func (s *Scenario) Run(ctx context.Context, opts Options) Result {
	result := Result{Name: s.Name, Title: s.Title, Began: time.Now()}
	if err := s.run(ctx, opts, &result); errors.Is(err, rig.ErrNoIPv6) {
		result.Skipped = err.Error()
	} else if err != nil {
		result.Failures = strings.Split(err.Error(), "\n")
	}
	result.Took = time.Since(result.Began)
	return result
}

func (s *Scenario) run(ctx context.Context, opts Options, result *Result) error {
	cfg := s.Rig()
	cfg.Daemon, cfg.Env, cfg.Tap = opts.Daemon, opts.Env, opts.Tap
	r, err := rig.Start(cfg)
	if err != nil {
		return err
	}
	if err := s.checkSettings(r.ConfigFile()); err != nil {
		return errors.Join(err, r.Close())
	}

	// The first thing that goes wrong ends the play; the judge goes on to the end.
	playing, interrupt := context.WithCancel(ctx)
	defer interrupt()
	judging, dismiss := context.WithCancel(context.WithoutCancel(ctx))
	var judge sync.WaitGroup
	var verdicts []error
	judge.Go(func() {
		for e := range r.Timeline.Follow(judging) {
			if err := s.judge(r, e, result); err != nil {
				verdicts = append(verdicts, err)
				interrupt()
			}
		}
	})
	if opts.Watch != nil {
		judge.Go(func() {
			for e := range r.Timeline.FollowInOrder(judging) {
				opts.Watch(e)
			}
		})
	}
	errs := []error{s.play(playing, r)}
	if playing.Err() != nil {
		errs[0] = context.Cause(ctx) // the step was only cut short
	}
	if d := r.Desk(); d != nil {
		result.Uplink, result.Downlink = d.Recording()
		result.Tones = d.Report().Tones
	}
	if r.PID() != 0 {
		errs = append(errs, r.Stop())
	}
	errs = append(errs, r.Close())
	dismiss()
	judge.Wait()
	result.Events, result.Log = timeline.InOrder(r.Timeline.Events()), r.Log()
	return errors.Join(errors.Join(verdicts...), errors.Join(errs...), s.checkLog(r, result.Log))
}

// checkSettings blames what is wrong with the daemon's configuration on the scenario's lines.
func (s *Scenario) checkSettings(path string) error {
	_, err := config.Check(path)
	problems, ok := errors.AsType[textfile.Problems](err)
	if !ok {
		return err
	}
	for i, p := range problems {
		problems[i] = s.doc.Problem("ivsd."+p.Key, errors.New(p.Message))
	}
	return problems
}

func (s *Scenario) play(ctx context.Context, r *rig.Rig) error {
	if err := r.StartDaemon(ctx); err != nil {
		return err
	}
	p := player{rig: r, mark: time.Since(r.Timeline.Start())}
	for i, step := range s.file.Steps {
		if err := p.play(ctx, step); err != nil || ctx.Err() != nil {
			return s.doc.Problem(stepKey(i), errors.Join(err, ctx.Err()))
		}
	}
	return nil
}

// judge applies the rules that hold in every scenario, and the scenario's own prohibitions.
func (s *Scenario) judge(r *rig.Rig, e timeline.Event, result *Result) error {
	if e.Name == "problem" {
		return errors.New(e.Text)
	}
	for i, p := range s.file.Never {
		if p.matches(e) {
			return s.doc.Problem(fmt.Sprintf("never[%d]", i), fmt.Errorf("%s came at %.3f s: %s", p, e.Happened().Seconds(), e.Text))
		}
	}
	if e.MSD == nil {
		return nil
	}
	m, err := msd.Decode(e.MSD)
	if err != nil {
		return fmt.Errorf("the PSAP cannot decode the MSD: %w", err)
	}
	result.MSDs = append(result.MSDs, m)
	if err := r.Car.Check(m); err != nil {
		return fmt.Errorf("the MSD is not what the car knew: %w", joined(err))
	}
	return nil
}

// checkLog searches the daemon's log for a panic that it survived, and for what
// would identify the car.
func (s *Scenario) checkLog(r *rig.Rig, log string) error {
	var errs []error
	if strings.Contains(log, "panic") {
		errs = append(errs, errors.New("ivsd's log tells of a panic"))
	}
	if strings.Contains(log, "code=trace") { // tracing shows as a fault, and may log anything
		return errors.Join(errs...)
	}
	for _, secret := range [][2]string{{"VIN", r.Car.Knows().VIN}, {"IMSI", card.IMSI}, {"IMEI", module.IMEI[:8]}, {"phone number", "7700900"}} {
		if strings.Contains(log, secret[1]) {
			errs = append(errs, fmt.Errorf("ivsd's log holds the %s", secret[0]))
		}
	}
	return errors.Join(errs...)
}

// DefaultJobs is how many scenarios this machine can play at a time. One spends
// most of its time waiting for timers and for 20 ms frames.
func DefaultJobs() int { return min(4*runtime.NumCPU(), 32) }

// RunAll runs the scenarios, up to jobs at a time, and returns their results in
// order. done hears of each as it ends, one at a time.
func RunAll(ctx context.Context, all []*Scenario, jobs int, opts func(*Scenario) Options, done func(Result)) []Result {
	results := make([]Result, len(all))
	slots := make(chan struct{}, jobs)
	var running sync.WaitGroup
	var reporting sync.Mutex
	for i, s := range all {
		slots <- struct{}{}
		if ctx.Err() != nil {
			running.Wait()
			return results[:i]
		}
		running.Go(func() {
			defer func() { <-slots }()
			results[i] = s.Run(ctx, opts(s))
			reporting.Lock()
			defer reporting.Unlock()
			done(results[i])
		})
	}
	running.Wait()
	return results
}
