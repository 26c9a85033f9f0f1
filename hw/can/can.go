// Package can listens to a SocketCAN interface. It never sends.
package can

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/internal/device"
)

// An ID is a frame's identifier. As in a DBC file, bit 31 marks an extended one.
type ID uint32

// NewID checks an identifier. One above 0x7FF is extended, marked or not.
func NewID(n uint32) (ID, error) {
	if n&^unix.CAN_EFF_FLAG > unix.CAN_EFF_MASK {
		return 0, fmt.Errorf("%#x is not a CAN identifier, which has 11 or 29 bits", n)
	}
	if n > unix.CAN_SFF_MASK {
		n |= unix.CAN_EFF_FLAG
	}
	return ID(n), nil
}

// MaxData is the longest payload, that of CAN FD, in bytes.
const MaxData = 64

// A Frame is a classic or CAN FD data frame.
type Frame struct {
	ID     ID
	Length int // how much of Data counts
	Data   [MaxData]byte
}

// Config says what to listen to.
type Config struct {
	Interface string // such as "can0"; the system sets its bit rate and brings it up
	IDs       []ID   // the kernel drops all other frames, so a busy bus costs nothing
	// Frame hears each frame with one of the IDs. While it blocks, the kernel queues them.
	Frame func(Frame)
	// Health, if set, hears when the interface is opened (nil), cannot be opened, or is lost.
	Health func(error)
}

// Listen passes frames on until ctx is done. It waits for an interface that is
// missing or down.
func Listen(ctx context.Context, c Config) {
	device.Keep(ctx, c.open, func(_ context.Context, socket *os.File) error { return c.read(socket) }, c.Health)
}

func (c Config) open() (*os.File, error) {
	link, err := net.InterfaceByName(c.Interface)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Interface, err)
	}
	if link.Flags&net.FlagUp == 0 {
		return nil, fmt.Errorf("%s is down: set its bit rate and bring it up", c.Interface)
	}
	fd, err := unix.Socket(unix.AF_CAN, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.CAN_RAW)
	if err != nil {
		return nil, fmt.Errorf("no CAN socket: %w: the kernel needs can_raw", err)
	}
	if err := c.bind(fd, link.Index); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("%s: %w: check that it is a CAN interface", c.Interface, err)
	}
	return os.NewFile(uintptr(fd), c.Interface), nil
}

func (c Config) bind(fd, index int) error {
	var filters []unix.CanFilter
	for _, id := range c.IDs {
		// With both flags in the mask, neither a remote request nor the same number
		// in the other format gets through.
		filters = append(filters, unix.CanFilter{Id: uint32(id), Mask: unix.CAN_EFF_FLAG | unix.CAN_RTR_FLAG | unix.CAN_EFF_MASK})
	}
	if err := unix.SetsockoptCanRawFilter(fd, unix.SOL_CAN_RAW, unix.CAN_RAW_FILTER, filters); err != nil {
		return err
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_CAN_RAW, unix.CAN_RAW_FD_FRAMES, 1); err != nil {
		return err
	}
	return unix.Bind(fd, &unix.SockaddrCAN{Ifindex: index})
}

// The kernel's can_frame and canfd_frame share a header: the identifier in the
// host's byte order, the length, and three more bytes.
const (
	lengthOffset = 4
	dataOffset   = 8
)

// read takes one frame from each Read. An interface that goes down fails it.
func (c Config) read(socket io.Reader) error {
	var buf [dataOffset + MaxData]byte
	for {
		n, err := socket.Read(buf[:])
		if err != nil {
			return err
		}
		if length := int(buf[lengthOffset]); n >= dataOffset+length {
			f := Frame{ID: ID(binary.NativeEndian.Uint32(buf[:])), Length: length}
			copy(f.Data[:], buf[dataOffset:dataOffset+length])
			c.Frame(f)
		}
	}
}
