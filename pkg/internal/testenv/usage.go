package testenv

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// CPUTime returns how long the threads of the processes have run, by Linux's scheduler.
func CPUTime(t testing.TB, processes ...*Process) (total time.Duration) {
	t.Helper()
	for _, p := range processes {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.Cmd.Process.Pid))
		for _, path := range threads {
			var ns int64
			text, _ := os.ReadFile(path) // a thread may have ended
			_, _ = fmt.Sscan(string(text), &ns)
			total += time.Duration(ns)
		}
	}
	if total == 0 {
		t.Fatal("the kernel keeps no scheduler statistics")
	}
	return total
}

// Memory returns the sum of a field of smaps_rollup, such as "Pss", in MiB.
func Memory(t testing.TB, field string, processes ...*Process) (total float64) {
	t.Helper()
	for _, p := range processes {
		text, err := os.ReadFile(fmt.Sprintf("/proc/%d/smaps_rollup", p.Cmd.Process.Pid))
		Must(t, err)
		var kib float64
		_, rest, _ := strings.Cut(string(text), "\n"+field+":")
		_, err = fmt.Sscan(rest, &kib)
		Must(t, err)
		total += kib / 1024
	}
	return total
}
