package can

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestNewID(t *testing.T) {
	for n, want := range map[uint32]ID{0x7FF: 0x7FF, 0x800: 0x80000800, 0x80000050: 0x80000050, 0x20000000: 0} {
		if got, err := NewID(n); got != want || (err != nil) != (want == 0) {
			t.Errorf("%#x gave %#x, %v", n, got, err)
		}
	}
}

func TestListenOutlastsAMissingInterfaceWithNoHealthFunction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithTimeout(t.Context(), 5*time.Second)
		defer stop()
		if Listen(ctx, Config{Interface: "no such can"}); ctx.Err() == nil {
			t.Error("it gave up")
		}
	})
}

func TestFramesInTheKernelsLayout(t *testing.T) {
	raw := func(id uint32, length byte, size int) []byte {
		b := append(binary.NativeEndian.AppendUint32(nil, id), length, 0, 0, 0)
		return append(b, slices.Repeat([]byte{0xAA}, size)...)
	}
	socket, kernel := net.Pipe()
	go func() {
		for _, b := range [][]byte{raw(0x50, 2, 8), raw(0x51, 200, 8), raw(0x98FEF100, 64, 64)} {
			_, _ = kernel.Write(b)
		}
		kernel.Close()
	}()
	var got []string
	err := Config{Frame: func(f Frame) { got = append(got, fmt.Sprintf("%X#%X", f.ID, f.Data[:f.Length])) }}.read(socket)
	if want := []string{"50#AAAA", "98FEF100#" + strings.Repeat("AA", 64)}; err == nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}
