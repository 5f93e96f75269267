package install

import (
	"fmt"
	"io/fs"

	"nut/pkg/install/internal/udev"
)

// PackagedProgram is where a package puts the program.
const PackagedProgram = "/usr/bin/nut"

const packagedUnit = "/lib/systemd/system/nut.service"

// A File is a file or a link in a package.
type File struct {
	Path string
	Mode fs.FileMode
	Text string // of a link, its target
}

// Packaged returns what a package holds around PackagedProgram, in Debian 12's
// places: the unit, the late hook, the udev rules and the classic names.
func Packaged() []File {
	s := script{program: PackagedProgram, confDir: defaultConfDir}
	files := []File{
		{packagedUnit, 0o644, s.fill(systemdUnit)},
		{"/lib/systemd/system-shutdown/nut", 0o755, s.fill(systemdHookText)},
		{"/lib/udev/rules.d/62-nut.rules", 0o644, udev.Rules(user)},
	}
	// Absolute, since /bin, /sbin and /lib may be links into /usr.
	for _, path := range append(classicNames(), "lib/nut/upsd", "lib/nut/upsmon") {
		files = append(files, File{"/" + path, fs.ModeSymlink | 0o777, PackagedProgram})
	}
	return files
}

// packageUnit returns the path of a package's unit, or "".
func (in *installer) packageUnit() string {
	for _, unit := range []string{packagedUnit, "/usr" + packagedUnit} {
		if in.has(unit) {
			return unit
		}
	}
	return ""
}

func (in *installer) packaged() bool { return in.packageUnit() != "" && in.has(PackagedProgram) }

// checkPackage refuses where enabling the package's unit would not run what is asked for.
func (in *installer) checkPackage() error {
	if in.ConfDir != defaultConfDir {
		return fmt.Errorf("the package's service reads %s, not %s; move the configuration there", defaultConfDir, in.ConfDir)
	}
	if in.made(localUnit) >= 0 {
		return fmt.Errorf("%s, from an earlier nut install, hides the package's unit; run %[2]s install --undo, reinstall the package, and run %[2]s install", localUnit, PackagedProgram)
	}
	return nil
}

func (in *installer) enablePackage() {
	fmt.Fprintln(in.out, "note: the package has put the files in place")
	if rules := udev.Rules(user, in.USB...); rules != udev.Rules(user) {
		// Under another name, so that it does not hide the package's rules after an upgrade.
		in.file("/etc/udev/rules.d/62-nut-attached.rules", rules, 0o644)
	}
	if group := in.entry(groupFile, user); group != nil {
		in.shareConfiguration(group[2])
	}
	in.link(systemdWants, in.packageUnit())
}
