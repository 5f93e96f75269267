package lab

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"nut/pkg/internal/testenv"
)

// quote returns text as one word on one line, for busybox sh.
func quote(text string) string {
	return "$'" + strings.NewReplacer(`\`, `\\`, `'`, `\'`, "\n", `\n`).Replace(text) + "'"
}

// Try runs a command to its end. What it leaves in the background keeps running.
func (g *Guest) Try(command string) testenv.Result {
	g.t.Helper()
	r, err := g.try(command)
	if err != nil {
		g.t.Fatalf("%s: %v", command, err)
	}
	return r
}

func (m *machine) try(command string) (r testenv.Result, err error) {
	// Output goes through files, which a daemon may keep open without holding up the test.
	s, err := m.dial(`f=/dev/shm/lab$$; sh -c ` + quote(command) + ` </dev/null >$f.1 2>$f.2; ` +
		`printf '%s\0' $?; cat $f.1; printf '\0lab\0'; cat $f.2; exec rm $f.1 $f.2`)
	if err != nil {
		return r, err
	}
	defer s.conn.Close()
	reply, err := io.ReadAll(s)
	if err != nil {
		return r, err
	}
	code, output, _ := strings.Cut(string(reply), "\x00")
	r.Stdout, r.Stderr, _ = strings.Cut(output, "\x00lab\x00")
	if r.Code, err = strconv.Atoi(code); err != nil {
		return r, fmt.Errorf("the guest's shell ended first: %w", io.ErrUnexpectedEOF)
	}
	return r, nil
}

// Run runs a command that must succeed, and returns its standard output.
func (g *Guest) Run(command string) string {
	g.t.Helper()
	r := g.Try(command)
	if r.Code != 0 {
		g.t.Fatalf("%s ended with code %d:\n%s%s", command, r.Code, r.Stdout, r.Stderr)
	}
	return r.Stdout
}

// Await repeats a command until it succeeds, and returns its standard output.
func (g *Guest) Await(command string) string {
	g.t.Helper()
	for start := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		r := g.Try(command)
		if r.Code == 0 {
			return r.Stdout
		}
		if time.Since(start) > patience {
			g.t.Fatalf("gave up waiting for %s:\n%s%s", command, r.Stdout, r.Stderr)
		}
	}
}

// WriteFile writes a file in the guest.
func (g *Guest) WriteFile(path, text string) {
	g.t.Helper()
	g.Run("printf %s " + quote(text) + " >" + quote(path))
}

// A Process is a command that runs in the guest beside the test.
type Process struct {
	Output *testenv.Buffer // both streams, shown if the test fails
	PID    int

	g    *Guest
	done chan struct{}
	code int
}

// Start starts one program, such as "A=1 nut run", which is killed when the test
// ends. Put a list or a pipeline in "sh -c".
func (g *Guest) Start(command string) *Process {
	g.t.Helper()
	s, err := g.dial(`setsid sh -c ` + quote("echo $$; exec env "+command) + ` </dev/null 2>&1; printf '\0%s\n' $?`)
	testenv.Must(g.t, err)
	p := &Process{g: g, done: make(chan struct{}), code: -1}
	_, p.Output = testenv.Log(g.t)
	_, err = fmt.Fscanln(s, &p.PID)
	testenv.Must(g.t, err)
	_ = s.conn.SetDeadline(time.Time{})
	go p.collect(s)
	g.t.Cleanup(func() { p.kill(g.t); _ = s.conn.Close() })
	return p
}

// collect copies the output, which ends with a zero byte and the exit code.
func (p *Process) collect(s *session) {
	defer close(p.done)
	for {
		b, err := s.ReadByte()
		if err != nil {
			return
		}
		if b == 0 {
			_, _ = fmt.Fscanln(s, &p.code)
			return
		}
		_, _ = p.Output.Write([]byte{b})
	}
}

func (p *Process) kill(t testing.TB) {
	if closed(p.done) || p.g.ended() {
		return
	}
	if _, err := p.g.try(fmt.Sprint("kill -KILL -", p.PID)); err != nil {
		t.Log(err) // a guest on its way down
		return
	}
	p.Wait()
}

// Signal sends the process a signal by its name, such as "USR1".
func (p *Process) Signal(name string) {
	p.g.t.Helper()
	p.g.Run(fmt.Sprintf("kill -%s %d", name, p.PID))
}

// Wait waits for the process to end and returns its exit code: 128 plus the
// signal that killed it, or -1 if the guest went down first.
func (p *Process) Wait() int {
	p.g.t.Helper()
	p.g.until("a process to end", func() bool { return closed(p.done) })
	return p.code
}

// Stop asks the process to end and returns its exit code.
func (p *Process) Stop() int {
	p.g.t.Helper()
	p.Signal("TERM")
	return p.Wait()
}
