package install

import (
	"bytes"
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
	// With a tilde, since systemd would otherwise run the backup of a hook too.
	backupSuffix = ".before-nut~"
)

// A record is what has been installed, in order.
type record struct {
	Version int      `json:"version"`
	Init    string   `json:"init,omitempty"`
	Changes []change `json:"changes"`
}

type kind string

const (
	madeDir   kind = "dir"
	madeEmpty kind = "empty"   // a file to add lines to
	endedLine kind = "newline" // Text is the last line, which had no end
	madeFile  kind = "file"    // Text is its SHA-256
	madeLink  kind = "link"    // Text is its target
	addedLine kind = "line"    // Text is the line
	joined    kind = "member"  // Text is the group that the user joined
	regrouped kind = "group"   // Text is the group id and the mode that the file had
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
	if err != nil {
		return err
	}
	unknown := func(c change) bool {
		return !slices.Contains([]kind{madeDir, madeEmpty, endedLine, madeFile, madeLink, addedLine, joined, regrouped}, c.Kind)
	}
	if json.Unmarshal(data, &in.record) != nil || in.record.Version != recordVersion || slices.ContainsFunc(in.record.Changes, unknown) {
		return fmt.Errorf("%s is damaged or from a later release; use that release, or move the file away", in.on(recordPath))
	}
	return nil
}

func (in *installer) save() error {
	in.record.Version = recordVersion
	data, _ := json.MarshalIndent(in.record, "", "\t") // it holds only strings
	return atomicfile.Write(in.on(recordPath), append(data, '\n'), 0o644)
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
	if i := in.made(c.Path); i >= 0 && c.replaces() && c.Backup == "" {
		c.Backup = in.record.Changes[i].Backup
		in.record.Changes[i] = c
	} else {
		in.record.Changes = append(in.record.Changes, c)
	}
	in.err = in.save()
}

// replaces reports whether the change is to all that is at its path.
func (c change) replaces() bool { return c.Kind == madeFile || c.Kind == madeLink }

// made returns the index of the last change that put a file or link at path, or -1.
func (in *installer) made(path string) int {
	for i, c := range slices.Backward(in.record.Changes) {
		if c.Path == path && c.replaces() {
			return i
		}
	}
	return -1
}

func (in *installer) dir(path string) {
	if path != "/" && !in.has(path) {
		in.dir(filepath.Dir(path))
		in.apply(change{Kind: madeDir, Path: path}, "", func(path string) error {
			return cmp.Or(os.MkdirAll(path, 0o755), os.Chmod(path, 0o755)) // whatever the umask
		})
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
		if c.Backup == "" {
			return create(path)
		}
		if err := os.Rename(path, in.on(c.Backup)); err != nil {
			return err
		}
		if err := create(path); err != nil {
			return errors.Join(err, os.Rename(in.on(c.Backup), path))
		}
		return nil
	})
}

func (in *installer) file(path, text string, mode fs.FileMode) {
	c := change{Kind: madeFile, Path: path, Text: fmt.Sprintf("%x", sha256.Sum256([]byte(text)))}
	in.replace(c, "write   "+path, func(path string) error { return atomicfile.Write(path, []byte(text), mode) })
}

// link makes a relative link, which holds under any root.
func (in *installer) link(path, target string) {
	if in.has(path) && in.behind(path) == in.behind(target) {
		return // as the init system's own tools write it
	}
	relative, _ := filepath.Rel(in.behind(filepath.Dir(path)), in.on(target))
	in.replace(change{Kind: madeLink, Path: path, Text: relative}, "link    "+path+" -> "+target, func(path string) error {
		_ = os.Remove(path) // an earlier install's, if any
		return os.Symlink(relative, path)
	})
}

func (in *installer) lines(path string) []string {
	data, _ := os.ReadFile(in.behind(path)) // editing it reports what is wrong
	return strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' })
}

// line adds a line to a file that others write too.
func (in *installer) line(path, line string, mode fs.FileMode) {
	if slices.Contains(in.lines(path), line) {
		return
	}
	in.dir(filepath.Dir(path))
	if !in.has(path) {
		in.apply(change{Kind: madeEmpty, Path: path}, "", func(path string) error { return atomicfile.Write(path, nil, mode) })
	}
	data, _ := os.ReadFile(in.behind(path))
	if last := data[bytes.LastIndexByte(data, '\n')+1:]; len(last) > 0 {
		in.amend(change{Kind: endedLine, Path: path, Text: string(last)}, "", func(text string) string { return text + "\n" })
	}
	in.amend(change{Kind: addedLine, Path: path, Text: line}, "append  "+path+": "+line, func(text string) string { return text + line + "\n" })
}

// dropLines removes the lines that an earlier install added to a file, where stale says so.
func (in *installer) dropLines(path string, stale func(line string) bool) {
	for i, c := range slices.Backward(in.record.Changes) {
		if in.err != nil || c.Kind != addedLine || c.Path != path || !stale(c.Text) {
			continue
		}
		if in.err = in.undo(c); in.err == nil && !in.DryRun {
			in.record.Changes = slices.Delete(in.record.Changes, i, i+1)
			in.err = in.save()
		}
	}
}

// amend applies a change to a file's text.
func (in *installer) amend(c change, what string, rewrite func(string) string) {
	in.apply(c, what, func(string) error { return in.edit(c.Path, rewrite) })
}

// edit rewrites a file in place, which keeps its owner and its security label.
func (in *installer) edit(path string, rewrite func(string) string) error {
	f, err := os.OpenFile(in.behind(path), os.O_RDWR, 0)
	if err != nil {
		return err
	}
	old, err := io.ReadAll(f)
	if text := rewrite(string(old)); err == nil {
		if _, err = f.WriteAt([]byte(text), 0); err == nil {
			err = errors.Join(f.Truncate(int64(len(text))), f.Sync())
		}
	}
	return errors.Join(err, f.Close())
}
