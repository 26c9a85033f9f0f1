package audio

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/internal/device"
)

type serialDriver struct {
	path string
	baud int
}

// check does not open the port, which some modules take for a signal.
func (d serialDriver) check() error {
	if err := unix.Access(d.path, unix.R_OK|unix.W_OK); err != nil {
		return fmt.Errorf("%s: %w", d.path, err)
	}
	return nil
}

func (d serialDriver) open() (port, error) {
	file, err := device.OpenSerial(d.path, d.baud)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	p := &serialPort{path: d.path, unsent: make([]byte, 2*lineCushion*lineFrame, 2*queueFrames*lineFrame)}
	if p.fd, err = unpolled(file); err != nil {
		return nil, fmt.Errorf("%s: %w", d.path, err)
	}
	p.flush()
	return p, nil
}

// unpolled returns a copy of the file's descriptor that Go's poller does not know,
// so that arriving samples wake nobody.
func unpolled(file *os.File) (fd int, err error) {
	raw, err := file.SyscallConn()
	if err != nil {
		return 0, err
	}
	closed := raw.Control(func(original uintptr) { fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, errors.Join(closed, err)
}

// A serialPort carries 16-bit little-endian samples with no framing.
type serialPort struct {
	path   string
	fd     int
	unsent []byte // the cushion, or the rest of a write that the port took in part

	received [2 * mostPerTick * lineFrame]byte
	held     int // 1 if the first half of a sample is in received
	aligner  aligner
}

func (p *serialPort) failure(err error) error {
	if err == nil || errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EINTR) {
		return nil
	}
	return fmt.Errorf("%s is gone: %w", p.path, err)
}

func (p *serialPort) read(samples []int16) (int, error) {
	n, err := unix.Read(p.fd, p.received[p.held:min(2*len(samples), len(p.received))])
	if n <= 0 { // a port that has hung up shows it on writing
		return 0, p.failure(err)
	}
	bytes := p.received[:p.held+n]
	if p.aligner.slipped(bytes) {
		bytes = bytes[1:]
	}
	for i := range len(bytes) / 2 {
		samples[i] = int16(binary.LittleEndian.Uint16(bytes[2*i:]))
	}
	p.held = copy(p.received[:], bytes[len(bytes)&^1:])
	return len(bytes) / 2, nil
}

func (p *serialPort) write(samples []int16) (int, error) {
	if len(p.unsent) > 0 {
		if err := p.drain(); err != nil || len(p.unsent) > 0 {
			return 0, err
		}
	}
	for _, s := range samples {
		p.unsent = binary.LittleEndian.AppendUint16(p.unsent, uint16(s))
	}
	return len(samples), p.drain()
}

func (p *serialPort) drain() error {
	n, err := unix.Write(p.fd, p.unsent)
	p.unsent = p.unsent[:copy(p.unsent, p.unsent[max(n, 0):])]
	return p.failure(err)
}

func (p *serialPort) flush() { _ = unix.IoctlSetInt(p.fd, unix.TCFLSH, unix.TCIFLUSH) }

func (p *serialPort) close() {
	// Closing waits for output to drain, which on a stalled port takes 30 s.
	if waiting, _ := unix.IoctlGetInt(p.fd, unix.TIOCOUTQ); waiting > 0 {
		_ = unix.IoctlSetInt(p.fd, unix.TCFLSH, unix.TCOFLUSH)
	}
	_ = unix.Close(p.fd)
}
