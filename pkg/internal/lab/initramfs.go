package lab

import (
	"bytes"
	_ "embed" // the guest's two scripts
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"nut/pkg/internal/testenv"
)

var (
	//go:embed init.sh
	initScript string
	//go:embed serve.sh
	serveScript string
)

// An archive is an initramfs in cpio's "newc" format. Of two files with one name, the first counts.
type archive struct {
	t    testing.TB
	data bytes.Buffer
	has  map[string]bool
}

// initramfs returns the path of the guest's whole file system.
func initramfs(t testing.TB, c Config, kernelDir string) string {
	t.Helper()
	a := &archive{t: t, has: map[string]bool{"/": true}}
	for name, text := range c.Files {
		a.file(name, text)
	}
	for name, from := range c.Programs {
		a.program(name, exec.Command(from))
	}
	for _, name := range c.C {
		a.program("/c/"+name, testenv.CNUT(t, "/", name))
	}
	if c.Udev { // udevadm becomes the daemon under this name
		a.program("/lab/systemd-udevd", testenv.DebianCommand(t, []string{"udev", "libkmod2"}, "udevadm"))
	}
	if !c.Bare {
		a.file("/etc/passwd", "root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n")
		a.file("/etc/group", "root:x:0:\nnogroup:x:65534:\n")
		a.dir("/etc/nut")
		a.dir("/run/nut")
	}
	if c.Init {
		a.file("/etc/inittab", "::ctrlaltdel:/bin/true\n") // without one, init starts shells on the console
	}
	if !a.has["/bin/nut"] {
		a.copy("/bin/nut", testenv.Binary(t))
	}
	a.program("/bin/busybox", exec.Command(testenv.Program(t, "busybox")))
	a.file("/init", initScript)
	a.file("/lab/serve", serveScript)
	mods, _ := filepath.Glob(filepath.Join(kernelDir, "mod", "*"))
	for _, mod := range mods {
		a.copy("/lab/mod/"+filepath.Base(mod), mod)
	}
	a.entry("TRAILER!!!", 0, nil)
	return testenv.WriteFile(t, testenv.Dir(t), "initrd", a.data.String())
}

// program adds a command's executable and the libraries that it loads in the command's environment.
func (a *archive) program(name string, cmd *exec.Cmd) {
	a.t.Helper()
	a.copy(name, cmd.Path)
	ldd := exec.Command(testenv.Program(a.t, "ldd"), cmd.Path)
	ldd.Env = cmd.Env
	found := testenv.Try(a.t, ldd).Stdout // it fails for a static program
	if strings.Contains(found, "not found") {
		testenv.Missing(a.t, "libraries of %s:\n%s", cmd.Path, found)
	}
	for _, m := range regexp.MustCompile(`(=> )?(/\S+)`).FindAllStringSubmatch(found, -1) {
		if interpreter := m[1] == ""; interpreter {
			a.copy(m[2], m[2])
		} else {
			a.copy("/lib/"+filepath.Base(m[2]), m[2])
		}
	}
}

func (a *archive) copy(name, from string) {
	a.t.Helper()
	data, err := os.ReadFile(from)
	testenv.Must(a.t, err)
	a.add(name, unix.S_IFREG|0o755, data)
}

func (a *archive) file(name, text string) {
	mode := unix.S_IFREG | 0o644
	if strings.HasPrefix(text, "#!") {
		mode |= 0o111
	}
	a.add(name, mode, []byte(text))
}

func (a *archive) dir(name string) { a.add(name, unix.S_IFDIR|0o755, nil) }

func (a *archive) add(name string, mode int, data []byte) {
	if name = path.Join("/", name); !a.has[name] {
		a.has[name] = true
		a.dir(path.Dir(name))
		a.entry(name[1:], mode, data)
	}
}

func (a *archive) entry(name string, mode int, data []byte) {
	a.data.WriteString("070701")
	// Inode, mode, owner, group, links, time, size, four device numbers, name size, checksum.
	for _, field := range []int{len(a.has), mode, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(name) + 1, 0} {
		fmt.Fprintf(&a.data, "%08x", field)
	}
	for _, part := range [][]byte{[]byte(name + "\x00"), data} {
		a.data.Write(part)
		a.data.Write(make([]byte, -a.data.Len()&3))
	}
}
