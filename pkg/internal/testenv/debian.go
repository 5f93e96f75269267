package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"testing"
)

// Debian unpacks Debian's packages into a cache, without installing them, and
// returns the root of the tree.
func Debian(t testing.TB, packages ...string) string {
	t.Helper()
	dir, unlock := Cache(t, "debian")
	defer unlock()
	root := filepath.Join(dir, "root")
	for _, name := range packages {
		done := filepath.Join(dir, name+".done")
		if _, err := os.Stat(done); err == nil {
			continue
		}
		scratch := Dir(t)
		download := exec.Command(Program(t, "apt-get"), "-qq", "download", name)
		download.Dir = scratch
		r := Try(t, download)
		debs, _ := filepath.Glob(filepath.Join(scratch, "*.deb"))
		if r.Code != 0 || len(debs) != 1 {
			Missing(t, "cannot download %s (has apt-get update run?): %s", name, r.Stderr)
		}
		Run(t, exec.Command("dpkg", "-x", debs[0], root))
		Must(t, os.WriteFile(done, nil, 0o600))
	}
	return root
}

// LibraryPath returns the variable that makes a program find the libraries of an unpacked tree.
func LibraryPath(root string) string {
	libs, _ := filepath.Glob(root + "/lib/*-linux-gnu*")
	more, _ := filepath.Glob(root + "/usr/lib/*-linux-gnu*")
	return "LD_LIBRARY_PATH=" + strings.Join(append(libs, more...), ":")
}

// DebianCommand returns a command for a program in the unpacked packages, set
// to find the libraries that were unpacked with it.
func DebianCommand(t testing.TB, packages []string, program string, args ...string) *exec.Cmd {
	t.Helper()
	root := Debian(t, packages...)
	// lib/nut comes first because sbin holds wrappers that read the machine's /etc.
	for _, dir := range []string{"lib/nut", "bin", "sbin", "usr/bin", "usr/sbin", "usr/lib/nagios/plugins", "usr/lib/cgi-bin/nut"} {
		path := filepath.Join(root, dir, program)
		if _, err := os.Stat(path); err == nil {
			cmd := exec.Command(path, args...)
			cmd.Env = append(os.Environ(), LibraryPath(root))
			return cmd
		}
	}
	t.Fatalf("%v hold no program %s", packages, program)
	return nil
}

// CNUT returns a command for one of C NUT's programs, with dir as its
// configuration, state and PID directory.
func CNUT(t testing.TB, dir, program string, args ...string) *exec.Cmd {
	t.Helper()
	packages := strings.Fields("nut-server nut-client nut-snmp libupsclient6 libnutscan2 " +
		"libnss3 libnspr4 libwrap0 libnsl2 libusb-1.0-0 libsnmp40 libsensors5 libpci3 libltdl7")
	cmd := DebianCommand(t, packages, program, args...)
	cmd.Env = append(cmd.Env, NUTEnv(dir)...)
	return cmd
}

// Nut returns a command for our binary, with dir as its configuration, state and PID directory.
func Nut(t testing.TB, dir string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(Binary(t), args...)
	cmd.Env = append(os.Environ(), NUTEnv(dir)...)
	return cmd
}

// NUTEnv returns the variables that keep a NUT program inside dir. Its PATH
// starts with stand-ins for wall, poweroff and the like, which only append
// their name and arguments (wall: its input) to dir/NAME.log.
func NUTEnv(dir string) []string {
	bin := filepath.Join(dir, "harmless")
	if os.Mkdir(bin, 0o755) == nil {
		for _, name := range []string{"wall", "poweroff", "shutdown", "reboot", "halt"} {
			action := `echo "$*"`
			if name == "wall" {
				action = "cat"
			}
			script := fmt.Sprintf("#!/bin/sh\n%s >>%s/%s.log\n", action, dir, name)
			if err := WriteProgram(filepath.Join(bin, name), []byte(script)); err != nil {
				panic(err) // the real one would run
			}
		}
	}
	return []string{
		"NUT_CONFPATH=" + dir, "NUT_STATEPATH=" + dir, "NUT_ALTPIDPATH=" + dir, "NUT_PIDPATH=" + dir, "NUT_DATAPATH=" + dir,
		"NUT_DEBUG_SYSLOG=stderr", "PATH=" + bin + ":" + os.Getenv("PATH"),
	}
}

// User returns the name of the user who runs the test, for a daemon's -u.
func User(t testing.TB) string {
	t.Helper()
	u, err := user.Current()
	Must(t, err)
	return u.Username
}

// Compare prints one row of "make bench": a measure of ours and of C NUT's, and their ratio.
func Compare(work, unit string, ours, c float64, goal string) {
	fmt.Printf("bench: %-58s ours %9.4g  C %9.4g %-6s ratio %7.3g  goal %s\n", work, ours, c, unit, ours/c, goal)
}
