// Package testenv gives tests what lies outside the Go process: our binary,
// Debian's packages, reference data, ptys and child processes.
package testenv

import (
	"bytes"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"nut/pkg/logs"
)

// Patience bounds every wait for something that should happen at once. It is
// long, so that a busy machine does not fail a test.
const Patience = 60 * time.Second

// Missing ends a test that lacks a prerequisite: it fails in CI and skips elsewhere.
func Missing(t testing.TB, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("missing prerequisite: "+format, args...)
	}
	t.Skipf("missing prerequisite: "+format, args...)
}

// Root returns the checkout's directory.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	for ; err == nil && dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatalf("no go.mod above the test's directory (%v)", err)
	return ""
}

// Shared returns a path in the reference data beside the checkout.
func Shared(t testing.TB, elem ...string) string {
	t.Helper()
	path := filepath.Join(append([]string{Root(t), "..", "shared"}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "%v", err)
	}
	return path
}

// Program returns the path of an installed program.
func Program(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name, "/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, "%s is not installed", name)
	return ""
}

// Cache returns a directory that outlives the test, and holds its lock until
// unlock is called, since test packages run in parallel.
func Cache(t testing.TB, name string) (dir string, unlock func()) {
	t.Helper()
	dir = filepath.Join(os.TempDir(), "nut-test-cache", name)
	Must(t, os.MkdirAll(dir, 0o755))
	lock, err := os.Create(dir + ".lock")
	Must(t, err)
	Must(t, unix.Flock(int(lock.Fd()), unix.LOCK_EX))
	return dir, func() { _ = lock.Close() }
}

// Binary returns the path of a static nut built from this checkout, or the one in NUT_TEST_BINARY.
func Binary(t testing.TB) string {
	t.Helper()
	root := Root(t)
	dir, unlock := Cache(t, "bin"+strings.ReplaceAll(root, "/", "-"))
	defer unlock()
	// The first test of each process builds, and spares the rest the wait.
	if os.Getenv("NUT_TEST_BINARY") == "" {
		path := filepath.Join(dir, "nut")
		cmd := exec.Command("go", "build", "-o", path, ".")
		cmd.Dir, cmd.Env = root, append(os.Environ(), "CGO_ENABLED=0", "GOOS="+runtime.GOOS)
		Run(t, cmd)
		Must(t, os.Setenv("NUT_TEST_BINARY", path))
		for _, sources := range []string{"main.go", "go.sum", "cmd", "pkg"} {
			dependOn(t, filepath.Join(root, sources))
		}
	}
	dependOn(t, os.Getenv("NUT_TEST_BINARY"))
	return os.Getenv("NUT_TEST_BINARY")
}

// dependOn has go test run the test again when anything under path changes.
// Its cache knows the files that a test looks at, but not those of a program that it runs.
func dependOn(t testing.TB, path string) {
	t.Helper()
	Must(t, filepath.WalkDir(path, func(_ string, _ fs.DirEntry, err error) error { return err }))
}

// Must fails the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Dir returns a temporary directory with a path short enough for Unix sockets.
func Dir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "nut") // t.TempDir is too long
	Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

// WriteFile writes a private file, with its directory, and returns its path.
func WriteFile(t testing.TB, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	Must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// WriteProgram writes a file that can be run at once.
func WriteProgram(path string, data []byte) error {
	syscall.ForkLock.RLock() // a child that inherited the open file would make it "busy"
	defer syscall.ForkLock.RUnlock()
	return os.WriteFile(path, data, 0o755)
}

// ReadFile returns the text of a file, which must be there.
func ReadFile(t testing.TB, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	Must(t, err)
	return string(data)
}

// FreePort returns a TCP port on loopback that is free now.
func FreePort(t testing.TB) int {
	t.Helper()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	Must(t, err)
	defer l.Close()
	addr, _ := l.Addr().(*net.TCPAddr)
	return addr.Port
}

// Eventually polls until ok holds, and fails the test after Patience.
func Eventually(t testing.TB, what string, ok func() bool) {
	t.Helper()
	for start := time.Now(); !ok(); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > Patience {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// A Buffer collects output from several goroutines.
type Buffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}

// Await waits until the buffer holds text.
func (b *Buffer) Await(t testing.TB, text string) {
	t.Helper()
	Eventually(t, "the output "+text, func() bool { return strings.Contains(b.String(), text) })
}

// Log returns a logger and its output, which is shown if the test fails.
func Log(t testing.TB) (*logs.Logger, *Buffer) {
	out := showOnFailure(t, "log")
	return logs.To(out), out
}

func showOnFailure(t testing.TB, title string) *Buffer {
	out := new(Buffer)
	t.Cleanup(func() {
		if text := out.String(); t.Failed() {
			t.Logf("%s:\n%s", title, text[max(0, len(text)-8000):])
		}
	})
	return out
}
