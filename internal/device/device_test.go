package device

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/creack/pty"
)

func TestKeepBacksOffAndReportsOnlyNews(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		start := time.Now()
		var tries []int64
		var news []string
		Keep(ctx, func() (net.Conn, error) {
			if tries = append(tries, time.Since(start).Milliseconds()); len(tries) < 8 {
				return nil, errors.New("absent")
			}
			ours, theirs := net.Pipe()
			if len(tries) == 8 {
				time.AfterFunc(10*time.Second, func() { theirs.Close() })
			}
			return ours, nil
		}, func(_ context.Context, c net.Conn) error {
			_, err := c.Read(make([]byte, 1))
			return err
		}, func(err error) { news = append(news, fmt.Sprint(err)) })

		if want := []int64{0, 50, 150, 350, 750, 1550, 2550, 3550, 13600}; !slices.Equal(tries, want) {
			t.Errorf("tried at %v ms, want %v", tries, want)
		}
		if want := []string{"absent", "<nil>", "EOF", "<nil>"}; !slices.Equal(news, want) {
			t.Errorf("health heard %q, want %q", news, want)
		}
	})
}

func TestKeepDoesNotSpinOnADeviceThatFailsAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		tries := 0
		Keep(ctx, func() (io.Closer, error) {
			tries++
			return io.NopCloser(nil), nil
		}, func(context.Context, io.Closer) error { return nil }, func(error) {})
		if tries != 64 {
			t.Errorf("%d tries in a minute", tries)
		}
	})
}

func openPty(t *testing.T) (far *os.File, path string, port io.ReadWriteCloser) {
	t.Helper()
	far, near, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	defer near.Close()
	if port, err = OpenSerial(near.Name(), 0); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		port.Close()
		far.Close()
	})
	return far, near.Name(), port
}

func TestSerialCarriesEveryByteBothWays(t *testing.T) {
	far, _, port := openPty(t)
	all := make([]byte, 256)
	for i := range all {
		all[i] = byte(i)
	}
	for _, ends := range [][2]io.ReadWriter{{far, port}, {port, far}} {
		got := make([]byte, len(all))
		if _, err := ends[0].Write(all); err != nil {
			t.Fatal(err)
		}
		if _, err := io.ReadFull(ends[1], got); err != nil || !slices.Equal(got, all) {
			t.Errorf("got % x, %v", got, err)
		}
	}
}

func TestClosingASerialPortEndsAStalledWriteAndARead(t *testing.T) {
	far, _, port := openPty(t)
	ended := make(chan error)
	go func() {
		_, err := port.Read(make([]byte, 1))
		ended <- err
	}()
	go func() {
		_, err := port.Write(make([]byte, 1<<20))
		ended <- err
	}()
	if _, err := far.Read(make([]byte, 1)); err != nil { // the write has begun
		t.Fatal(err)
	}
	port.Close()
	for range 2 {
		if err := <-ended; !errors.Is(err, os.ErrClosed) {
			t.Errorf("ended with %v", err)
		}
	}
}

func TestSerialReadFailsWhenTheFarEndGoes(t *testing.T) {
	far, _, port := openPty(t)
	far.Close()
	if _, err := port.Read(make([]byte, 1)); err == nil {
		t.Error("no error")
	}
}

func TestSerialErrorsSayWhatToDo(t *testing.T) {
	_, taken, port := openPty(t)
	for path, want := range map[string]string{
		taken:                               "is in use",
		filepath.Join(t.TempDir(), "ttyNo"): "/dev/serial/by-id",
		os.DevNull:                          "check that it is a serial port",
	} {
		if _, err := OpenSerial(path, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
	port.Close()
	again, err := OpenSerial(taken, 9600)
	if err != nil {
		t.Fatalf("after Close: %v", err)
	}
	again.Close()
}
