package install

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"nut/pkg/internal/atomicfile"
)

const (
	// In a directory of root's, since root acts on what it says.
	recordPath    = "/etc/nut-install.json"
	recordVersion = 1
	backupSuffix  = ".before-nut"
)

// A record is what has been installed, in order.
type record struct {
	Version int      `json:"version"`
	Changes []change `json:"changes"`
}

type kind string

const (
	madeDir   kind = "dir"
	madeFile  kind = "file"   // Text is its SHA-256
	madeLink  kind = "link"   // Text is its target
	addedLine kind = "line"   // Text is the line
	joined    kind = "member" // Text is the group that the user joined
	regrouped kind = "group"  // Text is the group id and the mode that the file had
)

// A change is one thing to undo.
type change struct {
	Kind kind   `json:"kind"`
	Path string `json:"path"`
	Text string `json:"text,omitempty"`
	// Backup is where what was at Path has been moved.
	Backup string `json:"backup,omitempty"`
}

func (in *installer) load() error {
	data, err := os.ReadFile(in.on(recordPath))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err = cmp.Or(err, json.Unmarshal(data, &in.record)); err != nil || in.record.Version != recordVersion {
		return fmt.Errorf("%s is damaged or from a later release; use that release, or move the file away", in.on(recordPath))
	}
	return nil
}

// apply prints a change, makes it, and records it at once, so that an install that fails halfway can be undone.
func (in *installer) apply(c change, what string, do func(path string) error) {
	if in.err != nil {
		return
	}
	if what != "" {
		fmt.Fprintln(in.out, what)
	}
	if in.DryRun {
		return
	}
	if in.err = do(in.on(c.Path)); in.err != nil {
		return
	}
	if i := in.made(c.Path); i >= 0 && (c.Kind == madeFile || c.Kind == madeLink) {
		c.Backup = cmp.Or(c.Backup, in.record.Changes[i].Backup)
		in.record.Changes[i] = c
	} else {
		in.record.Changes = append(in.record.Changes, c)
	}
	in.record.Version = recordVersion
	data, _ := json.MarshalIndent(in.record, "", "\t") // it holds only strings
	in.err = cmp.Or(os.MkdirAll(in.on("/etc"), 0o755), atomicfile.Write(in.on(recordPath), append(data, '\n'), 0o644))
}

// made returns the index of the change that put a file or link at path, or -1.
func (in *installer) made(path string) int {
	return slices.IndexFunc(in.record.Changes, func(c change) bool { return c.Path == path && (c.Kind == madeFile || c.Kind == madeLink) })
}

func (in *installer) dir(path string) {
	if path != "/" && !in.has(path) {
		in.dir(filepath.Dir(path))
		in.apply(change{Kind: madeDir, Path: path}, "", func(path string) error { return os.MkdirAll(path, 0o755) })
	}
}

// fingerprint returns the Text that a change would have if it had made what is at path.
func (in *installer) fingerprint(path string) string {
	if target, err := os.Readlink(in.on(path)); err == nil {
		return target
	}
	data, err := os.ReadFile(in.on(path))
	if err != nil {
		return ""
	}
	return fmt.Sprintf("%x", sha256.Sum256(data))
}

// replace puts something at a path. What is there is kept, unless it is what an earlier install left.
func (in *installer) replace(c change, what string, create func(path string) error) {
	now := in.fingerprint(c.Path)
	if now == c.Text {
		return
	}
	in.dir(filepath.Dir(c.Path))
	if i := in.made(c.Path); in.has(c.Path) && (i < 0 || in.record.Changes[i].Text != now) {
		for c.Backup = c.Path + backupSuffix; in.has(c.Backup); {
			c.Backup += "~"
		}
		what += ", keeping the old one as " + c.Backup
	}
	in.apply(c, what, func(path string) error {
		if c.Backup != "" {
			if err := os.Rename(path, in.on(c.Backup)); err != nil {
				return err
			}
		}
		return create(path)
	})
}

func (in *installer) file(path, text string, mode fs.FileMode) {
	c := change{Kind: madeFile, Path: path, Text: fmt.Sprintf("%x", sha256.Sum256([]byte(text)))}
	in.replace(c, "write   "+path, func(path string) error { return atomicfile.Write(path, []byte(text), mode) })
}

// link makes a relative link, which holds under any root.
func (in *installer) link(path, target string) {
	relative, _ := filepath.Rel(filepath.Dir(path), target) // both are absolute
	in.replace(change{Kind: madeLink, Path: path, Text: relative}, "link    "+path+" -> "+target, func(path string) error {
		_ = os.Remove(path) // an earlier install's, if any
		return os.Symlink(relative, path)
	})
}

func (in *installer) lines(path string) []string {
	data, _ := os.ReadFile(in.on(path)) // editing it reports what is wrong
	return strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' })
}

// line adds a line to a file that others write too.
func (in *installer) line(path, line string, mode fs.FileMode) {
	if slices.Contains(in.lines(path), line) {
		return
	}
	in.dir(filepath.Dir(path))
	in.apply(change{Kind: addedLine, Path: path, Text: line}, "append  "+path+": "+line, func(path string) error {
		return edit(path, mode, func(text string) string {
			if text != "" && !strings.HasSuffix(text, "\n") {
				text += "\n"
			}
			return text + line + "\n"
		})
	})
}

// edit rewrites a file in place, which keeps its owner and its security label.
func edit(path string, mode fs.FileMode, change func(string) string) error {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, mode)
	if err != nil {
		return err
	}
	old, err := io.ReadAll(f)
	if text := change(string(old)); err == nil {
		if _, err = f.WriteAt([]byte(text), 0); err == nil {
			err = errors.Join(f.Truncate(int64(len(text))), f.Sync())
		}
	}
	return errors.Join(err, f.Close())
}

// Undo takes back what Install has done. The configuration and the journal
// stay, and so does a file that has been edited since.
func Undo(o Options, out io.Writer) error {
	in, err := newInstaller(o, out)
	if err != nil {
		return err
	}
	if len(in.record.Changes) == 0 {
		return fmt.Errorf("nothing is recorded in %s, so there is nothing to undo", in.on(recordPath))
	}
	system, _ := in.initSystem() // if it is not known, nothing is stopped
	if in.Root == "" && !in.DryRun {
		in.run(system.stop...)
	}
	for _, c := range slices.Backward(in.record.Changes) {
		err = errors.Join(err, in.undo(c))
	}
	if in.DryRun || err != nil {
		return err
	}
	if in.Root == "" && len(system.start) > 0 && system.name != "openrc" {
		in.run(system.start[0]) // which has init read its files again
	}
	return os.Remove(in.on(recordPath))
}

func (in *installer) undo(c change) error {
	path, verb := in.on(c.Path), "restore"
	if c.Kind == madeFile || c.Kind == madeLink {
		if verb = "remove "; in.has(c.Path) && in.fingerprint(c.Path) != c.Text {
			fmt.Fprintln(in.out, "keep   ", c.Path+", which has been changed since")
			return nil
		}
	}
	if c.Kind != madeDir {
		fmt.Fprintln(in.out, verb, c.Path)
	}
	switch {
	case in.DryRun:
		return nil
	case c.Backup != "":
		return os.Rename(in.on(c.Backup), path)
	case !in.has(c.Path):
		return nil
	case c.Kind == madeDir:
		_ = os.Remove(path) // only if it is empty
		return nil
	case c.Kind == addedLine:
		err := edit(path, 0, func(text string) string { return strings.Replace("\n"+text, "\n"+c.Text+"\n", "\n", 1)[1:] })
		if len(in.lines(c.Path)) == 0 && err == nil {
			return os.Remove(path)
		}
		return err
	case c.Kind == joined:
		return edit(path, 0, func(text string) string { return setMember(text, c.Text, false) })
	case c.Kind == regrouped:
		var gid int
		var mode fs.FileMode
		_, err := fmt.Sscanf(c.Text, "%d %o", &gid, &mode)
		return cmp.Or(err, os.Lchown(path, -1, gid), os.Chmod(path, mode))
	}
	return os.Remove(path)
}
