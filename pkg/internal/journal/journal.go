// Package journal keeps power events across reboots.
//
// A journal is two text files, PATH and PATH.old. Each line is one entry:
//
//	1 2026-01-31T12:00:00.000Z ONBATT "ups@localhost" "UPS ups@localhost on battery" 6cea36fa
//
// That is the format's version, the time, the kind, the UPS, the text, and the
// CRC-32 of what precedes it. A line that does not check out is skipped, so a
// write torn by the power cut costs only itself.
package journal

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"nut/pkg/conf"
)

const (
	formatVersion = 1
	timeLayout    = "2006-01-02T15:04:05.000Z07:00"
	// When PATH reaches this size it replaces PATH.old.
	maxSize = 128 << 10
	maxText = 1000
)

// A Kind is an event's name, or one of these.
type Kind string

// The kinds of entry that are not notifications.
const (
	Started  Kind = "START"    // the monitor has started
	Decision Kind = "DECISION" // a rule has fired, or a wait has ended
	Down     Kind = "DOWN"     // the host has been told to shut down
	PowerOff Kind = "POWEROFF" // what a UPS answered to the power-off order
	Wake     Kind = "WAKE"
)

// An Entry is one thing that happened.
type Entry struct {
	Time time.Time `json:"time"`
	Kind Kind      `json:"kind"`
	UPS  string    `json:"ups,omitempty"`
	Text string    `json:"text"`
}

func (e Entry) line() string {
	body := fmt.Sprintf("%d %s %s %q %q", formatVersion, e.Time.UTC().Format(timeLayout), e.Kind, e.UPS, e.Text[:min(len(e.Text), maxText)])
	return fmt.Sprintf("%s %08x\n", body, crc32.ChecksumIEEE([]byte(body)))
}

// parse returns a line's entry and its format's version, which is 0 for a damaged line.
func parse(line string) (e Entry, version int) {
	cut := strings.LastIndexByte(line, ' ')
	if cut < 0 || line[cut+1:] != fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte(line[:cut]))) {
		return e, 0
	}
	var stamp string
	_, err := fmt.Sscanf(line[:cut], "%d %s %s %q %q", &version, &stamp, &e.Kind, &e.UPS, &e.Text)
	if err == nil {
		e.Time, err = time.Parse(timeLayout, stamp)
	}
	if err != nil && version <= formatVersion {
		return e, 0
	}
	return e, version
}

// Append adds an entry and makes it durable. It may block on the disk.
func Append(path string, e Entry) error {
	if stat, err := os.Stat(path); err == nil && stat.Size() >= maxSize {
		if err := os.Rename(path, path+".old"); err != nil {
			return err
		}
	}
	// Root appends too, in a directory that the service's user owns: no link is followed.
	f, err := os.OpenFile(path, os.O_RDWR|os.O_APPEND|os.O_CREATE|syscall.O_NOFOLLOW|syscall.O_NONBLOCK, 0o644)
	if err != nil {
		return err
	}
	line := e.line()
	if stat, err := f.Stat(); err == nil && stat.Size() > 0 {
		last := make([]byte, 1)
		if _, err := f.ReadAt(last, stat.Size()-1); err == nil && last[0] != '\n' {
			line = "\n" + line // the write before was torn
		}
	} else if os.Geteuid() == 0 {
		giveToDirectoryOwner(f)
	}
	_, err = f.WriteString(line)
	return errors.Join(err, f.Sync(), f.Close())
}

// giveToDirectoryOwner keeps a file that root has begun writable for the monitor.
func giveToDirectoryOwner(f *os.File) {
	if stat, err := os.Stat(filepath.Dir(f.Name())); err == nil {
		if sys, ok := stat.Sys().(*syscall.Stat_t); ok {
			_ = f.Chown(int(sys.Uid), int(sys.Gid))
		}
	}
}

// Read returns the entries, oldest first, and a problem for each line that it
// had to skip. A journal that does not exist is empty.
func Read(path string) (entries []Entry, skipped conf.Problems, err error) {
	for _, file := range []string{path + ".old", path} {
		data, err := conf.ReadFile(file)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return entries, skipped, err
		}
		for i, line := range strings.Split(string(data), "\n") {
			pos := conf.Pos{File: file, Line: i + 1}
			switch e, version := parse(strings.Trim(line, "\r\x00")); {
			case line == "":
			case version == formatVersion:
				entries = append(entries, e)
			case version > formatVersion:
				skipped.Addf(pos, conf.Note, "this entry is in format %d; read it with a newer nut", version)
			default:
				skipped.Addf(pos, conf.Note, "this entry is damaged, as by a power cut during its write, and is left out")
			}
		}
	}
	return entries, skipped, nil
}
