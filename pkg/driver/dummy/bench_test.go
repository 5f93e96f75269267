//go:build bench

package dummy

import (
	"fmt"
	"os"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"time"

	"nut/pkg/internal/drivertest"
	"nut/pkg/internal/testenv"
	"nut/pkg/port"
)

func TestBenchChangedFile(t *testing.T) {
	delay := func(start func(path string) *drivertest.UPS) float64 {
		const rounds = 5
		path := testenv.WriteFile(t, testenv.Dir(t), "a.dev", "ups.id: start\n")
		ups := start(path)
		var total time.Duration
		for i := range rounds {
			time.Sleep(1130 * time.Millisecond) // C tells versions apart by whole seconds
			begun := time.Now()
			testenv.Must(t, os.WriteFile(path, fmt.Appendln(nil, "ups.id:", i), 0o600))
			ups.Await("ups.id", strconv.Itoa(i))
			total += time.Since(begun)
		}
		return total.Seconds() * 1000 / rounds
	}
	ours := delay(func(path string) *drivertest.UPS { return drivertest.Start(t, Specs()[0], port.System(), "port="+path) })
	c := delay(func(path string) *drivertest.UPS { return drivertest.CStart(t, "dummy-ups", "port="+path) })
	testenv.Compare("dummy-ups: five changes of its file, mean delay", "ms", ours, c, "none")
}

func TestBenchIdleDummies(t *testing.T) {
	const count, period = 1000, 6 * time.Second
	text, dir := report, t.TempDir()
	for i := range 40 {
		text += fmt.Sprintf("outlet.%d.status: on\n", i)
	}
	usage := func() (cpu time.Duration, memory uint64) {
		var r syscall.Rusage
		var m runtime.MemStats
		testenv.Must(t, syscall.Getrusage(syscall.RUSAGE_SELF, &r))
		runtime.ReadMemStats(&m)
		return time.Duration(r.Utime.Nano() + r.Stime.Nano()), m.HeapAlloc + m.StackInuse
	}
	for i := range count {
		drivertest.Start(t, Specs()[0], port.System(), "port="+testenv.WriteFile(t, dir, fmt.Sprint(i, ".dev"), text))
	}
	time.Sleep(time.Second)
	runtime.GC()
	before, memory := usage()
	time.Sleep(period)
	after, _ := usage()
	fmt.Printf("bench: %d idle dummies in one process: %.1f%% of a core, %d KiB each\n", count, 100*(after-before).Seconds()/period.Seconds(), memory/count>>10)
}
