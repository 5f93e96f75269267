package install

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"nut/pkg/internal/hosttest"
	"nut/pkg/internal/testenv"
	"nut/pkg/port/usb"
)

// files describes a tree. A text that starts with "-> " makes a link, one with "#!" a program, and "/" a directory.
type files map[string]string

func (f files) with(more files) files {
	all := maps.Clone(f)
	maps.Copy(all, more)
	return all
}

func (f files) put(t *testing.T, root string) string {
	t.Helper()
	for name, text := range f {
		path := filepath.Join(root, name)
		testenv.Must(t, os.MkdirAll(filepath.Dir(path), 0o755))
		_ = os.Remove(path)
		switch target, isLink := strings.CutPrefix(text, "-> "); {
		case isLink:
			testenv.Must(t, os.Symlink(target, path))
		case text == "/":
			testenv.Must(t, os.MkdirAll(path, 0o755))
		case strings.HasPrefix(text, "#!"):
			testenv.Must(t, os.WriteFile(path, []byte(text), 0o755))
		default:
			testenv.Must(t, os.WriteFile(path, []byte(text), 0o640))
		}
	}
	return root
}

func accounts() files {
	return files{
		"etc/passwd": "root:x:0:0::/root:/bin/sh\nother:x:999:998::/:/bin/false\n", "etc/shadow": "root:*:1::::::\n",
		"etc/group": "root:x:0:\ndialout:x:20:other\nother:x:998:\n", "etc/gshadow": "root:*::\ndialout:*::other\n",
	}
}

func systems() map[string]files {
	return map[string]files{
		systemd: accounts().with(files{"usr/lib/systemd/systemd": "#!", "lib": "-> usr/lib", "bin/busybox": "#!"}),
		openRC:  accounts().with(files{"sbin/openrc-run": "#!", "etc/udev": "/", "bin/busybox": "#!", "sbin/init": "-> /bin/busybox"}),
		busybox: accounts().with(files{"bin/busybox": "#!", "sbin/init": "-> /bin/busybox", "etc/inittab": "::shutdown:/bin/umount -a -r\n"}),
	}
}

func packaged() files {
	f := accounts().with(files{"usr/lib/systemd/systemd": "#!", "usr/bin/nut": "#!"})
	for _, file := range Packaged() {
		if f[file.Path] = file.Text; file.Mode&fs.ModeSymlink != 0 {
			f[file.Path] = "-> " + file.Text
		}
	}
	return f
}

// snapshot returns a line for each entry of a tree, with all that undoing must restore.
func snapshot(t *testing.T, root string) (lines []string) {
	t.Helper()
	testenv.Must(t, filepath.Walk(root, func(path string, stat fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		content, _ := os.Readlink(path)
		if stat.Mode().IsRegular() {
			content = fmt.Sprintf("%.4x", sha256.Sum256([]byte(testenv.ReadFile(t, path))))
		}
		sys, _ := stat.Sys().(*syscall.Stat_t)
		lines = append(lines, fmt.Sprintln(strings.TrimPrefix(path, root), stat.Mode(), sys.Uid, sys.Gid, content))
		return nil
	}))
	return lines
}

func differences(before, after []string) (lines []string) {
	for _, line := range slices.Concat(before, after) {
		if !slices.Contains(after, line) {
			lines = append(lines, "-"+line)
		} else if !slices.Contains(before, line) {
			lines = append(lines, "+"+line)
		}
	}
	return lines
}

func unchanged(t *testing.T, by, root string, before []string) {
	t.Helper()
	if lines := differences(before, snapshot(t, root)); lines != nil {
		t.Errorf("after %s the tree differs:\n%s", by, lines)
	}
}

// small puts a short program in place of the test's own, which would be slow to copy.
func small(t *testing.T, o Options) Options {
	if o.Root == "" {
		t.Fatal("a test must not install on this machine")
	}
	o.self = cmp.Or(o.self, testenv.WriteFile(t, t.TempDir(), "nut", "#!/bin/sh\n"))
	return o
}

func do(t *testing.T, action func(Options, io.Writer) error, o Options) string {
	t.Helper()
	var out strings.Builder
	testenv.Must(t, action(small(t, o), &out))
	return out.String()
}

func refuses(t *testing.T, action func(Options, io.Writer) error, o Options, want string) {
	t.Helper()
	before := snapshot(t, o.Root)
	if err := action(small(t, o), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
	unchanged(t, "a refusal", o.Root, before)
}

func TestEachInitSystem(t *testing.T) {
	t.Parallel()
	const run, down = "/usr/local/bin/nut run", "/usr/local/bin/nut powerdown --reboot"
	for name, want := range map[string]struct{ service, line, hook string }{
		systemd: {systemdWants, "ExecStart=" + run + "\n", systemdHook},
		openRC:  {"/etc/runlevels/default/nut", `command_args="` + run + `"`, "/etc/runlevels/shutdown/nut-powerdown"},
		busybox: {inittab, "umount -a -r\n::respawn:" + run + " -u root\n::shutdown:" + down, inittab},
	} {
		root := systems()[name].put(t, t.TempDir())
		hosttest.Contains(t, do(t, Install, Options{Root: root}), "There is no configuration yet")
		hosttest.Contains(t, testenv.ReadFile(t, root, want.service), want.line)
		hosttest.Contains(t, testenv.ReadFile(t, root, want.hook), down)
		if hook, err := FindHook(root); hook != want.hook {
			t.Errorf("%s: the hook is %q (%v), want %s", name, hook, err, want.hook)
		}
		for _, link := range []string{"bin/upsc", "sbin/upsmon", "lib/nut/usbhid-ups"} {
			hosttest.Contains(t, testenv.ReadFile(t, root, "usr/local", link), "#!/bin/sh\n")
		}
		hosttest.Contains(t, testenv.ReadFile(t, root, passwdFile), "\nnut:x:997:997:")
		hosttest.Contains(t, testenv.ReadFile(t, root, groupFile), "dialout:x:20:other,nut\n", "\nnut:x:997:\n")
		hosttest.Contains(t, testenv.ReadFile(t, root, gshadowFile), "dialout:*::other,nut\nnut:!::\n")
		if name != busybox {
			hosttest.Contains(t, testenv.ReadFile(t, root, "etc/udev/rules.d/62-nut.rules"), `GROUP="nut"`)
		}
	}
}

func TestDryRunRepeatAndUndo(t *testing.T) {
	t.Parallel()
	trees, box := systems(), files{"bin/busybox": "#!"}
	maps.Copy(trees, map[string]files{
		"empty": {}, "package": packaged(), "rescue": box,
		"empty files":   box.with(files{"etc/inittab": "", "etc/passwd": "", "etc/group": ""}),
		"no last end":   box.with(files{"etc/inittab": "a\nb", "etc/passwd": "root:x:0:0::/:/bin/sh", "etc/group": "uucp:x:14:"}),
		"has the user":  trees[systemd].with(files{"etc/passwd": "nut:x:5:6::/:/bin/false\n", "etc/group": "nut:x:6:\ndialout:x:20:nut\n"}),
		"private files": trees[systemd].with(files{"etc/nut/upsmon.conf": "secret", "etc/nut/ups.conf": "[a]"}),
		"foreign files": trees[systemd].with(files{
			"usr/local/bin/upsc": "#!C", "usr/local/bin/upsc" + backupSuffix: "older", "usr/local/sbin/upsd": "-> nowhere",
			"usr/local/bin/nut/file": "in a directory", localUnit: "[Unit]", systemdWants: "-> " + localUnit, systemdHook: "#!theirs",
		}),
		"linked directories": trees[systemd].with(files{"usr/local": "-> ../var/deep/local", "var/deep/local/sbin": "-> bin", "var/deep/local/bin": "/"}),
	})
	for name, tree := range trees {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			root := tree.put(t, t.TempDir())
			before := snapshot(t, root)
			plan := do(t, Install, Options{Root: root, DryRun: true})
			unchanged(t, "a dry run", root, before)

			done := do(t, Install, Options{Root: root})
			steps := func(out string) string { return out[:strings.LastIndex(strings.TrimSpace(out), "\n")] }
			if steps(plan) != steps(done) {
				t.Errorf("the dry run said\n%s\nand the real one\n%s", plan, done)
			}
			if _, err := FindHook(root); err != nil {
				t.Error(err)
			}
			installed := snapshot(t, root)
			do(t, Install, Options{Root: root})
			unchanged(t, "a second install", root, installed)
			do(t, Undo, Options{Root: root, DryRun: true})
			unchanged(t, "a dry undo", root, installed)

			do(t, Undo, Options{Root: root})
			unchanged(t, "undoing", root, before)
		})
	}
}

func TestAnUpgradeKeepsTheFirstBackup(t *testing.T) {
	t.Parallel()
	root := systems()[busybox].with(files{"usr/local/bin/nut": "#!theirs"}).put(t, t.TempDir())
	before := snapshot(t, root)
	do(t, Install, Options{Root: root})
	do(t, Install, Options{Root: root, self: testenv.WriteFile(t, t.TempDir(), "nut", "#!newer")})
	hosttest.Contains(t, testenv.ReadFile(t, root, "usr/local/bin/upsc"), "#!newer")
	do(t, Install, Options{Root: root, Prefix: "/opt/", ConfDir: "/etc/ups"})
	const env = "/usr/bin/env NUT_CONFPATH=/etc/ups /opt/bin/nut "
	if got := testenv.ReadFile(t, root, inittab); got != "::shutdown:/bin/umount -a -r\n::respawn:"+env+"run -u root\n::shutdown:"+env+"powerdown --reboot\n" {
		t.Errorf("inittab is\n%s", got)
	}
	do(t, Undo, Options{Root: root})
	unchanged(t, "undoing", root, before)
}

func TestEditsAreNeverLost(t *testing.T) {
	t.Parallel()
	for _, again := range []bool{false, true} {
		root := systems()[systemd].with(files{localUnit: "theirs"}).put(t, t.TempDir())
		passwd := testenv.ReadFile(t, root, passwdFile)
		do(t, Install, Options{Root: root})
		const later = "later:x:1000:1000::/:/bin/sh\n"
		files{localUnit: "edited", passwdFile: testenv.ReadFile(t, root, passwdFile) + later, "usr/local/lib/nut/mine": "#!"}.put(t, root)
		if again {
			hosttest.Contains(t, do(t, Install, Options{Root: root}), "keeping the old one as "+localUnit+backupSuffix+"~")
		}
		hosttest.Contains(t, do(t, Undo, Options{Root: root}), "keep    "+localUnit, "what it replaced is "+localUnit+backupSuffix+"\n")
		for path, want := range (files{localUnit: "edited", localUnit + backupSuffix: "theirs", passwdFile: passwd + later, "usr/local/lib/nut/mine": "#!"}) {
			if got := testenv.ReadFile(t, root, path); got != want {
				t.Errorf("%s is %q, want %q", path, got, want)
			}
		}
	}
}

func TestUndoKeepsAUserWhoStillHasFiles(t *testing.T) {
	t.Parallel()
	root := systems()[systemd].put(t, t.TempDir())
	do(t, Install, Options{Root: root})
	files{dataDir + "/events": "the journal"}.put(t, root)
	hosttest.Contains(t, do(t, Undo, Options{Root: root}), "keep    the user")
	hosttest.Contains(t, testenv.ReadFile(t, root, passwdFile)+testenv.ReadFile(t, root, groupFile), "\nnut:x:997:997:", "dialout:x:20:other\n", "\nnut:x:997:\n")
}

// Not parallel, since the umask is the process's.
func TestTheServiceCanReadWhatAStrictUmaskMade(t *testing.T) {
	if os.Geteuid() != 0 {
		testenv.Missing(t, "giving files to a group needs root")
	}
	defer syscall.Umask(syscall.Umask(0o077))
	configured := files{"etc/nut/upsmon.conf": "secret", "etc/group": "nut:x:6:\n"}
	for _, tree := range []files{systems()[systemd], packaged()} {
		root := tree.with(configured).put(t, t.TempDir())
		before := snapshot(t, root)
		do(t, Install, Options{Root: root})
		hosttest.Contains(t, strings.Join(snapshot(t, root), ""), "/etc/nut drwxr-x--- 0 6", "upsmon.conf -rw-r----- 0 6", ".wants drwxr-xr-x")
		do(t, Undo, Options{Root: root})
		unchanged(t, "undoing", root, before)
	}
}

func TestAFailureHalfwayCanBeUndone(t *testing.T) {
	t.Parallel()
	root := systems()[systemd].with(files{"etc/systemd": "a file"}).put(t, t.TempDir())
	before := snapshot(t, root)
	if err := Install(small(t, Options{Root: root}), io.Discard); err == nil || !strings.Contains(err.Error(), "--undo") {
		t.Fatalf("got %v", err)
	}
	// So can an undo that fails.
	group := testenv.ReadFile(t, root, groupFile)
	files{groupFile: "/"}.put(t, root)
	if err := Undo(Options{Root: root}, io.Discard); err == nil {
		t.Fatal("a directory was edited")
	}
	files{groupFile: group}.put(t, root)
	do(t, Undo, Options{Root: root})
	unchanged(t, "undoing", root, before)
}

func TestLinksDoNotLeadOutOfTheRoot(t *testing.T) {
	t.Parallel()
	outside := accounts().with(files{"local": "/"}).put(t, t.TempDir())
	root := files{
		"etc/passwd": "-> " + outside + "/etc/passwd", outside + "/etc/passwd": "root:x:0:0::/:/bin/sh\n",
		"usr/local": "-> " + strings.Repeat("../", 20) + outside + "/local", outside + "/local": "/",
	}.put(t, t.TempDir())
	before := snapshot(t, outside)
	do(t, Install, Options{Root: root})
	unchanged(t, "installing beside it", outside, before)
	hosttest.Contains(t, testenv.ReadFile(t, root, outside, passwdFile), "\nnut:")
	hosttest.Contains(t, testenv.ReadFile(t, root, outside, "local/sbin/upsd"), "#!/bin/sh")
}

func TestATreeWithoutUsersGetsNone(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	hosttest.Contains(t, do(t, Install, Options{Root: root}), "the user nut is not added")
	if _, err := os.Lstat(root + passwdFile); err == nil {
		t.Error("the tree has a passwd file, which would replace a system's")
	}
}

func TestTheRunningInitWins(t *testing.T) {
	t.Parallel()
	root := systems()[systemd].with(files{"run/openrc/softlevel": "default", "etc/nut/ups.conf": ""}).put(t, t.TempDir())
	hosttest.Contains(t, do(t, Install, Options{Root: root}), openRCHook, "starts at the next boot")
}

func TestModeNoneIsNoConfiguration(t *testing.T) {
	t.Parallel()
	root := files{"etc/nut/nut.conf": "MODE=none\n", "etc/nut/upsmon.conf": ""}.put(t, t.TempDir())
	hosttest.Contains(t, do(t, Install, Options{Root: root}), "There is no configuration yet")
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	refuses(t, Install, Options{Root: root, Init: "runit"}, "systemd, openrc, busybox")
	refuses(t, Install, Options{Root: root, Prefix: "opt"}, "full path")
	refuses(t, Install, Options{Root: root, ConfDir: "/etc/a b/c"}, "full path")
	refuses(t, Undo, Options{Root: root}, "nothing to undo")
	refuses(t, Install, Options{Root: files{"bin/busybox": "#!", "sbin/init": "#!sysvinit"}.put(t, t.TempDir())}, "choose with --init")
	for _, record := range []string{
		`{"version":2,"changes":[{"kind":"dir","path":"/opt"}]}`, `{"changes":[]}`, `{"version":1,`, "",
		`{"version":1,"changes":[{"kind":"new","path":"/etc/passwd"}]}`,
	} {
		accounts().with(files{recordPath: record}).put(t, root)
		refuses(t, Install, Options{Root: root}, "damaged or from a later release")
		refuses(t, Undo, Options{Root: root}, "damaged or from a later release")
	}
}

func TestWithThePackageItOnlyEnables(t *testing.T) {
	t.Parallel()
	root := packaged().with(files{"etc/systemd/system/multi-user.target.wants": "/"}).put(t, t.TempDir())
	before := snapshot(t, root)
	refuses(t, Undo, Options{Root: root}, "installed as a package")
	refuses(t, Install, Options{Root: root, ConfDir: "/etc/ups"}, "reads /etc/nut")
	do(t, Install, Options{Root: root, USB: []usb.ID{{Vendor: 0x0463, Product: 0xffff}}})
	if got := differences(before, snapshot(t, root)); len(got) != 2 || !strings.HasPrefix(got[0], "+"+recordPath) || !strings.HasPrefix(got[1], "+"+systemdWants) {
		t.Errorf("the changes are %s", got)
	}
	hosttest.Contains(t, testenv.ReadFile(t, root, systemdWants), "ExecStart=/usr/bin/nut run\n")
	hosttest.Contains(t, testenv.ReadFile(t, root, recordPath), `"version": 1`)

	do(t, Install, Options{Root: root, USB: []usb.ID{{Vendor: 0x1234, Product: 0x5678}}})
	hosttest.Contains(t, testenv.ReadFile(t, root, "etc/udev/rules.d/62-nut-attached.rules"), `"1234"`)
	do(t, Install, Options{Root: root, Init: openRC})
	hosttest.Contains(t, testenv.ReadFile(t, root, "etc/init.d/nut"), `"/usr/bin/nut run"`)

	earlier := t.TempDir()
	do(t, Install, Options{Root: earlier})
	refuses(t, Install, Options{Root: packaged().put(t, earlier)}, "hides the package's unit")
}
