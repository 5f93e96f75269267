package lab

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"nut/pkg/internal/testenv"
)

// The virtio modules carry the link to the test; the rest are what a user's machine has.
const modules = "virtio_pci virtio_net vhci-hcd usbhid hid-generic ftdi_sio"

// kernel returns a cached directory with Debian's kernel as vmlinux and, in
// mod, the guest's modules, whose names sort in the order of loading.
func kernel(t testing.TB) string {
	t.Helper()
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		testenv.Missing(t, "the lab copies this machine's programs into a linux/amd64 guest")
	}
	cache, unlock := testenv.Cache(t, "lab")
	defer unlock()
	dir := filepath.Join(cache, strings.ReplaceAll(modules, " ", "+"))
	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	scratch := filepath.Join(cache, "scratch")
	testenv.Must(t, os.RemoveAll(scratch))
	defer func() { _ = os.RemoveAll(scratch) }()
	kept := filepath.Join(scratch, "kept")
	testenv.Must(t, os.MkdirAll(filepath.Join(kept, "mod"), 0o755))
	version := unpackKernel(t, scratch)
	decompress(t, filepath.Join(scratch, "boot", "vmlinuz-"+version), filepath.Join(kept, "vmlinux"))
	for i, path := range loadOrder(t, scratch, version) {
		name := fmt.Sprintf("%02d-%s", i, filepath.Base(path))
		testenv.Must(t, os.Rename(path, filepath.Join(kept, "mod", name)))
	}
	testenv.Must(t, os.Rename(kept, dir))
	return dir
}

// unpackKernel unpacks the current kernel package into dir and returns its version.
func unpackKernel(t testing.TB, dir string) string {
	t.Helper()
	depends := testenv.Try(t, exec.Command(testenv.Program(t, "apt-cache"), "depends", "linux-image-amd64"))
	match := regexp.MustCompile(`linux-image-(\d\S+)`).FindStringSubmatch(depends.Stdout)
	if match == nil {
		testenv.Missing(t, "apt knows no linux-image-amd64 (has apt-get update run?): %s", depends.Stderr)
	}
	download := exec.Command("apt-get", "-qq", "download", match[0])
	download.Dir = dir
	r := testenv.Try(t, download)
	debs, _ := filepath.Glob(filepath.Join(dir, "*.deb"))
	if r.Code != 0 || len(debs) != 1 {
		testenv.Missing(t, "cannot download %s: %s", match[0], r.Stderr)
	}
	testenv.Run(t, exec.Command("dpkg", "-x", debs[0], dir))
	_ = os.Symlink("usr/lib", filepath.Join(dir, "lib")) // for packages that have no /lib of their own
	return match[1]
}

// decompress spares each boot the seconds that an emulated processor needs for
// it. QEMU starts the plain ELF file through its PVH entry.
func decompress(t testing.TB, from, to string) {
	t.Helper()
	image, err := os.ReadFile(from)
	testenv.Must(t, err)
	start := bytes.Index(image, []byte("\xfd7zXZ\x00"))
	if start < 0 {
		t.Fatalf("%s holds no xz stream", from)
	}
	xz := exec.Command(testenv.Program(t, "xz"), "--decompress", "--single-stream")
	xz.Stdin = bytes.NewReader(image[start:])
	testenv.Must(t, os.WriteFile(to, []byte(testenv.Run(t, xz)), 0o644))
}

func loadOrder(t testing.TB, root, version string) (paths []string) {
	t.Helper()
	testenv.Run(t, exec.Command(testenv.Program(t, "depmod"), "-b", root, version))
	args := append([]string{"-d", root, "-S", version, "--show-depends", "-a"}, strings.Fields(modules)...)
	for line := range strings.Lines(testenv.Run(t, exec.Command(testenv.Program(t, "modprobe"), args...))) {
		if words := strings.Fields(line); len(words) > 1 && words[0] == "insmod" && !slices.Contains(paths, words[1]) {
			paths = append(paths, words[1])
		}
	}
	return paths
}
