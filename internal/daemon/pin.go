package daemon

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

const mlockOnFault = 1 // MLOCK_ONFAULT

// pinCode locks the whole program into memory, and of the libraries that it is
// linked with whatever gets used. The code that dials may not run for years. The
// kernel would drop it, and after a crash fetch it from storage that may have failed.
func pinCode() error {
	program, err := os.Readlink("/proc/self/exe")
	if err != nil {
		return err
	}
	maps, err := os.ReadFile("/proc/self/maps")
	if err != nil {
		return err
	}
	var refusal error
	for line := range strings.Lines(string(maps)) {
		var (
			from, to, flags uintptr
			access          string
		)
		_, file, isFile := strings.Cut(strings.TrimSpace(line), " /")
		if _, err := fmt.Sscanf(line, "%x-%x %s", &from, &to, &access); err != nil || !isFile || access[0] != 'r' {
			continue
		}
		// Locking a writable page at once would copy it.
		if "/"+file != program || access[1] == 'w' {
			flags = mlockOnFault
		}
		if _, _, errno := unix.Syscall(unix.SYS_MLOCK2, from, to-from, flags); errno != 0 {
			refusal = cmp.Or(refusal, fmt.Errorf("mlock: %w: raise LimitMEMLOCK, or ulimit -l", errno))
		}
	}
	return refusal
}
