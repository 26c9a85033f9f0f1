package scenario

import (
	"context"
	"errors"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/ivsd/ivsd/internal/bench/desk"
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
	r, err := s.setUp(opts)
	if err != nil {
		return err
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
	return errors.Join(errors.Join(verdicts...), errors.Join(errs...), checkLog(r, result.Log))
}

// setUp starts the scenario's bench, but not the daemon. What is wrong with the
// daemon's configuration is blamed on the scenario's lines.
func (s *Scenario) setUp(opts Options) (*rig.Rig, error) {
	cfg := s.Rig()
	cfg.Daemon, cfg.Env, cfg.Tap = opts.Daemon, opts.Env, opts.Tap
	r, err := rig.Start(cfg)
	if err != nil {
		return nil, err
	}
	if _, err = config.Check(r.ConfigFile()); err == nil {
		return r, nil
	}
	problems, _ := errors.AsType[textfile.Problems](err)
	for i, p := range problems { // in place, so err has them
		key := "ivsd." + p.Key
		if name, is := strings.CutPrefix(p.Key, "vehicle."); is && !s.doc.Has(key) && s.doc.Has("car."+name) {
			key = "car." + name
		}
		problems[i] = s.doc.Problem(key, errors.New(p.Message))
	}
	return nil, errors.Join(err, r.Close())
}

// rehearse finds the mistakes that show only once the bench is set up.
func (s *Scenario) rehearse() error {
	r, err := s.setUp(Options{})
	if errors.Is(err, rig.ErrNoIPv6) { // Run skips it
		return nil
	} else if err != nil {
		return err
	}
	return r.Close()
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
