//go:build !linux

package daemon

import "os/exec"

// EndWithUs does nothing here: a command outlives this process's crash, and its successor finds it running.
func EndWithUs(*exec.Cmd) {}
