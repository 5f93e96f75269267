package dumbupsd

import (
	"os"
	"syscall"
)

const powerSignal, hasSIGPWR = syscall.SIGPWR, true

// takeName lets "killall -PWR dumbupsd" find a process whose file is called nut.
func takeName() { _ = os.WriteFile("/proc/self/comm", []byte(name), 0) }
