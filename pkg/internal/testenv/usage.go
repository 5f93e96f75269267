package testenv

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// family returns the ids of the processes and of all that they have started.
func family(processes []*Process) (pids []string) {
	for _, p := range processes {
		pids = append(pids, fmt.Sprint(p.Cmd.Process.Pid))
	}
	for i := 0; i < len(pids); i++ {
		lists, _ := filepath.Glob("/proc/" + pids[i] + "/task/*/children")
		for _, list := range lists {
			children, _ := os.ReadFile(list) // a thread may have ended
			pids = append(pids, strings.Fields(string(children))...)
		}
	}
	return pids
}

// CPUTime returns how long the processes and their children have run, by Linux's scheduler.
func CPUTime(t testing.TB, processes ...*Process) (total time.Duration) {
	t.Helper()
	for _, pid := range family(processes) {
		threads, _ := filepath.Glob("/proc/" + pid + "/task/*/schedstat")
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

// Memory returns the sum of a field of smaps_rollup, such as "Pss", in MiB, children included.
func Memory(t testing.TB, field string, processes ...*Process) (total float64) {
	t.Helper()
	for i, pid := range family(processes) {
		text, err := os.ReadFile("/proc/" + pid + "/smaps_rollup")
		if child := i >= len(processes); child && (err != nil || len(text) == 0) {
			continue // it has ended, as a notifier does
		}
		Must(t, err)
		var kib float64
		_, rest, _ := strings.Cut(string(text), "\n"+field+":")
		_, err = fmt.Sscan(rest, &kib)
		Must(t, err)
		total += kib / 1024
	}
	return total
}
