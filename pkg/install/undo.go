package install

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Undo takes back what Install has done. The configuration and the journal
// stay, and so do a file that has been edited since and a user who still has files.
func Undo(o Options, out io.Writer) error {
	in, err := newInstaller(o, out)
	if err != nil {
		return err
	}
	if len(in.record.Changes) == 0 {
		if in.packaged() {
			return errors.New("nut is installed as a package; remove that, or run systemctl disable --now nut.service")
		}
		return fmt.Errorf("nothing is recorded in %s, so there is nothing to undo", in.on(recordPath))
	}
	in.Init = cmp.Or(in.Init, in.record.Init)
	system, _ := in.initSystem() // if it is not known, nothing is stopped
	if in.Root == "" && !in.DryRun {
		_ = in.run(system.stop...) // it may never have been started
	}
	keepAccount := slices.ContainsFunc(in.record.Changes, change.addsAccount) && in.leavesFiles()
	if keepAccount {
		fmt.Fprintf(out, "keep    the user and the group %s, for their files in %s or %s\n", user, dataDir, in.ConfDir)
	}
	var failed []change
	for _, c := range slices.Backward(in.record.Changes) {
		if keepAccount && c.addsAccount() {
			continue
		}
		if fault := in.undo(c); fault != nil {
			err, failed = errors.Join(err, fault), slices.Insert(failed, 0, c)
		}
	}
	switch {
	case in.DryRun:
		fmt.Fprintln(out, "Nothing was changed.")
		return nil
	case err != nil:
		in.record.Changes = failed
		return errors.Join(fmt.Errorf("%w; mend that and run nut install --undo again", err), in.save())
	case in.Root == "":
		_ = in.run(system.reread...) // or else the next boot does it
	}
	if err := os.Remove(in.on(recordPath)); err != nil {
		return err
	}
	if first := in.record.Changes[0]; first.Kind == madeDir && first.Path == filepath.Dir(recordPath) {
		return in.undo(first) // which the record kept from being empty
	}
	return nil
}

func (in *installer) undo(c change) error {
	switch {
	case c.replaces():
		return in.putBack(c)
	case !in.has(c.Path):
		return nil
	case c.Kind == addedLine:
		fmt.Fprintf(in.out, "delete  %s: %s\n", c.Path, c.Text)
	case c.Kind == joined || c.Kind == regrouped:
		fmt.Fprintln(in.out, "restore", c.Path)
	}
	if in.DryRun {
		return nil
	}
	path := in.on(c.Path)
	switch c.Kind {
	case addedLine:
		return in.edit(c.Path, func(text string) string { return strings.Replace("\n"+text, "\n"+c.Text+"\n", "\n", 1)[1:] })
	case endedLine:
		return in.edit(c.Path, func(text string) string {
			if strings.HasSuffix(text, c.Text+"\n") {
				return strings.TrimSuffix(text, "\n")
			}
			return text
		})
	case joined:
		return in.edit(c.Path, func(text string) string { return setMember(text, c.Text, false) })
	case regrouped:
		var gid int
		var mode fs.FileMode
		if _, err := fmt.Sscanf(c.Text, "%d %o", &gid, &mode); err != nil {
			return fmt.Errorf("%s has no group and mode for %s", recordPath, c.Path)
		}
		return errors.Join(os.Lchown(path, -1, gid), os.Chmod(in.behind(c.Path), mode))
	}
	// What is left is a directory or a file that we began. It stays if others use it.
	if stat, err := os.Lstat(path); err == nil && (stat.IsDir() || stat.Size() == 0) {
		_ = os.Remove(path)
	}
	return nil
}

// putBack removes a file or link of ours, and returns what it had replaced.
func (in *installer) putBack(c change) error {
	there, backed := in.has(c.Path), c.Backup != "" && in.has(c.Backup)
	changed := there && in.fingerprint(c.Path) != c.Text
	switch {
	case changed && backed:
		fmt.Fprintf(in.out, "keep    %s, which has been changed since; what it replaced is %s\n", c.Path, c.Backup)
	case changed:
		fmt.Fprintf(in.out, "keep    %s, which has been changed since\n", c.Path)
	case backed:
		fmt.Fprintln(in.out, "restore", c.Path)
	case there:
		fmt.Fprintln(in.out, "remove ", c.Path)
	}
	if changed || in.DryRun {
		return nil
	}
	if there { // a rename cannot put a directory over a file
		if err := os.Remove(in.on(c.Path)); err != nil {
			return err
		}
	}
	if backed {
		return os.Rename(in.on(c.Backup), in.on(c.Path))
	}
	return nil
}
