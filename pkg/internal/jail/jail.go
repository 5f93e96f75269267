// Package jail lets tests run a system's scripts in a chroot, where the paths that they write are not the machine's.
package jail

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"nut/pkg/internal/testenv"
)

// A Jail is a temporary root with busybox in /bin.
type Jail struct {
	Root string
	t    testing.TB
}

// New makes a jail, which needs root.
func New(t testing.TB) Jail {
	t.Helper()
	if os.Geteuid() != 0 {
		testenv.Missing(t, "chroot needs root")
	}
	j := Jail{testenv.Dir(t), t}
	busybox := testenv.Program(t, "busybox")
	j.copyFile(busybox, "/bin/busybox", "")
	testenv.WriteFile(t, j.Root, "dev/null", "")
	testenv.Must(t, os.MkdirAll(j.Root+"/usr/bin", 0o755))
	testenv.Must(t, os.Symlink("../../bin/busybox", j.Root+"/usr/bin/env"))
	for name := range strings.FieldsSeq("sh cat echo grep mkdir rm sed seq sleep touch tr uname") {
		testenv.Must(t, os.Symlink("busybox", filepath.Join(j.Root, "bin", name)))
	}
	return j
}

// Copy copies a file or directory of an unpacked tree, with the libraries that its programs need.
func (j Jail) Copy(tree, path string) {
	j.t.Helper()
	testenv.Must(j.t, filepath.WalkDir(tree+path, func(from string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			j.copyFile(from, strings.TrimPrefix(from, tree), tree)
		}
		return err
	}))
}

func (j Jail) copyFile(from, to, tree string) {
	if _, err := os.Stat(j.Root + to); err == nil {
		return
	}
	data, err := os.ReadFile(from)
	testenv.Must(j.t, err)
	testenv.Must(j.t, os.MkdirAll(filepath.Dir(j.Root+to), 0o755))
	testenv.Must(j.t, testenv.WriteProgram(j.Root+to, data))
	ldd := exec.Command("ldd", from)
	ldd.Env = append(os.Environ(), testenv.LibraryPath(tree))
	needs, _ := ldd.Output() // it fails for a script or a static program
	for _, lib := range regexp.MustCompile(`/\S+`).FindAllString(string(needs), -1) {
		j.copyFile(lib, strings.TrimPrefix(lib, tree), tree)
	}
}

// Command returns a command that runs in the jail.
func (j Jail) Command(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.Dir, cmd.Env = "/", []string{"PATH=/sbin:/usr/sbin:/bin:/usr/bin"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Chroot: j.Root}
	return cmd
}
