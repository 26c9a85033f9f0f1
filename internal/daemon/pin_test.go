package daemon

import (
	"errors"
	"os"
	"reflect"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/ivsd/ivsd/ims"
	"github.com/ivsd/ivsd/internal/testenv"
)

func TestPinnedCodeCannotBeDropped(t *testing.T) {
	size := uintptr(os.Getpagesize())
	page := reflect.ValueOf((*ims.Agent).Dial).Pointer() &^ (size - 1)
	drop := func() unix.Errno {
		_, _, errno := unix.Syscall(unix.SYS_MADVISE, page, size, unix.MADV_DONTNEED)
		return errno
	}
	if errno := drop(); errno != 0 {
		t.Fatalf("before pinning: %v", errno)
	}
	defer func() { _ = unix.Munlockall() }()
	if err := pinCode(); errors.Is(err, unix.ENOMEM) || errors.Is(err, unix.EPERM) {
		testenv.Missing(t, "the right to lock this program in memory")
	} else if err != nil {
		t.Fatal(err)
	}
	if errno := drop(); errno != unix.EINVAL {
		t.Errorf("dropping the code that dials gives %v, want the refusal of a locked page", errno)
	}
}
