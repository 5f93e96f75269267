package halt

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// magic is what NUT writes, and what its shutdown scripts look for.
const magic = "upsmon-shutdown-file"

// A Flag tells the last step of a shutdown to cut the UPS's power.
type Flag struct {
	Path string // POWERDOWNFLAG; empty for no flag
	// Spare is used when Path's disk is full or read-only. It should be in memory.
	Spare string
}

// ours reports whether the file is a flag. Anything else there is left alone,
// since root writes and removes what a mistyped POWERDOWNFLAG names.
func ours(path string) (bool, error) {
	stat, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err == nil && stat.Mode().IsRegular() {
		var f *os.File
		if f, err = os.Open(path); err == nil {
			defer f.Close()
			if text, _ := io.ReadAll(io.LimitReader(f, 64)); strings.HasPrefix(string(text), magic) {
				return true, nil
			}
		}
	}
	if err != nil {
		return false, err
	}
	return false, fmt.Errorf("%s is not a power-down flag, so it is left alone; remove it, or name another file in POWERDOWNFLAG", path)
}

// IsSet reports whether a primary has set the flag.
func (f Flag) IsSet() (bool, error) {
	if f.Path == "" {
		return false, nil
	}
	if set, _ := ours(f.Spare); set {
		return true, nil
	}
	return ours(f.Path)
}

// Set sets the flag.
func (f Flag) Set() error {
	if f.Path == "" {
		return nil
	}
	err := write(f.Path)
	if err != nil && f.Spare != "" && write(f.Spare) == nil {
		return fmt.Errorf("%w; it is set in %s instead, where upsmon -K finds it", err, f.Spare)
	}
	return err
}

func write(path string) error {
	if set, err := ours(path); set || err != nil {
		return err
	}
	_ = os.MkdirAll(filepath.Dir(path), 0o755) // opening says what is wrong
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.WriteString(magic)
	if err = errors.Join(err, file.Close()); err != nil {
		_ = os.Remove(path)
	}
	return err
}

// Clear removes the flag of an earlier outage, which would cut the power at the next ordinary shutdown.
func (f Flag) Clear() error {
	if f.Path == "" {
		return nil
	}
	if set, _ := ours(f.Spare); set {
		_ = os.Remove(f.Spare)
	}
	set, err := ours(f.Path)
	if set {
		return os.Remove(f.Path)
	}
	return err
}
