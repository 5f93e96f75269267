//go:build interop

package main

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"nut/pkg/internal/hosttest"
	"nut/pkg/internal/jail"
	"nut/pkg/internal/testenv"
	"nut/pkg/version"
)

// runMake has no time limit of its own, since a cold build on a busy machine is slow.
func runMake(t *testing.T, dir, prelude string, args ...string) {
	t.Helper()
	cmd := exec.Command("sh", append([]string{"-c", prelude + "\n" + `exec "$@"`, "sh", testenv.Program(t, "make"), "-C", dir}, args...)...)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("make %v: %v\n%s", args, err, out)
	}
}

func runDemo(t *testing.T, words ...string) {
	t.Helper()
	cmd := exec.Command(words[0], append(words[1:], "demo")...)
	cmd.Dir = testenv.Dir(t)
	cmd.Env = append(os.Environ(), testenv.NUTEnv(cmd.Dir)...)
	hosttest.Contains(t, testenv.Run(t, cmd), "mains fails", "The secondary went down")
}

func needStatic(t *testing.T, path string) {
	t.Helper()
	f, err := elf.Open(path)
	testenv.Must(t, err)
	defer f.Close()
	if slices.ContainsFunc(f.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP || p.Type == elf.PT_DYNAMIC }) {
		t.Errorf("%s is not static", path)
	}
}

// One test, so that its builds follow each other and share what is compiled.
func TestInteropRelease(t *testing.T) {
	t.Parallel()
	checkout, dist := testenv.Root(t), testenv.Dir(t)
	amd64 := []string{"dist", "TARGETS=linux/amd64", "EDITIONS=full=12"}
	runMake(t, checkout, "", append(amd64, "DIST="+dist)...)
	deb := filepath.Join(dist, packageName+"_"+version.Number+"_amd64.deb")
	run := func(name string, test func(*testing.T)) {
		t.Run(name, func(t *testing.T) { t.Parallel(); test(t) })
	}

	run("checksums and licences", func(t *testing.T) {
		check := exec.Command("sha256sum", "--strict", "-c", "SHA256SUMS")
		check.Dir = dist
		hosttest.Contains(t, testenv.Run(t, check), "linux-amd64: OK", "share.tar.gz: OK", ".deb: OK")
		hosttest.Contains(t, testenv.ReadFile(t, dist, "share/doc/nut/licences/go/LICENSE"), "The Go Authors")
		hosttest.Contains(t, testenv.ReadFile(t, dist, "share/doc/nut/licences/github.com/spf13/cobra/LICENSE.txt"), "Apache License")
	})
	run("man pages", func(t *testing.T) { checkManual(t, dist+"/share/man") })
	run("package", func(t *testing.T) { checkPackage(t, deb) })
	run("package scripts", func(t *testing.T) { checkScripts(t, deb) })
	run("same bytes elsewhere", func(t *testing.T) {
		elsewhere := testenv.Dir(t)
		testenv.Run(t, exec.Command("cp", "-r", checkout+"/.", elsewhere))
		runMake(t, elsewhere, "umask 077; export TZ=Asia/Tokyo GOAMD64=v2", append(amd64, "DIST=other")...)
		if first, second := testenv.ReadFile(t, dist, "SHA256SUMS"), testenv.ReadFile(t, elsewhere, "other/SHA256SUMS"); first != second {
			t.Errorf("the first build gave\n%sand the second\n%s", first, second)
		}
	})
	run("clone and install", func(t *testing.T) {
		clone, root := testenv.Dir(t), testenv.Dir(t)
		testenv.Run(t, exec.Command(testenv.Program(t, "git"), "clone", "-q", "file://"+checkout, clone))
		runMake(t, clone, "", "install", "DESTDIR="+root)
		testenv.Must(t, os.RemoveAll(clone))
		runDemo(t, root+"/usr/local/bin/nut")
		hosttest.Contains(t, testenv.ReadFile(t, root, "usr/local/share/man/man8/upsd.8"), "nut server")
	})
	for target, c := range map[string]struct{ suffix, qemu, cpu string }{
		"linux/arm":    {"linux-armv6", "qemu-arm-static", "arm1176"},  // the first Raspberry Pi
		"linux/mipsle": {"linux-mipsle", "qemu-mipsel-static", "24Kc"}, // a router, with no floating point
	} {
		run("demo on "+c.suffix, func(t *testing.T) {
			qemu, dir := testenv.Program(t, c.qemu), testenv.Dir(t)
			runMake(t, checkout, "", "dist", "TARGETS="+target, "EDITIONS=full=12", "DIST="+dir)
			program := filepath.Join(dir, "nut-"+version.Number+"-"+c.suffix)
			needStatic(t, program)
			runDemo(t, qemu, "-cpu", c.cpu, program)
		})
	}
}

func checkManual(t *testing.T, dir string) {
	groff := testenv.Program(t, "groff")
	pages, _ := filepath.Glob(dir + "/*/*")
	if r := testenv.Try(t, exec.Command(groff, append([]string{"-man", "-Tutf8", "-ww", "-z"}, pages...)...)); r.Code != 0 || r.Stderr != "" {
		t.Errorf("groff ended with %d:\n%s", r.Code, r.Stderr)
	}
	shown := testenv.Run(t, exec.Command(groff, "-man", "-Tascii", "-P-cbou", dir+"/man8/upsmon.8"))
	hosttest.Contains(t, shown, "nut-monitor, upsmon - Notify", "SYNOPSIS", "OPTIONS", "-K, --killpower", "nut(8)")
}

func checkPackage(t *testing.T, deb string) {
	dpkg, root := testenv.Program(t, "dpkg-deb"), testenv.Dir(t)
	hosttest.Contains(t, testenv.Run(t, exec.Command(dpkg, "-f", deb, "Package", "Conflicts")), "Package: nut-go\n", "apcupsd", "nut-client", "nut-server")
	testenv.Run(t, exec.Command(dpkg, "-R", deb, root))
	check := exec.Command("md5sum", "--strict", "-c", "DEBIAN/md5sums")
	check.Dir = root
	hosttest.Contains(t, testenv.Run(t, check), "usr/bin/nut: OK")
	program := root + "/usr/bin/nut"
	needStatic(t, program)
	runDemo(t, program)

	theirs := testenv.Debian(t, "nut-server", "nut-client", "nut-snmp")
	for path := range strings.FieldsSeq("bin/upsc bin/upscmd bin/upsrw bin/upslog bin/nut-scanner sbin/upsd sbin/upsmon sbin/upssched sbin/upsdrvctl lib/nut/usbhid-ups lib/nut/snmp-ups lib/nut/upsd") {
		_, err := os.Stat(filepath.Join(theirs, path))
		testenv.Must(t, err)
		if target, err := os.Readlink(filepath.Join(root, path)); target != "/usr/bin/nut" {
			t.Errorf("%s leads to %q (%v)", path, target, err)
		}
	}
	if out := testenv.Run(t, exec.Command(program, "install", "--root", root)); strings.Contains(out, "write ") || strings.Count(out, "link ") != 1 {
		t.Errorf("nut install did more than enable the service:\n%s", out)
	}
}

// checkScripts runs the package's scripts where the system's tools only say how they are called.
func checkScripts(t *testing.T, deb string) {
	j := jail.New(t)
	testenv.Run(t, exec.Command(testenv.Program(t, "dpkg-deb"), "-e", deb, j.Root+"/DEBIAN"))
	testenv.Must(t, os.MkdirAll(j.Root+"/run/systemd/system", 0o755))
	testenv.WriteFile(t, j.Root, "tools", `getent() { [ -e /known ]; }
adduser() { echo "adduser $*" >&2; }
addgroup() { echo "addgroup $*" >&2; }
systemctl() { :; }
say() { echo "$*" >&2; }
alias deb-systemd-helper=say deb-systemd-invoke=say
`)
	expect := func(call, want string) {
		t.Helper()
		name, args, _ := strings.Cut(call, " ")
		r := testenv.Try(t, j.Command("/bin/sh", "-c", "set -- "+args+"; . /tools\n. /DEBIAN/"+name))
		if r.Code != 0 || r.Stderr != want {
			t.Errorf("%s ended with %d after\n%swant\n%s", call, r.Code, r.Stderr, want)
		}
	}
	const dialout = "adduser --quiet nut dialout\n"
	expect("postinst configure", "addgroup --quiet --system nut\nadduser --quiet --system --ingroup nut --home /var/lib/nut --no-create-home nut\n"+dialout)
	testenv.WriteFile(t, j.Root, "known", "")
	expect("postinst configure 0.0.1", "")
	testenv.WriteFile(t, j.Root, "etc/nut/upsmon.conf", "")
	testenv.WriteFile(t, j.Root, "etc/nut/nut.conf", "MODE=none\n")
	expect("postinst configure", dialout)
	testenv.WriteFile(t, j.Root, "etc/nut/nut.conf", "# MODE=none\nMODE=netclient\n")
	expect("postinst configure", dialout+"enable nut.service\nrestart nut.service\n")
	expect("prerm upgrade 9", "")
	expect("postinst configure 0.0.1", "restart nut.service\n")
	expect("prerm remove", "stop nut.service\n")
	expect("postrm purge", "purge nut.service\n")
	testenv.ReadFile(t, j.Root, "etc/nut/upsmon.conf")
}
