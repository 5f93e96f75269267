// Package install puts the service in place on a Linux system, and takes it away again.
package install

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"nut/pkg/conf"
	"nut/pkg/daemon"
	"nut/pkg/driver/catalog"
	"nut/pkg/internal/shell"
	"nut/pkg/port/usb"
	"nut/pkg/udev"
)

// Options say where and how to install.
type Options struct {
	Root    string // a tree to install into, in place of this system
	Prefix  string // "/usr/local" if empty
	Init    string // systemd, openrc or busybox; found out if empty
	ConfDir string // as the installed system sees it
	DryRun  bool
	NoStart bool
	// USB names attached UPSes, so that one of unknown make gets its udev rule too.
	USB []usb.ID
}

// An installer makes changes, and keeps the record that undoes them.
type installer struct {
	Options
	out    io.Writer
	record record
	err    error // the first failure, after which nothing more is changed
}

func newInstaller(o Options, out io.Writer) (*installer, error) {
	o.Prefix, o.ConfDir = cmp.Or(o.Prefix, "/usr/local"), cmp.Or(o.ConfDir, "/etc/nut")
	// They go into unit files and scripts as they are.
	for _, path := range []string{o.Prefix, o.ConfDir} {
		if !filepath.IsAbs(path) || strings.Trim(strings.ToLower(path), "abcdefghijklmnopqrstuvwxyz0123456789/._-") != "" {
			return nil, fmt.Errorf("%q cannot be written into init files; use a full path of letters, digits, dots, - and _", path)
		}
	}
	if o.Root == "" && !o.DryRun && os.Geteuid() != 0 {
		return nil, errors.New("installing needs root; use sudo, or see what it would do with --dry-run")
	}
	in := &installer{Options: o, out: out}
	return in, in.load()
}

// on returns where a path of the installed system is on this one.
func (in *installer) on(path string) string { return filepath.Join(cmp.Or(in.Root, "/"), path) }

func (in *installer) has(paths ...string) bool {
	return slices.ContainsFunc(paths, func(path string) bool {
		_, err := os.Lstat(in.on(path))
		return err == nil
	})
}

// Install installs this program as a service. Running it again brings an installation up to date.
func Install(o Options, out io.Writer) error {
	in, err := newInstaller(o, out)
	if err != nil {
		return err
	}
	system, err := in.initSystem()
	if err != nil {
		return err
	}
	program := in.program()
	in.links(program)
	in.account()
	s := script{program: program, confDir: in.ConfDir}
	if in.has("/etc/udev", "/lib/udev", "/usr/lib/udev") || system.name == "systemd" {
		rules, err := udev.Rules(daemon.DefaultUser, in.USB...)
		in.err = cmp.Or(in.err, err)
		in.file("/etc/udev/rules.d/62-nut.rules", rules, 0o644)
	} else {
		s.flags = " -u root"
		fmt.Fprintln(out, "note: without udev only root may open the UPS's port, so the service stays root")
	}
	system.install(in, s)
	if in.err != nil {
		return fmt.Errorf("%w; nut install --undo takes back what was done", in.err)
	}
	if in.has("/etc/systemd/system/multi-user.target.wants/nut.target", "/etc/systemd/system/multi-user.target.wants/apcupsd.service") {
		fmt.Fprintln(out, "note: C NUT's or apcupsd's service is enabled too and would hold the UPS; disable it")
	}
	return in.start(system)
}

// program copies this program into place, unless a package has put it there, and returns its path.
func (in *installer) program() string {
	self := daemon.Self()
	if in.Root == "" && filepath.Base(self) == "nut" && slices.Contains([]string{"/bin", "/sbin", "/usr/bin", "/usr/sbin", in.Prefix + "/bin"}, filepath.Dir(self)) {
		return self
	}
	path := in.Prefix + "/bin/nut"
	data, err := os.ReadFile(self)
	in.err = cmp.Or(in.err, err)
	in.file(path, string(data), 0o755)
	return path
}

func (in *installer) links(program string) {
	for _, group := range []struct {
		dir   string
		names []string
	}{
		{"bin", strings.Fields("upsc upscmd upsrw upslog nut-scanner")},
		{"sbin", strings.Fields("upsd upsmon upssched upsdrvctl dumbupsd")},
		{"lib/nut", catalog.Names()},
	} {
		for _, name := range group.names {
			in.link(filepath.Join(in.Prefix, group.dir, name), program)
		}
	}
}

func (in *installer) initSystem() (initSystem, error) {
	systems := initSystems()
	var names []string
	for _, s := range systems {
		names = append(names, s.name)
	}
	if in.Init != "" {
		name, err := conf.OneOf(in.Init, names...)
		if err != nil {
			return initSystem{}, fmt.Errorf("there are no init files for %s; %w", in.Init, err)
		}
		return systems[slices.Index(names, name)], nil
	}
	for _, s := range systems {
		if in.has(s.signs...) {
			return s, nil
		}
	}
	if in.Root != "" {
		return systems[0], nil // an empty tree, as for a package
	}
	return initSystem{}, fmt.Errorf("this system's init is not one that is known; choose with --init %s, or start nut run from its own scripts", strings.Join(names, "|"))
}

func (in *installer) start(system initSystem) error {
	_, err := os.Stat(in.on(in.ConfDir + "/upsmon.conf"))
	switch {
	case in.DryRun:
		fmt.Fprintln(in.out, "Nothing was changed.")
		return nil
	case err != nil:
		fmt.Fprintln(in.out, "Installed. There is no configuration yet: run nut setup, and then nut install again to start the service.")
		return nil
	case in.Root != "" || in.NoStart:
		fmt.Fprintln(in.out, "Installed. The service starts at the next boot.")
		return nil
	}
	in.run("udevadm control --reload", "udevadm trigger --subsystem-match=usb --settle") // there may be no udev
	if !in.run(system.start...) {
		return fmt.Errorf("the files are in place, but the service did not start; see what %q says", system.start[len(system.start)-1])
	}
	fmt.Fprintln(in.out, "Installed and started. Next: nut check")
	return nil
}

// run runs commands on the live system, and reports whether all succeeded.
func (in *installer) run(lines ...string) bool {
	for _, line := range lines {
		words := strings.Fields(line)
		path, found := shell.Find(words[0])
		if !found || exec.Command(path, words[1:]...).Run() != nil {
			return false
		}
		fmt.Fprintln(in.out, "run    ", line)
	}
	return true
}
