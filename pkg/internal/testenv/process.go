package testenv

import (
	"os/exec"
	"syscall"
	"testing"
	"time"
)

// A Result is how a program ended.
type Result struct {
	Stdout, Stderr string
	Code           int
}

// Try runs a program to its end, killing it if it takes far too long.
func Try(t testing.TB, cmd *exec.Cmd) Result {
	t.Helper()
	var stdout, stderr Buffer
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, time.Second
	Must(t, cmd.Start())
	defer time.AfterFunc(5*Patience, func() { _ = cmd.Process.Kill() }).Stop()
	_ = cmd.Wait() // the code says it
	return Result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// Run runs a program that must succeed, and returns its standard output.
func Run(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	r := Try(t, cmd)
	if r.Code != 0 {
		t.Fatalf("%v ended with code %d:\n%s%s", cmd.Args, r.Code, r.Stdout, r.Stderr)
	}
	return r.Stdout
}

// A Process is a program that runs beside the test and is stopped with it.
type Process struct {
	Output *Buffer // both streams, shown if the test fails
	Cmd    *exec.Cmd
	Done   chan struct{} // closed when it has ended
}

// Start starts a program in a process group of its own.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{Output: showOnFailure(t, cmd.String()), Cmd: cmd, Done: make(chan struct{})}
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = p.Output, p.Output, time.Second
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	cmd.SysProcAttr.Setpgid = true
	Must(t, cmd.Start())
	go func() {
		_ = cmd.Wait()
		close(p.Done)
	}()
	t.Cleanup(func() { p.Signal(syscall.SIGKILL); <-p.Done })
	return p
}

// Signal signals the process and the children that it has started.
func (p *Process) Signal(sig syscall.Signal) { _ = syscall.Kill(-p.Cmd.Process.Pid, sig) }

// Wait waits for the process to end and returns its exit code.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	select {
	case <-p.Done:
	case <-time.After(Patience):
		t.Fatalf("%v did not end", p.Cmd.Args)
	}
	return p.Cmd.ProcessState.ExitCode()
}

// Stop asks the process to end and returns its exit code.
func (p *Process) Stop(t testing.TB) int {
	t.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait(t)
}
