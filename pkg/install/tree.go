package install

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// As in Linux, which then gives up on a loop.
const maxLinks = 40

// on returns where a path of the installed system is on this one. A link at its end is not followed.
func (in *installer) on(path string) string {
	path = filepath.Join("/", path)
	return filepath.Join(in.behind(filepath.Dir(path)), filepath.Base(path))
}

// behind returns what a path of the installed system leads to. It follows links
// as that system would, since an absolute one would lead out of a tree under --root.
func (in *installer) behind(path string) string {
	root, done, rest := cmp.Or(in.Root, "/"), "/", strings.Split(path, "/")
	for links := 0; len(rest) > 0; {
		next := filepath.Join(done, rest[0])
		rest = rest[1:]
		target, err := os.Readlink(filepath.Join(root, next))
		if err != nil {
			done = next
			continue
		}
		if links++; links > maxLinks {
			return filepath.Join(os.DevNull, path) // where nothing can be read or made
		}
		if rest = append(strings.Split(target, "/"), rest...); filepath.IsAbs(target) {
			done = "/"
		}
	}
	return filepath.Join(root, done)
}

func (in *installer) has(paths ...string) bool {
	return slices.ContainsFunc(paths, func(path string) bool {
		_, err := os.Lstat(in.on(path))
		return err == nil
	})
}
