package voice

import (
	"context"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/internal/codec"
)

// A metronome calls frame now and every 20 ms, making up for late calls, until frame
// returns false or ctx is done.
type metronome func(ctx context.Context, frame func() bool)

func byClock(ctx context.Context, frame func() bool) {
	for clock := (Clock{}); clock.Wait(ctx.Done()); {
		if !frame() {
			return
		}
	}
}

// byKernel is byClock on a timerfd. A Go timer wakes three threads for each tick,
// and that costs a call more than its speech codec does.
func byKernel(ctx context.Context, frame func() bool) {
	if !onTimerFD(func() bool { return ctx.Err() == nil && frame() }) {
		byClock(ctx, frame)
	}
}

// onTimerFD reports whether the timer worked until frame had had enough.
func onTimerFD(frame func() bool) bool {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return false
	}
	timer := os.NewFile(uintptr(fd), "timerfd")
	defer timer.Close()
	every := unix.ItimerSpec{Value: unix.NsecToTimespec(1), Interval: unix.NsecToTimespec(int64(codec.FrameTime))}
	conn, err := timer.SyscallConn()
	if err != nil || unix.TimerfdSettime(fd, 0, &every, nil) != nil {
		return false
	}
	var ticks uint64
	// Read calls back whenever the timer has expired, until it is told to stop.
	return conn.Read(func(fd uintptr) (stop bool) {
		if _, _, errno := unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&ticks)), unsafe.Sizeof(ticks)); errno != 0 {
			return false
		}
		if ticks > uint64(longestCatchUp/codec.FrameTime) {
			ticks = 1
		}
		for range ticks {
			if !frame() {
				return true
			}
		}
		return false
	}) == nil
}
