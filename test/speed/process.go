package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A process is ivsd or baresip, ready to dial. Both are started, told to dial and
// measured by the same code.
type process struct {
	cmd     *exec.Cmd
	startUp time.Duration // from before the fork until it said that it was ready
	control net.Conn
	order   []byte // the request on control that makes it dial
	silent  chan struct{}

	mu  sync.Mutex
	log []string
}

// launch starts cmd and waits for a line of its output that contains ready.
func launch(ctx context.Context, cmd *exec.Cmd, ready string) (*process, error) {
	output, err := cmd.StderrPipe()
	if err != nil {
		return nil, err
	}
	cmd.Stdout = cmd.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	p := &process{cmd: cmd, silent: make(chan struct{})}
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	readyAt := make(chan time.Time, 1)
	tell := sync.OnceFunc(func() { readyAt <- time.Now() })
	go func() {
		defer close(p.silent)
		for lines := bufio.NewScanner(output); lines.Scan(); {
			if strings.Contains(lines.Text(), ready) {
				tell()
			}
			p.mu.Lock()
			p.log = append(p.log, lines.Text())
			p.mu.Unlock()
		}
	}()
	select {
	case at := <-readyAt:
		p.startUp = at.Sub(began)
		return p, nil
	case <-p.silent:
		err = errors.New("it ended")
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	p.kill()
	return nil, p.explain(fmt.Errorf("not ready: %w", err))
}

// connect opens the control connection ahead of the measurement.
func (p *process) connect(network, address, order string) (err error) {
	if p.control, err = net.Dial(network, address); err != nil {
		p.kill()
		return p.explain(err)
	}
	p.order = []byte(order)
	return nil
}

// dial gives the order to dial, and returns the time just before.
func (p *process) dial() (time.Time, error) {
	at := time.Now()
	_, err := p.control.Write(p.order)
	return at, err
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have ended already
	<-p.silent
	_ = p.cmd.Wait() // reports the kill
	if p.control != nil {
		p.control.Close()
	}
}

func (p *process) logLines() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.log)
}

// explain adds the program's name and output to an error.
func (p *process) explain(err error) error {
	if err == nil {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return fmt.Errorf("%s: %w; its output was:\n%s", p.cmd.Path, err, strings.Join(p.log, "\n"))
}

// A usage is what the kernel has counted for a process up to a moment.
type usage struct {
	at                        time.Time
	cpu                       time.Duration // user and system, all threads
	resident, peak, anonymous size
	written                   size // to block devices
}

func (p *process) usage() (usage, error) {
	pid := p.cmd.Process.Pid
	// The clock of clock_getcpuclockid(3). It counts nanoseconds, where /proc has ticks of 10 ms.
	const schedulerClock = 2
	var cpu unix.Timespec
	if err := unix.ClockGettime(int32(^pid<<3|schedulerClock), &cpu); err != nil {
		return usage{}, p.explain(fmt.Errorf("its CPU clock: %w", err))
	}
	u := usage{at: time.Now(), cpu: time.Duration(cpu.Nano())}
	var errs []error
	read := func(file, key string) size {
		text, err := procField(fmt.Sprintf("/proc/%d/%s", pid, file), key)
		number, inKiB := strings.CutSuffix(text, " kB")
		n, malformed := strconv.ParseInt(number, 10, 64)
		errs = append(errs, err, malformed)
		if inKiB {
			n <<= 10
		}
		return size(n)
	}
	u.resident, u.anonymous = read("smaps_rollup", "Rss"), read("smaps_rollup", "Anonymous")
	u.peak, u.written = max(u.resident, read("status", "VmHWM")), read("io", "write_bytes")
	return u, p.explain(errors.Join(errs...))
}

// loadSince is the share of one core that was used since before.
func (u usage) loadSince(before usage) percent {
	return percent(100 * float64(u.cpu-before.cpu) / float64(u.at.Sub(before.at)))
}

// procField reads the value of a "key: value" line.
func procField(path, key string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	for line := range strings.Lines(string(text)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == key {
			return strings.TrimSpace(value), nil
		}
	}
	return "", fmt.Errorf("%s has no %s", path, key)
}
