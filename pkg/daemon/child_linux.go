package daemon

import (
	"os/exec"
	"syscall"
)

// EndWithUs has the kernel end a command if this process dies first.
func EndWithUs(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM} }
