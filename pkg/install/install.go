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
	"nut/pkg/install/internal/udev"
	"nut/pkg/internal/shell"
	"nut/pkg/port/usb"
)

const defaultConfDir = "/etc/nut"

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

	self string // the program to install, if not this one
}

// An installer makes changes, and keeps the record that undoes them.
type installer struct {
	Options
	out    io.Writer
	record record
	err    error // the first failure, after which nothing more is changed
}

func newInstaller(o Options, out io.Writer) (*installer, error) {
	o.Prefix = filepath.Clean(cmp.Or(o.Prefix, "/usr/local"))
	o.ConfDir = filepath.Clean(cmp.Or(o.ConfDir, defaultConfDir))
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
	packaged := in.packaged()
	if packaged && system.name == systemd {
		if err := in.checkPackage(); err != nil {
			return err
		}
	}
	in.record.Init = system.name
	in.dir(filepath.Dir(recordPath))
	switch {
	case !packaged:
		program := in.program()
		in.links(program)
		in.service(system, program)
	case system.name == systemd:
		in.enablePackage()
	default:
		in.service(system, PackagedProgram)
	}
	if in.err != nil {
		return fmt.Errorf("%w; nut install --undo takes back what was done", in.err)
	}
	if in.has("/etc/systemd/system/multi-user.target.wants/nut.target", "/etc/systemd/system/multi-user.target.wants/apcupsd.service") {
		fmt.Fprintln(out, "note: C NUT's or apcupsd's service is enabled too and would hold the UPS; disable it")
	}
	return in.start(system)
}

// service adds the user, the udev rules and the init files.
func (in *installer) service(system initSystem, program string) {
	in.account()
	s := script{program: program, confDir: in.ConfDir}
	if in.has("/etc/udev", "/lib/udev", "/usr/lib/udev") || system.name == systemd {
		in.file("/etc/udev/rules.d/62-nut.rules", udev.Rules(user, in.USB...), 0o644)
	} else {
		s.flags = " -u root"
		fmt.Fprintln(in.out, "note: without udev only root may open the UPS's port, so the service stays root")
	}
	system.install(in, s)
}

// program copies this program into place, unless a package has put it there, and returns its path.
func (in *installer) program() string {
	self := cmp.Or(in.self, daemon.Self())
	path := filepath.Join(in.Prefix, "bin/nut")
	if in.Root == "" && slices.Contains([]string{path, "/bin/nut", "/sbin/nut", "/usr/bin/nut", "/usr/sbin/nut"}, self) {
		return self
	}
	data, err := os.ReadFile(self)
	in.err = cmp.Or(in.err, err)
	in.file(path, string(data), 0o755)
	return path
}

// classicNames returns where NUT has its programs, below a prefix.
func classicNames() []string {
	paths := strings.Fields("bin/upsc bin/upscmd bin/upsrw bin/upslog bin/nut-scanner sbin/upsd sbin/upsmon sbin/upssched sbin/upsdrvctl sbin/dumbupsd")
	for _, name := range catalog.Names() {
		paths = append(paths, "lib/nut/"+name)
	}
	return paths
}

func (in *installer) links(program string) {
	for _, path := range classicNames() {
		in.link(filepath.Join(in.Prefix, path), program)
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
	// The one that runs comes before one that is only installed.
	if i := slices.IndexFunc(systems, func(s initSystem) bool { return in.has(s.running...) }); i >= 0 {
		return systems[i], nil
	}
	for _, s := range systems {
		if in.has(s.signs...) && (s.name != busybox || in.initIsBusyBox()) {
			return s, nil
		}
	}
	if in.Root != "" && !in.has(initProgram) {
		return systems[0], nil // an empty tree, as for a package
	}
	return initSystem{}, fmt.Errorf("this system's init is not one that is known; choose with --init %s, or start nut run from its own scripts", strings.Join(names, "|"))
}

// configured is false too for the files of a NUT that was never set up, which say MODE=none.
func (in *installer) configured() bool {
	if site, _, err := conf.ReadNut(in.behind(in.ConfDir + "/nut.conf")); err == nil && site.Mode == conf.ModeNone {
		return false
	}
	return in.has(in.ConfDir+"/upsmon.conf", in.ConfDir+"/ups.conf")
}

func (in *installer) start(system initSystem) error {
	switch {
	case in.DryRun:
		fmt.Fprintln(in.out, "Nothing was changed.")
		return nil
	case !in.configured():
		fmt.Fprintln(in.out, "Installed. There is no configuration yet: run nut setup, and then nut install again to start the service.")
		return nil
	case in.Root != "" || in.NoStart:
		fmt.Fprintln(in.out, "Installed. The service starts at the next boot.")
		return nil
	}
	_ = in.run("udevadm control --reload", "udevadm trigger --subsystem-match=usb --settle") // there may be no udev
	if err := in.run(slices.Concat(system.reread, system.start)...); err != nil {
		return fmt.Errorf("the files are in place, but the service did not start: %w", err)
	}
	fmt.Fprintln(in.out, "Installed and started. Next: nut check")
	return nil
}

// run runs commands on the live system, until one fails.
func (in *installer) run(lines ...string) error {
	for _, line := range lines {
		words := strings.Fields(line)
		path, _ := shell.Find(words[0])
		if err := exec.Command(cmp.Or(path, words[0]), words[1:]...).Run(); err != nil {
			return fmt.Errorf("%q failed (%w); run it to see why", line, err)
		}
		fmt.Fprintln(in.out, "run    ", line)
	}
	return nil
}
