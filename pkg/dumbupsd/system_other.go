//go:build !linux

package dumbupsd

import "syscall"

const powerSignal, hasSIGPWR = syscall.SIGUSR2, false

func takeName() {}
