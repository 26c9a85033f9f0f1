package modem

import (
	"time"
)

// After a time-out, the next result may belong to the command that was given up.
// The port gets back in step with a query that changes nothing and whose reply
// no module sends unasked. Its first byte also aborts a command that is still
// running, where the module allows that (V.250 5.6.1).
const (
	probeCommand = "AT+CMEE?"
	probeReply   = "+CMEE"
	// resultsOn undoes stored settings that make results numeric, or leave them
	// out (V.250 6.2.5, 6.2.6).
	resultsOn = "ATQ0V1"

	probeEvery    = time.Second
	probeRarely   = 5 * time.Second // once the port is failing and no call needs it
	probesToFail  = 3
	quietIfMarked = 20 * time.Millisecond  // after the reply to the only probe
	quietIfNot    = 250 * time.Millisecond // after one of several, or a refusal, which may be a probe's
)

// A debt is what the module still owes for commands that were given up. The
// zero value is a port in step.
type debt struct {
	results   int    // one for each such command and each probe
	command   string // the command that began it
	probes    int
	verdict   error // why the port is failing, once it is
	lastProbe time.Time
	marked    bool // the probe's reply has come, and its result is next
	// settle is when the missing results are written off, if nothing more comes:
	// a module may swallow commands as well as queue them.
	settle time.Time
}

// collect works towards being in step again.
func (s *session) collect(now time.Time) time.Time {
	d := &s.debt
	if !d.settle.IsZero() {
		if now.Before(d.settle) {
			return d.settle
		}
		s.inStep()
		return now
	}
	if command := s.takeBlind(); command != "" {
		d.results++
		s.send(command)
	}
	pause := probeEvery
	if d.verdict != nil && s.Waiting() < CallControl {
		pause = probeRarely
	}
	if due := d.lastProbe.Add(pause); now.Before(due) {
		return due
	}
	if d.probes == probesToFail {
		if d.verdict = ErrSilent; s.noise.Load() > 0 {
			d.verdict = ErrGarbled
		}
		s.report(d.verdict)
	}
	if d.probes > 0 && d.probes%probesToFail == 0 {
		d.results++
		s.send(resultsOn)
	}
	d.results++
	d.probes++
	d.lastProbe = now
	s.send(probeCommand)
	return now.Add(pause)
}

// repaid counts a result that came while the port was out of step.
func (s *session) repaid(result error) {
	d := &s.debt
	switch d.results--; {
	case d.results == 0:
		s.inStep()
	case d.marked && d.probes == 1:
		d.settle = time.Now().Add(quietIfMarked)
	case d.marked, result != nil:
		d.settle = time.Now().Add(quietIfNot)
	default:
		// A bare OK is the old command's, unless it keeps coming: then the
		// module says OK to anything.
		d.settle = time.Time{}
		if d.probes > 1 {
			d.settle = time.Now().Add(quietIfNot)
		}
	}
	d.marked = false
}

func (s *session) inStep() {
	if s.debt.verdict != nil {
		s.report(nil)
	}
	s.debt = debt{}
}
