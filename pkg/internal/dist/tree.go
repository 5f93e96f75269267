package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const (
	linkMode = fs.ModeSymlink | 0o777
	dirMode  = fs.ModeDir | 0o755
)

// A file may also be a directory, or a link whose data is its target.
type file struct {
	path string
	mode fs.FileMode
	data []byte
}

// A tree is held in memory, where no owner, umask or clock of the builder reaches it.
type tree []file

func (t tree) under(dir string) tree {
	t = slices.Clone(t)
	for i := range t {
		t[i].path = path.Join(dir, t[i].path)
	}
	return t
}

// sorted returns the files with their directories, each before what it holds.
func (t tree) sorted() tree {
	all := slices.Clone(t)
	for _, f := range t {
		for dir := path.Dir(f.path); dir != "."; dir = path.Dir(dir) {
			all = append(all, file{dir, dirMode, nil})
		}
	}
	slices.SortStableFunc(all, func(a, b file) int { return strings.Compare(a.path, b.path) })
	return slices.CompactFunc(all, func(a, b file) bool { return a.path == b.path })
}

func (t tree) write(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, f := range t.sorted() {
		if err := f.write(filepath.Join(dir, f.path)); err != nil {
			return err
		}
	}
	return nil
}

func (f file) write(to string) error {
	if f.mode.IsDir() {
		if _, err := os.Stat(to); err == nil {
			return nil
		}
		return errors.Join(os.Mkdir(to, 0o755), os.Chmod(to, 0o755))
	}
	_ = os.Remove(to) // it may be a link, or running
	if f.mode == linkMode {
		return os.Symlink(string(f.data), to)
	}
	return errors.Join(os.WriteFile(to, f.data, f.mode), os.Chmod(to, f.mode))
}

func (t tree) tarGz(date time.Time) ([]byte, error) {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, f := range append(tree{{"", dirMode, nil}}, t.sorted()...) {
		// dpkg does not read PAX headers.
		h := tar.Header{Name: "./" + f.path, Mode: int64(f.mode.Perm()), ModTime: date, Uname: "root", Gname: "root", Format: tar.FormatGNU}
		switch f.mode {
		case dirMode:
			h.Typeflag, h.Name = tar.TypeDir, strings.TrimSuffix(h.Name, "/")+"/"
		case linkMode:
			h.Typeflag, h.Linkname = tar.TypeSymlink, string(f.data)
		default:
			h.Typeflag, h.Size = tar.TypeReg, int64(len(f.data))
		}
		if err := w.WriteHeader(&h); err != nil {
			return nil, err
		}
		if _, err := w.Write(f.data[:h.Size]); err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return compress(out.Bytes(), gzip.DefaultCompression), err
}

// ar returns plain files, in their order, as the archive that a Debian package is.
func (t tree) ar(date time.Time) []byte {
	out := []byte("!<arch>\n")
	for _, f := range t {
		// Name, time, owner, group, mode and size.
		out = fmt.Appendf(out, "%-16s%-12d%-6d%-6d100%-5o%-10d`\n%s", f.path, date.Unix(), 0, 0, f.mode, len(f.data), f.data)
		if len(f.data)%2 == 1 {
			out = append(out, '\n')
		}
	}
	return out
}

func compress(data []byte, level int) []byte {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, level) // neither the level nor a buffer fails
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}
