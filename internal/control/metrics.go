package control

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/ivsd/ivsd/ecall"
	"github.com/ivsd/ivsd/internal/fault"
)

// getMetrics writes Prometheus's text format. There is no counter of eCalls: it
// would be a record of them that outlasts the 13 h of (EU) 2017/79 annex VIII.
func (s *Server) getMetrics(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	status := s.status()

	info := gauge(w, "ivsd_info", "The version and the configured mode.")
	info(1, "version", status.Version, "emergency_calls", status.EmergencyCalls)

	state := gauge(w, "ivsd_state", "1 for the state that the daemon is in.")
	for _, name := range []ecall.State{ecall.Starting, ecall.Idle, ecall.Calling, ecall.Connected, ecall.Callback} {
		state(oneIf(name == status.State), "state", string(name))
	}
	present := gauge(w, "ivsd_fault", "1 while the fault is present.")
	for _, kind := range fault.Catalogue() {
		present(oneIf(slices.Contains(status.Faults, kind.Code)), "code", string(kind.Code))
	}
	coverage := gauge(w, "ivsd_coverage", "1 if an emergency call stands a chance in the domain.")
	coverage(oneIf(status.Coverage.CS), "domain", "cs")
	coverage(oneIf(status.Coverage.PS), "domain", "ps")

	if percent := status.Vehicle.BackupPercent; percent != nil {
		gauge(w, "ivsd_backup_charge_ratio", "The charge of the back-up battery.")(float64(*percent) / 100)
	}
	s.processMetrics(w)
}

// processMetrics has the names that Prometheus's own clients use.
func (s *Server) processMetrics(w io.Writer) {
	gauge(w, "process_start_time_seconds", "When the daemon started.")(float64(s.started.Unix()))
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) == nil {
		cpu := time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
		family(w, "counter", "process_cpu_seconds_total", "User and system CPU time.")(cpu.Seconds())
	}
	var size, resident int64
	statm, _ := os.ReadFile("/proc/self/statm")
	if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
		gauge(w, "process_resident_memory_bytes", "Resident memory.")(float64(resident * int64(os.Getpagesize())))
	}
	if fds, err := os.ReadDir("/proc/self/fd"); err == nil {
		gauge(w, "process_open_fds", "Open file descriptors.")(float64(len(fds)))
	}
	gauge(w, "go_goroutines", "Goroutines.")(float64(runtime.NumGoroutine()))
}

// A sampler writes one sample. Its labels are names and values in turn.
type sampler func(value float64, labels ...string)

func gauge(w io.Writer, name, help string) sampler { return family(w, "gauge", name, help) }

func family(w io.Writer, kind, name, help string) sampler {
	fmt.Fprintf(w, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help, kind)
	return func(value float64, labels ...string) {
		var pairs []string
		for pair := range slices.Chunk(labels, 2) {
			pairs = append(pairs, pair[0]+"="+strconv.Quote(pair[1]))
		}
		series := name
		if pairs != nil {
			series += "{" + strings.Join(pairs, ",") + "}"
		}
		fmt.Fprintln(w, series, strconv.FormatFloat(value, 'f', -1, 64))
	}
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
